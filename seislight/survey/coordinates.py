"""Find the words of the trace headers that hold X and Y, and how they are stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.headers import TRACE_HEADER_BYTES, Headers
from seislight.formats.source import TraceSource
from seislight.formats.words import Placement, Word, WordFormat, WordPair, name_pair
from seislight.survey.line_words import hinted_bytes

USUAL_BYTES = (byte.CDP_XY, byte.SOURCE_XY, byte.RECEIVER_XY)
_USUAL_SPACING = 1.0, 250.0
# Away from the standard's bytes, and with no grid to agree with, only large numbers pass for X.
_SMALLEST_MAP_COORDINATE = 1e4
# Stored numbers that leap further than this from trace to trace are not positions.
_LONGEST_STEP = 1e7
_SMALLEST_FLOAT = 0.01
_LARGEST_STORED = 2.0**31
# The first byte, without its sign, of every double of that size.
_DOUBLE_EXPONENTS = 0x3F, 0x40, 0x41
_FLOATS: tuple[WordFormat, ...] = ("ieee", "ibm")


@dataclass(frozen=True)
class Sample:
    """Headers of a file's first `consecutive` traces, and then of others from all over it."""

    headers: Headers
    consecutive: int

    def stored(self, pair: WordPair) -> np.ndarray:
        """(trace, 2), before any scalar."""
        raw, order = self.headers.raw, self.headers.order
        return np.stack([word.read(raw, order) for word in pair], 1).astype(float)

    def steps(self, xy: np.ndarray) -> np.ndarray:
        """Distances between consecutive traces that have a position and have moved."""
        first = xy[: self.consecutive]
        steps = np.hypot(*np.diff(first[first.any(1)], axis=0).T)
        return steps[steps > 0]

    @cached_property
    def double_pairs(self) -> list[WordPair]:
        """Pairs of doubles that vary and lie on Earth. Other numbers hardly ever read as such."""
        exponent_byte = 0 if self.headers.order == ">" else 7
        could_start = np.isin(self.headers.raw[0, exponent_byte:] & 0x7F, _DOUBLE_EXPONENTS)
        found = []
        for at in range(1, TRACE_HEADER_BYTES - 14, 2):
            if could_start[at - 1] and could_start[at + 7]:
                pair = Word(at, "double").with_next()
                sizes = np.abs(self.stored(pair))
                is_on_earth = (
                    sizes.min() > _SMALLEST_FLOAT and sizes.max() < byte.LARGEST_COORDINATE
                )
                is_blank = any(
                    self.headers.raw[0, word.columns].tobytes() == b"@" * 8 for word in pair
                )
                if is_on_earth and not is_blank and np.ptp(sizes, axis=0).any():
                    found.append(pair)
        return found


def find_coordinates(source: TraceSource, sample: Sample, lines: WordPair | None) -> Placement:
    """Say where a stack's coordinates are, given the words of its line numbers if it has any."""
    if chosen := _chosen(source, sample):
        source.reasons["coordinates"] = f"{name_pair(chosen)}, as the options say"
        return Placement(lines, chosen)
    numbers = sample.stored(lines) if lines else None
    is_grid = numbers is not None and np.ptp(numbers, axis=0).all()
    usual = usual_pairs(sample, lines or ())
    found = agreeing_pair(source, sample, lines) if lines and is_grid else None
    reason = "they agree with the line numbers"
    fixes = [pair for pair in sample.double_pairs if np.abs(sample.stored(pair)).max() <= 18_000]
    if not found and usual and usual[0][0].is_float and fixes:
        # Radars repeat their fixes in floats, which are too coarse to move between traces.
        found, reason = fixes[0], "they are satellite fixes, finer than the standard's floats"
    if not found and usual:
        found, reason = usual[0], "the standard puts them there"
    if not found and (found := _smooth_pair(source, sample, lines or ())):
        reason = "they move evenly from trace to trace"
        warn(
            f"{source.path}: X and Y are read from {name_pair(found)}, because {reason}. "
            "--segy.x_byte and --segy.coordinate_format override it."
        )
    if not found:
        return Placement(lines, unlocated=bool(sample.headers.position().any()))
    source.reasons["coordinates"] = f"{name_pair(found)}: {reason}"
    if len(rivals := _float_readings(sample, found[0].byte)) > 1 and found[0].is_float:
        warn(
            f"{source.path}: X and Y are floats, read as {rivals[0]}, which gives a first X of "
            f"{sample.stored(found)[0, 0]:.10g}. If that is wrong, add --segy.coordinate_format "
            f"{rivals[1]}."
        )
    # The standard's own rule is kept where it applies: a source and a receiver give their midpoint.
    headers = sample.headers
    has_cdp = headers.standard and headers.xy(byte.CDP_XY).any()
    by_rule = (byte.CDP_XY,) if has_cdp else (byte.SOURCE_XY, byte.RECEIVER_XY)
    is_standard = found[0].format == "int32" and found[0].byte in by_rule
    return Placement(lines, None if is_standard else found)


def usual_pairs(sample: Sample, taken: Sequence[Word]) -> list[WordPair]:
    """The standard's pairs that hold positions, and not line numbers, blanks or junk."""
    places = USUAL_BYTES if sample.headers.standard else USUAL_BYTES[1:]
    pairs = [_pair_at(sample, at) for at in places if sample.headers.xy(at).any()]
    taken = [*taken, *(word for pair in sample.double_pairs for word in pair)]
    pairs = [pair for pair in pairs if not any(word.overlaps(*taken) for word in pair)]
    steps = [sample.steps(sample.stored(pair)) for pair in pairs]
    moving = [
        pair
        for pair, each in zip(pairs, steps, strict=True)
        if each.size and np.median(each) < _LONGEST_STEP
    ]
    return moving + [pair for pair, each in zip(pairs, steps, strict=True) if not each.size]


