import logging
import signal
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from matplotlib.layout_engine import ConstrainedLayoutEngine

# This also turns off the libraries' telemetry, before any test module imports them.
from seislight.cli.main import main
from seislight.engine.signals import STOP_SIGNALS
from tests.support import faulted_volume, write_volume

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    yield
    logging.getLogger("seislight").handlers.clear()
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture(autouse=True)
def quick_figures(request, monkeypatch):
    """Fitting a figure's margins is a quarter of a small prediction. The demo's test fits all."""
    if "demo" not in request.node.name:
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)


@pytest.fixture
def cli(capsys):
    """Run the real command in this process. It must succeed, or with `fails`, give that message."""

    def run(*words, fails=None, any_outcome=False):
        capsys.readouterr()
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        if fails is not None:
            assert code != 0
            assert fails in err.split("seislight: ")[-1], err
        elif not any_outcome:
            assert code == 0, err
        return SimpleNamespace(out=out, err=err, code=code)

    return run


@pytest.fixture
def survey(tmp_path):
    return write_volume(tmp_path / "survey.sgy", faulted_volume())
