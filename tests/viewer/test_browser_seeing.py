"""The scene, folders of lines, a refraction line, a small screen, and the final files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import seislight
from seislight.tasks.fault._view_scene import MOST_TRIANGLES
from tests.support import read_rows, write_segy
from tests.viewer.driving import pixel, ready, saved
from tests.viewer.surveys import SHAPE, write_line, write_shot, write_surfaces

pytestmark = pytest.mark.browser
STORED = Path(__file__).parents[1] / "results"
HAS_WHITE_INK = """() => {
    const ink = document.getElementById("ink");
    const { data } = ink.getContext("2d").getImageData(0, 0, ink.width, ink.height);
    return new Uint32Array(data.buffer).filter((pixel) => pixel === 0xffffffff).length > 200;
}"""


def open_scene(page):
    page.get_by_role("button", name="3D").click()
    expect(page.locator("#scene-note")).to_contain_text("Drag to turn")
    box = page.locator("#scene").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def chosen(page):
    return page.locator("tr[aria-current] td").first


def test_a_fault_is_selected_everywhere_and_changed_from_the_list(page, serve):
    page.goto(serve(write_surfaces([5, 24]), results="results", labels="mine.txt").address)
    ready(page, "Inline 111")
    x, y = open_scene(page)
    for plane in page.locator("#planes input").all():
        plane.uncheck()
    north = page.locator("#north").bounding_box()
    assert north["x"] > x and north["y"] < y
    page.mouse.click(x, y)
    expect(chosen(page)).to_have_text("fault_2")
    page.mouse.move(x, y + 200)
    page.mouse.down()
    page.mouse.move(x + 150, y + 200, steps=3)
    page.mouse.up()
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.locator("#north").bounding_box()["x"] < x

    page.keyboard.press("t")
    expect(page.locator("#title")).to_contain_text("Time slice")
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.evaluate(HAS_WHITE_INK)
    # The map keeps its shape, so it is as wide as the picture, and starts at its top.
    page.mouse.click(pixel(page, 0, 5)[0], pixel(page, 3, 5)[1])
    expect(chosen(page)).to_have_text("fault_1")
    page.get_by_label("Name of the chosen row").fill("West")
    page.keyboard.press("Enter")
    expect(page.locator("td.yours")).to_have_text(["now West", ""])
    page.get_by_role("cell", name="fault_2").click()
    expect(page.locator("#title")).to_contain_text("Time slice")
    page.get_by_label("Merge with").select_option(label="West")
    page.get_by_role("button", name="fault_2 merged with West").click()
    expect(page.locator("#edits button")).to_have_count(1)
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("td.yours")).to_have_text(["now West", "deleted"])
    assert Path("mine.txt").read_text().splitlines() == [
        "# rename fault_1 at 110 206 128 to West",
        "# delete fault_2 at 110 225 128",
    ]


def test_two_hundred_faults_are_thinned_and_all_shown(page, serve):
    client = serve(write_surfaces(range(200), inlines=64, width=200, rows=17), results="results")
    faults = client.get("task/fault/scene")["faults"]
    counts = [len(fault["triangles"]) // 3 for fault in faults]
    assert len(counts) == 200 and min(counts) > 30 and sum(counts) <= MOST_TRIANGLES < 200 * 512
    page.goto(client.address)
    ready(page, "Inline 133")
    x, y = open_scene(page)
    page.mouse.click(x, y - 20)
    expect(chosen(page)).to_contain_text("fault_")


def test_paging_through_radar_lines(page, serve):
    lines = []
    for seed, name in enumerate(("east", "west")):
        data = np.random.default_rng(seed).normal(size=SHAPE[::-1])
        lines.append(write_segy(Path(f"radar/{name}.sgy"), data, interval=100, text="GPR"))
        write_segy(Path(f"results/{name}_velocity.sgy"), 0.1 + 0 * data, interval=100, text="GPR")
        Path(f"results/{name}_apexes.csv").write_text(
            f"trace,time_ms,probability,velocity_m_ns\n{11 + seed},2,0.{9 - seed},0.1\n"
        )
    with pytest.warns(seislight.SeislightWarning, match="is read as radar"):
        client = serve(*lines, results="results", named=["radar"])
    assert [layer["unit"] for layer in client.task("apex")["layers"]] == ["m/ns"]
    page.goto(client.address)
    ready(page, "east.sgy")
    expect(page.locator("#listing-head th")).to_have_text(["Line", "Trace", "ns", "Prob.", "m/ns"])
    page.get_by_role("cell", name="west").click()
    ready(page, "west.sgy")
    page.keyboard.press("Shift+Enter")
    saved(page)
    (row,) = read_rows(Path("radar_apex_labels.csv"))
    assert (row["file"], row["trace"], row["time_ns"]) == ("west.sgy", "12", "2.0")
    assert "--data.seismic radar/west.sgy --data" in page.locator("#command").text_content()
    page.get_by_label("Task to label").select_option("fault")
    expect(page.locator("#label-note")).to_contain_text("view one file")


def test_a_refraction_line_on_a_small_screen(page, serve):
    names = [f"a_long_name_for_the_record_{number}" for number in (1, 2)]
    shots = [
        write_shot(f"line/{name}.sgy", seed, 20240601 + seed, source_x=(-5, 75)[seed])
        for seed, name in enumerate(names)
    ]
    Path("results").mkdir()
    checks = "file,shot,traces,picks,period_ms,uncertainty_ms,reciprocal_ms\n"
    for seed, name in enumerate(names):
        rows = [f"{20240601 + seed},{n + 1},{10 * abs(7 * seed - n) + 5}\n" for n in range(8)]
        Path(f"results/{name}_first_breaks.csv").write_text(
            "shot,channel,time_ms\n" + "".join(rows)
        )
        checks += f"{name}.sgy,{20240601 + seed},8,8,20,1,\n"
    Path("results/line_pick_checks.csv").write_text(checks)
    cells = [f"{x},{-z},{z},{500 * z},{int(z < 3)}\n" for z in (1, 2, 3) for x in (10, 35, 60)]
    Path("results/line_velocity.csv").write_text(
        "distance_m,elevation_m,depth_m,velocity_m_s,covered\n" + "".join(cells)
    )
    client = serve(*shots, results="results")
    client.save("first_break", "shot/0", [{"nodes": [[5, 2]]}])
    line = client.get("task/first_break/line")
    assert [shot["source_m"] for shot in line["shots"]] == [-5, 75]
    assert line["shots"][0]["times_ms"] == [None, None, 20, *[None] * 5]
    assert line["section"]["velocities_m_s"] == [[500] * 3, [1000] * 3, [None] * 3]

    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(client.address)
    curves = page.get_by_role("img", name="curves of 2 shots, and the velocity section")
    # The second shot's latest pick is at the top left.
    curves.click(position={"x": 75, "y": 45})
    ready(page, f"Shot 20240602 ({names[1]}.sgy)")
    page.keyboard.press("e")
    page.mouse.move(*pixel(page, 20, 3, (64, 8)))
    expect(page.locator("#readout")).to_contain_text("Amplitude")
    expect(page.locator("#listing-rows tr").last).to_be_in_viewport(ratio=1)
    is_cut = "(at) => at.scrollWidth > at.clientWidth || at.scrollHeight > at.clientHeight + 1"
    for part in page.locator("#number, #readout, #listing .scroll, td").all():
        assert not part.evaluate(is_cut)


def test_an_enhanced_image_opens_with_no_editor(page, serve):
    write_line("results/line_enhanced.sgy", 1)
    page.goto(serve(write_line("line.sgy", 0), results="results").address)
    expect(page.locator("#title")).to_have_text("Line 1")
    expect(page.get_by_role("button", name="Edit")).to_be_hidden()
    page.get_by_label("Task to label").select_option("fault")
    ready(page, "Line 1")


def test_the_button_makes_the_final_files_and_shows_them(page, serve):
    shutil.copytree(STORED / "version_0_3", "results")
    client = serve(STORED / "version_0_2/apex.sgy", results="results", task="apex")
    client.save("apex", "inline/0", [{"nodes": [[50, 70]]}])
    page.goto(client.address)
    expect(page.locator("td.yours").last).to_have_text("added")
    page.get_by_role("button", name="Make the final files").click()
    expect(page.locator("#finish-progress")).to_be_visible()
    where = f"On screen now, from {Path('results_revised').resolve()}."
    expect(page.locator("#finish-note")).to_have_text(where, timeout=180_000)
    expect(page.locator("#final-files")).to_contain_text("apex_migrated.sgy")
    expect(page.locator("#compare")).to_have_value("migrated.sgy")
    expect(page.locator("td.yours")).to_have_text(["kept"])
    (apex,) = read_rows(Path("results_revised/apex_apexes.csv"))
    assert (apex["trace"], apex["picked_by"]) == ("71", "user")
    page.get_by_role("button", name="Clear").click()
    expect(page.locator("#finish-note")).to_contain_text(
        "made changes since. Drafts are left out until you tick them, and you have 1"
    )
