"""Cover depths on slabs that are modelled by finite differences: python -m benchmarks.radar [SEED]

Deepwave solves for the electric field of a line source. A bar is where the velocity is 0, which
holds the field at 0 as metal does. Each bar is modelled alone, and their echoes are added.
"""

import struct
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

import seislight
from benchmarks.common import DATA, show

LIGHT_MM_NS = 299.79
CELL_MM = 2.0
AIR_CELLS = 14
REACH_MM = 220
SAMPLES = 400
SLABS = 12
BARS = 3
STEP_CELLS = 4


@dataclass(frozen=True)
class Slab:
    """Lengths are in mm, and whole cells. The antennas are `height_mm` above the surface."""

    frequency_ghz: float
    permittivity: float
    separation_mm: float
    height_mm: float
    radius_mm: float
    covers_mm: tuple[float, ...]
    bar_spacing_mm: float
    loss_a_ns: float
    noise: float

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Slab":
        frequency = rng.choice([0.9, 1.2, 1.6, 2.0, 2.6])
        return cls(
            frequency_ghz=frequency,
            permittivity=rng.uniform(4.5, 11),
            separation_mm=4 * round(rng.uniform(60, 110) / frequency / 4),
            height_mm=rng.choice([1, 1, 3]),
            radius_mm=rng.choice([4, 6, 8, 10, 13]),
            covers_mm=tuple(2.0 * np.rint(rng.uniform([12, 25, 40], [25, 40, 65]))),
            bar_spacing_mm=8 * round(rng.uniform(18, 32)),
            loss_a_ns=rng.uniform(0, 0.5),
            noise=rng.uniform(0.001, 0.006),
        )

    @property
    def window_ns(self) -> float:
        return 4.5 + 2.5 / self.frequency_ghz

    @property
    def positions_mm(self) -> np.ndarray:
        return 240 + self.bar_spacing_mm * np.arange(2 * BARS)


