import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import seislight
from seislight.formats.sgt import read_sgt
from seislight.tasks.fault.sticks import charisma_line
from tests.support import differing, faulted_volume, write_volume

pytestmark = pytest.mark.xdist_group("results")
RELEASED = Path(__file__).with_name("version_0_2")
OTHER_OPTIONS = {
    "fault3d": {"threshold": 0.4, "min_area": 100, "stick_spacing": 2},
    "fault": {"threshold": 0.2, "link": True},
    "apex": {"threshold": 0.3, "migrate": True},
    "first_break": {"pick": "trough", "header_word": 237},
    "shingling": {"threshold": 0.001},
    "rtm": {},
}


@pytest.fixture
def no_network(monkeypatch):
    def forbid():
        monkeypatch.setattr(torch.nn.Module, "_call_impl", lambda *_: pytest.fail("A network ran"))

    return forbid


def revise(cli, example, *words, **outcome):
    line = "revise", example.seismic, "--results", example.results, "--output", "revised"
    return cli(*line, *words, **outcome)


def opened(example):
    return seislight.open_result(example.seismic, example.results)


@pytest.mark.parametrize("model", OTHER_OPTIONS)
def test_other_options_give_the_files_of_a_fresh_run(cli, predicted, no_network, model):
    example, options = predicted(model), OTHER_OPTIONS[model]
    seislight.load(model, **options).predict_to(example.seismic, "fresh")
    no_network()
    revise(cli, example, *(f"--model.{name}={value}" for name, value in options.items()))
    assert differing("revised", "fresh") == []
    assert bool(differing("revised", example.results)) == bool(options)


def test_sticks_along_two_directions_are_revised_exactly(no_network):
    path = write_volume(Path("a.sgy"), faulted_volume(6, 40, 24, 12))
    first = seislight.load("fault", direction="both").run(path)
    seislight.load("fault", direction="both", threshold=0.3).predict_to(path, "fresh")
    no_network()
    first.revise(threshold=0.9).revise(threshold=0.3).save("revised")
    assert differing("revised", "fresh") == []


@pytest.mark.parametrize(
    ("model", "option"),
    [
        ("fault3d", "--model.views=2"),
        ("fault3d", "--window.inline=1:20"),
        ("apex", "--model.separate=true"),
        ("first_break", "--model.period_ms=20"),
        ("shingling", "--model.min_traces=8"),
    ],
)
def test_an_option_that_needs_the_network_is_refused_by_name(cli, predicted, model, option):
    revise(cli, predicted(model), option, fails=option.partition("=")[0])
    assert not Path("revised").exists()


def test_predict_points_to_revise_for_labels(cli, predicted):
    example = predicted("fault")
    said = cli("predict", "--pretrained=fault", "--input", example.seismic, "--data.labels=a.txt")
    assert "does not use --data.labels" in said.err and "seislight revise" in said.err


def test_the_users_shot_replaces_the_models_in_the_table_and_the_sgt(cli, predicted):
    example = predicted("first_break")
    before = opened(example).tables["first_breaks"]
    shot = before.shot.iloc[30]
    Path("picks.csv").write_text(f"shot,channel,time_ms\n{shot},2,31.25\n{shot},5,27.5\n")
    revise(cli, example, "--labels", "picks.csv")
    after = seislight.open_result(example.seismic, "revised").tables["first_breaks"]
    own = after[after.shot == shot]
    assert own.time_ms.dropna().tolist() == [31.25, 27.5] and own.uncertainty_ms.isna().all()
    assert set(own.picked_by) == {"user"}
    assert after[after.shot != shot].equals(before[before.shot != shot])
    sgt = read_sgt("revised/first_break_first_breaks.sgt")
    (source,) = sgt.sources[np.isclose(sgt.times_s, 0.03125, rtol=0, atol=1e-7)]
    assert sorted(sgt.times_s[sgt.sources == source]) == pytest.approx([0.0275, 0.03125])

    with pytest.warns(seislight.SeislightWarning, match="not carried over"):
        undone = seislight.open_result(example.seismic, "revised").revise()
    assert undone.tables["first_breaks"].equals(before)


def test_the_users_verdicts_replace_the_models(predicted):
    result = opened(predicted("shingling"))
    before = result.tables["shots"]
    rows = [
        f"{shot},{1 - flag}" for shot, flag in zip(before.shot[:2], before.shingled, strict=False)
    ]
    Path("labels.csv").write_text("\n".join(["shot,label", *rows, f"{before.shot[2]},"]))
    after = result.revise(labels="labels.csv").tables["shots"]
    assert (after.shingled != before.shingled).tolist() == [True] * 2 + [False] * 4
    assert after.picked_by.tolist() == ["user"] * 2 + ["model"] * 4
    assert after.probability.equals(before.probability) and after.delay_ms[:2].isna().all()


