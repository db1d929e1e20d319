"""Decide from the trace headers whether a file holds 2D lines, a volume or gathers."""

from dataclasses import dataclass, field, replace

import numpy as np
from segyio import TraceField

from seislight._words import counted_with
from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.source import TraceSource
from seislight.formats.words import Word, WordPair, name_pair
from seislight.survey.coordinates import Sample, find_coordinates
from seislight.survey.gathers import is_field_record, is_prestack
from seislight.survey.grid import (
    Grid,
    VastGridError,
    grid_from_positions,
    grid_from_words,
    grid_of_equal_lines,
)
from seislight.survey.joins import joins_marked_by, line_length
from seislight.survey.line_search import are_separate_lines, holds_coordinates, search_grid
from seislight.survey.line_words import hinted_bytes, word_at
from seislight.survey.lines import in_line_order, split_lines

PROBE_TRACES = 5000
PROBE_BYTES = 16 * 2**20
_SPREAD_BYTES = 2**20
STANDARD_WORDS = Word(byte.INLINE), Word(byte.CROSSLINE)
# Words that count along a 2D line, the CDP first, and then others that may hold its number or
# its shotpoints.
_COUNTERS = byte.CDP, TraceField.TRACE_SEQUENCE_LINE, byte.SHOT
_MARKERS = byte.INLINE, TraceField.TRACE_SEQUENCE_FILE, byte.SOURCE_POINT, TraceField.ShotPoint


@dataclass(frozen=True)
class Geometry:
    """`kind` is 2d, 3d or gathers. With no grid, `lines` has the traces of each 2D line."""

    kind: str
    grid: Grid | None = None
    lines: list[np.ndarray] = field(default_factory=list)


def find_geometry(file: TraceSource) -> tuple[str, Grid | None]:
    """The kind of file (2d, 3d or gathers), and its grid of line numbers if it has one."""
    geometry = read_geometry(file.stored)
    return geometry.kind, geometry.grid


def read_geometry(source: TraceSource) -> Geometry:
    """Work out the geometry. It tells `source` where its coordinates are, and the reasons."""
    wanted = source.options.kind
    if source.stated_kind:
        kind = wanted if wanted in ("2d", "gathers") else source.stated_kind
        if kind == "3d":
            return _on_grid(grid_from_words(source, STANDARD_WORDS))
        return Geometry(kind)
    sample = _sample(source)
    first = sample.headers.of(np.arange(sample.consecutive))
    if wanted == "2d":
        source.place(find_coordinates(source, sample, None))
        return _split(source)
    words, chosen = _first_words(source, sample)
    grid, refusal = None, None
    try:
        grid = grid_from_words(source, words)
    except VastGridError as error:
        refusal = error
    if wanted == "gathers" or (wanted is None and is_prestack(source, first, grid)):
        source.reasons["kind"] = (
            "--segy.kind" if wanted else "offsets or receivers vary in a gather"
        )
        return Geometry("gathers", grid)
    if chosen and grid is None:
        raise SeislightError(
            f"{source.path}: {name_pair(words)} hold no grid of line numbers. Correct "
            "--segy.inline_byte and --segy.crossline_byte, or leave them out to search the headers."
        )
    source.reasons["lines"] = "the options say so" if chosen else "the standard puts them there"
    if not chosen:
        words, grid = _best_grid(source, sample, words, grid)
    if grid is None:
        del source.reasons["lines"]
        return _without_line_numbers(source, sample, refusal)
    if len(grid.twins) >= source.traces / 2 and wanted is None:
        source.reasons["kind"] = "most traces share an inline and crossline with another"
        return Geometry("gathers", grid)
    source.reasons["lines"] = f"{name_pair(words)}: {source.reasons['lines']}"
    source.place(find_coordinates(source, sample, words))
    # Several 2D lines are sometimes numbered as one inline. A gap in the numbers explains a jump.
    if min(grid.line_counts) == 1 and not chosen and grid.traces.min() >= 0:
        as_lines = _split(source)
        if len(as_lines.lines) > 1:
            return as_lines
    _warn_of_twins(source, grid)
    if wanted is None and are_separate_lines(source, sample, words, grid):
        source.reasons["kind"] = "its inlines lie too far apart to be those of a volume"
        warn(
            f"{source.path} is read as {grid.line_counts[0]} separate 2D lines, since "
            f"{source.reasons['kind']}. If it is one, add --segy.kind 3d."
        )
        return Geometry("2d", grid)
    return _on_grid(grid)