def echoes(slab: Slab, cover_mm: float | None) -> np.ndarray:
    """(sample, trace) from above the bar outwards. With no bar, one trace."""
    import deepwave

    half = round(slab.separation_mm / 2 / CELL_MM)
    middles = np.arange(0, 1 if cover_mm is None else REACH_MM / CELL_MM, STEP_CELLS).astype(int)
    bottom_mm = (cover_mm or 40) + 2 * slab.radius_mm + 16
    z = CELL_MM * (np.arange(AIR_CELLS + bottom_mm // CELL_MM) - AIR_CELLS + 0.5)[:, None]
    left = half + 12
    x = CELL_MM * (np.arange(left + middles[-1] + half + 6) - left)
    velocity = np.where(z + 0 * x < 0, LIGHT_MM_NS, LIGHT_MM_NS / slab.permittivity**0.5)
    if cover_mm is not None:
        velocity[np.hypot(x, z - cover_mm - slab.radius_mm) <= slab.radius_mm] = 0
    row, interval = AIR_CELLS - 1 - int(slab.height_mm // CELL_MM), slab.window_ns / SAMPLES
    pulse = deepwave.wavelets.ricker(
        slab.frequency_ghz, SAMPLES, interval, 1.5 / slab.frequency_ghz
    )
    # The field follows the derivative of the current, which is a Ricker wavelet in half the slabs.
    pulse = pulse if slab.radius_mm % 4 else torch.gradient(pulse)[0] / (5 * interval)
    sources, receivers = (
        torch.tensor([[[row, left + at + side]] for at in middles]) for side in (-half, half)
    )
    recorded = deepwave.scalar(
        torch.tensor(velocity, dtype=torch.float32),
        CELL_MM,
        interval,
        source_amplitudes=pulse.repeat(len(middles), 1, 1),
        source_locations=sources,
        receiver_locations=receivers,
        pml_freq=slab.frequency_ghz,
    )
    return recorded.receiver_amplitudes[:, 0].T.numpy()


def line_over(slab: Slab, rng: np.random.Generator) -> np.ndarray:
    """Each cover comes twice along the line."""
    step_mm, direct = STEP_CELLS * CELL_MM, echoes(slab, None)
    x = np.arange(0, slab.positions_mm[-1] + 240, step_mm)
    line = np.repeat(direct, len(x), 1)
    for number, cover in enumerate(slab.covers_mm):
        echo = echoes(slab, cover) - direct
        echo *= np.clip(np.arange(echo.shape[1], 0, -1) / 5, 0, 1)
        for position in slab.positions_mm[number::BARS]:
            away = np.rint(np.abs(x - position) / step_mm).astype(int)
            line[:, away < echo.shape[1]] += echo[:, away[away < echo.shape[1]]]
    line *= np.exp(-slab.loss_a_ns * np.linspace(0, slab.window_ns, SAMPLES))[:, None]
    return line / np.abs(line).max() + rng.normal(0, slab.noise, line.shape)


def write_dzt(path: Path, line: np.ndarray, window_ns: float, spacing_m: float) -> Path:
    header = bytearray(1024)
    struct.pack_into("<4H", header, 0, 255, 1024, len(line), 16)
    struct.pack_into("<4f", header, 14, 1 / spacing_m if spacing_m else 0, 0, 0, window_ns)
    struct.pack_into("<Hf", header, 52, 1, 6.25)
    path.write_bytes(header + np.rint(32768 + 25_000 * line.T).astype("<u2").tobytes())
    return path


def score(slabs: list[tuple[Slab, Path]], name: str, *given: str) -> None:
    errors, stated, covers, extra = [], [], [], 0
    for slab, path in slabs:
        known = {
            "antenna_separation_m": slab.separation_mm / 1e3,
            "permittivity": slab.permittivity,
        }
        table = (
            seislight.load("apex", **{key: known[key] for key in given}).run(path).tables["apexes"]
        )
        table = table[table.depth_m.notna()]
        extra += len(table)
        for position, cover in zip(slab.positions_mm, 2 * slab.covers_mm, strict=True):
            near = table[np.abs(1e3 * table.distance_m - position) < 25].sort_values("depth_m")
            extra -= len(near) > 0
            errors.append(1e3 * near.depth_m.iloc[0] - cover if len(near) else np.inf)
            stated.append(1e3 * near.depth_uncertainty_m.iloc[0] if len(near) else 0)
            covers.append(cover)
    sizes, found = np.abs(errors), np.isfinite(errors)
    figures = {
        "given": found.mean(),
        "extra": extra,
        "bias_mm": np.median(np.array(errors)[found]),
        "median_mm": np.median(sizes),
        "within_5mm": np.mean(sizes <= 5),
        "within_5mm_or_15%": np.mean(sizes <= np.maximum(5, 0.15 * np.array(covers))),
        "within_uncertainty": np.mean((sizes <= stated)[found]),
        "uncertainty_mm": np.median(np.array(stated)[found]),
    }
    show(name, figures)


def published_slab() -> None:
    """It was modelled by another program, and guided nothing."""
    bars = np.genfromtxt(DATA / "radar/modelled_slab_bars.csv", delimiter=",", names=True)
    positions_m, covers_m = (bars[name] for name in bars.dtype.names[:2])
    for name, given in (("the separation", {}), ("the permittivity too", {"permittivity": 8})):
        model = seislight.load("apex", antenna_separation_m=0.06, **given)
        table = model.run(DATA / "radar/modelled_slab.DZT").tables["apexes"]
        nearest = table.iloc[[np.abs(table.distance_m - at).argmin() for at in positions_m]]
        errors = np.abs(nearest.depth_m.to_numpy() - covers_m)
        figures = {
            "picks": len(table),
            "worst_mm": 1e3 * errors.max(),
            "within_uncertainty": np.mean(errors <= nearest.depth_uncertainty_m),
            "uncertainty_mm": 1e3 * nearest.depth_uncertainty_m.median(),
        }
        show(f"modelled_slab.DZT, given {name}", figures)


def modelled_slabs(folder: Path, seed: int) -> list[tuple[Slab, Path]]:
    slabs = []
    for number in range(SLABS):
        rng, path = np.random.default_rng([seed, number]), folder / f"{seed}_{number}.DZT"
        slab = Slab.random(rng)
        if not path.exists():
            write_dzt(path, line_over(slab, rng), slab.window_ns, STEP_CELLS * CELL_MM / 1e3)
        slabs.append((slab, path))
    return slabs


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, warnings.catch_warnings(action="ignore"):
        made = modelled_slabs(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 3)
        score(made, "Nothing given")
        score(made, "The separation given", "antenna_separation_m")
        score(made, "The permittivity too", "antenna_separation_m", "permittivity")
        if DATA.exists():
            published_slab()