def agreeing_pair(source: TraceSource, sample: Sample, lines: WordPair) -> WordPair | None:
    """The first pair of words that the line numbers map onto a regular grid of bins."""
    numbers = sample.stored(lines)
    usual = usual_pairs(sample, lines)
    for pair in (*usual, *_other_pairs(source, sample, lines)):
        xy = sample.stored(pair)
        located = xy.any(1)
        design = np.column_stack([numbers - numbers[0], np.ones(len(numbers))])[located]
        affine, _, rank, _ = np.linalg.lstsq(design, xy[located], rcond=None)
        if rank < 3:
            continue
        spacings = np.hypot(*affine[:2].T)
        misfit = np.median(np.hypot(*(design @ affine - xy[located]).T))
        is_areal = abs(np.linalg.det(affine[:2])) > 0.5 * spacings.prod()
        # A copy of the line numbers maps onto them too, with a spacing of 1.
        if is_areal and spacings.min() > 1.5 and misfit < 0.5 * spacings.min():
            return pair
    return None


def _chosen(source: TraceSource, sample: Sample) -> WordPair | None:
    options = source.options
    x_byte = options.byte("x_byte")
    if x_byte is None and options.coordinate_format:
        filled = [at for at in USUAL_BYTES if sample.headers.xy(at).any()]
        x_byte = filled[0] if filled else None
    if x_byte is None:
        return None
    x, y = Word(x_byte, options.coordinate_format or "int32").with_next()
    y = Word(options.byte("y_byte") or y.byte, x.format)
    if max(x.columns.stop, y.columns.stop) > TRACE_HEADER_BYTES:
        raise SeislightError(
            f"{source.path}: X and Y at {name_pair((x, y))} would run past the trace header. "
            "Correct --segy.x_byte or --segy.y_byte."
        )
    if not options.coordinate_format and y == x.with_next()[1]:
        return _pair_at(sample, x_byte)
    return x, y


def _pair_at(sample: Sample, at: int) -> WordPair:
    readings = _float_readings(sample, at)
    return Word(at, readings[0] if readings else "int32").with_next()


def _float_readings(sample: Sample, at: int) -> list[WordFormat]:
    """The kinds of 4-byte float that this pair could be, the likelier first. Integers have none."""
    integers = sample.stored(Word(at).with_next())
    filled = integers != 0
    if not filled.any():
        return []

    def merits(format: WordFormat) -> tuple[bool, bool]:
        xy = replace(
            sample.headers, placement=Placement(None, Word(at, format).with_next())
        ).position()
        steps = sample.steps(xy)
        is_spaced = steps.size and _USUAL_SPACING[0] <= np.median(steps) <= _USUAL_SPACING[1]
        return bool(is_spaced), bool(np.abs(xy).max() < byte.LARGEST_COORDINATE)

    def is_possible(format: WordFormat) -> bool:
        sizes = np.abs(sample.stored(Word(at, format).with_next())[filled])
        is_normalised = format == "ieee" or (integers[filled].astype(np.int64) & 0xF00000).all()
        return bool(
            is_normalised and sizes.min() > _SMALLEST_FLOAT and sizes.max() < _LARGEST_STORED
        )

    possible = sorted(filter(is_possible, _FLOATS), key=merits, reverse=True)
    # Under a scalar, integers as large as the bits of a float are places on Earth too.
    if possible and merits("int32")[1]:
        in_millimetres = all(merits("int32")) and sample.headers.scalar()[0] <= 1e-3
        return possible if all(merits(possible[0])) and not in_millimetres else []
    return possible


def _other_pairs(source: TraceSource, sample: Sample, taken: Sequence[Word]) -> Iterator[WordPair]:
    """Every pair of neighbouring words that varies: doubles, then the hinted, then the aligned."""
    yield from (pair for pair in sample.double_pairs if not any(w.overlaps(*taken) for w in pair))
    hinted, raw = hinted_bytes(source.text)["x"], sample.headers.raw
    varies = (raw != raw[0]).any(0)
    starts = range(1, TRACE_HEADER_BYTES - 6, 2)
    for at in sorted(starts, key=lambda at: (at not in hinted, at % 4)):
        both = Word(at, "double")
        if varies[both.columns].any() and not both.overlaps(*taken):
            pair = _pair_at(sample, at)
            # Integers that are all multiples of 256 are seen at the wrong byte.
            if pair[0].is_float or (sample.stored(pair) % 256).any():
                yield pair


def _smooth_pair(source: TraceSource, sample: Sample, taken: Sequence[Word]) -> WordPair | None:
    """With no grid to agree with: a pair of map-sized numbers that moves in even steps."""
    for pair in _other_pairs(source, sample, taken):
        xy = sample.stored(pair)
        steps = sample.steps(xy)
        if len(steps) < 8:
            continue
        usual = np.median(steps)
        is_even = ((steps > usual / 3) & (steps < usual * 3)).mean() > 0.8
        smallest = np.abs(xy[xy.any(1)]).min()
        # A counter steps by 1, and by 65,536 in a word that holds only part of it.
        is_on_map = smallest > _SMALLEST_MAP_COORDINATE and 1.5 < usual < min(smallest / 100, 2**15)
        if is_even and (pair[0].format == "double" or is_on_map):
            return pair
    return None
