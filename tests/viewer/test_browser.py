"""The page in Chromium, run by `make test-browser`. Each test leaves page.png in its folder."""

import re
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import faulted_volume, read_rows, start, write_segy, write_volume
from tests.viewer.driving import colour_is, drag, nodes_in, pixel, ready, saved, write_shots
from tests.viewer.surveys import SHAPE

pytestmark = pytest.mark.browser


def test_open_step_draw_reload_and_fit(page, cli, survey):
    process = start("view", survey, "--labels", "sticks.txt", "--no-browser", "--port", 0)
    try:
        page.goto(process.stdout.readline().strip())
        ready(page, "Inline 102")
        page.keyboard.press("e")
        for key, title in (("ArrowLeft", "Inline 101"), ("Shift+ArrowRight", "Inline 103")):
            page.keyboard.press(key)
            ready(page, title)
            page.mouse.click(*pixel(page, 5, 23))
            page.mouse.dblclick(*pixel(page, 58, 24))
            saved(page)
            if title == "Inline 101":
                assert not Path("sticks.txt").exists()
                page.get_by_label("Inline 101 is interpreted").check()
                saved(page)
        page.reload()
        ready(page, "Inline 103")
        expect(page.locator("#labelled button")).to_have_text(["Inline 101", "Inline 103 (draft)"])
        page.keyboard.press("Shift+Enter")
        saved(page)
        command = page.locator("#command").text_content()
    finally:
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert "sticks.txt is a new file, so you start with no labels." in said
    assert nodes_in("sticks.txt") == [(101, 224, 5), (101, 225, 58), (103, 224, 5), (103, 225, 58)]
    shortly = "--trainer.max_epochs 1 --data.batches_per_epoch 1 --tracking.tool none"
    printed = cli(*shlex.split(command)[1:], *shortly.split(), "--run_dir", "run").err
    assert "2 interpreted sections (inline 101, inline 103)" in printed
    assert list(Path("run").rglob("*.ckpt"))


def test_the_models_sticks_are_found_corrected_and_restored(page, serve):
    name = "<img/src=x>"
    seismic = write_volume(Path("<b>survey.sgy"), faulted_volume())
    probability = np.zeros((3, *SHAPE))
    probability[:, :, 36:42] = 0.7
    write_volume(Path("results/<b>survey_fault_probability.sgy"), probability)
    Path("results/<b>survey_fault_sticks.txt").write_text(
        f"INLINE- 103 211 0 0 40 {name} 1\nINLINE- 103 221 0 0 200 {name} 1\n"
    )
    page.goto(serve(seismic, results="results", labels="sticks.txt").address)
    page.get_by_role("cell", name=name).click()
    ready(page, "Inline 103")
    expect(page.locator("h1")).to_have_text("<b>survey.sgy")
    assert page.locator("h1 b, img").count() == 0

    colour_is(page, pixel(page, 30, 38), "red > blue + 80")
    page.get_by_label("Threshold").fill("0.8")
    colour_is(page, pixel(page, 30, 38), "red === blue")

    page.get_by_role("button", name="Edit").click()
    page.get_by_label("is interpreted").check()
    drag(page, pixel(page, 50, 20), pixel(page, 50, 30))
    page.mouse.click(*pixel(page, 30, 20))
    saved(page)
    corrected = [(103, 211, 10), (103, 221, 30), (103, 231, 50)]
    assert nodes_in("sticks.txt") == corrected
    page.keyboard.press("Delete")
    saved(page)
    assert nodes_in("sticks.txt") == []
    page.keyboard.press("ArrowLeft")
    ready(page, "Inline 102")
    page.keyboard.press("Control+z")
    ready(page, "Inline 103")
    saved(page)
    assert nodes_in("sticks.txt") == corrected


def test_the_cursor_reads_true_through_zooms_and_turns(page, serve):
    volume = faulted_volume(inlines=48)
    volume[22:27, 38:43, 28:33] = 9
    page.goto(serve(write_volume(Path("survey.sgy"), volume)).address)
    ready(page, "Inline 125")
    spot = pixel(page, 40, 30)
    page.mouse.move(*spot)
    reading = "Crossline 231 · Time 160 ms · X 5750 · Y 9600 · Amplitude 9"
    expect(page.locator("#readout")).to_have_text(reading)
    page.mouse.wheel(0, -900)
    colour_is(page, (spot[0] + 60, spot[1] - 40), "red === 0")
    expect(page.locator("#readout")).to_have_text(reading)
    page.keyboard.press("t")
    expect(page.locator("#title")).to_have_text("Time slice at 160 ms")
    page.get_by_role("button", name="Crossline").click()
    expect(page.locator("#title")).to_have_text("Crossline 231")
    page.get_by_label("Section number").fill("205")
    page.keyboard.press("Enter")
    expect(page.locator("#title")).to_have_text("Crossline 205")


