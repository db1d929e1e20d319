from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.diffractors import ricker
from seislight.errors import SeislightError
from seislight.gathers.spreads import Arm, Spread, shot_offsets, split_shot, spread_from
from seislight.networks.pixel_cnn import PixelCNN, WholeImageCNN
from seislight.survey.survey import Survey
from seislight.tasks.shingling.labels import read_labels
from seislight.tasks.shingling.module import ShinglingTask
from seislight.tasks.shingling.moveout import find_window
from seislight.tasks.shingling.simulate.wave_equation import Ground, wave_shots
from seislight.tasks.shingling.verdict import measure_step
from tests.support import DATA, needs_data, read_rows, read_traces, tiny_fit, write_segy
from tests.tasks.first_break.shots import pulses

PREDICT = ("predict", "--pretrained", "shingling", "--input")
OFFSETS = 40 * np.r_[-48:0, 1:49]


def shot(offsets, shingled, delay_s=0.0):
    """A branch at 2500 m/s. If shingled, it is gone by 1000 m and another follows 120 ms later."""
    x, times = np.abs(offsets), delay_s + 0.004 * np.arange(400)[:, None]
    first = np.clip((1000 - x) / 500, 0, 1) ** 2 if shingled else 1
    data = first * ricker(times - 0.02 - x / 2500, 28) + ricker(times - 0.14 - x / 2500, 28)
    return (data + np.random.default_rng(0).normal(0, 0.02, data.shape)).T


def arms_of(path, spread=None):
    survey = Survey(path)
    section = survey.read(survey.shots()[0])
    return split_shot(survey, section, shot_offsets(survey, section, spread))


@given(
    st.integers(1, 4),
    st.integers(12, 30),
    st.integers(12, 30),
    st.floats(0, 180),
    st.sampled_from(["signed", "unsigned", "coordinates", "shuffled"]),
)
def test_a_3d_shot_splits_into_the_sides_of_its_lines(tmp_path, lines, left, right, degrees, form):
    line, along = (
        each.ravel()
        for each in np.meshgrid(np.arange(lines), np.r_[-left:0, 1 : right + 1], indexing="ij")
    )
    place = (50 * along + 1j * (200 * line + 30)) * np.exp(1j * np.radians(degrees))
    order = (
        np.random.default_rng(0).permutation(len(line))
        if form == "shuffled"
        else np.arange(len(line))
    )
    fields = {9: 5, 37: np.abs(place) * (np.sign(along) if form == "signed" else 1)}
    if form in ("coordinates", "shuffled"):
        fields = {
            9: 5,
            73: 9000,
            77: 9000,
            81: 9000 + place.real[order],
            85: 9000 + place.imag[order],
        }
    arms = arms_of(write_segy(tmp_path / "a.sgy", np.ones((len(line), 8)), fields))
    assert len(arms) == 2 * lines
    assert sum(len(arm.columns) for arm in arms) >= len(line) - 2 * lines
    for arm in arms:
        assert len(set(line[order][arm.columns[1:-1]])) == 1
        assert np.abs(np.sign(along[order][arm.columns]).sum()) >= len(arm.columns) - 4


def test_feet_dead_and_auxiliary_traces(tmp_path):
    kinds = np.r_[6, np.ones(18), 2]
    (arm,) = arms_of(
        write_segy(
            tmp_path / "a.sgy",
            np.ones((20, 8)),
            {9: 1, 37: 100 * np.arange(20), 29: kinds},
            binary={3255: 2},
        )
    )
    assert arm.offsets_m == pytest.approx(30.48 * np.arange(1, 19))


def test_a_spread_with_a_gap():
    assert Spread(-200, 50, 200).offsets(6).tolist() == [-200, -150, -100, 100, 150, 200]
    assert spread_from(-200, 50, -200) == Spread(-200, 50, 200)