def test_the_velocities_come_from_the_users_apexes_alone(predicted):
    result = opened(predicted("apex"))
    found = result.revise(migrate=True).tables["apexes"].dropna(subset="velocity_m_s")
    one = found.loc[found.confidence.idxmax()]
    Path("picks.csv").write_text(f"trace,time_ms\n{one.trace},{one.time_ms}\n")
    revised = result.revise(labels="picks.csv", migrate=True)
    (own,) = revised.tables["apexes"].itertuples()
    assert (own.trace, own.time_ms, own.picked_by) == (one.trace, one.time_ms, "user")
    assert np.isnan(own.probability) and own.velocity_m_s == pytest.approx(one.velocity_m_s, 0.03)
    at_its_time = revised.images["velocity"].sel(time_ms=own.time_ms)
    assert np.allclose(at_its_time, own.velocity_m_s, atol=1)


def test_labels_of_another_file_are_refused(cli, predicted):
    Path("picks.csv").write_text("file,trace,time_ms\nother.sgy,20,200\n")
    revise(cli, predicted("apex"), "--labels", "picks.csv", fails="has no labels for")
    revise(cli, predicted("rtm"), "--labels", "picks.csv", fails="no picks to correct")


def write_sticks(sticks, interpreted):
    """Each stick is a name, an inline, and the crosslines of its ends at 20 and at 220 ms."""
    lines = [f"# interpreted inline {inline}\n" for inline in interpreted]
    for number, (name, inline, *crosslines) in enumerate(sticks, 1):
        for crossline, time_ms in zip(crosslines, (20, 220), strict=True):
            x, y = 5000 + 25 * (crossline - 201), 9000 + 25 * (inline - 101)
            lines.append(charisma_line(inline, crossline, x, y, time_ms, name, number))
    Path("sticks.txt").write_text("".join(lines))
    return "sticks.txt"


def place_of(image, inline, number=1):
    """The mean crossline of a fault on an inline, or NaN."""
    return float(image.crossline.where(image.sel(inline=inline) == number).mean())


@pytest.fixture(scope="module")
def one_fault(tmp_path_factory):
    """A vertical fault between crosslines 224 and 225, on inlines 101 to 164."""
    path = write_volume(tmp_path_factory.mktemp("one") / "a.sgy", faulted_volume(64))
    result = seislight.load("fault3d").run(path)
    assert result.tables["faults"].name.tolist() == ["fault_1"]
    return result


def test_a_surface_is_drawn_to_a_stick_cut_where_there_is_none_and_made_between_two(one_fault):
    sticks = [("Main", 117, 228, 228), ("New", 117, 208, 208), ("New", 133, 212, 212)]
    sticks += [("Main", 133, 225, 224), ("Lone", 133, 240, 243)]
    revised = one_fault.revise(labels=write_sticks(sticks, [117, 133, 157]))
    faults, ids = revised.tables["faults"].set_index("name"), revised.images["fault_ids"]
    assert faults.picked_by.to_dict() == {"Main": "both", "New": "user", "Lone": "user"}
    assert [place_of(ids, at) for at in (101, 117, 118)] == pytest.approx(
        [224.5, 228, 228], abs=0.8
    )
    assert np.isnan([place_of(ids, at) for at in (153, 157, 161)]).all()
    assert place_of(ids, 125, faults.id["New"]) == pytest.approx(210, abs=0.5)
    assert (faults.dip_deg["New"], faults.strike_deg["New"] % 180) == pytest.approx((90, 14), abs=2)
    assert faults.loc["Lone", ["area_m2", "strike_deg", "dip_deg", "max_throw_ms"]].isna().all()
    assert np.array_equal(revised.images["fault_mask"], ids > 0)
    assert revised.images["fault_probability"].equals(one_fault.images["fault_probability"])

    nodes = revised.tables["fault_sticks"].query("inline in (117, 133, 157)")
    assert set(nodes.picked_by) == {"user"} and set(nodes.time_ms) == {20, 220}
    drawn = {(name, inline, at) for name, inline, *ends in sticks for at in ends}
    assert set(zip(nodes.fault, nodes.inline, nodes.crossline, strict=True)) == drawn
    revised.save("out")
    surfaces = Path("out/a_fault_surfaces.ts").read_text()
    assert [line[6:] for line in surfaces.splitlines() if line.startswith("name")] == [
        "Main",
        "New",
    ]


def test_a_fault_that_is_on_no_interpreted_section_goes(one_fault):
    revised = one_fault.revise(labels=write_sticks([], range(105, 165, 14)))
    assert revised.tables["faults"].empty and not revised.images["fault_mask"].any()


