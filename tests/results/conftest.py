import warnings
from functools import cache
from types import SimpleNamespace

import pytest

import seislight
from tests.support import example_for


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(action="ignore", category=seislight.SeislightWarning):
        yield


@pytest.fixture(scope="session")
def predicted(tmp_path_factory):
    """For a shipped model: its example, the example's labels, and the folder of its results."""

    @cache
    def example(model):
        folder = tmp_path_factory.mktemp(model)
        seismic, labels, *_ = example_for(model, folder / "data")
        seislight.load(model).predict_to(seismic, folder / "results")
        return SimpleNamespace(seismic=seismic, labels=labels, results=folder / "results")

    return example
