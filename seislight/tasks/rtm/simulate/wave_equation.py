"""Born modelling and reverse time migration with Deepwave."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage

from seislight.errors import SeislightError, require, warn

TAPER_SAMPLES = 13
SHOTS_A_BATCH = 2
# The fourth-order stencil is stable in 2D up to a Courant number of 0.61.
COURANT = 0.58
HIGHEST_OVER_PEAK_FREQUENCY = 2.0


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


def check_dispersion(velocity: np.ndarray, cell_m: float, frequency_hz: float, name: str) -> None:
    """Refuse a grid that cannot carry the wavelet, and warn when it barely does."""
    slowest = float(velocity.min())
    if not np.isfinite(velocity).all() or slowest < 100:
        raise SeislightError(
            f"{name}: the velocities run from {slowest:g} to {velocity.max():g}. "
            "Give a model in m/s, with no zeros or gaps."
        )
    cells = slowest / (HIGHEST_OVER_PEAK_FREQUENCY * frequency_hz * cell_m)
    message = (
        f"{name}: at {slowest:.0f} m/s and {frequency_hz:g} Hz the shortest wavelength spans "
        f"{cells:.1f} cells of {cell_m:g} m, so the waves disperse. "
        f"Use --frequency_hz {frequency_hz * cells / 3.5:.1f} or less, or a finer model."
    )
    if cells < 2:
        raise SeislightError(message)
    if cells < 3:
        warn(message)


def migrate(
    velocity: np.ndarray,
    cell_m: tuple[float, float],
    frequency_hz: float,
    max_offset_m: float,
    spreads: Sequence[Spread],
    on_shots: Callable[[int], None] = lambda count: None,
) -> list[np.ndarray]:
    """One RTM image for each spread, all in the same units.

    The image is the adjoint of Born modelling, applied to Born data, in a smoothed model.
    `cell_m` is (down, across). The time step is set by the stability limit.
    """
    deepwave = require("deepwave", "simulate", "Wave-equation modelling")
    device = "cuda" if torch.cuda.is_available() else "cpu"
    smooth = 1 / ndimage.gaussian_filter(1 / velocity, 6)
    dt = min(COURANT * min(cell_m) / float(smooth.max()), 1 / (12 * frequency_hz))
    stride = max(1, int(1 / (5 * frequency_hz * dt)))
    vertical_s = float((cell_m[0] / smooth).sum(0).mean())
    duration_s = np.hypot(2 * vertical_s, 0.8 * max_offset_m / smooth.mean()) + 2 / frequency_hz
    steps = int(duration_s / dt / stride + 1) * stride
    wavelet = deepwave.wavelets.ricker(frequency_hz, steps, dt, 1.2 / frequency_hz).to(device)
    aperture = min(int(max_offset_m / cell_m[1]), velocity.shape[1])
    background, scatter = (
        torch.tensor(part, dtype=torch.float32, device=device)
        for part in (smooth, velocity - smooth)
    )

    # A scatterer in the outermost cells would be extended into the absorbing layer.
    scatter[[0, -1]] = scatter[:, [0, -1]] = 0
    warnings.filterwarnings("ignore", category=deepwave.MigrationWarning)

    images = []
    for spread in spreads:
        perturbation = scatter.clone().requires_grad_()
        for first in range(0, len(spread.sources), SHOTS_A_BATCH):
            sources = spread.sources[first : first + SHOTS_A_BATCH]
            source_cells, receiver_cells = _locations(
                sources, spread.receivers, aperture, deepwave.IGNORE_LOCATION
            )
            data = deepwave.scalar_born(
                background,
                cell_m,
                dt,
                dv=perturbation,
                source_amplitudes=wavelet.repeat(len(sources), 1, 1),
                source_locations=source_cells.to(device),
                sc_receiver_locations=receiver_cells.to(device),
                pml_freq=frequency_hz,
                pml_width=12,
                courant_number=COURANT * 1.01 * 2**0.5,
                survey_pad=[None, None, 10, 10],
                model_gradient_sampling_interval=stride,
            ).sc_receiver_amplitudes
            (data.square().sum() / 2).backward()
            on_shots(len(sources))
        assert perturbation.grad is not None
        fold = len(spread.sources) * len(spread.receivers)
        # The outermost cells also collect the absorbing layer's gradient.
        adjoint = np.pad(perturbation.grad[1:-1, 1:-1].cpu().numpy(), 1, mode="edge")
        images.append(finish_image(adjoint / fold))
    return images


def finish_image(adjoint: np.ndarray) -> np.ndarray:
    """Remove the low-wavenumber backscatter, gain with depth, and taper the sources' imprint."""
    depth = np.arange(len(adjoint))[:, None]
    taper = np.sin(np.pi / 2 * np.clip(depth / TAPER_SAMPLES, 0, 1)) ** 2
    return (-ndimage.laplace(adjoint) * (depth + 2) ** 2 * taper).astype(np.float32)


def _locations(
    sources: np.ndarray, receivers: np.ndarray, aperture: int, ignored: int
) -> tuple[torch.Tensor, torch.Tensor]:
    live = [receivers[np.abs(receivers - source) <= aperture] for source in sources]
    receiver_cells = torch.full((len(sources), max(1, *map(len, live)), 2), ignored)
    for shot, columns in enumerate(live):
        receiver_cells[shot, : len(columns), 0] = 1
        receiver_cells[shot, : len(columns), 1] = torch.from_numpy(columns)
    return torch.tensor([[[1, int(source)]] for source in sources]), receiver_cells
