from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.errors import SeislightError, SeislightWarning
from seislight.survey.survey import Survey
from seislight.tasks.fault.data import FaultData
from seislight.tasks.fault.drawing import draw_sticks
from seislight.tasks.fault.labels import read_labels
from seislight.tasks.fault.module import FaultTask
from seislight.tasks.fault.sticks import read_points
from tests.support import DATA, needs_data, read_traces, write_segy, write_volume

# Each writes one node from (inline, crossline, x, y, time in ms, stick, node).
FORMS = {
    "charisma": ("", "INLINE- {0} {1} {2} {3} {4} f 1{5}"),
    "dummy lines": ("", "INLINE-  2147483647 2147483647 {2} {3} {4} Main fault {5}"),
    "lines of 1": ("", "INLINE- 1 1 {2} {3} {4} f {5}"),
    "negative z": ("", "INLINE-\t{0}\t{1}\t0\t0\t-{4}\tf\t{5}"),
    "opendtect xy": ("", "{2}\t{3}\t{4}\t{5}\t{6}"),
    "opendtect lines in s": ("1e30\t1e30\t1e30\t9\t0", "{0}\t{1}\t{7}\t{5}\t{6}"),
    "opendtect bare": ("", "{0}\t{1}\t{4}"),
    "table": ("Fault;XL;IL;TWT", "f{5};{1};{0};{4},0"),
    "table xy": ("x,y,time_ms,stick", "{2},{3},{4},{5}"),
}


@pytest.fixture
def volume(tmp_path):
    return Survey(write_volume(tmp_path / "volume.sgy", np.ones((20, 50, 24))))


def sticks_file(form, sticks, encoding="utf-8"):
    header, line = FORMS[form]
    rows = [
        line.format(
            101 + i, 201 + j, 5000 + 25 * j, 9000 + 25 * i, 4 * sample, stick, node, sample / 250
        )
        for stick, nodes in enumerate(sticks)
        for node, (i, j, sample) in enumerate(nodes)
    ]
    Path("sticks.txt").write_bytes("\r\n".join([header, *rows]).encode(encoding))
    return "sticks.txt"