@pytest.mark.parametrize("given_velocity", [None, 2500.0])
def test_moveout_flattens_the_arrival_at_500_ms_and_maps_back(given_velocity):
    x = OFFSETS[48:].astype(float)
    window = find_window(
        Arm(shot(x, False, -0.1).T, x, np.full(48, -100.0), 4.0, np.arange(48)), given_velocity
    )
    assert window.velocity_m_s == pytest.approx(2500, rel=0.02)
    image = window.image()
    assert np.allclose(image.mean((1, 2)), 0, atol=1e-4) and np.allclose(
        image.std((1, 2)), 1, atol=1e-4
    )
    early = image[0] * (window.reduced_ms < 580)[:, None]
    assert window.reduced_ms[early.argmax(0)] == pytest.approx(np.full(64, 520), abs=12)
    assert -100 + 4 * window.to_recorded(early).argmax(0) == pytest.approx(20 + x / 2.5, abs=10)


def test_the_shipped_model_tells_them_apart_and_measures_the_step(cli, tmp_path):
    traces = np.concatenate([shot(OFFSETS, False), shot(OFFSETS, True)])
    traces[[20, 130]] *= -1
    traces[150] = 0
    fields = {9: np.repeat([11, 12], 96), 37: np.tile(OFFSETS, 2), 73: np.repeat([100, 500], 96)}
    cli(*PREDICT, write_segy(tmp_path / "a.sgy", traces, fields))
    clean, shingled = read_rows(Path("results/a_shots.csv"))
    assert list(clean) == [
        "shot",
        "x",
        "y",
        "probability",
        "shingled",
        "onset_offset_m",
        "delay_ms",
        "verdict",
        "picked_by",
    ]
    assert [(row["shot"], row["x"], row["shingled"]) for row in (clean, shingled)] == [
        ("11", "100.0", "0"),
        ("12", "500.0", "1"),
    ]
    assert float(shingled["onset_offset_m"]) == pytest.approx(950, abs=200)
    assert float(shingled["delay_ms"]) == pytest.approx(120, abs=30)
    assert (
        20 + 1200 / 2.5
        < 4 * read_traces("results/a_shingling_probability.sgy")[96 + 77].argmax()
        < 140 + 1200 / 2.5
    )


def test_missing_offsets_are_asked_for_and_accepted(cli, tmp_path, survey):
    path = write_segy(tmp_path / "a.su", shot(OFFSETS, True), {9: 7}, su=True)
    cli(*PREDICT, path, fails="--model.first_offset_m")
    cli(
        *PREDICT,
        path,
        "--model.first_offset_m=-1920",
        "--model.receiver_spacing_m=40",
        "--model.gap_m=80",
    )
    assert read_rows(Path("results/a_shots.csv"))[0]["shingled"] == "1"
    cli(*PREDICT, survey, fails="needs shot gathers")


def test_ranges_become_a_mask(tmp_path):
    survey = Survey(
        write_segy(
            tmp_path / "a.sgy",
            np.ones((192, 400)),
            {9: np.repeat([11, 12], 96), 37: np.tile(OFFSETS, 2)},
        )
    )
    Path("a.csv").write_text(
        "FFID;From offset;To offset;Time start (s);Time end (s)\n11;;;;\n12;1000;1200;0,4;0,6\n"
    )
    numbers, mask_of = read_labels("a.csv", survey)
    clean, shingled = (mask_of(survey.read(line), OFFSETS) for line in survey.shots())
    assert numbers == {11, 12} and not clean.any()
    assert shingled.sum() == 2 * 6 * 51 and shingled[100:151, 72:78].all()
    Path("a.csv").write_text("shot,label\n11,clean\n13,clean\n")
    with pytest.raises(SeislightError, match=r"line 3: .* has no shot 13"):
        read_labels("a.csv", survey)


def test_only_the_fully_connected_reading_of_the_paper_sees_the_whole_image():
    local, whole = PixelCNN(), WholeImageCNN(128, 64)
    assert sum(weight.numel() for weight in local.parameters()) == 26 * 12 + 301 * 12 + 13 * 2
    for network, sees_far in ((local, False), (whole, True)):
        image = torch.randn(1, 2, 128, 64, requires_grad=True)
        logits = network(image)
        logits[0, 0, 0, 0].backward()
        assert logits.shape == (1, 1, 128, 64)
        assert bool(image.grad[0, 0, 32:].any()) == sees_far


def test_the_papers_training_stops_early(cli):
    said = cli(
        *tiny_fit("shingling", "run", "paper/shingling.yaml", epochs=50),
        "--model.patience=1",
        "--model.learning_rate=0.5",
    ).err
    assert "Stopping early" in said and len(read_rows(Path("run/metrics.csv"))) < 50