def _best_grid(
    source: TraceSource, sample: Sample, words: WordPair, grid: Grid | None
) -> tuple[WordPair, Grid | None]:
    """The standard's words and their grid, unless the file shows that others are right."""
    if grid and holds_coordinates(sample, words):
        grid = None
    if grid is None or min(grid.line_counts) == 1 or len(grid.twins) > source.traces / 4:
        words, grid = search_grid(source, sample) or (words, grid)
    elif _text_swaps_them(source.text):
        words = words[1], words[0]
        grid = grid_from_words(source, words)
        source.reasons["lines"] = "the text header names them"
        warn(
            f"{source.path}: the inline is read from byte {byte.CROSSLINE} and the crossline from "
            f"{byte.INLINE}, as the text header says. If it is wrong, add --segy.inline_byte "
            f"{byte.INLINE} --segy.crossline_byte {byte.CROSSLINE}."
        )
    if grid and min(grid.line_counts) == 1 and not _counts_along_a_line(source, grid):
        grid = None
    return words, grid


def _text_swaps_them(text: str) -> bool:
    hints, standard = hinted_bytes(text), {byte.INLINE, byte.CROSSLINE}
    named = hints["inline"] & standard, hints["crossline"] & standard
    return named == ({byte.CROSSLINE}, {byte.INLINE})


