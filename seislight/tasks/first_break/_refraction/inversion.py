"""Travel-time tomography: Gauss-Newton steps in the logarithm of slowness, with robust weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from seislight.tasks.first_break._refraction.grid import Grid, Rays, Times, differences, middles

STEPS = 10
# The cost of a squared difference in log velocity between neighbouring cells.
SMOOTHING_ACROSS = 100.0
SMOOTHING_DOWN = 20.0
# First arrivals cannot see a slow layer under a fast one, so the section avoids inventing one.
REVERSAL_COST = 3.0
# The first steps are stiffer, by this factor and then less, so that the rays settle first.
FIRST_STIFFNESS = 8.0
STIFFNESS_DECAY = 0.6
# Rays cost the most. Until the last few steps, they are traced for only about this many shots.
QUICK_SHOTS = 12
LAST_STEPS = 3
# Beyond this many errors, a residual counts by its size and not by its square.
ROBUST_ERRORS = 1.5
STEP_SHARE = 0.7
LAST_STEP_SHARE = 0.4
LARGEST_STEP = 0.5
SLOWEST_M_S = 50.0
FASTEST_M_S = 8000.0
DRAWS = 24
# A smooth section smears a boundary over about this share of its depth, to each side.
DEPTH_RESOLUTION = 0.15


@dataclass(frozen=True)
class Tomogram:
    """Arrays of cells are (layer, column).

    Attributes:
        uncertainty_m_s: One standard deviation, from the picks' errors and from the smoothing.
            It means nothing where the section is not `covered`.
        rays_m: (pick, cell): the length of each ray in each cell.
        modelled_ms: A time for each pick.
    """

    grid: Grid
    velocity_m_s: np.ndarray
    uncertainty_m_s: np.ndarray
    rays_m: sparse.csr_array
    modelled_ms: np.ndarray

    @property
    def covered(self) -> np.ndarray:
        """The cells at or above the deepest ray of their column."""
        crossed = self.rays_m.sum(0).reshape(self.grid.shape) > 0
        return np.logical_or.accumulate(crossed[::-1])[::-1]

    def of(self, chosen: np.ndarray) -> "Tomogram":
        """With the rays of only some picks."""
        return replace(self, rays_m=self.rays_m[chosen], modelled_ms=self.modelled_ms[chosen])


def invert(grid: Grid, times: Times, on_step: Callable[[], None] = lambda: None) -> Tomogram:
    """`on_step` is called after each of the `STEPS`."""
    some, rays = _some_shots(times), Rays(grid, times)
    quick_rays = rays if some is times else Rays(grid, some)
    model = _start_model(grid, times)
    for step in range(STEPS):
        is_last = step >= STEPS - LAST_STEPS
        used, tracer = (times, rays) if is_last else (some, quick_rays)
        sensitivity, residuals = _linearised(tracer.lengths_m(np.exp(model)), model, used, step > 2)
        # Fewer shots must weigh as much against the smoothing as all of them.
        stiffness = max(FIRST_STIFFNESS * STIFFNESS_DECAY**step, 1)
        stiffness *= len(used.shot) / len(times.shot)
        roughness = stiffness**0.5 * _roughness(grid, model)
        change = _solve(sensitivity, residuals, roughness, -(roughness @ model))
        change *= LAST_STEP_SHARE if is_last else STEP_SHARE
        model = model + change.clip(-LARGEST_STEP, LARGEST_STEP)
        model = model.clip(np.log(1e3 / FASTEST_M_S), np.log(1e3 / SLOWEST_M_S))
        on_step()

    lengths = rays.lengths_m(np.exp(model))
    velocity, depths = 1e3 * np.exp(-model).reshape(grid.shape), middles(grid.depths_m)
    draws = _draws(_linearised(lengths, model, times, True)[0], _roughness(grid, model))
    scatter = velocity * draws.std(0).reshape(grid.shape)
    smear = np.gradient(velocity, depths, axis=0) * DEPTH_RESOLUTION * grid.depths_m[1:, None]
    return Tomogram(grid, velocity, np.hypot(scatter, smear), lengths, lengths @ np.exp(model))


def _some_shots(times: Times) -> Times:
    """Evenly spread, and at least every fourth, so that a long line stays covered."""
    shots, firsts = np.unique(times.shot, return_index=True)
    shots = shots[times.source_m[firsts].argsort()]
    stride = min(len(shots) // QUICK_SHOTS, 4)
    return times.of(np.isin(times.shot, np.r_[shots[::stride], shots[-1]])) if stride > 1 else times


def _start_model(grid: Grid, times: Times) -> np.ndarray:
    """Log slowness in ms/m, from the nearest picks' velocity down to the farthest picks' slope."""
    offsets = np.hypot(times.offset_m, times.source_depth_m)
    near, far = offsets <= np.quantile(offsets, 0.05), offsets >= np.median(offsets)
    top = np.median(offsets[near] / times.time_ms[near])
    design = np.column_stack([offsets[far], np.ones(far.sum())])
    slope = np.linalg.lstsq(design, times.time_ms[far])[0][0]
    bottom = max(1 / max(slope, 1e3 / 6000), top)
    depths = middles(grid.depths_m) / grid.depths_m[-1]
    return np.repeat(-np.log(np.interp(depths, [0, 0.45], [top, bottom])), grid.shape[1])


def _linearised(
    lengths_m: sparse.csr_array, model: np.ndarray, times: Times, is_robust: bool
) -> tuple[sparse.csr_array, np.ndarray]:
    """How the times change with the model, and their residuals, both in units of their errors."""
    residuals, errors = times.time_ms - lengths_m @ np.exp(model), times.error_ms
    if is_robust:
        # Errors that are stated too small would buy a rough section.
        errors = errors * max(1.48 * float(np.median(np.abs(residuals / errors))), 1)
        errors = errors * np.sqrt(np.maximum(np.abs(residuals / errors) / ROBUST_ERRORS, 1))
    sensitivity = sparse.diags_array(1 / errors) @ lengths_m @ sparse.diags_array(np.exp(model))
    return sensitivity, residuals / errors


def _roughness(grid: Grid, model: np.ndarray) -> sparse.csr_array:
    """(pair of neighbours, cell): weighted differences, whose sum of squares is the penalty."""
    layers, columns = grid.shape
    widths = np.diff(grid.distances_m) / grid.spacing_m
    along = sparse.diags_array(middles(widths) ** -0.5) @ differences(columns)
    across = sparse.kron(sparse.eye_array(layers), along, "csr")
    down = sparse.kron(differences(layers), sparse.diags_array(widths**0.5), "csr")
    down_costs = SMOOTHING_DOWN * np.where(down @ model > 0, REVERSAL_COST, 1)
    costs = np.r_[np.full(across.shape[0], SMOOTHING_ACROSS), down_costs]
    return sparse.diags_array(costs**0.5) @ sparse.vstack([across, down], "csr")


def _solve(
    sensitivity: sparse.csr_array,
    residuals: np.ndarray,
    roughness: sparse.csr_array,
    wanted_roughness: np.ndarray,
) -> np.ndarray:
    """The change of the model that best meets both, damped so that no cell is left free."""
    system = sparse.vstack([sensitivity, roughness], "csr")
    transposed, cells = system.T.tocsr(), system.shape[1]
    normal = LinearOperator((cells, cells), lambda x: transposed @ (system @ x) + x, dtype=float)
    scaling = sparse.diags_array(1 / (system.power(2).sum(0) + 1))
    return cg(normal, transposed @ np.r_[residuals, wanted_roughness], rtol=1e-4, M=scaling)[0]


def _draws(sensitivity: sparse.csr_array, roughness: sparse.csr_array) -> np.ndarray:
    """(draw, cell) from the linearised posterior, by solving for noise in place of the data."""
    normal = np.random.default_rng(0).standard_normal
    picks, pairs = sensitivity.shape[0], roughness.shape[0]
    return np.array(
        [_solve(sensitivity, normal(picks), roughness, normal(pairs)) for _ in range(DRAWS)]
    )