def test_wave_shots_obey_refraction_theory_and_a_thin_fast_layer_fades():
    normal = Ground(np.array([1600.0, 3000]), np.array([60.0]), None)
    reversal = Ground(np.array([1600.0, 3200, 1700, 3300]), np.array([20.0, 30, 200]), 1)
    offsets = np.arange(400.0, 1500, 50)
    plain, shingled = (
        each.gather(offsets)
        for each in wave_shots(np.random.default_rng(0), [normal, reversal], 1500)
    )
    theory = 1e3 * (offsets / 3000 + 120 * np.sqrt(1600.0**-2 - 3000.0**-2))
    assert 4 * (np.abs(plain.data) > 0.01).argmax(0) == pytest.approx(theory, abs=plain.period_ms)
    assert not plain.mask().any() and shingled.mask()[:, -1].any()


@needs_data
def test_field_records(cli):
    names = {
        "yilmaz_11.sgy": "1",
        "yilmaz_02.sgy": "0",
        "yilmaz_08.sgy": "0",
        "land_shot_with_statics.su": "0",
    }
    cli(*PREDICT, *(DATA / "shingling" / name for name in (*names, "east_texas_line.sgy")))
    for name, verdict in names.items():
        assert [
            row["shingled"] for row in read_rows(Path(f"results/{Path(name).stem}_shots.csv"))
        ] == [verdict]
    assert len(read_rows(Path("results/east_texas_line_shots.csv"))) == 18
    cli(*PREDICT, DATA / "shingling/yilmaz_25_no_offsets.su", fails="Give the spread")


@needs_data
def test_lines_that_were_picked_as_continuous_are_seldom_flagged(cli):
    names = ("pyrefra", "soda_lake")
    cli(*PREDICT, *(DATA / f"first_breaks/{name}.sgy" for name in names))
    told = [
        row["verdict"] for name in names for row in read_rows(Path(f"results/{name}_shots.csv"))
    ]
    assert len(told) == 56
    assert told.count("shingled") <= 2 and told.count("continuous") >= 42


def test_a_short_spread_gets_that_answer(cli, tmp_path):
    offsets = 2 + 2 * np.arange(9)
    traces = pulses(20 + offsets, 32, 300, noise=0.01)
    path = write_segy(tmp_path / "a.sgy", traces, {9: 1, 37: offsets}, interval=500)
    assert "too short to tell" in cli(*PREDICT, path).err
    (row,) = read_rows(Path("results/a_shots.csv"))
    assert (row["verdict"], row["probability"], row["shingled"]) == ("too_short", "", "0")


def test_a_folder_gives_one_table_in_which_noise_is_not_judged(cli, tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.3, (len(OFFSETS), 400))
    far_noise = np.where(np.abs(OFFSETS[:, None]) > 1300, noise, shot(OFFSETS, False))
    (tmp_path / "line").mkdir()
    for number, traces in enumerate([shot(OFFSETS, True), far_noise, noise], 1):
        write_segy(tmp_path / f"line/{number}.sgy", traces, {9: number, 37: OFFSETS})
    cli(*PREDICT, "line")
    told = [row["verdict"] for row in read_rows(Path("results/line_shots.csv"))]
    assert told == ["shingled", "continuous", "no_arrival"]


def test_one_table_serves_a_file_for_each_shot(cli, tmp_path):
    paths = [
        write_segy(tmp_path / f"{n}.sgy", shot(OFFSETS, n < 3), {9: n, 37: OFFSETS})
        for n in (1, 2, 3, 4)
    ]
    header = "shot,offset_min_m,offset_max_m,time_min_ms,time_max_ms\n"
    Path("a.csv").write_text(header + "1,1000,1200,450,580\n2,1000,1200,1500,1590\n3,,,,\n4,,,,\n")
    said = cli(
        *tiny_fit("shingling", "run"), "--data.seismic", *paths, "--data.labels", "a.csv"
    ).err
    assert "shot 2 is left out" in said and "Labelled: 1 shingled and 2 clean" in said


