"""Start times, null values and scales: what a task gets must be what the traces mean."""

from pathlib import Path

import numpy as np
import pytest

from seislight.errors import SeislightError
from seislight.survey.summary import summarise
from tests.support import beds, opened, read_traces, suggested, write_segy

PATH = Path("a.sgy")
EARTH = beds(30, 140)


def section_of(survey):
    return survey.read(survey.lines()[0])


def stepped(starts, samples=100):
    return np.stack(
        [trace[start : start + samples] for trace, start in zip(EARTH, starts, strict=True)]
    )


def test_traces_are_aligned_and_results_go_back_to_their_own_axes():
    starts = np.repeat([10, 0, 25], 10)
    survey, warned = opened(write_segy(PATH, stepped(starts), {109: 400 + 4 * starts}))
    section = section_of(survey)
    recorded = (np.arange(125)[:, None] >= starts) & (np.arange(125)[:, None] < starts + 100)
    assert (survey.first_sample_ms, survey.samples) == (400, 125)
    assert np.array_equal(section.data, EARTH.T[:125] * recorded)
    assert np.array_equal(survey.read_slice(section.line.traces, 12), section.data[12])
    volume = survey.result_volume(Path("out.sgy"))
    volume.create()
    volume.write(section.line.traces, section.headers.raw, section.data.T)
    assert Path("out.sgy").read_bytes() == PATH.read_bytes()
    assert np.array_equal(section_of(survey.companion("out.sgy")).data, section.data)
    assert opened(PATH, **suggested(warned))[0].samples == 100


def test_starts_between_samples_are_interpolated():
    traces = np.concatenate([beds(1, 100), beds(2, 100, dip=-2.5)[1:]]).repeat(5, 0)
    survey, _ = opened(write_segy(PATH, traces, {109: np.repeat([0, 10], 5)}))
    data = section_of(survey).data[15:85]
    assert data[:, 9] == pytest.approx(data[:, 0], abs=0.01 * float(np.abs(data).max()))


def test_stale_start_times_are_not_applied_and_a_mask_follows_its_survey():
    fields = {109: np.repeat([0, 20, 0], 10)}
    survey, warned = opened(write_segy(PATH, EARTH, fields))
    assert np.array_equal(section_of(survey).data, EARTH.T)
    assert opened(PATH, **suggested(warned))[0].samples == 145
    mask = write_segy(Path("mask.sgy"), np.eye(30, 140), fields)
    opened(mask, **vars(survey.options.for_companion()))[0].require_same_geometry(survey)


def test_a_start_in_lag_time_a_is_pointed_out():
    _, warned = opened(write_segy(PATH, EARTH, {105: 1000}))
    survey, warned_again = opened(PATH, **suggested(warned))
    assert (survey.first_sample_ms, warned_again) == (1000, "")


@pytest.mark.parametrize(
    ("null", "code", "gain"),
    [
        (1e30, 5, 1),
        (1e30, 1, 1),
        (-3.4028235e38, 5, 1),
        (-999.25, 5, 1),
        (-999.25, 1, 2000),
        (-9999, 3, 1000),
        (-32768, 3, 1000),
        (1e20, 5, 1),
        (12345, 5, 1),
        (999.25, 5, 2000),
        (-128, 8, 6),
    ],
)
def test_null_values_count_as_missing(null, code, gain):
    traces = np.rint(gain * EARTH) if code in (3, 8) else gain * EARTH
    traces[:9, :40] = traces[20] = null
    survey, warned = opened(write_segy(PATH, traces, code=code))
    section = section_of(survey)
    assert pytest.approx(np.where(traces == traces[20, 0], 0, traces), rel=1e-5) == section.data.T
    assert section.non_finite == 10 and "--segy.null_value" in warned
    assert summarise(survey)["max"] < 30 * gain
    kept = section_of(opened(PATH, null_value="none")[0])
    assert kept.data[0, 0] == pytest.approx(null, rel=1e-5)


