"""What every way of migrating shares: spreads, the background, the record and the last filter."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

TAPER_SAMPLES = 13
BACKGROUND_SIGMA_CELLS = 6
# Sources and receivers stand one cell below the model's top.
SURFACE_ROW = 1


@dataclass(frozen=True)
class Spread:
    """Surface positions in cells. Every receiver within the aperture hears every source."""

    sources: np.ndarray
    receivers: np.ndarray

    @classmethod
    def regular(
        cls, traces: int, sources: int, receivers: int, shift: tuple[float, float] = (0.5, 0.5)
    ) -> "Spread":
        """Equally spaced positions, each moved by `shift` of a spacing from the left edge."""

        def spaced(count: int, fraction: float) -> np.ndarray:
            return np.unique(((np.arange(count) + fraction) * traces / count).astype(int))

        return cls(spaced(sources, shift[0]), spaced(receivers, shift[1]))

    @property
    def fold(self) -> int:
        """What an image is divided by, so that coarse and dense images have the same units."""
        return len(self.sources) * len(self.receivers)

    def live_receivers(self, source: int, aperture: int) -> np.ndarray:
        return self.receivers[np.abs(self.receivers - source) <= aperture]


def background_and_scatter(velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The migration velocity, smoothed in slowness, and the rest of the model. Both are in m/s."""
    background = 1 / ndimage.gaussian_filter(1 / velocity, BACKGROUND_SIGMA_CELLS)
    scatter = velocity - background
    # A scatterer in the outermost cells would be extended into the absorbing layer.
    scatter[[0, -1]] = scatter[:, [0, -1]] = 0
    return background, scatter


def record_length_s(
    background: np.ndarray, cell_depth_m: float, max_offset_m: float, frequency_hz: float
) -> float:
    """Long enough for a reflection from the model's base at most of the offsets."""
    one_way_s = float((cell_depth_m / background).sum(0).mean())
    sideways_s = 0.8 * max_offset_m / background.mean()
    return float(np.hypot(2 * one_way_s, sideways_s) + 2 / frequency_hz)


def finish_image(adjoint: np.ndarray) -> np.ndarray:
    """Remove the low-wavenumber backscatter, gain with depth, and taper the sources' imprint."""
    depth = np.arange(len(adjoint))[:, None]
    taper = np.sin(np.pi / 2 * np.clip(depth / TAPER_SAMPLES, 0, 1)) ** 2
    return (-ndimage.laplace(adjoint) * (depth + 2) ** 2 * taper).astype(np.float32)
