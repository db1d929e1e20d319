"""`seislight simulate shingling`: a 3D survey with a patch of velocity reversal in it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from seislight.engine.console import progress_bar
from seislight.errors import SeislightError
from seislight.files import atomic, refuse_to_replace
from seislight.formats import headers as byte
from seislight.formats.segy.writer import NewTraces, write_new
from seislight.formats.tables import write_table
from seislight.tasks.shingling.simulate.analytic import analytic_gather
from seislight.tasks.shingling.simulate.gather import INTERVAL_MS, Gather
from seislight.tasks.shingling.simulate.recording import as_recorded
from seislight.tasks.shingling.simulate.wave_equation import Ground, wave_shots

SHOT_SPACING_M = 390
LINE_SPACING_M = 210
SHOTS_A_LINE = 17
SAMPLES = 600
TRIES = 20
FEWEST_CHANNELS = 20
# This share of the shots lie over the reversal, whose centre is within these shares of the survey.
REVERSED_SHARE = 0.3
CENTRE_SHARES = (0.35, 0.65)
# A shingled shot has between these shares of its traces beyond the step.
BEYOND_SHARES = (0.15, 0.9)
# Modelled first arrivals are about this much weaker than the peak that they are scaled by.
WAVE_ARRIVAL = 0.1
ORIGIN_M = np.array([10_000, 20_000])
Fields = dict[int, np.ndarray | int]


def write_examples(
    output: Path,
    overwrite: bool = False,
    shots: int = 187,
    receiver_lines: int = 2,
    channels: int = 72,
    receiver_spacing_m: float = 60.0,
    frequency_hz: float = 25.0,
    noise: float = 0.05,
    wave_equation: bool = False,
    seed: int = 0,
) -> list[Path]:
    """Write a 3D survey with a patch of reversal, its labels as a table, and as a mask.

    Args:
        shots: Shots, 390 m apart on lines 210 m apart.
        receiver_lines: Live receiver lines for each shot, 210 m apart.
        channels: Channels on each receiver line, split about the shot.
        receiver_spacing_m: Distance between channels.
        frequency_hz: Peak frequency of the analytic gathers.
        noise: RMS noise at the far offsets, as a share of the arrivals.
        wave_equation: Model each shot with Deepwave. Needs the simulate extra.
        seed: Another seed gives another survey.
    """
    if channels < FEWEST_CHANNELS:
        raise SeislightError(
            f"--channels is {channels}. A split spread needs at least {FEWEST_CHANNELS}."
        )
    paths = [
        output / name for name in ("shingling.sgy", "shingling_labels.csv", "shingling_mask.sgy")
    ]
    refuse_to_replace(paths, overwrite)
    line, station = np.divmod(np.arange(shots), min(SHOTS_A_LINE, round(1.3 * shots**0.5)))
    sources = np.stack([station * SHOT_SPACING_M, line * LINE_SPACING_M], 1)
    middle = sources.max(0) * np.random.default_rng(seed).uniform(*CENTRE_SHARES, 2)
    distance = np.hypot(*((sources - middle) / np.maximum(sources.max(0), 1)).T)
    reversed_ground = distance <= np.quantile(distance, REVERSED_SHARE)
    along = receiver_spacing_m * (np.arange(channels) - (channels - 1) / 2)
    across = LINE_SPACING_M * (np.arange(receiver_lines) - (receiver_lines - 1) / 2)
    spread = np.stack(np.meshgrid(along, across), 2).reshape(-1, 2)
    offsets = np.hypot(*spread.T)
    labelled: list[tuple[Fields, np.ndarray]] = []

    def record() -> Iterator[NewTraces]:
        with progress_bar() as bar:
            for index in bar.track(range(shots), description="Shots"):
                rng = np.random.default_rng([seed, index, 99])
                gather = _gather(
                    rng, offsets, bool(reversed_ground[index]), frequency_hz, wave_equation
                )
                arms = np.array_split(np.arange(len(offsets)), receiver_lines)
                parts = [
                    as_recorded(
                        rng, gather.take(arm), noise * WAVE_ARRIVAL if wave_equation else noise
                    )
                    for arm in arms
                ]
                data = np.hstack([part.data for part in parts])[:SAMPLES]
                fields = _fields(index + 1, sources[index], spread)
                labelled.append((fields, np.hstack([part.gap_ms for part in parts])))
                yield NewTraces(np.pad(data, ((0, SAMPLES - len(data)), (0, 0))), fields)

    write_new(paths[0], record(), INTERVAL_MS * 1000, ["SEISLIGHT: SIMULATED SHOT GATHERS"])
    times = INTERVAL_MS * np.arange(SAMPLES)[:, None]
    masks = (NewTraces((times >= gap[0]) & (times <= gap[1]), fields) for fields, gap in labelled)
    write_new(paths[2], masks, INTERVAL_MS * 1000, ["SEISLIGHT: SHINGLING MASK"])
    with atomic(paths[1]) as temporary:
        columns = ("shot", "label", "offset_min_m", "offset_max_m", "time_min_ms", "time_max_ms")
        write_table(
            temporary, columns, (row for fields, gap in labelled for row in _rows(fields, gap))
        )
    return paths


def _gather(
    rng: np.random.Generator, offsets: np.ndarray, shingled: bool, frequency_hz: float, waves: bool
) -> Gather:
    """With a reversal, grounds are drawn until the step lies within the spread and the record."""
    for _ in range(TRIES):
        if waves:
            (shot,) = wave_shots(rng, [Ground.random(rng, shingled)], offsets.max())
            gather = shot.gather(offsets)
        else:
            gather = analytic_gather(rng, offsets, shingled, 1e3 / frequency_hz)
        beyond = gather.gap_bottom_ms < 0.9 * SAMPLES * INTERVAL_MS
        if not shingled or BEYOND_SHARES[0] < beyond.mean() < BEYOND_SHARES[1]:
            break
    return gather


def _fields(shot: int, source: np.ndarray, spread: np.ndarray) -> Fields:
    source = source + ORIGIN_M
    receivers = np.rint(source + spread)
    return {
        byte.SHOT: shot,
        byte.CHANNEL: np.arange(1, len(spread) + 1),
        byte.OFFSET: np.rint(np.hypot(*spread.T) * np.sign(spread[:, 0] + 1e-9)),
        byte.COORDINATE_SCALAR: 1,
        **{byte.SOURCE_XY + 4 * axis: source[axis] for axis in (0, 1)},
        **{byte.RECEIVER_XY + 4 * axis: receivers[:, axis] for axis in (0, 1)},
    }


def _rows(fields: Fields, gap_ms: np.ndarray) -> list[tuple[object, ...]]:
    """A box for each offset, since the gap slopes in recorded time."""
    offsets = np.asarray(fields[byte.OFFSET])
    rows: list[tuple[object, ...]] = []
    for offset in np.unique(offsets[np.isfinite(gap_ms[0])]):
        early, late = np.nanmean(gap_ms[:, offsets == offset], 1)
        rows.append(
            (fields[byte.SHOT], "shingled", int(offset), int(offset), round(early), round(late))
        )
    return rows or [(fields[byte.SHOT], "clean", "", "", "", "")]