def _sample(source: TraceSource) -> Sample:
    count = min(source.traces, PROBE_TRACES, PROBE_BYTES // source.trace_bytes + 2)
    headers = source.headers(np.union1d(np.arange(count), source.spread_sample(_SPREAD_BYTES)))
    return Sample(headers, count)


def _first_words(source: TraceSource, sample: Sample) -> tuple[WordPair, bool]:
    """The words to try first, and whether the options chose them."""
    options = source.options
    at = options.byte("inline_byte"), options.byte("crossline_byte")
    inline = word_at(sample.headers, at[0] or byte.INLINE, options.line_format)
    crossline = word_at(sample.headers, at[1] or byte.CROSSLINE, options.line_format)
    if not any(at) and not options.line_format:
        # Unasked, the standard's bytes hold integers or floats of the standard's size.
        inline, crossline = (w if w.size == 4 else Word(w.byte) for w in (inline, crossline))
    elif inline.overlaps(crossline):
        inline, crossline = replace(inline, format="int16"), replace(crossline, format="int16")
    return (inline, crossline), any(at)


def _on_grid(grid: Grid | None) -> Geometry:
    return Geometry("3d" if grid and min(grid.line_counts) > 1 else "2d", grid)


def _warn_of_twins(source: TraceSource, grid: Grid) -> None:
    if len(grid.twins):
        traces_repeat = counted_with(len(grid.twins), "trace", "repeats", "repeat")
        warn(
            f"{source.path}: {traces_repeat} an inline and crossline. "
            "The first trace at each position is used, and the others get its result."
        )


def _counts_along_a_line(source: TraceSource, grid: Grid) -> bool:
    """On a 2D line, these bytes may hold a shotpoint or a vendor's value, not a position."""
    (cdps,) = source.scan(byte.CDP)
    if len(np.unique(cdps)) < source.traces:
        return len(grid.twins) < source.traces / 4
    steps = np.sign(np.diff(cdps[grid.traces[grid.traces >= 0]]))
    return not len(grid.twins) and not np.ptp(steps)


def _without_line_numbers(
    source: TraceSource, sample: Sample, refusal: VastGridError | None
) -> Geometry:
    wanted = source.options.kind
    if wanted is None and is_field_record(source, sample.headers.of(np.arange(sample.consecutive))):
        source.reasons["kind"] = "traces share a shot number, and nothing says they are stacked"
        return Geometry("gathers")
    source.place(find_coordinates(source, sample, None))
    numbers, xy = _scan_line_fields(source)
    if grid := grid_from_positions(xy):
        source.reasons["lines"] = "counted from 1 on the grid of X and Y"
        warn(
            f"{source.path} has no line numbers that form a grid, so they are counted from 1 on "
            "the grid of its X and Y. Place results in your project by their X and Y."
        )
        _warn_of_twins(source, grid)
        return _on_grid(grid)
    lines = _lines_of(source, numbers, xy)
    is_unmarked = len(lines) == 1 and not np.ptp(xy, axis=0).any()
    if (is_unmarked or wanted == "3d") and (length := line_length(source)):
        source.reasons["lines"] = f"counted from 1, as the image starts again every {length} traces"
        warn(
            f"{source.path} has no line numbers or positions, but is read as a volume: its lines "
            f"are {source.reasons['lines']}. If it is one line, add --segy.kind 2d."
        )
        return _on_grid(grid_of_equal_lines(source.traces, length))
    if wanted == "3d":
        raise SeislightError(
            f"{source.path}: neither its header words nor its X and Y form a grid. Leave out "
            "--segy.kind 3d, or save it as a .npy array of (inline, sample, crossline)."
        )
    # A line whose vendor uses the standard's bytes for something else still counts its traces.
    is_ordered = np.ptp(xy, axis=0).any() or any(map(np.ptp, numbers[: len(_COUNTERS)]))
    could_be_volume = source.container != "su" and source.traces > 3
    if refusal and could_be_volume and (not is_ordered or _mostly_repeats(sample)):
        raise refusal
    return _as_lines(source, numbers[0], lines)


def _mostly_repeats(sample: Sample) -> bool:
    """Line numbers repeat, even where a few are damaged. A vendor's values seldom do."""
    numbers = sample.stored(STANDARD_WORDS)
    return all(1 < len(np.unique(each)) <= len(each) / 2 for each in numbers.T)


def _scan_line_fields(source: TraceSource) -> tuple[list[np.ndarray], np.ndarray]:
    """Every trace's counters and markers, and its position, in one pass."""
    # In a large file, a marker is worth reading only if it varies in the traces already seen.
    markers = [at for at in _MARKERS if np.ptp(source.probe.field(at))]
    words = [Word(at) for at in (*_COUNTERS, *markers)]

    def fields(headers: Headers) -> list[np.ndarray]:
        return [*(word.read(headers.raw, headers.order) for word in words), *headers.position().T]

    *numbers, x, y = source.scan_with(fields)
    # With each coordinate in one piece, NumPy works across the two several times as fast.
    return numbers, np.stack([x, y]).T


def _split(source: TraceSource) -> Geometry:
    numbers, xy = _scan_line_fields(source)
    return _as_lines(source, numbers[0], _lines_of(source, numbers, xy))


def _lines_of(source: TraceSource, numbers: list[np.ndarray], xy: np.ndarray) -> list[np.ndarray]:
    if source.options.split_lines is False:
        return [np.arange(source.traces)]
    cdps, *counters = numbers[: len(_COUNTERS)]
    return split_lines(cdps, counters, xy, joins_marked_by(source, numbers[1:]))


def _as_lines(source: TraceSource, cdps: np.ndarray, parts: list[np.ndarray]) -> Geometry:
    if len(parts) > 1:
        starts = ", ".join(str(part[0] + 1) for part in parts[:6]) + (", ..." if parts[6:] else "")
        source.reasons["lines"] = f"positions or numbers jump, at traces {starts}"
        warn(
            f"{source.path} is read as {len(parts)} separate 2D lines, starting at traces "
            f"{starts}. If it is one line, add --segy.split_lines false; if a volume, give "
            "--segy.inline_byte and --segy.crossline_byte."
        )
    source.place(replace(source.placement, single_line=len(parts) == 1))
    return Geometry("2d", None, [in_line_order(part, cdps[part]) for part in parts])
