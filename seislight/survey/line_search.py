"""Choose the header words that form a volume's grid, where the standard's words do not."""

import numpy as np
from segyio import TraceField

from seislight.errors import warn
from seislight.formats import headers as byte
from seislight.formats.source import TraceSource
from seislight.formats.words import Word, WordPair, name_pair
from seislight.survey import line_words
from seislight.survey.coordinates import Sample, agreeing_pair, usual_pairs
from seislight.survey.grid import Grid, VastGridError, grid_from_words
from seislight.survey.likeness import is_clearly_closer, likeness, some_of
from seislight.survey.line_words import (
    COARSE_STEP,
    LARGE_NUMBER,
    USUAL_LINE_BYTES,
    CandidatePair,
    words_of,
)

# Each pair that is tried in full costs a pass over the file's headers.
MAX_PAIRS_SCREENED = 40
MAX_PAIRS_SCANNED = 4
_FEWEST_SAMPLES_TO_COMPARE = 32
# In trace spacings.
_FURTHEST_INLINES = 20
# Shots and their channels, or CDPs and their traces, form a grid without being a volume.
_GATHER_BYTES = {(byte.SHOT, byte.CHANNEL), (byte.CDP, TraceField.CDP_TRACE)}
# In these bytes, by custom, the inline comes second.
_CROSSLINE_FIRST = {byte.CHANNEL, byte.SOURCE_POINT}


def holds_coordinates(sample: Sample, words: WordPair) -> bool:
    """Whether a grid at the standard's bytes is really the X and Y of a north-aligned survey."""

    def steps(pair: WordPair) -> list[float]:
        distinct = [np.unique(column) for column in sample.stored(pair).T]
        return [np.diff(each).min() if len(each) > 1 else np.inf for each in distinct]

    if min(steps(words)) < COARSE_STEP:
        return False
    is_large = np.abs(sample.stored(words)).max() >= LARGE_NUMBER
    return bool(is_large or steps(Word(byte.CDP_XY).with_next()) == [1, 1])


def are_separate_lines(source: TraceSource, sample: Sample, words: WordPair, grid: Grid) -> bool:
    """Whether a grid's inlines lie so far apart that they are 2D lines with numbers."""
    table = grid.traces[(grid.traces >= 0).any(1)]
    live = table >= 0
    cells = some_of(np.flatnonzero(live[:-1, :-1] & live[1:, :-1] & live[:-1, 1:]))
    if not len(cells) or len(table) > 2 * table.shape[1]:
        return False
    rows, columns = np.divmod(cells, table.shape[1] - 1)
    here, along, across = (
        source.headers(table[rows + down, columns + right]).position()
        for down, right in ((0, 0), (0, 1), (1, 0))
    )
    trace_step, line_step = (np.median(np.hypot(*(each - here).T)) for each in (along, across))
    if not 0 < _FURTHEST_INLINES * trace_step < line_step:
        return False
    # Every hundredth inline of a volume is far from the next too, but so is its number. And
    # the standard's words are believed wherever the coordinates agree with them.
    numbers_apart = np.median(np.diff(grid.inlines[(grid.traces >= 0).any(1)]))
    is_thinned = line_step <= _FURTHEST_INLINES * trace_step * numbers_apart
    is_standard = grid.header_bytes == (byte.INLINE, byte.CROSSLINE)
    return not ((is_thinned or is_standard) and agreeing_pair(source, sample, words))


