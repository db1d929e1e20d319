"""Sections and statics: python -m benchmarks.refraction [CHECKPOINT]"""

import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import seislight
from benchmarks.common import DATA, show
from seislight.formats import headers as byte
from seislight.formats.segy.writer import NewTraces, write_new

LINES = DATA / "first_breaks"
PERIOD_MS = 14
INTERVAL_MS = 0.25
SAMPLES = 600
CHANNELS = 48
SPACING_M = 2.0
SHOT_EVERY = 4


@dataclass(frozen=True)
class TwoLayers:
    """Soil of changing thickness on rock. Head waves take the quickest way along its base."""

    soil_m_s: float
    rock_m_s: float
    thickness_m: float
    swing_m: float
    relief_m: float
    wavelength_m: float

    def elevation_m(self, x: np.ndarray) -> np.ndarray:
        return 100 + self.relief_m * np.sin(x / 25)

    def soil_m(self, x: np.ndarray) -> np.ndarray:
        return self.thickness_m + self.swing_m * np.sin(2 * np.pi * x / self.wavelength_m)

    def times_ms(self, source_m: float, receivers_m: np.ndarray) -> np.ndarray:
        x = np.linspace(receivers_m[0] - 15, receivers_m[-1] + 15, 1500)
        base = self.elevation_m(x) - self.soil_m(x)
        along = np.r_[0, np.cumsum(np.hypot(np.diff(x), np.diff(base)))] / self.rock_m_s
        left, right = np.minimum(source_m, receivers_m), np.maximum(source_m, receivers_m)
        down, up = (
            np.hypot(x - end[:, None], base - self.elevation_m(end)[:, None]) / self.soil_m_s
            for end in (left, right)
        )
        head = (np.minimum.accumulate(down - along, 1) + up + along).min(1)
        direct = np.hypot(right - left, self.elevation_m(right) - self.elevation_m(left))
        return 1e3 * np.minimum(direct / self.soil_m_s, head)

    def static_ms(self, x: np.ndarray, datum_m: float) -> np.ndarray:
        rock_m = self.elevation_m(x) - self.soil_m(x) - datum_m
        return -1e3 * (self.soil_m(x) / self.soil_m_s + rock_m / self.rock_m_s)


MODELLED = (
    TwoLayers(450, 2200, thickness_m=4, swing_m=2, relief_m=0, wavelength_m=90),
    TwoLayers(350, 1700, thickness_m=5, swing_m=1.5, relief_m=2, wavelength_m=60),
    TwoLayers(700, 3000, thickness_m=7, swing_m=3, relief_m=1, wavelength_m=120),
)


def write_line(path: Path, ground: TwoLayers) -> Path:
    rng, receivers = np.random.default_rng(0), SPACING_M * np.arange(CHANNELS)
    shots = []
    for number, source in enumerate(SPACING_M * (np.arange(0, CHANNELS + 1, SHOT_EVERY) - 0.5), 1):
        lags = INTERVAL_MS * np.arange(SAMPLES)[:, None] - ground.times_ms(source, receivers)
        cycles = np.maximum(lags, 0) / PERIOD_MS
        data = np.exp(-1.5 * cycles) * np.sin(2 * np.pi * cycles) + rng.normal(0, 0.02, lags.shape)
        centimetres = {
            byte.SOURCE_XY: source,
            byte.RECEIVER_XY: receivers,
            byte.SOURCE_ELEVATION: ground.elevation_m(source),
            byte.RECEIVER_ELEVATION: ground.elevation_m(receivers),
        }
        fields = {at: np.rint(100 * values) for at, values in centimetres.items()}
        fields |= {byte.SHOT: number, byte.COORDINATE_SCALAR: -100, byte.ELEVATION_SCALAR: -100}
        shots.append(NewTraces(data, fields))
    write_new(path, shots, 1e3 * INTERVAL_MS)
    return path


def modelled(folder: Path, model: str) -> None:
    for number, ground in enumerate(MODELLED):
        options = {"datum_m": 85, "replacement_velocity_m_s": ground.rock_m_s}
        path, start = write_line(folder / f"{number}.sgy", ground), time.perf_counter()
        statics = seislight.load(model, tomography=True, **options).run(path).tables["statics"]
        truth = ground.static_ms(statics.x_m.to_numpy(), 85)
        errors = statics.static_ms - truth
        figures = {
            "rms_ms": np.sqrt(np.mean(errors**2)),
            "true_spread_ms": truth.std(),
            "within_uncertainty": np.mean(np.abs(errors) <= statics.static_uncertainty_ms),
            "s": time.perf_counter() - start,
        }
        show(f"Statics, {ground.soil_m_s:g} on {ground.rock_m_s:g} m/s", figures)


def real(model: str) -> None:
    """Our section against the one from the author's picks, where both have rays."""
    topography = {"topography": str(LINES / "refrapy_topography.txt")}
    for line, seismic, options in (
        ("refrapy", "refrapy", topography),
        ("pyrefra", "pyrefra.sgy", {}),
    ):
        ours = seislight.load(model, tomography=True, **options).run(LINES / seismic)
        theirs = ours.revise(labels=LINES / f"{line}_picks.csv")
        sections = [each.tables["velocity"].query("covered == 1") for each in (ours, theirs)]
        both = sections[0].merge(sections[1], on=["distance_m", "depth_m"])
        figures = {
            "median_difference": np.median(np.abs(both.velocity_m_s_x / both.velocity_m_s_y - 1))
        }
        for name, each in (("ours", ours), ("theirs", theirs)):
            figures[f"misfit_ms_{name}"] = each.tables["pick_checks"].misfit_ms.median()
        show(line, figures)


if __name__ == "__main__":
    weights = sys.argv[1] if len(sys.argv) > 1 else "first_break"
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        modelled(Path(name), weights)
        if LINES.exists():
            real(weights)