@pytest.mark.parametrize(("null", "gain"), [(1e20, 1), (-999.25, 300), (-9999, 1)])
def test_scattered_nulls(null, gain):
    is_null = np.random.default_rng(0).random(EARTH.shape) < 0.02
    traces = gain * beds(30, 140, dip=0.37)
    survey, warned = opened(write_segy(PATH, np.where(is_null, null, traces)))
    assert np.array_equal(section_of(survey).data.T, traces * ~is_null) and "null" in warned


@pytest.mark.parametrize("null", [1e30, 1e15, -9999])
def test_a_null_in_a_trace_that_was_not_examined(null, monkeypatch):
    monkeypatch.setattr("seislight.survey.amplitudes.PROBE_BYTES", 4000)
    unseen = np.setdiff1d(np.arange(30), opened(write_segy(PATH, EARTH))[0].spread_sample(4000))
    traces = EARTH.copy()
    traces[unseen[0], 7] = null
    survey, _ = opened(write_segy(PATH, traces))
    assert not survey.amplitudes.nulls and section_of(survey).data[7, unseen[0]] == 0


def test_a_null_value_can_be_given():
    traces = np.where(np.eye(30, 140), 3.5, EARTH)
    assert section_of(opened(write_segy(PATH, traces), null_value=3.5)[0]).non_finite == 30


@pytest.mark.parametrize(
    "traces",
    [
        np.clip(9000 * EARTH.repeat(6, 1), -32768, 32767),
        np.where(np.arange(140) < 30, 1500, 2500 + 50 * EARTH),
        np.where(np.arange(140) < 30, -1, 255 * (EARTH > 8)),
    ],
    ids=["clipped", "velocities", "mask"],
)
def test_repeated_values_that_are_data_are_kept(traces):
    survey, warned = opened(write_segy(PATH, traces))
    assert not warned and not section_of(survey).non_finite


@pytest.mark.parametrize(("code", "middle", "gain"), [(16, 128, 8), (11, 32768, 1000)])
def test_unsigned_samples_under_a_signed_code(code, middle, gain):
    traces = np.rint(middle + gain * EARTH).clip(0, 2 * middle - 1)
    signed = {16: 8, 11: 3}[code]
    survey, warned = opened(write_segy(PATH, traces, code=code, binary={3225: signed}))
    assert np.array_equal(section_of(survey).data.T, traces)
    assert suggested(warned) == {"format_code": code}
    for true_signed in (traces - middle, np.where(EARTH > 0, middle - 1, -middle)):
        assert "format_code" not in opened(write_segy(PATH, true_signed, code=signed))[1]


def test_weighting_factors_are_applied_only_where_they_even_the_traces_out():
    weights = np.arange(30) % 4
    path = write_segy(PATH, EARTH * 2.0 ** weights[:, None], {169: weights})
    assert np.array_equal(section_of(opened(path)[0]).data.T, EARTH)
    assert np.array_equal(
        section_of(opened(write_segy(PATH, EARTH, {169: weights}))[0]).data.T, EARTH
    )


@pytest.mark.parametrize(
    ("spacing_mm", "interval", "text", "unit"),
    [
        (50, 200, "", "ns"),
        (0, 200, "GPR PROFILE", "ns"),
        (1000, 80, "", "ms"),
        (125, 4000, "", "ms"),
    ],
)
def test_radar_is_in_nanoseconds(spacing_mm, interval, text, unit):
    fields = {73: spacing_mm * np.arange(30), 71: -1000}
    survey, _ = opened(write_segy(PATH, EARTH, fields, interval=interval, text=text))
    assert (survey.vertical_unit, survey.interval_ms) == (unit, interval / 1000)
    assert opened(PATH, time_unit="ms")[0].vertical_unit == "ms"


def test_a_result_of_another_survey_is_no_companion():
    survey, _ = opened(write_segy(PATH, EARTH, {21: np.arange(30)}))
    other = write_segy(Path("b.sgy"), read_traces(PATH), {21: 500 + np.arange(30)})
    with pytest.raises(SeislightError, match="does not have the traces"):
        survey.companion(other)


def test_a_guess_reaches_the_report_with_its_option(cli):
    write_segy(PATH, np.where(np.arange(140) < 30, 1e30, EARTH))
    cli("predict", "--pretrained", "fault", "--input", PATH)
    assert "--segy.null_value" in Path("results/a_report.html").read_text()
