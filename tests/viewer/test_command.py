import re
import signal
import urllib.request
from pathlib import Path

import numpy as np
import pytest

from seislight.viewer.server import listen
from tests.support import faulted_volume, start, write_volume


@pytest.fixture
def results(survey):
    write_volume(Path("results/survey_fault_probability.sgy"), np.abs(faulted_volume()))
    Path("results/survey_fault_sticks.txt").touch()
    Path("results/survey_report.html").touch()
    return "results"


def test_it_prints_its_address_serves_without_torch_and_stops_cleanly(survey, results):
    # The current folder comes first on the path, so this stands in for torch.
    Path("torch.py").write_text("raise ImportError('the viewer imported torch')")
    Path("sticks.txt").write_text("inline,crossline,time,fault\n101,205,40,f\n101,207,90,f\n")
    words = "view", survey, "--results", results, "--labels", "sticks.txt", "--no-browser"
    process = start(*words, "--port", 0, "--segy.domain", "time")
    try:
        address = process.stdout.readline()
        found = re.fullmatch(r"(http://127\.0\.0\.1:\d+)/\?token=(\w{32,})\n", address)
        assert found, process.stderr.read()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for path in ("task/fault/suggestion/inline/0?threshold=0.5", "task/fault/listing"):
            assert direct.open(f"{found[1]}/{found[2]}/{path}").status == 200
    finally:
        process.send_signal(signal.SIGINT)
        _, err = process.communicate(timeout=60)
    assert process.returncode == 0 and "Traceback" not in err
    assert err.endswith("--data.labels sticks.txt --segy.domain time\n")


def test_a_port_in_use_is_named(cli, survey):
    with listen(0) as taken:
        port = taken.getsockname()[1]
        cli("view", survey, "--port", port, fails=f"Port {port} is in use")


@pytest.mark.parametrize(
    ("volume", "spacing"), [(np.ones((3, 64, 40)), (25, 25)), (np.ones((3, 64, 48)), (50, 50))]
)
def test_results_of_another_survey_with_the_same_name(cli, results, volume, spacing):
    other = write_volume(Path("other/survey.sgy"), volume, spacing=spacing)
    cli("view", other, "--results", results, "--port", 0, fails="a result of another survey")


def test_results_of_another_survey_with_another_name(cli, results):
    other = write_volume(Path("other.sgy"), faulted_volume())
    cli("view", other, "--results", results, "--port", 0, fails="another survey (survey)")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--labels survey.sgy/labels.txt", "not a folder that can be written"),
        ("--labels survey.sgy", "is the seismic"),
        ("--labels results/survey_fault_sticks.txt", "is a result"),
        ("--labels results/survey_fault_probability.sgy", "is a result"),
        ("--labels results", "is a folder"),
        ("--labels mask.sgy", "does not write that format"),
        ("--results nowhere", "is not a folder"),
        ("--task falt", "Did you mean fault?"),
        ("survey.sgy", "only shots or 2D lines can be viewed from several files"),
    ],
)
def test_a_wrong_option_gets_its_cause(cli, survey, results, words, message):
    cli("view", survey, *words.split(), "--port", 0, fails=message)
