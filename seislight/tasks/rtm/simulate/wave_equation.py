"""Born modelling and reverse time migration with Deepwave."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import torch

from seislight.engine._hardware import default_accelerator, require_usable
from seislight.errors import SeislightError, require, warn
from seislight.tasks.rtm.simulate.imaging import (
    SURFACE_ROW,
    Spread,
    background_and_scatter,
    finish_image,
    record_length_s,
)

SHOTS_A_BATCH = 2
# The fourth-order stencil is stable in 2D up to a Courant number of 0.61.
COURANT = 0.58
HIGHEST_OVER_PEAK_FREQUENCY = 2.0
# Cells in the shortest wavelength: fewer are refused, fewer are warned of, and this is advised.
FEWEST_CELLS = 2
FEW_CELLS = 3
ADVISED_CELLS = 3.5
# Time steps, and snapshots for the imaging condition, in one period of the peak frequency.
STEPS_A_PERIOD = 12
SNAPSHOTS_A_PERIOD = 5
WAVELET_DELAY_PERIODS = 1.2
ABSORBING_CELLS = 12
# Each shot is modelled this far beyond its last receivers.
MARGIN_CELLS = 10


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
        f"Use --frequency_hz {frequency_hz * cells / ADVISED_CELLS:.1f} or less, or a finer model."
    )
    if cells < FEWEST_CELLS:
        raise SeislightError(message)
    if cells < FEW_CELLS:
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

    The image is the adjoint of Born modelling, applied to Born data, in a smoothed model. The time
    step is set by the stability limit.

    Args:
        velocity: (sample, trace) in m/s. Each image has this shape.
        cell_m: A cell's size, down and across.
        frequency_hz: The peak of the Ricker wavelet.
        max_offset_m: Receivers further from a source do not record it.
        spreads: The surveys.
        on_shots: Called with the number of shots that have just been done.
    """
    deepwave = require("deepwave", "simulate", "Wave-equation modelling")
    warnings.filterwarnings("ignore", category=deepwave.MigrationWarning)
    device = torch.device(default_accelerator())
    require_usable(device)
    background, scatter = background_and_scatter(velocity)
    stable_step_s = COURANT * min(cell_m) / float(background.max())
    step_s = min(stable_step_s, 1 / (STEPS_A_PERIOD * frequency_hz))
    steps_a_snapshot = max(1, int(1 / (SNAPSHOTS_A_PERIOD * frequency_hz * step_s)))
    duration_s = record_length_s(background, cell_m[0], max_offset_m, frequency_hz)
    # Deepwave needs a whole number of snapshots.
    steps = int(duration_s / step_s / steps_a_snapshot + 1) * steps_a_snapshot
    delay_s = WAVELET_DELAY_PERIODS / frequency_hz
    wavelet = deepwave.wavelets.ricker(frequency_hz, steps, step_s, delay_s).to(device)
    aperture = min(int(max_offset_m / cell_m[1]), velocity.shape[1])
    model = torch.tensor(background, dtype=torch.float32, device=device)

    images = []
    for spread in spreads:
        perturbation = torch.tensor(scatter, dtype=torch.float32, device=device, requires_grad=True)
        for first in range(0, len(spread.sources), SHOTS_A_BATCH):
            sources = spread.sources[first : first + SHOTS_A_BATCH]
            source_cells = torch.tensor([[[SURFACE_ROW, int(source)]] for source in sources])
            live = [spread.live_receivers(source, aperture) for source in sources]
            data = deepwave.scalar_born(
                model,
                cell_m,
                step_s,
                dv=perturbation,
                source_amplitudes=wavelet.repeat(len(sources), 1, 1),
                source_locations=source_cells.to(device),
                sc_receiver_locations=_receiver_cells(live, deepwave.IGNORE_LOCATION).to(device),
                pml_freq=frequency_hz,
                pml_width=ABSORBING_CELLS,
                # Deepwave's number includes the square root of 2. With 1 % more it keeps our step.
                courant_number=COURANT * 1.01 * 2**0.5,
                survey_pad=[None, None, MARGIN_CELLS, MARGIN_CELLS],
                model_gradient_sampling_interval=steps_a_snapshot,
            ).sc_receiver_amplitudes
            # The gradient of half the data's energy is the adjoint applied to the data.
            (data.square().sum() / 2).backward()
            on_shots(len(sources))
        assert perturbation.grad is not None
        # The outermost cells also collect the absorbing layer's gradient.
        adjoint = np.pad(perturbation.grad[1:-1, 1:-1].cpu().numpy(), 1, mode="edge")
        images.append(finish_image(adjoint / spread.fold))
    return images


def _receiver_cells(live: list[np.ndarray], ignored: int) -> torch.Tensor:
    """(shot, receiver, row and column), filled out with `ignored` where a shot has fewer."""
    cells = torch.full((len(live), max(1, *map(len, live)), 2), ignored)
    for shot, columns in enumerate(live):
        cells[shot, : len(columns), 0] = SURFACE_ROW
        cells[shot, : len(columns), 1] = torch.from_numpy(columns)
    return cells
