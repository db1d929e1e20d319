"""Rectangles of a 3D survey's grid, as units of prediction."""

from dataclasses import dataclass, replace

import numpy as np

from seislight.errors import SeislightError
from seislight.formats.headers import Headers
from seislight.survey.survey import Line, Section, Survey

Margins = tuple[int, int]
# So many inlines at a time stay in the cache while they are decoded, cleaned and transposed.
_INLINES_A_READ = 16


@dataclass(frozen=True)
class Block:
    """Whole traces in a rectangle of the grid (the core), and a halo that is read around them.

    Args:
        inlines: The core's inlines, as indices of the grid and not as line numbers.
        crosslines: The core's crosslines, likewise.
        inline_halo: Further inlines that are read before and after the core.
        crossline_halo: Further crosslines that are read before and after the core.
    """

    inlines: slice
    crosslines: slice
    inline_halo: Margins = (0, 0)
    crossline_halo: Margins = (0, 0)

    @property
    def read_inlines(self) -> slice:
        before, after = self.inline_halo
        return slice(self.inlines.start - before, self.inlines.stop + after)

    @property
    def read_crosslines(self) -> slice:
        before, after = self.crossline_halo
        return slice(self.crosslines.start - before, self.crosslines.stop + after)

    @property
    def core(self) -> tuple[slice, slice, slice]:
        """The index of the core in an array of (inline, sample, crossline) with the halo."""
        return (
            _relative(self.inlines, self.read_inlines),
            slice(None),
            _relative(self.crosslines, self.read_crosslines),
        )

    def core_traces(self, survey: Survey) -> np.ndarray:
        """Positions in the file as (inline, crossline), with -1 in a hole."""
        return _grid_traces(survey)[self.inlines, self.crosslines]

    def read_traces(self, survey: Survey) -> np.ndarray:
        """As `core_traces`, with the halo."""
        return _grid_traces(survey)[self.read_inlines, self.read_crosslines]


@dataclass(frozen=True)
class Cube:
    """A block's amplitudes.

    Args:
        block: Where they are.
        data: (inline, sample, crossline), with the halo. Holes and dead traces are zero.
        headers: Those of the core's traces, inline by inline. None if there are no traces.
        non_finite: Traces of the core that held NaN or infinite samples.
        blank: Traces of the core that are dead or all zero.
    """

    block: Block
    data: np.ndarray
    headers: Headers | None = None
    non_finite: int = 0
    blank: int = 0


def blocks(survey: Survey, size: tuple[int, int], halo: tuple[int, int] = (0, 0)) -> list[Block]:
    """Cover the grid with cores of `size` (inlines, crosslines), leaving out empty ones.

    Each core starts at a multiple of `size`. Its `halo` is cut short at the edge of the grid.
    """
    inlines, crosslines = _grid_traces(survey).shape
    cover = [
        Block(inline_core, crossline_core, inline_halo, crossline_halo)
        for inline_core, inline_halo in _spans(inlines, size[0], halo[0])
        for crossline_core, crossline_halo in _spans(crosslines, size[1], halo[1])
    ]
    return [block for block in cover if block.core_traces(survey).max() >= 0]


def read_block(survey: Survey, block: Block) -> Cube:
    """Read a block with its halo."""
    traces = block.read_traces(survey)
    data = np.zeros((len(traces), survey.samples, traces.shape[1]), np.float32)
    if traces.max(initial=-1) < 0:
        return Cube(block, data)
    inlines, _, crosslines = block.core
    beside = slice(crosslines.start), slice(crosslines.stop, None)
    cores = []
    for rows in _few_at_a_time(inlines.start, inlines.stop):
        # The core is read as lines of its own, so that each bad trace is counted by one block only.
        cores.append(_read_into(data, survey, traces, rows, [crosslines, *beside]))
    for rows in (*_few_at_a_time(0, inlines.start), *_few_at_a_time(inlines.stop, len(traces))):
        _read_into(data, survey, traces, rows, [slice(None)])
    headers = replace(cores[0].headers, raw=np.concatenate([core.headers.raw for core in cores]))
    non_finite, blank = sum(core.non_finite for core in cores), sum(core.blank for core in cores)
    return Cube(block, data, headers, non_finite, blank)


def _few_at_a_time(start: int, stop: int) -> list[slice]:
    firsts = range(start, stop, _INLINES_A_READ)
    return [slice(first, min(first + _INLINES_A_READ, stop)) for first in firsts]


def _read_into(
    data: np.ndarray, survey: Survey, traces: np.ndarray, rows: slice, parts: list[slice]
) -> Section:
    """Fill those `parts` of some inlines. The first part's headers and counts are returned."""
    parts = [part for part in parts if traces[rows, part].size]
    sections = survey.read_many([Line("block", 0, traces[rows, part].ravel()) for part in parts])
    for part, section in zip(parts, sections, strict=True):
        data[rows, :, part] = section.data.reshape(-1, *traces[rows, part].shape).swapaxes(0, 1)
    return replace(sections[0], data=np.zeros((0, 0), np.float32))


def as_volume(columns: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """From (sample, trace) to (inline, sample, crossline), given `shape` (inlines, crosslines)."""
    return np.ascontiguousarray(columns.reshape(len(columns), *shape).swapaxes(0, 1))


def _grid_traces(survey: Survey) -> np.ndarray:
    if survey.grid is None:
        raise SeislightError(
            f"{survey.path} has no grid of inlines and crosslines, and this model needs a volume. "
            "If it is one, give --segy.inline_byte and --segy.crossline_byte."
        )
    return survey.grid.traces


def _spans(count: int, size: int, halo: int) -> list[tuple[slice, Margins]]:
    cores = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    return [(core, (min(halo, core.start), min(halo, count - core.stop))) for core in cores]


def _relative(inner: slice, outer: slice) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)