def search_grid(source: TraceSource, sample: Sample) -> tuple[WordPair, Grid] | None:
    """The likeliest pair of words that forms a grid, and that nothing in the file contradicts."""
    hints = line_words.hinted_bytes(source.text)
    pairs = line_words.candidate_pairs(
        sample.headers, source.traces, source.options.line_format, source.text
    )
    supported = [
        (pair, reason)
        for pair in pairs[:MAX_PAIRS_SCREENED]
        if (reason := _support(source, sample, pair, line_words.is_hinted(pair, hints))) is not None
    ]
    supported.sort(key=lambda each: not each[1])
    for pair, reason in supported[:MAX_PAIRS_SCANNED]:
        try:
            grid = grid_from_words(source, words_of(pair))
        except VastGridError:
            continue
        if not grid or not grid.is_convincing or (not reason and _is_one_line(source, grid)):
            continue
        source.reasons["lines"] = f"they form a grid{reason}"
        if not line_words.is_hinted(pair, hints):
            _warn_of_doubt(source, pair, bool(reason), [each for each, _ in supported])
        return words_of(pair), grid
    return None


def _bytes(pair: CandidatePair) -> tuple[int, int]:
    return pair[0].word.byte, pair[1].word.byte


def _support(source: TraceSource, sample: Sample, pair: CandidatePair, hinted: bool) -> str | None:
    """What else speaks for a pair, as the end of a sentence; "" if nothing; None if it is wrong."""
    named = ", and the text header names them" if hinted else ""
    if agreeing_pair(source, sample, words_of(pair)):
        return f" that agrees with the coordinates{named}"
    if hinted:
        return named
    if any(each.looks_like_coordinate for each in pair):
        return None
    if source.options.kind == "3d" or _bytes(pair) in line_words.OTHER_LINE_BYTES:
        return ""
    located = usual_pairs(sample, words_of(pair))
    if located and sample.steps(sample.stored(located[0])).size:
        return None
    first = sample.headers.of(np.arange(sample.consecutive))
    has_own_cdps = len(np.unique(first.field(byte.CDP))) == len(first.raw)
    is_gathers = _bytes(pair) in _GATHER_BYTES and not (source.says_stacked or has_own_cdps)
    return None if is_gathers or byte.OFFSET in _bytes(pair) else ""


def _is_one_line(source: TraceSource, grid: Grid) -> bool:
    """On a 2D line, the image runs on from the end of one supposed line to the next's start."""
    table = grid.traces
    if np.median(np.abs(np.diff(table, axis=0))) < np.median(np.abs(np.diff(table, axis=1))):
        table = table.T
    in_rows = np.median(np.abs(np.diff(table, axis=1))) == 1
    if not in_rows or source.samples < _FEWEST_SAMPLES_TO_COMPARE:
        return False
    rows = some_of(np.flatnonzero((table[:-1].max(1) >= 0) & (table[1:].max(1) >= 0)))
    ends, beside = table[rows].max(1), table[rows + 1, table[rows].argmax(1)]
    usable = (beside >= 0) & (ends + 1 < source.traces)
    ends, beside = ends[usable], beside[usable]
    return is_clearly_closer(likeness(source, ends, ends + 1), likeness(source, ends, beside))


def _warn_of_doubt(
    source: TraceSource, pair: CandidatePair, confirmed: bool, others: list[CandidatePair]
) -> None:
    def is_rival(other: CandidatePair) -> bool:
        """Other numbers for the same lines, unless they only count them from 1."""
        return any(
            not theirs.counts_from_one
            and not any(np.array_equal(theirs.values, mine.values) for mine in pair)
            for theirs in other
            if not theirs.looks_like_coordinate
        )

    rivals = list(filter(is_rival, others))
    if rivals:
        doubt = f"{name_pair(words_of(rivals[0]))} would do too"
    elif _bytes(pair) in USUAL_LINE_BYTES:
        return
    elif not confirmed:
        doubt = "no coordinates confirm them"
    elif (_bytes(pair)[0] > _bytes(pair)[1]) != (set(_bytes(pair)) == _CROSSLINE_FIRST):
        doubt = "they may be the other way round"
    else:
        return
    warn(
        f"{source.path}: the inline and crossline numbers are read from "
        f"{name_pair(words_of(pair))}, but {doubt}. --segy.inline_byte and --segy.crossline_byte "
        "choose others, and --segy.kind 2d reads 2D lines."
    )