def test_sticks_replace_the_models_on_their_sections_in_a_window():
    path = write_volume(Path("a.sgy"), faulted_volume())
    result = seislight.load("fault").run(
        path, window={"crossline": (205, 240), "time_ms": (40, None)}
    )
    revised = result.revise(labels=write_sticks([("Mine", 102, 210, 220)], [102, 103]))
    before, after = (each.tables["fault_sticks"] for each in (result, revised))
    assert after.query("picked_by == 'model'").equals(before.query("inline == 101"))
    own = after.query("picked_by == 'user'")[["fault", "inline", "crossline", "time_ms"]]
    assert own.values.tolist() == [["Mine", 102, 211, 40], ["Mine", 102, 220, 220]]
    mask = revised.images["fault_mask"]
    assert place_of(mask, 102) == pytest.approx(215.5, abs=0.2) and np.isnan(place_of(mask, 103))
    assert mask.sel(inline=101).equals(result.images["fault_mask"].sel(inline=101))


def test_damaged_or_missing_evidence_gets_a_message(cli, predicted):
    example = predicted("apex")
    shutil.copytree(example.results, "results")
    line = "revise", example.seismic, "--results", "results", "--output", "revised"
    Path("results/apex_evidence.zip").write_bytes(b"PK")
    cli(*line, fails="apex_evidence.zip is damaged")
    Path("results/apex_evidence.zip").unlink()
    cli(*line, fails="apex_evidence.zip is missing")
    Path("results/apex_report.html").write_text("<html>")
    cli(*line, fails="is not as predict wrote it")
    assert not list(Path().glob("revised/*"))


@pytest.mark.parametrize("version", ["version_0_2", "version_0_3"])
@pytest.mark.parametrize(
    ("model", "table"),
    [("apex", "apexes"), ("first_break", "first_breaks"), ("shingling", "shots"), ("fault", None)],
)
def test_stored_results_open_and_are_revised_to_what_they_were(no_network, version, model, table):
    folder = RELEASED.with_name(version)
    no_network()
    result = seislight.open_result(RELEASED / f"{model}.sgy", folder)
    revised = result.revise()
    for key, image in result.images.items():
        assert np.allclose(revised.images[key], image, atol=1e-4, equal_nan=True)
    if table is None:
        revised.save("out")
        sticks = [Path(each, "fault_fault_sticks.txt").read_text() for each in ("out", folder)]
        assert sticks[0] == sticks[1] != ""
    else:
        before = result.tables[table]
        assert len(before) and revised.tables[table][before.columns].equals(before)


def test_released_results_say_what_they_hold_too_little_for():
    apexes = seislight.open_result(RELEASED / "apex.sgy", RELEASED)
    highest = apexes.tables["apexes"].probability.max()
    assert apexes.revise(threshold=highest).tables["apexes"].probability.tolist() == [highest]
    with pytest.raises(seislight.SeislightError, match=r"a lower --model\.threshold"):
        apexes.revise(threshold=0.2)
    with pytest.raises(seislight.SeislightError, match=r"another --model\.pick"):
        seislight.open_result(RELEASED / "first_break.sgy", RELEASED).revise(pick="peak")


def test_an_edited_table_serves_as_labels_and_can_clear_a_shot(predicted):
    result = opened(predicted("first_break"))
    picks = result.tables["first_breaks"].query("shot == shot.min()").assign(time_ms=np.nan)
    after = result.revise(labels=picks).tables["first_breaks"]
    assert after.time_ms[: len(picks)].isna().all() and after.time_ms[len(picks) :].notna().any()

    result = opened(predicted("shingling"))
    shots = result.tables["shots"]
    assert result.revise(labels=shots).tables["shots"].verdict.equals(shots.verdict)
    with pytest.raises(seislight.SeislightError, match="Correct one"):
        result.revise(labels=shots.assign(shingled=1 - shots.shingled))


def test_files_of_one_name_get_their_own_apexes_and_a_stray_name_is_told():
    for day in ("a", "b", "c"):
        Path(day).mkdir()
        shutil.copyfile(RELEASED / "apex.sgy", f"{day}/line.sgy")
    result = seislight.load("apex").run("?/line.sgy")
    Path("picks.csv").write_text(
        "file,trace,time_ms\na/line.sgy,64,200\nb/line.sgy,,\nd.sgy,9,80\n"
    )
    with pytest.warns(seislight.SeislightWarning, match=r"such as d\.sgy"):
        apexes = result.revise(labels="picks.csv").tables["apexes"]
    assert apexes[["file", "picked_by"]].values.tolist() == [
        ["a/line.sgy", "user"],
        ["c/line.sgy", "model"],
    ]
    Path("picks.csv").write_text("file,trace,time_ms\nline.sgy,64,200\n")
    with pytest.raises(seislight.SeislightError, match="which of 3 files"):
        result.revise(labels="picks.csv")


def test_nameless_sticks_on_neighbouring_sections_make_one_surface(one_fault):
    sticks = [
        (f"inline_{at}_1", at, 208 + step, 208 + step) for step, at in enumerate((120, 124, 128))
    ]
    faults = one_fault.revise(labels=write_sticks(sticks, [])).tables["faults"]
    assert faults.picked_by.tolist() == ["both", "user"] and faults.dip_deg[1] > 88
