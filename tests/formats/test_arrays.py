import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from seislight.errors import SeislightError, SeislightWarning
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Survey
from tests.support import faulted_volume, write_volume

VOLUME = faulted_volume(inlines=20, crosslines=30)
NAMES = ("inline", "sample", "crossline")
AT_2_MS = {"sample_interval_us": 2000}


def doubled(survey, direction, path):
    volume = survey.result_volume(path)
    volume.create()
    for section in survey.read_many(survey.lines(direction)):
        volume.write(section.line.traces, section.headers.raw, 2 * section.data.T)
        assert np.array_equal(volume.read(section.line.traces), 2 * section.data)
    return volume


@pytest.mark.parametrize("direction", ["inline", "crossline"])
def test_an_array_gives_the_sections_of_its_segy_and_touches_no_file(tmp_path, direction):
    array = Survey.from_array(VOLUME)
    assert np.array_equal(doubled(array, direction, Path("unused")).array, 2 * VOLUME)
    assert not list(tmp_path.iterdir())
    file = Survey(write_volume(tmp_path / "a.sgy", VOLUME))
    for mine, theirs in zip(array.lines(direction), file.lines(direction), strict=True):
        assert np.array_equal(array.read(mine).data, file.read(theirs).data)
    for survey in (array, file):
        assert np.array_equal(survey.read_slice(survey.grid.traces, 7), VOLUME[:, 7])


def test_reading_leaves_the_callers_array_alone():
    section = VOLUME[0].copy()
    section[3, 4] = np.nan
    survey = Survey.from_array(section)
    assert survey.read(survey.lines()[0]).non_finite == 1
    assert np.isnan(section[3, 4])


def test_an_array_of_gathers_keeps_fractional_offsets():
    offsets = 0.25 * np.arange(30) - 2
    survey = Survey.from_array(VOLUME[:2], SegyOptions(sample_interval_us=20.833), offsets)
    shots = survey.read_many(survey.shots())
    assert (survey.kind, survey.interval_us, len(shots)) == ("gathers", 20.833, 2)
    assert np.array_equal(survey.offsets_m(shots[1]), offsets)
    assert np.array_equal(shots[1].data, VOLUME[1])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_npy_result_has_the_inputs_axes(order):
    np.save("a.npy", VOLUME.transpose(order).astype(">f8"))
    survey = Survey("a.npy", SegyOptions(axes=",".join(NAMES[axis] for axis in order), **AT_2_MS))
    assert np.array_equal(survey.read(survey.lines("inline")[3]).data, VOLUME[3])
    assert survey.result_name("mask.sgy") == "mask.npy"
    doubled(survey, "crossline", Path("out.npy"))
    assert np.array_equal(np.load("out.npy"), 2 * VOLUME.transpose(order))


@pytest.mark.parametrize(
    ("array", "axes"),
    [(VOLUME[0].T, "trace, sample"), (VOLUME.swapaxes(1, 2), "inline, crossline, sample")],
)
def test_a_time_axis_in_another_place_is_noticed(array, axes):
    np.save("a.npy", array)
    with pytest.warns(SeislightWarning, match=f"{axes}.*--segy.axes"):
        assert Survey("a.npy", SegyOptions(**AT_2_MS)).samples == 64


def test_info_states_the_axes_and_that_the_interval_is_unknown(cli):
    np.save("a.npy", VOLUME[0])
    result = cli("info", "a.npy", "--json")
    facts = json.loads(result.out)
    assert (facts["axes"], facts["traces"], facts["samples"]) == ("sample,trace", 30, 64)
    assert facts["sample_interval_us"] is None
    assert "--segy.sample_interval_us" in result.err


@pytest.mark.parametrize("array", [np.ones(5), np.ones((3, 3), complex), np.array([[{}]])])
def test_other_arrays_are_refused(array):
    np.save("a.npy", array)
    with pytest.raises(SeislightError, match=r"a\.npy"):
        Survey("a.npy")


def test_a_batch_axis_is_ignored_and_kept_in_the_result(tmp_path):
    volume = np.arange(24, dtype=np.float32).reshape(1, 2, 3, 4)
    np.save(tmp_path / "a.npy", volume)
    survey = Survey(tmp_path / "a.npy", SegyOptions(sample_interval_us=4000))
    section = survey.read(survey.lines()[1])
    assert np.array_equal(section.data, volume[0, 1])
    result = survey.result_volume(tmp_path / "b.npy")
    result.create()
    result.write(section.line.traces, section.headers.raw, section.data.T)
    assert np.array_equal(np.load(tmp_path / "b.npy"), volume * (volume >= 12))
