"""Labels belong to the data that they were made on, and none is lost on the way."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from seislight.errors import SeislightError, SeislightWarning
from seislight.survey.survey import Survey
from seislight.tasks.apex.labels import read_picks as read_apexes
from seislight.tasks.fault.labels import sticks_by_section
from seislight.tasks.shingling.labels import read_labels as read_gaps
from tests.support import read_rows
from tests.viewer.surveys import write_line, write_shot, write_sticks

# The viewer of seislight 0.2 saved these.
RELEASED = Path(__file__).parent / "released"
APEX, PICK = {"nodes": [[20, 30]]}, {"nodes": [[11.5, 2]]}
STICK = {"nodes": [[10, 20], [30.5, 25]]}
BOXES = "file,first_trace,top_ms,last_trace,bottom_ms\n"
BOXES += "a.sgy,4,40,8,80\nb.sgy,14,40,18,80\nc.sgy,24.5,40,28,80\n"
MAIN = "INLINE- 101 204 5075.4 9000.2 40.3 Main Fault (N) 7\n"
MAIN += "INLINE- 101 209 5200 9000 120 Main Fault (N) 7\n"
OBLIQUE = "INLINE- 101 230 5725 9000 40 Skew 3\nINLINE- 103 236 5875 9050 120 Skew 3\n"
OUTSIDE = "INLINE- 400 204 5075 16475 40 Far 1\nINLINE- 400 209 5200 16475 120 Far 1\n"


def columns(client, place="line/0"):
    labels = client.labels("apex", place)
    return labels and sorted(mark["nodes"][0][1] for mark in labels["marks"])


def test_each_line_of_a_shared_table_has_its_own_rows(serve):
    a, b, c = (write_line(f"{name}.sgy", seed) for seed, name in enumerate("abc"))
    Path("boxes.csv").write_text(BOXES)
    for line, boxed in ((a, 5), (b, 15)):
        client = serve(line, labels="boxes.csv")
        assert columns(client) == [boxed]
        client.save("apex", "line/0", [*client.labels("apex", "line/0")["marks"], APEX])
    assert columns(serve(a, labels="boxes.csv")) == [5, 30]
    trained = [read_apexes("boxes_edited.csv", Survey(line))[0].apexes for line in (a, b, c)]
    assert [sorted(each[:, 1]) for each in trained[:2]] == [[5, 30], [15, 30]]
    assert np.array_equal(trained[2], read_apexes("boxes.csv", Survey(c))[0].apexes)
    together = serve(a, b, c, labels="boxes.csv")
    assert [columns(together, f"line/{at}") for at in range(3)] == [[5, 30], [15, 30], [25]]
    assert columns(serve(write_line("d.sgy", 9), labels="boxes.csv")) is None
    assert Path("boxes.csv").read_text() == BOXES


def test_lines_of_one_name_do_not_share_labels(serve):
    first, second = write_line("day1/line.sgy", 1), write_line("day2/line.sgy", 2)
    serve(first).save("apex", "line/0", [APEX])
    client = serve(second)
    assert columns(client) is None
    assert client.save("apex", "line/0", [PICK])["path"] == "line_day2_apex_labels.csv"
    assert [columns(serve(line)) for line in (first, second)] == [[30], [2]]
    with pytest.raises(SeislightError, match="labels of other data than day2/line"):
        serve(second, labels="line_apex_labels.csv")


def test_labels_follow_a_file_that_is_renamed(serve):
    serve(write_line("line.sgy", 1)).save("apex", "line/0", [APEX])
    assert columns(serve(Path("line.sgy").rename("north.sgy"))) == [30]
    assert [row["file"] for row in read_rows(Path("line_apex_labels.csv"))] == ["north.sgy"]


def test_work_outlasts_shots_that_come_and_go(serve):
    one, two, three = (write_shot(f"shots/{number}.sgy", number) for number in (1, 2, 3))
    client = serve(two, three, named=["shots"])
    client.save("first_break", "shot/0", [PICK], "draft")
    client.save("first_break", "shot/1", [PICK])
    added = serve(one, two, three, named=["shots/*.sgy"])
    assert added.labels("first_break", "shot/0") is None
    assert added.labels("first_break", "shot/1") == {"status": "draft", "marks": [PICK]}
    serve(one, two, named=["shots"]).save("first_break", "shot/0", [PICK])
    serve(two).save("first_break", "shot/0", [PICK])
    rows = read_rows(Path("shots_first_break_labels.csv"))
    assert sorted((row["file"], float(row["time_ms"])) for row in rows) == [
        (f"{number}.sgy", 46) for number in (1, 2, 3)
    ]
    others = [write_shot(f"later/shots/{number}.sgy", 7 + number) for number in (1, 2)]
    progress = serve(*others, named=["later/shots"]).task("first_break")["progress"]
    assert (progress["path"], progress["sections"]) == ("shots_later_first_break_labels.csv", [])


def test_a_file_that_was_never_named_does_not_stop_the_viewer(serve, survey):
    Path("survey_fault_labels.txt").write_text(OUTSIDE)
    with pytest.warns(SeislightWarning, match="your labels go to another file"):
        path = serve(survey).save("fault", "inline/0", [STICK])["path"]
    assert path != "survey_fault_labels.txt" and Path(path).exists()


def test_reset_restores_the_imported_sticks(serve, survey):
    Path("mine.txt").write_text(MAIN)
    client = serve(survey, labels="mine.txt")
    imported = client.labels("fault", "inline/0")
    client.save("fault", "inline/0", [STICK])
    restarted = serve(survey, labels="mine.txt")
    restarted.save("fault", "inline/0", None)
    assert restarted.labels("fault", "inline/0") == imported
    assert Path("mine_edited.txt").read_text() == MAIN


@pytest.mark.filterwarnings("ignore:.*sticks were dropped")
def test_untouched_sticks_go_through_unchanged_and_follow_their_file(serve, survey):
    Path("mine.txt").write_text(MAIN + OBLIQUE + OUTSIDE)
    client = serve(survey, labels="mine.txt")
    (main,) = client.labels("fault", "inline/0")["marks"]
    client.save("fault", "inline/0", [main, STICK | {"name": main["name"]}])
    copy = Path("mine_edited.txt").read_text()
    assert MAIN + OBLIQUE + OUTSIDE in copy and copy.endswith(" Main Fault (N) 8\n")
    later = MAIN.replace("101", "102").replace("9000", "9025").replace("Main", "New")
    Path("mine.txt").write_text(MAIN + later)
    with pytest.warns(SeislightWarning, match="mine.txt has changed.*except on Inline 101"):
        restarted = serve(survey, labels="mine.txt")
    assert restarted.labels("fault", "inline/1")["marks"][0]["name"] == "New Fault (N)"
    assert len(restarted.labels("fault", "inline/0")["marks"]) == 2
    assert MAIN + later in Path("mine_edited.txt").read_text()
    Path("mine.txt").write_text(MAIN)
    with pytest.warns(SeislightWarning, match="mine.txt has changed"):
        assert restarted.labels("fault", "inline/1") is None


@pytest.mark.filterwarnings("ignore:.*sticks were dropped")
def test_sticks_of_another_format_keep_their_names_numbers_and_places(serve, survey):
    rows = [
        (5081.5, 9001, 40.25, 4),
        (5206, 9002, 120, 4),
        (5700, 9000, 40, 9),
        (5800, 9037, 90, 9),
    ]
    table = "".join(f"{x},{y},{z},Main Fault (N),{stick}\n" for x, y, z, stick in rows)
    Path("mine.csv").write_text(f"x,y,time_ms,fault,stick\n{table}")
    client = serve(survey, labels="mine.csv")
    client.save("fault", "inline/2", [])
    lines = [line.split() for line in Path("mine_edited.txt").read_text().splitlines()[1:]]
    assert [(*map(float, line[3:6]), int(line[-1])) for line in lines] == rows
    assert {" ".join(line[6:-1]) for line in lines} == {"Main Fault (N)"}
    before, after = (
        sticks_by_section(Path(at), Survey(survey)) for at in ("mine.csv", "mine_edited.txt")
    )
    assert np.allclose(before[0].sticks[0][1], after[0].sticks[0][1], atol=1e-3)


def test_a_vertical_stick_on_a_crossing_keeps_its_section(serve, survey):
    client = serve(survey, labels="sticks.txt")
    client.save("fault", "inline/1", [{"nodes": [[5, 20], [20, 20]]}])
    client.save("fault", "crossline/20", [{"nodes": [[30, 1], [50, 1]]}])
    sections = sticks_by_section(Path("sticks.txt"), Survey(survey))
    assert [(each.line.name, [at.tolist() for _, at in each.sticks]) for each in sections] == [
        ("inline 102", [[[5, 20], [20, 20]]]),
        ("crossline 221", [[[30, 1], [50, 1]]]),
    ]


def test_verdicts_are_saved_where_files_share_a_shot_number(serve):
    shots = [write_shot(f"{name}.sgy", seed) for seed, name in enumerate("ab")]
    client = serve(*shots, labels="verdicts.csv", task="shingling")
    client.save("shingling", "shot/0", [])
    client.save("shingling", "shot/1", [{"nodes": [[10, 2], [10, 5], [20, 5], [20, 2]]}])
    marked = []
    for survey in map(Survey, shots):
        shot = survey.read(survey.shots()[0])
        marked.append(read_gaps("verdicts.csv", survey)[1](shot, survey.offsets_m(shot)).sum())
    assert marked == [0, 44]
    shutil.copy("verdicts.csv", "copy.csv")
    reopened = serve(*shots, labels="copy.csv", task="shingling")
    assert [len(reopened.labels("shingling", f"shot/{at}")["marks"]) for at in (0, 1)] == [0, 1]


def test_a_late_save_does_not_undo_a_later_one(serve, survey):
    client = serve(survey)
    for count, marks in ((1, []), (3, [STICK]), (2, [])):
        sent = {"labels": {"marks": marks, "status": "draft"}, "revision": 0, "tab": "a"}
        body = json.dumps(sent | {"count": count})
        assert (
            client.request(f"/{client.token}/task/fault/labels/inline/0", "PUT", body).status == 200
        )
    assert client.labels("fault", "inline/0")["marks"] == [STICK]


def test_a_name_from_replaced_results_is_not_given_to_another_fault(serve, survey):
    def adopt(client, place):
        client.save("fault", place, client.get(f"task/fault/marks/{place}")["model"])

    def names():
        lines = Path("sticks.txt").read_text().splitlines()
        return [line.split()[6] for line in lines if line.startswith("INLINE")][::2]

    write_sticks(("fault_1", 101, 210))
    client = serve(survey, results="results", labels="sticks.txt")
    adopt(client, "inline/0")
    earlier = f"fault_1_was_{client.task('fault')['evidence']}"
    write_sticks(("fault_1", 102, 240), ("fault_2", 101, 210))
    assert len(client.get("task/fault/listing")["rows"]) == 2
    adopt(client, "inline/1")
    assert names() == [earlier, "fault_1"]
    write_sticks(("fault_1", 101, 210))
    serve(survey, results="results", labels="sticks.txt")
    assert names()[0] == "fault_1" and names()[1].startswith("fault_1_was_")


def test_the_released_viewers_labels_open_whole(serve, survey):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    west = {"status": "draft", "marks": [STICK | {"name": "West"}]}
    apexes = [{"nodes": [[12, 7]]}, {"nodes": [[30, 9]], "negative": True}]
    # First from the released journals, and then from what they were saved as.
    for _ in range(2):
        client = serve(survey)
        assert client.labels("fault", "inline/0") == west
        assert client.labels("fault", "crossline/3")["status"] == "interpreted"
        assert client.labels("apex", "inline/1") == {"status": "interpreted", "marks": apexes}
        assert client.save("fault", "inline/2", [])["path"] == "survey_fault_labels.txt"
        assert client.save("apex", "inline/2", [])["path"] == "survey_apex_labels.csv"
    client = serve(survey, labels="petrel.txt")
    assert client.labels("fault", "inline/2") == {"status": "interpreted", "marks": [STICK]}
    client.save("fault", "inline/1", [], "draft")
    assert Path("petrel.txt").read_text() in Path("petrel_edited.txt").read_text()


def test_the_released_viewers_picks_open_after_a_shot_is_added(serve):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    client = serve(*(write_shot(f"shots/{number}.sgy", number) for number in (1, 2, 3)))
    assert [len(client.labels("first_break", f"shot/{at}")["marks"]) for at in (1, 2)] == [2, 1]
    assert client.labels("first_break", "shot/2")["status"] == "draft"
    client.save("first_break", "shot/2", [PICK])
    rows = read_rows(Path("shots_first_break_labels.csv"))
    assert [(row["file"], row["channel"]) for row in rows] == [("2.sgy", "2"), ("3.sgy", "3")]


def test_the_released_viewers_picks_are_pointed_to_after_a_shot_is_removed(serve):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    shots = [write_shot(f"shots/{number}.sgy", number) for number in (2, 4)]
    with pytest.warns(SeislightWarning, match=r"earlier seislight .* give it as --labels"):
        serve(*shots)
    client = serve(*shots, labels="shots_first_break_labels.csv")
    assert len(client.labels("first_break", "shot/0")["marks"]) == 2
