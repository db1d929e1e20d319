import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.errors import SeislightError, SeislightWarning
from seislight.formats.options import SegyOptions
from seislight.formats.segy import records
from seislight.survey.locate import locate
from seislight.survey.survey import Survey
from tests.support import write_segy, write_volume

AXES = st.tuples(st.integers(-500, 500), st.sampled_from([1, 2, 5, -1, -4]), st.integers(4, 8))


@given(
    AXES,
    AXES,
    st.sampled_from([(189, 193), (9, 21), (5, 21), (221, 21)]),
    st.floats(0, 0.25),
    st.integers(0, 99),
)
def test_any_grid_in_any_order_with_holes(tmp_path, first, second, at, holes, seed):
    rng = np.random.default_rng(seed)
    axes = [start + step * np.arange(count) for start, step, count in (first, second)]
    inline, crossline = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    kept = rng.permutation(len(inline))[: round(len(inline) * (1 - holes))]
    inline, crossline = inline[kept], crossline[kept]
    values = np.stack([inline + 0.5, crossline + 0.5], 1)
    survey = Survey(write_segy(tmp_path / "a.sgy", values, {at[0]: inline, at[1]: crossline}))
    assert (survey.kind, survey.grid.header_bytes) == ("3d", at)
    for row, direction in enumerate(("inline", "crossline")):
        seen = 0
        for section in survey.read_many(survey.lines(direction)):
            present, numbers = section.line.traces >= 0, survey.numbers_along(section.line)[1]
            assert (section.data[row, present] == section.line.number + 0.5).all()
            assert np.array_equal(section.data[1 - row], (numbers + 0.5) * present)
            seen += present.sum()
        assert seen == len(kept)


@given(st.floats(0, 360), st.integers(0, 5), st.integers(0, 8))
def test_coordinates_find_their_cell_on_a_rotated_grid(tmp_path, degrees, row, column):
    inline, crossline = (each.ravel() for each in np.indices((6, 9)))
    xy = (25 * inline + 12.5j * crossline) * np.exp(1j * np.radians(degrees)) + 4e5 + 6e6j
    fields = {
        189: 10 + 2 * inline,
        193: 70 + crossline,
        181: xy.real * 100,
        185: xy.imag * 100,
        71: -100,
    }
    survey = Survey(write_segy(tmp_path / "a.sgy", np.ones((54, 4)), fields))
    point = xy[9 * row + column]
    found = locate(survey, "xy", np.array([[point.real, point.imag], [0, 0]]))
    assert found[0] == pytest.approx([row, column], abs=0.01)
    assert np.isnan(found[1]).all()
    assert survey.line_spacing("inline") == pytest.approx(12.5, abs=0.02)


