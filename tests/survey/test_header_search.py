"""Line numbers and coordinates are found wherever and however a file stores them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.survey.grid import grid_from_positions
from seislight.survey.locate import locate
from seislight.survey.summary import summarise
from tests.support import beds, opened, suggested, write_segy

ROW, COLUMN = np.divmod(np.arange(6 * 20), 20)
INLINE, CROSSLINE = 101 + ROW, 241 + COLUMN
ORIGIN = 450_000 + 6_780_000j
FREE_BYTES = [5, 9, 13, 17, 21, 25, 181, 185, 189, 193, 197, 201, 205, 221, 225, 229, 233, 237]


def bins(degrees=25.0, spacing=(25, 25), row=ROW, column=COLUMN):
    return ORIGIN + (spacing[1] * column + 1j * spacing[0] * row) * np.exp(1j * np.radians(degrees))


def volume(fields, rows=slice(None), **options):
    fields = {key: np.broadcast_to(each, len(ROW))[rows] for key, each in fields.items()}
    count = len(ROW[rows])
    fields[1] = 1 + np.arange(count)
    return write_segy(Path("a.sgy"), np.stack([INLINE, CROSSLINE], 1)[rows], fields, **options)


def assert_is_the_grid(survey):
    assert survey.kind == "3d"
    assert survey.grid.inlines.tolist() == list(range(101, 107))
    assert survey.grid.crosslines.tolist() == list(range(241, 261))
    section = survey.read(survey.lines("inline")[2])
    assert np.array_equal(section.data, [[103] * 20, range(241, 261)])


def positions(survey):
    return survey.headers(np.arange(survey.traces)).position() @ [1, 1j]


@given(
    st.lists(st.sampled_from(FREE_BYTES), min_size=2, max_size=2, unique=True).map(sorted),
    st.sampled_from(["i", "h", "f", "ibm"]),
    st.sampled_from("<>"),
    st.sampled_from([0, 25, 90, 200]),
)
def test_line_numbers_at_any_bytes_in_any_form(at, code, order, degrees):
    xy = bins(degrees)
    lines = {(at[0], code): INLINE, (at[1], code): CROSSLINE}
    survey, _ = opened(volume({73: xy.real, 77: xy.imag, **lines}, order=order))
    assert_is_the_grid(survey)
    assert positions(survey) == pytest.approx(xy, abs=1.5)
    assert "agree" in " ".join(summarise(survey)["reasons"].values())


@pytest.mark.parametrize("at", [(189, 191), (201, 203), (191, 189), (187, 195)])
@pytest.mark.parametrize("given_bytes", [True, False])
def test_two_byte_line_numbers(at, given_bytes):
    options = {"inline_byte": at[0], "crossline_byte": at[1]} if given_bytes else {}
    path = volume({(at[0], "h"): INLINE, (at[1], "h"): CROSSLINE})
    assert_is_the_grid(opened(path, **options)[0])


@given(
    st.sampled_from([73, 81, 189, 201, 209]),
    st.sampled_from(["i", "f", "ibm", "d"]),
    st.sampled_from([0, 25]),
    st.sampled_from("<>"),
)
def test_coordinates_at_any_bytes_in_any_form(at, code, degrees, order):
    xy = bins(degrees)
    stored = 10 * xy if code == "i" else xy
    fields = {(at, code): stored.real, (at + (8 if code == "d" else 4), code): stored.imag}
    survey, _ = opened(volume({181: INLINE, 185: CROSSLINE, 71: -10, **fields}, order=order))
    assert_is_the_grid(survey)
    assert positions(survey) == pytest.approx(xy, abs=1.5)


@pytest.mark.parametrize(
    ("at", "code"), [(181, "ibm"), (181, "f"), (73, "f"), (201, "i"), (189, "i"), (183, "d")]
)
def test_the_coordinates_of_a_2d_line(at, code):
    xy = bins(row=0, column=np.arange(120), spacing=(0, 12.5))
    fields = {(at, code): xy.real, (at + (8 if code == "d" else 4), code): xy.imag}
    survey, _ = opened(volume({21: 1001 + np.arange(120), **fields}))
    assert (survey.kind, len(survey.lines())) == ("2d", 1)
    assert positions(survey) == pytest.approx(xy, abs=1.5)


def test_integers_as_large_as_a_floats_bits_stay_integers():
    xy = 1_150_000 + 1_200_000j + 25 * np.arange(120)
    survey, warned = opened(volume({181: 1000 * xy.real, 185: 1000 * xy.imag, 71: -1000}))
    assert positions(survey) == pytest.approx(xy)
    assert not warned


def test_options_settle_the_coordinates():
    xy = bins()
    path = volume({189: INLINE, 193: CROSSLINE, (201, "f"): xy.imag, (221, "f"): xy.real})
    survey, _ = opened(path, x_byte=221, y_byte=201, coordinate_format="ieee")
    assert positions(survey) == pytest.approx(xy, abs=1)


@given(
    st.floats(0, 360),
    st.sampled_from([(25, 25), (25, 12.5), (12.5, 50)]),
    st.sampled_from([0, 0.15]),
    st.booleans(),
)
def test_a_grid_from_x_and_y_alone(degrees, spacing, holes, shuffled):
    rng = np.random.default_rng(0)
    rows = rng.permutation(120)[: round(120 * (1 - holes))]
    xy = bins(degrees, spacing)
    survey, warned = opened(volume({73: xy.real, 77: xy.imag}, rows if shuffled else np.sort(rows)))
    assert survey.kind == "3d" and "X and Y" in warned
    assert shuffled or survey.grid.traces.shape == (6, 20)
    for line in survey.lines("inline" if survey.grid.traces.shape[0] == 6 else "crossline"):
        inline, crossline = survey.read(line).data[:, line.traces >= 0]
        assert not np.ptp(inline)
        assert np.array_equal(np.abs(np.diff(crossline)), np.diff(np.flatnonzero(line.traces >= 0)))


@pytest.mark.parametrize("at", [181, 201])
@pytest.mark.parametrize("order", "<>")
def test_parts_of_coordinates_are_not_taken_for_line_numbers(at, order):
    xy = 100 * bins(0, (12.5, 12.5))
    survey, _ = opened(volume({at: xy.real, at + 4: xy.imag, 71: -100}, order=order))
    assert survey.grid.header_bytes is None
    assert np.array_equal(survey.grid.traces, np.arange(120).reshape(6, 20))


def test_a_large_grid_from_rounded_coordinates():
    row, column = np.divmod(np.arange(300 * 400), 400)
    xy = bins(33, (12.5, 6.25), row, column)
    grid = grid_from_positions(np.rint(np.stack([xy.real, xy.imag], 1)))
    assert np.array_equal(grid.traces.ravel(), np.arange(300 * 400))


@pytest.mark.parametrize(
    "text",
    [
        "C 7 INLINE NUMBER: BYTES 205-208\nC 8 CROSSLINE NUMBER: BYTES 201-204",
        "C 7 BYTES 201-204 XLINE    BYTES 205-208 ILINE",
        "C 7 HEADER LOCATIONS  IL 205  XL 201",
    ],
)
def test_the_text_header_settles_which_words_and_which_way_round(text):
    by_crossline = np.lexsort([ROW, COLUMN])
    fields = {205: INLINE, 201: CROSSLINE, 9: INLINE + 900, 21: CROSSLINE + 500}
    survey, warned = opened(volume(fields, by_crossline, text=text))
    assert_is_the_grid(survey)
    assert not warned
    assert "--segy.inline_byte" in opened(volume(fields, by_crossline))[1]


def test_true_line_numbers_win_over_counters():
    fields = {5: ROW + 1, 21: COLUMN + 1, 233: INLINE, 237: CROSSLINE}
    assert_is_the_grid(opened(volume(fields))[0])


def test_shots_without_geometry_are_a_volume_only_on_request():
    path = volume({9: INLINE, 13: CROSSLINE})
    assert opened(path)[0].kind == "gathers"
    assert_is_the_grid(opened(path, kind="3d")[0])


@pytest.mark.parametrize(
    "fields",
    [
        {163: ROW, 165: COLUMN},
        {201: INLINE, 205: CROSSLINE},
        {201: INLINE, 205: CROSSLINE, 181: 25 * np.arange(120), 185: 9000},
        {189: np.random.default_rng(0).integers(2**30, size=120), 193: COLUMN * 2**25 + ROW},
    ],
)
def test_words_that_only_look_like_a_grid_leave_a_line_a_line(fields):
    path = write_segy(Path("a.sgy"), beds(120, 90, dip=0.3), {21: 1 + np.arange(120), **fields})
    survey, _ = opened(path)
    assert (survey.kind, len(survey.lines())) == ("2d", 1)


LINE = np.repeat([0, 1, 2], [40, 30, 50])
ALONG = np.concatenate([np.arange(40), np.arange(30), np.arange(50)])
APART = ORIGIN + 3000j * LINE + 25 * ALONG * np.exp(1j * LINE)
XY = {73: APART.real, 77: APART.imag}


@pytest.mark.parametrize(
    "fields",
    [
        {21: 1 + ALONG, **XY},
        {21: 1 + ALONG},
        {21: 1 + np.arange(120), **XY},
        {21: 1 + ALONG + 1000 * LINE},
        {21: np.where(LINE == 1, 40 - ALONG, 1 + ALONG)},
        {21: 1 + ALONG, 9: 1001, **XY},
        {21: 1 + ALONG, 17: 7 + LINE, **XY},
        {189: 1, 193: 1 + np.arange(120), **XY},
        {1: 1 + ALONG},
        XY,
    ],
)
def test_several_lines_in_one_file(fields):
    path = write_segy(Path("a.sgy"), np.ones((120, 4)), fields)
    survey, warned = opened(path)
    assert survey.kind == "2d"
    assert [sorted(line.traces) for line in survey.lines()] == [
        np.flatnonzero(line == LINE).tolist() for line in range(3)
    ]
    assert survey.lines()[1].name == "line 2"
    assert len(opened(path, **suggested(warned))[0].lines()) == 1


def test_labels_find_their_line():
    survey, _ = opened(write_segy(Path("a.sgy"), np.ones((120, 4)), {21: 1 + ALONG, **XY}))
    places = {"trace": [[46]], "lines": [[2, 46]], "xy": [[APART[45].real, APART[45].imag]]}
    for kind, values in places.items():
        assert locate(survey, kind, np.array(values, float)).tolist() == [[1, 5]]


@pytest.mark.parametrize("flaw", ["glitch", "blank", "slow fixes", "gap", "joined"])
def test_one_line_with_flawed_headers_stays_whole(flaw):
    cdps, x = 1 + np.arange(120), 450_000 + 25.0 * np.arange(120)
    if flaw == "glitch":
        x[50:52] += 9000
    elif flaw == "blank":
        x[50:70] = 0
    elif flaw == "slow fixes":
        x = x[np.arange(120) // 15 * 15]
    elif flaw == "gap":
        cdps[60:], x[60:] = cdps[60:] + 20, x[60:] + 500
    else:
        cdps[60:] -= 60
    survey, _ = opened(write_segy(Path("a.sgy"), np.ones((120, 4)), {21: cdps, 181: x}))
    assert len(survey.lines()) == 1


def lines_of_beds(lengths, dip=0.3):
    return np.concatenate([beds(count, 90, seed, dip) for seed, count in enumerate(lengths)])


@pytest.mark.parametrize(
    "marker", [{189: 1 + LINE}, {9: 1 + LINE}, {17: 100 + ALONG // 2}, {197: 100 + ALONG}]
)
def test_a_header_word_splits_lines_only_where_the_image_breaks_too(marker):
    fields = {21: 1 + np.arange(120), **marker}
    survey, _ = opened(write_segy(Path("a.sgy"), lines_of_beds([40, 30, 50]), fields))
    assert [len(line.traces) for line in survey.lines()] == [40, 30, 50]
    survey, _ = opened(write_segy(Path("a.sgy"), lines_of_beds([120]), fields))
    assert len(survey.lines()) == 1


@pytest.mark.parametrize(
    ("numbers", "turn"),
    [({189: INLINE, 193: CROSSLINE}, 0.7), ({9: INLINE, 21: CROSSLINE}, 0), ({21: CROSSLINE}, 0)],
)
def test_lines_far_apart_are_2d_lines_whatever_their_numbers(numbers, turn):
    xy = ORIGIN + (3000j * ROW + 25 * COLUMN * np.exp(1j * turn * ROW)) * np.exp(0.4j)
    survey, _ = opened(volume({181: 100 * xy.real, 185: 100 * xy.imag, 71: -100, **numbers}))
    assert (survey.kind, len(survey.lines())) == ("2d", 6)
    assert locate(survey, "xy", np.array([[xy[45].real, xy[45].imag]])).tolist() == [[2, 5]]


def test_a_volume_with_empty_headers_is_told_from_its_image():
    traces = beds(20, 90, dip=0.3)[COLUMN] + 0.2 * beds(6, 90, 1, dip=3)[ROW]
    survey, warned = opened(write_segy(Path("a.sgy"), traces))
    assert survey.grid.traces.shape == (6, 20) and "--segy.kind 2d" in warned
    assert len(opened("a.sgy", **suggested(warned))[0].lines()) == 1
    assert opened(write_segy(Path("a.sgy"), lines_of_beds([20] * 6)))[0].grid is None


@pytest.mark.parametrize(
    "fields",
    [
        {(189, "f"): INLINE, 193: CROSSLINE},
        {189: 1, 193: 1 + np.arange(120), 221: INLINE, 225: CROSSLINE},
        {9: INLINE, 13: CROSSLINE, 21: 1 + np.arange(120)},
    ],
)
def test_misleading_words_at_the_standards_bytes(fields):
    assert_is_the_grid(opened(volume(fields))[0])


def test_a_text_header_that_swaps_the_standards_words():
    path = volume({193: INLINE, 189: CROSSLINE}, text="C 1 INLINE BYTE 193  CROSSLINE BYTE 189")
    survey, warned = opened(path)
    assert_is_the_grid(survey)
    assert opened(path, **suggested(warned))[0].grid.inlines[0] == 241


def test_segyios_names_stand_for_bytes(cli):
    path = volume({17: INLINE, 25: CROSSLINE, 221: ROW + 7, 225: COLUMN + 7})
    out = cli(
        "info", path, "--segy.inline_byte", "EnergySourcePoint", "--segy.crossline_byte", "cdpt"
    )
    assert "[101, 106]" in out.out and "[241, 260]" in out.out
    cli("info", path, "--segy.inline_byte", "INLINE3D", fails="Did you mean INLINE_3D")