def test_a_slow_slice_shows_that_it_is_working_and_can_be_left(page, serve, survey):
    page.goto(serve(survey).address)
    ready(page, "Inline 102")
    page.route(re.compile("image/slice"), lambda never_answered: None)
    page.keyboard.press("t")
    expect(page.locator("#busy")).to_contain_text("Reading")
    page.keyboard.press("x")
    expect(page.locator("#title")).to_have_text("Crossline 225")
    expect(page.locator("#busy")).to_be_hidden()
    expect(page.locator("#problem")).to_be_hidden()


def test_swiping_and_picking_apexes_on_a_line(page, serve):
    signs = np.where(np.arange(SHAPE[0]) < 32, 1, -1) * np.ones((SHAPE[1], 1))
    write_segy(Path("results/line_migrated.sgy"), -signs)
    Path("results/line_apexes.csv").write_text("trace,time_ms,probability\n11,80,0.9\n41,80,0.3\n")
    page.goto(serve(write_segy(Path("line.sgy"), signs), results="results").address)
    ready(page, "Line 1")
    colour_is(page, pixel(page, 10, 15), "red === 0")
    drag(page, pixel(page, 10, 23.5), pixel(page, 10, 5))
    colour_is(page, pixel(page, 10, 15), "red === 255")

    page.keyboard.press("e")
    drag(page, pixel(page, 20, 10), pixel(page, 25, 12))
    page.mouse.click(*pixel(page, 50, 30))
    page.keyboard.press("Shift+Enter")
    saved(page)
    rows = read_rows(Path("line_apex_labels.csv"))
    assert [(row["trace"], round(float(row["time_ms"]) / 4)) for row in rows] == [
        ("13", 25),
        ("31", 50),
    ]


def test_flipping_verdicts(page, serve):
    shots, fields = write_shots()
    probability = np.zeros((2, SHAPE[1], SHAPE[0]))
    probability[:, 30:40, 20:26] = np.array([0.9, 0.3])[:, None, None]
    write_segy(Path("results/shots_shingling_probability.sgy"), np.vstack(probability), fields)
    Path("results/shots_shots.csv").write_text(
        "shot,probability,shingled,onset_offset_m\n7,0.9,1,300\n8,0.4,0,\n"
    )
    page.goto(serve(shots, results="results", labels="verdicts.csv").address)
    for shot, before, after in ((8, "Continuous", "Shingled"), (7, "Shingled", "Continuous")):
        page.get_by_role("cell", name=str(shot), exact=True).click()
        ready(page, f"Shot {shot}")
        page.get_by_role("button", name=f"{before}: flip").click()
        expect(page.locator("#verdict")).to_contain_text(f"{after}: flip")
        page.get_by_label("is interpreted").check()
        saved(page)
    clean, *gap = read_rows(Path("verdicts.csv"))
    assert (clean["shot"], clean["label"]) == ("7", "clean")
    assert [int(row["channel"]) for row in gap] == list(range(31, 41))
    assert {(row["shot"], row["time_min_ms"], row["time_max_ms"]) for row in gap} == {
        ("8", "80.0", "100.0")
    }


def test_correcting_first_breaks(page, serve):
    shots, _ = write_shots()
    rows = [f"{shot},{channel},40,2\n" for shot in (7, 8) for channel in range(1, SHAPE[1] + 1)]
    Path("results").mkdir()
    Path("results/shots_first_breaks.csv").write_text(
        "shot,channel,time_ms,uncertainty_ms\n" + "".join(rows)
    )
    page.goto(serve(shots, results="results", labels="picks.csv").address)
    ready(page, "Shot 7")
    page.keyboard.press("e")
    drag(page, pixel(page, 20, 10), pixel(page, 24, 14))
    drag(page, pixel(page, 40, 30), pixel(page, 40, 47), button="right")
    page.mouse.click(*pixel(page, 50, 40))
    page.mouse.click(*pixel(page, 60, 0))
    page.keyboard.press("Control+z")
    page.keyboard.press("Shift+Enter")
    saved(page)
    rows = read_rows(Path("picks.csv"))
    samples = {int(row["channel"]) - 1: round(float(row["time_ms"]) / 4) for row in rows}
    swept = {column: column + 10 for column in range(10, 15)}
    assert samples == dict.fromkeys(range(30), 10) | swept | {40: 50}
    assert {row["shot"] for row in rows} == {"7"}


def test_a_change_that_cannot_be_saved_says_so_and_is_tried_again(page, serve, survey):
    page.goto(serve(survey, labels="sticks.txt").address)
    ready(page, "Inline 102")
    page.route(re.compile("/labels/"), lambda route: route.abort(), times=1)
    page.get_by_label("is interpreted").check()
    expect(page.get_by_role("alert")).to_contain_text("Not saved. The viewer does not answer")
    page.get_by_text("click to retry").click()
    saved(page)
    assert Path("sticks.txt").read_text() == "# interpreted inline 102\n"
