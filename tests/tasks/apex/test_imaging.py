from pathlib import Path

import numpy as np
import pytest
import torch

from benchmarks.diffractors import diffractors, reflectors, ricker
from seislight.tasks.apex.imaging import migration, separation
from seislight.tasks.apex.imaging.migration import Kirchhoff
from seislight.tasks.apex.imaging.scan import Sampling, scan_velocities
from seislight.tasks.apex.imaging.velocity import reliable, velocity_section
from tests.support import read_rows, read_traces, write_segy

TIMES, ACROSS = 0.004 * np.arange(300)[:, None], np.arange(161) - 80
MIGRATE = ("predict", "--pretrained", "apex", "--model.migrate=true", "--input")


def hyperbola(velocity, start_s=0.0):
    return ricker(start_s + TIMES - np.hypot(0.6, 2 * 20 * ACROSS / velocity), 25).astype(
        np.float32
    )


def migrated(data, velocity, spacing_m=20.0):
    return (
        Kirchhoff(torch.full(data.shape, float(velocity)), 0.004, spacing_m)
        .migrate(torch.tensor(data).float())
        .numpy()
    )


@pytest.mark.parametrize("start_s", [0.0, 0.3, -0.05])
def test_migration_is_the_adjoint_of_modelling(monkeypatch, start_s):
    monkeypatch.setattr(migration, "IMAGE_TRACES_A_PART", 16)
    torch.manual_seed(0)
    data, image, velocity = torch.randn(3, 71, 41, dtype=torch.double)
    operator = Kirchhoff(2000 + 100 * velocity, 0.004, 15.0, start_s, aperture_m=200)
    assert float((operator.migrate(data) * image).sum()) == pytest.approx(
        float((data * operator.model(image)).sum()), rel=1e-10
    )


def test_a_flat_reflection_keeps_its_time_phase_and_amplitude():
    data = np.repeat(ricker(TIMES - 0.6, 20), 161, 1)
    assert np.abs(migrated(data, 2500, 10)[:, 80] - data[:, 80]).max() < 0.08


def test_a_hyperbola_collapses_only_at_its_own_velocity():
    def focus(velocity):
        energy = migrated(hyperbola(2500), velocity) ** 2
        return energy[140:161, 77:84].sum() / energy.sum()

    assert focus(2500) > 0.85 > 2 * max(focus(2100), focus(3000))


def test_anti_aliasing_quietens_a_coarsely_sampled_reflection(monkeypatch):
    data = np.repeat(ricker(TIMES - 0.9, 35), 161, 1)
    with_filters = migrated(data, 2000, 25)[:200, 80].std()
    monkeypatch.setattr(migration, "BANDS", 1)
    assert with_filters < 0.2 * migrated(data, 2000, 25)[:200, 80].std()


@pytest.mark.parametrize("flipped", [False, True])
def test_the_scan_finds_the_velocity_and_refines_the_pick(flipped):
    data = hyperbola(2400, 0.1) * (np.sign(ACROSS) if flipped else 1)
    data = data + np.random.default_rng(0).normal(0, 0.15, data.shape)
    ((sample, trace, velocity, confidence),) = scan_velocities(
        data, np.array([[130.0, 76.0]]), Sampling(0.1, 0.004, 20), 1300, 6000
    )
    assert (sample, trace) == pytest.approx((125, 80), abs=1.5)
    assert velocity == pytest.approx(2400, rel=0.015) and confidence > 0.3


def test_a_flat_event_gives_no_confidence():
    flat = np.repeat(ricker(TIMES - 0.6, 25), 161, 1)
    assert (
        scan_velocities(flat, np.array([[150.0, 80.0]]), Sampling(0, 0.004, 20), 1300, 6000)[0, 3]
        == 0
    )


def test_outliers_are_rejected_and_the_section_stays_sensible_far_away():
    samples = np.arange(100.0, 400, 40)
    speeds = 1800 + 2 * samples
    speeds[3] = 5000
    good = reliable(samples * 0.004, speeds, np.ones(8))
    assert np.flatnonzero(~good).tolist() == [3]
    picks = np.column_stack([samples, np.full(8, 10), speeds, np.ones(8)])[good]
    section = velocity_section((2000, 3000), picks, Sampling(0, 0.004, 25), (1300, 6000))
    assert section[220, [10, 2999]] == pytest.approx([2240, 2240], rel=0.01)
    assert section.min() > 1700 and section.max() < 3100


def test_separation_removes_reflections_and_keeps_apexes(monkeypatch):
    rng = np.random.default_rng(3)
    wanted, truth = diffractors(rng, (400, 300), 5, 25)
    stack = wanted + 3 * reflectors(rng, wanted.shape, 3)
    found = separation.diffractions(stack, 24)
    assert 10 * np.log10(wanted.var() / (found - wanted).var()) > 7
    at = tuple(np.rint(truth[:, :2]).astype(int).T)
    assert np.median(found[at] / wanted[at]) > 0.8
    monkeypatch.setattr(separation, "BLOCK_TRACES", 100)
    assert (separation.diffractions(stack, 24) - found).std() < 0.2 * wanted.std()


