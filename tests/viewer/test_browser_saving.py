"""No label is lost or misplaced in the page, on a slow or broken connection too."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import read_rows, write_segy
from tests.viewer.driving import drag, nodes_in, pixel, ready, saved, write_shots
from tests.viewer.surveys import SHAPE, write_line, write_shot, write_sticks

pytestmark = pytest.mark.browser
MAIN = "INLINE- 102 204 5075 9025 40 Main Fault (N) 7\n"
MAIN += "INLINE- 102 209 5200 9025 120 Main Fault (N) 7\n"


def draw(page, start, end):
    page.mouse.click(*pixel(page, *start))
    page.mouse.dblclick(*pixel(page, *end))


def shots_with_faint_gaps():
    """The model calls shots 7 and 8 continuous."""
    shots, fields = write_shots()
    probability = np.zeros((2, SHAPE[1], SHAPE[0]))
    probability[:, 30:40, 20:26] = 0.3
    write_segy(Path("results/shots_shingling_probability.sgy"), np.vstack(probability), fields)
    Path("results/shots_shots.csv").write_text(
        "shot,probability,shingled,onset_offset_m\n7,0.4,0,\n8,0.4,0,\n"
    )
    return shots


def verdicts():
    return {row["shot"]: row["label"] for row in read_rows(Path("verdicts.csv"))}


def test_another_line_of_the_same_shape_starts_with_its_own_labels(page, serve):
    Path("boxes.csv").write_text("file,trace,time_ms\na.sgy,6,40\nc.sgy,9,40\n")
    for seed, name in enumerate("ab"):
        page.goto(serve(write_line(f"{name}.sgy", seed), labels="boxes.csv").address)
        ready(page, "Line 1")
        expect(page.get_by_label("is interpreted")).to_be_checked(checked=name == "a")
        page.keyboard.press("e")
        page.mouse.click(*pixel(page, 40, 30 + seed))
        if name == "b":
            page.keyboard.press("Shift+Enter")
        saved(page)
    rows = sorted((row["file"], int(row["trace"])) for row in read_rows(Path("boxes_edited.csv")))
    assert rows == [("a.sgy", 6), ("a.sgy", 31), ("b.sgy", 32), ("c.sgy", 9)]


def test_a_draft_is_there_after_a_shot_is_added(page, serve):
    first, second, third = (write_shot(f"shots/{n}.sgy", n, number=n) for n in (1, 2, 3))
    page.goto(serve(second, third, named=["shots"]).address)
    ready(page, "Shot 2 (2.sgy)")
    page.keyboard.press("e")
    page.mouse.click(*pixel(page, 20, 3, (64, 8)))
    saved(page)
    page.goto(serve(first, second, third, named=["shots/*.sgy"]).address)
    expect(page.locator("#labelled button")).to_have_text(["Shot 2 (2.sgy) (draft)"])


def test_imported_sticks_go_through_and_come_back_with_reset(page, serve, survey):
    Path("mine.txt").write_text(MAIN)
    page.goto(serve(survey, labels="mine.txt").address)
    ready(page, "Inline 102")
    page.keyboard.press("e")
    draw(page, (10, 30), (50, 34))
    saved(page)
    assert Path("mine_edited.txt").read_text().startswith(MAIN)
    drag(page, pixel(page, 10, 3), pixel(page, 12, 15))
    saved(page)
    assert (102, 216, 12) in nodes_in("mine_edited.txt")
    page.goto(serve(survey, labels="mine.txt").address)
    page.get_by_role("button", name="Reset").click()
    saved(page)
    expect(page.locator("#label-note")).to_contain_text("From your labels file")
    assert Path("mine_edited.txt").read_text() == MAIN


def test_keys_that_run_ahead_of_a_slow_server_save_the_verdicts_meant(page, serve):
    page.goto(serve(shots_with_faint_gaps(), results="results", labels="verdicts.csv").address)
    ready(page, "Shot 7")
    held = []
    page.route(re.compile("suggestion/shot/0"), lambda route: held.append(route))
    for key in ("v", "Shift+Enter", "ArrowRight", "Shift+Enter"):
        page.keyboard.press(key)
    ready(page, "Shot 8")
    assert not Path("verdicts.csv").exists()
    held.pop().continue_()
    saved(page)
    assert verdicts() == {"7": "shingled", "8": "clean"}


def test_a_flip_that_fails_is_not_followed_by_the_opposite_verdict(page, serve):
    page.goto(serve(shots_with_faint_gaps(), results="results", labels="verdicts.csv").address)
    ready(page, "Shot 7")
    page.route(re.compile("suggestion"), lambda route: route.abort())
    for key in ("v", "Shift+Enter", "ArrowRight", "Shift+Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("alert")).to_contain_text("Shot 7 is not ticked")
    saved(page)
    assert verdicts() == {"8": "clean"}


def test_a_save_whose_answer_is_lost_blocks_nothing(page, serve, survey):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    page.goto(serve(survey, labels="sticks.txt").address)
    ready(page, "Inline 102")
    page.route(re.compile("/labels/"), lose_the_answer, times=1)
    page.keyboard.press("Shift+Enter")
    expect(page.get_by_role("alert")).to_contain_text("Not saved")
    expect(page.locator("#confirm")).to_have_class("unsaved")
    # With no click, it tries again.
    saved(page)
    page.keyboard.press("e")
    draw(page, (10, 30), (50, 34))
    saved(page)
    assert nodes_in("sticks.txt") == [(102, 231, 10), (102, 235, 50)]
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_tick_is_saved_where_shots_share_a_number_or_else_taken_back(page, serve):
    shots = [write_shot(name, seed) for seed, name in enumerate(("a.sgy", "b.sgy", "x/b.sgy"))]
    page.goto(serve(*shots, labels="verdicts.csv", task="shingling").address)
    ready(page, "Shot 1 (a.sgy)")
    expect(page.locator("#verdict")).to_have_text("No verdict: call it shingled")
    for key in ("Shift+Enter", "ArrowRight", "Shift+Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("alert")).to_contain_text("kept as a draft. Several shots")
    ready(page, "Shot 1 (b.sgy)")
    expect(page.get_by_label("is interpreted")).not_to_be_checked()
    assert [row["file"] for row in read_rows(Path("verdicts.csv"))] == ["a.sgy"]


def test_an_open_page_goes_on_to_replaced_results(page, serve, survey):
    write_sticks(("fault_1", 102, 210))
    page.goto(serve(survey, results="results", labels="sticks.txt").address)
    ready(page, "Inline 102")
    expect(page.locator("#listing-rows tr")).to_have_count(1)
    write_sticks(("fault_1", 103, 240), ("fault_2", 102, 210))
    # This tick is of the sticks on screen, which are the old ones.
    page.keyboard.press("Shift+Enter")
    expect(page.locator("#listing-rows tr")).to_have_count(2)
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Shift+Enter")
    saved(page)
    names = re.findall(r"fault_\w+", Path("sticks.txt").read_text())
    assert names[0].startswith("fault_1_was_") and names[-1] == "fault_1"


def test_replacing_all_the_marks_takes_the_tick_away(page, serve, survey):
    probability = Path("results/survey_fault_probability.sgy")
    write_sticks(("fault_1", 102, 210))
    shutil.copy(survey, probability)
    page.goto(serve(survey, results="results").address)
    ready(page, "Inline 102")
    page.keyboard.press("e")
    page.route(
        re.compile("suggestion"), lambda ask: ask.fulfill(json=[{"nodes": [[1, 1], [9, 2]]}])
    )
    for button in ("Trace the overlay", "Clear"):
        page.keyboard.press("Shift+Enter")
        expect(page.locator("#labelled button")).to_have_text(["Inline 102"])
        page.get_by_role("button", name=button).click()
        expect(page.locator("#labelled button")).to_have_text(["Inline 102 (draft)"])


def test_picks_past_a_step_are_not_saved_as_first_breaks(page, serve):
    shots, _ = write_shots()
    rows = [f"{shot},{n},40,{int(n > 40)}\n" for shot in (7, 8) for n in range(1, SHAPE[1] + 1)]
    Path("results").mkdir()
    Path("results/shots_first_breaks.csv").write_text(
        "shot,channel,time_ms,past_step\n" + "".join(rows)
    )
    page.goto(serve(shots, results="results", labels="picks.csv").address)
    ready(page, "Shot 7")
    page.keyboard.press("Shift+Enter")
    saved(page)
    expect(page.locator("#label-note")).to_contain_text("Orange picks are not saved")
    assert [int(row["channel"]) for row in read_rows(Path("picks.csv"))] == list(range(1, 41))


def test_a_faint_apex_that_gave_a_velocity_is_shown_and_kept(page, serve):
    Path("results").mkdir()
    Path("results/line_apexes.csv").write_text(
        "trace,time_ms,probability,velocity_m_s\n11,80,0.9,\n41,80,0.3,2000\n"
    )
    page.goto(serve(write_line("line.sgy", 0), results="results", labels="mine.csv").address)
    ready(page, "Line 1")
    page.keyboard.press("e")
    page.keyboard.press("Shift+Enter")
    saved(page)
    page.mouse.click(*pixel(page, 20, 10), button="right")
    page.mouse.click(*pixel(page, 50, 20))
    expect(page.locator("td.yours")).to_have_text(["removed", "kept", "added"])
    labels = [(row["trace"], row["label"]) for row in read_rows(Path("mine.csv"))]
    assert labels == [("11", "rejected"), ("41", "apex"), ("21", "apex")]


def test_a_double_click_may_slip_and_a_stick_stays_on_the_section(page, serve, survey):
    page.goto(serve(survey, labels="sticks.txt").address)
    ready(page, "Inline 102")
    expect(page.locator("#label-note")).to_have_text("sticks.txt is a new file.")
    page.keyboard.press("e")
    page.keyboard.press("Shift+Enter")
    saved(page)
    page.mouse.click(*pixel(page, 10, 5))
    # On either side of the border between two traces.
    x, y = pixel(page, 50, 10.5)
    page.mouse.click(x - 1, y)
    page.mouse.click(x + 1, y)
    draw(page, (10, 30), (50, 34))
    drag(page, pixel(page, 30, 32), pixel(page, 63, 47))
    saved(page)
    assert nodes_in("sticks.txt") == [
        (102, 206, 10),
        (102, 211, 50),
        (102, 244, 23),
        (102, 248, 63),
    ]
    assert len(set(re.findall(r"inline_102_\d", Path("sticks.txt").read_text()))) == 2