def test_an_arbitrary_line_through_a_survey_is_2d(tmp_path):
    steps = np.arange(200)
    survey = Survey(
        write_segy(
            tmp_path / "a.sgy", np.ones((200, 4)), {189: 100 + steps // 2, 193: 50 + steps * 3 // 4}
        )
    )
    assert survey.kind == "2d"
    assert np.array_equal(survey.lines()[0].traces, steps)


@pytest.mark.parametrize("stray", [True, False])
def test_a_vast_empty_grid_is_refused_with_its_cure(tmp_path, stray):
    inline, crossline = np.random.default_rng(0).integers(1, 2**30, (2, 25))
    if stray:
        inline, crossline = np.r_[np.arange(24) // 5, 2**31 - 1], np.arange(25) % 5
    path = write_segy(tmp_path / "a.sgy", np.ones((25, 4)), {189: inline, 193: crossline})
    with pytest.raises(SeislightError, match="vast empty grid"):
        Survey(path)
    assert Survey(path, SegyOptions(kind="2d")).kind == "2d"


@pytest.mark.parametrize("at", [(201, 205), ("CDP_X", "cdpy"), ("181", "185")])
def test_line_numbers_at_bytes_chosen_by_number_or_name(tmp_path, at):
    first, second = np.divmod(np.arange(12), 4)
    fields = {201: first, 205: second, 181: first, 185: second, 189: second, 193: first}
    path = write_segy(tmp_path / "a.sgy", np.ones((12, 4)), fields)
    assert Survey(path).grid.line_counts == (4, 3)
    options = SegyOptions(inline_byte=at[0], crossline_byte=at[1])
    assert Survey(path, options).grid.line_counts == (3, 4)


def test_a_mistyped_field_name_gets_a_suggestion():
    with pytest.raises(SeislightError, match="Did you mean INLINE_3D"):
        SegyOptions(inline_byte="INLINE3D")


def test_duplicate_positions_warn(tmp_path):
    with pytest.warns(SeislightWarning, match="2 traces repeat"):
        assert (
            Survey(write_volume(tmp_path / "a.sgy", np.ones((4, 4, 5)), np.r_[:20, 3, 7])).kind
            == "3d"
        )


def test_crosslines_are_read_in_slabs(tmp_path):
    survey = Survey(write_volume(tmp_path / "a.sgy", np.ones((10, 4, 40))))
    traces = np.sort(np.concatenate([line.traces for line in survey.lines("crossline")[:8]]))
    assert len(list(records.runs(traces))) == 10


@pytest.mark.parametrize(
    ("fields", "binary", "expected"),
    [
        ({181: 1250, 71: -100}, {}, 12.5),
        ({181: 100}, {3255: 2}, 30.48),
        ({181: 1000, 71: -1000, 89: 2}, {}, 30.887),
    ],
)
def test_trace_spacing_in_metres(tmp_path, fields, binary, expected):
    fields = {**fields, 181: fields[181] * np.arange(9)}
    survey = Survey(write_segy(tmp_path / "a.sgy", np.ones((9, 4)), fields, binary=binary))
    assert np.median(survey.spacing_m(survey.lines()[0])) == pytest.approx(expected, rel=1e-3)


STEPS = np.arange(60)


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({21: STEPS, 189: 300 + STEPS * 7 % 31}, "2d"),
        ({21: STEPS, 189: 12, 193: STEPS // 2}, "2d"),
        ({21: STEPS, 181: 25 * STEPS, 9: 100 + STEPS // 3}, "2d"),
        ({21: STEPS, 9: 1001}, "2d"),
        ({21: STEPS % 20, 37: 100 * (STEPS // 20)}, "gathers"),
        ({21: STEPS // 4, 37: 100 * (STEPS % 4)}, "gathers"),
    ],
)
def test_leftover_header_values_do_not_mislead(tmp_path, fields, kind):
    survey = Survey(write_segy(tmp_path / "a.sgy", np.ones((60, 4)), fields))
    assert survey.kind == kind
    assert kind == "gathers" or np.array_equal(survey.lines()[0].traces, STEPS)


def test_padding_with_blank_headers_is_on_no_line_and_keeps_its_place(cli, tmp_path):
    live = STEPS % 10 > 0
    fields = {
        189: (50 + STEPS // 20) * live,
        193: (70 + STEPS % 20) * live,
        109: 1000 * live,
        233: STEPS,
    }
    survey = Survey(write_segy(tmp_path / "a.sgy", np.ones((60, 4)) * live[:, None], fields))
    assert (survey.grid.line_counts, survey.first_sample_ms) == ((3, 18), 1000)
    cli("predict", "--pretrained", "fault", "--input", "a.sgy")
    assert np.array_equal(Survey("results/a_fault_mask.sgy").scan(233)[0], STEPS)


def test_missing_cdps_leave_a_hole_in_a_line(tmp_path):
    cdps = 2 * np.r_[100:130, 135:160]
    survey = Survey(write_segy(tmp_path / "a.sgy", np.tile(cdps[:, None], 4), {21: cdps}))
    (line,) = survey.lines()
    assert survey.read(line).data[0].tolist() == [*cdps[:30], 0, 0, 0, 0, 0, *cdps[30:]]
    assert survey.numbers_along(line)[1].tolist() == list(range(200, 320, 2))


def test_a_record_number_used_on_two_lines_is_two_shots(tmp_path):
    fields = {
        9: np.repeat([1, 2, 1], 12),
        37: np.tile(50 * np.arange(12), 3),
        73: np.repeat([100, 200, 100], 12),
        77: np.repeat([1000, 1000, 9000], 12),
    }
    shots = Survey(write_segy(tmp_path / "a.sgy", np.ones((36, 4)), fields)).shots()
    assert [(shot.number, shot.traces[0], len(shot.traces)) for shot in shots] == [
        (1, 0, 12),
        (1, 24, 12),
        (2, 12, 12),
    ]