@pytest.fixture
def stack(tmp_path):
    rng = np.random.default_rng(2)
    wanted, truth = diffractors(rng, (400, 240), 4, 25)
    data = wanted + reflectors(rng, wanted.shape, 3) + rng.normal(0, 0.05, wanted.shape)
    return write_segy(
        tmp_path / "a.sgy", data.T, {21: np.arange(1, 241), 181: 250 * np.arange(240), 71: -10}
    ), truth


def test_one_command_goes_from_a_stack_to_an_image(cli, stack):
    path, truth = stack
    cli(*MIGRATE, path, "--model.separate=true")
    samples, traces = np.rint(truth[:, :2]).astype(int).T
    assert read_traces("results/a_velocity.sgy")[traces, samples] == pytest.approx(
        truth[:, 2], rel=0.03
    )
    share = read_traces("results/a_velocity_uncertainty.sgy") / read_traces(
        "results/a_velocity.sgy"
    )
    assert 0 < share[traces, samples].max() < share[:, -1].min() < 0.1
    image = np.abs(read_traces("results/a_migrated_diffractions.sgy"))
    assert (
        np.abs(np.unravel_index(image.argmax(), image.shape) - np.c_[traces, samples]).max(1).min()
        <= 2
    )
    assert (
        read_traces("results/a_migrated.sgy").std()
        > read_traces("results/a_migrated_diffractions.sgy").std()
    )


def test_a_line_whose_start_time_changes_is_migrated(cli, tmp_path):
    data, truth = diffractors(np.random.default_rng(2), (425, 240), 3, 25)
    delays = np.repeat([0, 100], 120)
    traces = [trace[delay // 4 :][:400] for trace, delay in zip(data.T, delays, strict=True)]
    cli(*MIGRATE, write_segy(tmp_path / "a.sgy", traces, {109: delays, 181: 25 * np.arange(240)}))
    samples, columns = np.rint(truth[:, :2]).astype(int).T
    velocities = read_traces("results/a_velocity.sgy")[columns, samples - delays[columns] // 4]
    assert velocities == pytest.approx(truth[:, 2], rel=0.03)


def test_the_users_coarse_velocities_are_used(cli, stack, tmp_path):
    given = write_segy(
        tmp_path / "v.sgy",
        np.tile(3000 + 8 * np.arange(220), (13, 1)),
        {21: 1 + 20 * np.arange(13)},
        interval=8000,
    )
    cli(*MIGRATE, stack[0], "--model.velocity", given)
    rows = read_rows(Path("results/a_apexes.csv"))
    assert rows and all(
        abs(float(row["velocity_m_s"]) - 3000 - float(row["time_ms"])) < 4 for row in rows
    )


def test_a_number_is_a_velocity_and_a_migrated_line_is_not_migrated_again(cli, stack):
    cli(*MIGRATE, stack[0], "--model.velocity=2100")
    assert set(read_traces("results/a_velocity.sgy").ravel()) == {2100}
    cli(*MIGRATE, "results/a_migrated.sgy", "--output=again", fails="already migrated")
    cli(*MIGRATE, stack[0], "--output=b", "--model.trace_spacing_m=200", fails="already migrated")
    cli(*MIGRATE, stack[0], "--output=c", "--model.velocity=2.1", fails="give 100 to 9000 m/s")


def test_a_rejected_pick_keeps_its_velocity_and_says_why(cli, stack, tmp_path):
    data = read_traces(stack[0])
    arrivals = np.hypot(0.8, 2 * 25 * (np.arange(240) - 200) / 3300)[:, None]
    data += ricker(0.004 * np.arange(400) - arrivals, 25) * (0.8 / arrivals) ** 1.5
    cli(*MIGRATE, write_segy(tmp_path / "b.sgy", data, {181: 25 * np.arange(240)}))
    (row,) = [
        at for at in read_rows(Path("results/b_apexes.csv")) if at["reason"] == "off_the_trend"
    ]
    assert row["velocity_m_s"] == ""
    assert float(row["scan_velocity_m_s"]) == pytest.approx(3300, rel=0.05)


def test_migration_never_guesses(cli, survey, tmp_path):
    cli(*MIGRATE, survey, fails="3D volume")
    noise = write_segy(tmp_path / "noise.sgy", np.random.default_rng(0).normal(size=(80, 100)))
    cli(*MIGRATE, noise, fails="--model.trace_spacing_m")
    cli(*MIGRATE, noise, "--model.trace_spacing_m=25", fails="no usable apex")
    assert not list(Path("results").iterdir())


def test_fold_crests_do_not_outvote_the_slower_diffractions():
    seconds = np.tile([1.0, 1.5, 2.0, 2.5], 2)
    speeds = np.r_[1600 + 200 * seconds[:4], [3000] * 4]
    assert (
        reliable(seconds, speeds, np.r_[[0.3] * 4, [0.35] * 4]).tolist() == [True] * 4 + [False] * 4
    )