@given(
    st.sampled_from(list(FORMS)),
    st.sampled_from(["utf-8", "utf-16"]),
    st.integers(1, 18),
    st.integers(3, 12),
    st.sampled_from([1, 3, 5]),
)
def test_every_form_gives_the_same_labels(volume, form, encoding, line, column, width):
    sticks = [
        [(line, column, 10), (line, column + 8, 18)],
        [(2, line, 5), (2, line, 15), (6, line, 19)],
    ]
    inline, crossline = read_labels(sticks_file(form, sticks, encoding), volume, width)
    assert (inline.name, crossline.name) == (f"inline {101 + line}", f"crossline {201 + line}")
    rows, columns = np.indices((50, 24))
    assert np.array_equal(
        inline.labels,
        (rows >= 10) & (rows <= 18) & (np.abs(columns - column - rows + 10) <= width // 2),
    )
    assert crossline.labels[5:16, 2].all()


def test_a_vertical_stick_goes_with_the_others(volume):
    sticks = [[(3, 9, 5), (8, 9, 30)], [(14, 9, 5), (14, 9, 30)]]
    assert [each.name for each in read_labels(sticks_file("charisma", sticks), volume, 3)] == [
        "crossline 210"
    ]


def test_a_declared_section_is_known_all_over_even_with_no_stick(tmp_path):
    wide = Survey(write_volume(tmp_path / "wide.sgy", np.ones((4, 50, 90))))
    path = Path(sticks_file("charisma", [[(line, 2, 5), (line, 6, 30)] for line in (0, 1)]))
    path.write_text("# interpreted inline 102\n# Interpreted inline 104\n" + path.read_text())
    undeclared, declared, unfaulted = read_labels(path, wide, 3)
    assert (undeclared.labels[:, 60:] == -1).all()
    assert (declared.labels[:, 60:] == 0).all() and declared.labels[5, 2] == 1
    assert unfaulted.line.number == 104 and not unfaulted.labels.any()


def test_a_vertical_stick_goes_with_a_declared_section(volume):
    path = Path(sticks_file("charisma", [[(14, 9, 5), (14, 9, 30)]]))
    path.write_text("# interpreted crossline 210\n" + path.read_text())
    assert [each.name for each in read_labels(path, volume, 3)] == ["crossline 210"]


@pytest.mark.parametrize(
    ("number", "message"), [(7, "has no such inline"), (101, "has no fault on the live traces")]
)
def test_declarations_alone_are_refused(volume, number, message):
    Path("sticks.txt").write_text(f"# interpreted inline {number}\n")
    with pytest.raises(SeislightError, match=message):
        read_labels("sticks.txt", volume, 3)


def test_dropped_sticks_are_counted(volume):
    sticks = [[(3, 4, 5), (3, 9, 30)], [(300, 4, 5), (300, 9, 30)], [(1, 1, 5), (9, 9, 30)]]
    with pytest.warns(
        SeislightWarning, match="1 outside the survey, 1 not on an inline or crossline"
    ):
        read_labels(sticks_file("charisma", sticks), volume, 3)


@pytest.mark.parametrize("direction", ["inline", "crossline"])
def test_a_mask_tells_its_sections_and_keeps_the_unknown_unknown(volume, tmp_path, direction):
    mask = np.full((20, 50, 24), -1.0)
    section = mask[4] if direction == "inline" else mask[:, :, 4].T
    section[:40], section[10:30, 8] = 0, 1
    (found,) = read_labels(
        write_volume(tmp_path / "mask.sgy", mask, np.arange(480)[::-1]), volume, 3
    )
    assert found.name == ("inline 105" if direction == "inline" else "crossline 205")
    assert np.array_equal(found.labels, section)


def test_unusable_labels_are_explained(volume, tmp_path):
    with pytest.raises(SeislightError, match="no stick lies on a section"):
        read_labels(sticks_file("charisma", [[(300, 4, 5), (300, 9, 30)]]), volume, 3)
    with pytest.raises(SeislightError, match="does not have the shape"):
        read_labels(write_volume(tmp_path / "mask.sgy", np.ones((20, 49, 24))), volume, 3)
    with pytest.raises(SeislightError, match="has no fault"):
        read_labels(write_volume(tmp_path / "mask.sgy", np.zeros((20, 50, 24))), volume, 3)


def test_validation_sections_are_never_trained_on_and_padding_is_not_background(volume):
    sticks = [[(line, 4, 5), (line, 9, 30)] for line in (2, 6, 10)]
    data = FaultData(
        str(volume.path), sticks_file("charisma", sticks), simulated_share=0, augment=False
    )
    data.prepare(FaultTask(), "fit")
    assert (len(data.training), len(data.held_out)) == (2, 1)
    assert (data.draw_batch(data.rng("fit"))["labels"][0] >= 0).sum() == 50 * 24


@needs_data
def test_real_sticks_reproduce_their_published_mask():
    survey = Survey(DATA / "fault/gsb_crosslines.sgy")
    ours = (
        np.hstack(
            [
                each.labels
                for each in read_labels(DATA / "fault/gsb_crosslines_sticks.txt", survey, 3)
            ]
        )
        > 0
    )
    theirs = read_traces(DATA / "fault/gsb_crosslines_mask.sgy").T > 0
    assert (ours & theirs).sum() / (ours | theirs).sum() > 0.8
    assert len(set(read_points(DATA / "fault/petrel_export_sticks.txt", survey).stick)) == 4


@pytest.mark.parametrize("cell", ["", "#N/A"])
def test_a_missing_number_does_not_shift_the_columns(volume, cell):
    Path("sticks.txt").write_text(f"103\t204\t20\t0\t0\n{cell}\t208\t90\t0\t1\n")
    with pytest.raises(SeislightError, match="line 2"):
        read_labels("sticks.txt", volume, 3)


def test_a_stick_that_leaves_the_survey_is_drawn_to_the_edge(volume):
    (found,) = read_labels(sticks_file("charisma", [[(3, 20, 5), (3, 30, 45)]]), volume, 1)
    assert found.labels[5:19].any(1).all() and found.labels[17, 23] and not found.labels[22:].any()


def test_one_name_over_several_sections_gives_a_stick_on_each(volume):
    nodes = [(line, column, sample) for line in (2, 6, 10) for column, sample in ((4, 5), (7, 30))]
    names = [each.name for each in read_labels(sticks_file("table", [nodes]), volume, 3)]
    assert names == ["inline 103", "inline 107", "inline 111"]


def test_coordinates_win_over_line_numbers_that_disagree(volume):
    Path("s.txt").write_text("INLINE- 103 203 5250 9050 20 f 1\nINLINE- 103 204 5275 9050 90 f 1")
    with pytest.warns(SeislightWarning, match="8 traces apart"):
        assert read_labels("s.txt", volume, 1)[0].labels[5, 10] == 1


def test_depth_units_follow_the_survey(tmp_path, volume):
    path = write_volume(tmp_path / "d.sgy", np.ones((3, 50, 24)), interval=25000, binary={3255: 2})
    Path("s.csv").write_text("il,xl,depth_ft,stick\n101,205,250,1\n101,206,1000,1")
    rows = np.flatnonzero(read_labels("s.csv", Survey(path), 1)[0].labels.any(1))
    assert (rows[0], rows[-1]) == (10, 40)
    with pytest.raises(SeislightError, match="is in ft, but"):
        read_labels("s.csv", volume, 1)
    Path("s.csv").write_text("il,trace,time,stick\n103,5,50,1\n103,6,100,1")
    with pytest.raises(SeislightError, match="not both"):
        read_labels("s.csv", volume, 1)


@pytest.fixture
def line(tmp_path):
    """A long 2D line whose CDPs start at 1001, with no coordinates."""
    return Survey(write_segy(tmp_path / "l.sgy", np.ones((300, 200)), {21: 1001 + np.arange(300)}))


def test_nothing_far_from_the_sticks_is_background_in_validation_either(line):
    Path("s.csv").write_text("trace,time,stick\n101,200,1\n101,400,1\n181,200,2\n181,400,2")
    (found,) = read_labels("s.csv", line, 1)
    assert (found.labels[18:133, 68:213] >= 0).all() and (found.labels >= 0).sum() == 115 * 145
    data = FaultData(str(line.path), "s.csv")
    data.prepare(FaultTask(), "fit")
    assert (data.held_out[0]["labels"][133:] == -1).all()


@pytest.mark.parametrize(
    "text",
    [
        "1 1021 40\n1 1021 200\n1 1251 240\n1 1251 400",
        "1 1021 40\n1 1021 120\n1 1021 200\n1 1251 400\n1 1251 300\n1 1251 240",
        "fault,cdp,time\nA,1021,40\nA,1021,200\nA,1251,240\nA,1251,400",
    ],
)
def test_sticks_with_no_index_are_not_joined(line, text):
    Path("s.txt").write_text(text)
    rows, columns = np.nonzero(read_labels("s.txt", line, 1)[0].labels > 0)
    assert rows.tolist() == [*range(10, 51), *range(60, 101)]
    assert columns.tolist() == [20] * 41 + [250] * 41


def test_crosslines_that_could_be_traces_or_cdps_get_a_warning(tmp_path):
    line = Survey(write_segy(tmp_path / "l.sgy", np.ones((300, 50)), {21: 101 + np.arange(300)}))
    Path("s.txt").write_text("INLINE- 1 201 0 0 40 f 1\nINLINE- 1 201 0 0 120 f 1")
    with pytest.warns(SeislightWarning, match="read as trace numbers"):
        assert read_labels("s.txt", line, 1)[0].labels[20, 200] == 1


def test_a_stick_between_two_samples_is_drawn_unbroken():
    mask = draw_sticks([np.array([[2.5, 4], [12.5, 6]])], (16, 10), 3)
    assert mask.sum(1).tolist() == [0] * 3 + [3] * 11 + [0] * 2