def test_a_record_with_no_geometry_does_not_stop_the_others(cli, tmp_path):
    fields = {9: np.repeat([1, 2], 96), 37: np.r_[0 * OFFSETS, OFFSETS]}
    cli(*PREDICT, write_segy(tmp_path / "a.sgy", np.tile(shot(OFFSETS, True), (2, 1)), fields))
    assert [bool(row["probability"]) for row in read_rows(Path("results/a_shots.csv"))] == [
        False,
        True,
    ]


@pytest.mark.parametrize("snaking", [False, True])
def test_bent_and_skidded_lines_stay_whole(tmp_path, snaking):
    x, y = np.meshgrid(50.0 * np.r_[-40:0, 1:41], 200.0 * np.arange(-2, 2) + 100)
    x[1::2] *= -1 if snaking else 1
    y += 100 * np.sin(x / 900) + 60 * (np.random.default_rng(0).random(x.shape) < 0.05)
    fields = {9: 1, 13: np.arange(320) + 1, 73: 9000, 77: 9000}
    fields |= {81: 9000 + x.ravel(), 85: 9000 + y.ravel()}
    arms = arms_of(write_segy(tmp_path / "a.sgy", np.ones((320, 8)), fields))
    assert len(arms) == 8 and sum(len(arm.columns) for arm in arms) > 310
    assert all(len(set(arm.columns[1:-1] // 80)) == 1 for arm in arms)


def test_a_removed_channel_leaves_its_place_in_the_spread(tmp_path):
    channels = np.r_[1:12, 15:25]
    path = write_segy(tmp_path / "a.sgy", np.ones((21, 8)), {9: 1, 13: channels})
    (arm,) = arms_of(path, Spread(25, 25))
    assert arm.offsets_m.tolist() == (25 * channels).tolist()


def test_traces_that_end_before_their_first_arrival_are_left_out():
    x = OFFSETS[48:].astype(float)
    window = find_window(Arm(shot(x, False).T[:140], x, 0 * x, 4.0, np.arange(48)))
    assert 1000 < window.arm.offsets_m[-1] < (560 - 20) * 2.5
    assert window.velocity_m_s == pytest.approx(2500, rel=0.03)


def test_a_table_cannot_name_a_number_that_two_shots_have(cli, tmp_path):
    paths = [
        write_segy(tmp_path / name, np.ones((96, 40)), {9: 1, 37: OFFSETS})
        for name in ("a.sgy", "b.sgy")
    ]
    Path("a.csv").write_text("shot,label\n1,clean\n")
    files = "--data.seismic", *paths, "--data.labels", "a.csv"
    cli(*tiny_fit("shingling", "run"), *files, fails="line 2: 2 shots have the number 1")


@pytest.mark.parametrize(
    ("sure", "clean", "shingled"), [(1, 1, True), (4, 4, True), (4, 20, True), (1, 7, False)]
)
def test_one_side_is_enough_but_one_arm_of_many_is_not(sure, clean, shingled):
    task = ShinglingTask()
    probability = task.shot_probability(torch.tensor([4.0] * sure + [-4.0] * clean))
    assert (probability > task.settings.threshold) == shingled


def test_the_step_is_measured_on_the_main_gap_not_on_a_stray_patch():
    x = OFFSETS[48:].astype(float)
    window = find_window(Arm(shot(x, True).T, x, 0 * x, 4.0, np.arange(48)))
    probability = np.zeros((128, 64))
    probability[40:44, 5:12] = probability[40:60, 30:] = 0.9
    assert measure_step(window, probability) == pytest.approx(
        (window.offsets_m[30], 20 * window.step_ms), abs=0.5
    )


def test_a_row_with_a_channel_marks_that_trace_alone(tmp_path):
    survey = Survey(write_segy(tmp_path / "a.sgy", np.ones((96, 100)), {9: 1, 37: OFFSETS}))
    header = "shot,channel,offset_min_m,offset_max_m,time_min_ms,time_max_ms\n"
    Path("a.csv").write_text(header + "1,80,1280,1280,100,196\n1,81,,,100,196\n")
    mask = read_labels("a.csv", survey)[1](survey.read(survey.shots()[0]), OFFSETS)
    assert np.flatnonzero(mask.any(0)).tolist() == [79, 80] and mask.sum() == 50
