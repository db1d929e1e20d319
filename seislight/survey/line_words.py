"""Search the trace headers for the words that hold line numbers, at any bytes and in any form."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from seislight.formats import headers as byte
from seislight.formats.headers import FIELD_SIZES, TRACE_HEADER_BYTES, Headers
from seislight.formats.segy.layout import CARD_WIDTH
from seislight.formats.words import WORD_FORMATS, Word, WordFormat, WordPair

# Pairs in common use, as (inline, crossline), the commonest first.
OTHER_LINE_BYTES = ((9, 21), (5, 21), (221, 21))
USUAL_LINE_BYTES = ((byte.INLINE, byte.CROSSLINE), (181, 185), (221, 225), *OTHER_LINE_BYTES)
MAX_LINE_NUMBER = 10**7
# Line numbers seldom step by as much as this, or reach this far. Coordinates mostly do.
COARSE_STEP = 5
LARGE_NUMBER = 100_000
_COARSEST_FRAGMENT_STEP = 20
_COORDINATE_WORDS = [
    word for at in (byte.SOURCE_XY, byte.RECEIVER_XY, byte.CDP_XY) for word in Word(at).with_next()
]
# The sampling, and the date and time, whose minutes and seconds would pass for a grid.
_NEVER_LINES = (Word(byte.SAMPLES), *(Word(at) for at in (157, 161, 165)))
_KEYWORDS = {
    "inline": r"IN[ _-]?LINE|\bI[ _-]?LINE|\bINL\b|\bIL\b|SUB[ _-]?LINE",
    "crossline": r"CROSS[ _-]?LINE|\bX[ _-]?LINE|\bCRL\b|\bXL\b",
    "x": r"\bX\b|CDP_?X|EASTING",
    "y": r"\bY\b|CDP_?Y|NORTHING",
}
_KEYWORD = re.compile("|".join(f"(?P<{role}>{words})" for role, words in _KEYWORDS.items()))


@dataclass(frozen=True)
class Candidate:
    """A word that could count lines, with its `values` in some traces and their least `step`."""

    word: Word
    values: np.ndarray
    step: int
    distinct: int

    @property
    def looks_like_coordinate(self) -> bool:
        """On a north-aligned survey, X and Y form a grid just as line numbers do."""
        signs = [
            self.step >= COARSE_STEP,
            np.abs(self.values).max() >= LARGE_NUMBER,
            self.word.overlaps(*_COORDINATE_WORDS),
        ]
        return sum(signs) >= 2

    @property
    def counts_from_one(self) -> bool:
        return self.step == 1 and self.values.min() == 1


CandidatePair = tuple[Candidate, Candidate]


def hinted_bytes(text: str) -> dict[str, set[int]]:
    """The numbers that a text header gives beside inline, crossline, X and Y, by those names."""
    hints: dict[str, set[int]] = {role: set() for role in _KEYWORDS}
    for start in range(0, len(text), CARD_WIDTH):
        card = re.sub(r"^C ?\d+", "", text[start : start + CARD_WIDTH].upper())
        found = list(_KEYWORD.finditer(card))
        # The first number of each range, before, between and after the keywords.
        parts = [_KEYWORD.split(card)[0], *(_KEYWORD.split(card[m.end() :])[0] for m in found)]
        numbers = [re.findall(r"(\d+)(?: ?- ?\d+)?", part) for part in parts]
        numbers_follow = bool(numbers[-1]) and not numbers[0]
        for place, match in enumerate(found):
            beside = numbers[place + 1] if numbers_follow else numbers[place]
            hints[str(match.lastgroup)].update(map(int, beside))
    return hints


def word_at(sample: Headers, at: int, format: WordFormat | None) -> Word:
    """The word that starts at a given byte, in the given form or else the likeliest."""
    words = [Word(at, each) for each in ([format] if format else WORD_FORMATS)]
    words = [word for word in words if word.columns.stop <= TRACE_HEADER_BYTES] or [
        Word(at, "int16")
    ]
    found = filter(None, (_candidate(sample, word) for word in words))
    best = min(found, key=_preference, default=None)
    if best:
        return best.word
    # On a single line the number does not vary, and may still be a float.
    for word in words:
        values = word.read(sample.raw, sample.order)
        is_whole = values.all() and (values == np.rint(values)).all()
        if word.size == 4 and is_whole and np.abs(values).max() < MAX_LINE_NUMBER:
            return word
    return words[0]


def candidate_pairs(
    sample: Headers, traces: int, format: WordFormat | None, text: str
) -> list[CandidatePair]:
    """(inline, crossline) pairs that could form a grid of `traces` traces, the likeliest first.

    `sample` holds the headers of distinct traces, starting with the first ones of the file.
    """
    hints = hinted_bytes(text)
    pairs = []
    for pair in itertools.combinations(_candidates(sample, traces, format), 2):
        first, second = pair
        # Some of a sample's positions may repeat, and a grid may be mostly holes.
        if first.distinct * second.distinct * 0.3 < traces:
            places = np.unique(first.values * (2.0 * MAX_LINE_NUMBER) + second.values)
            if len(places) >= 0.95 * len(first.values):
                pairs.append(_as_inline_and_crossline(pair, hints))

    def rank(pair: CandidatePair) -> tuple[int, ...]:
        at = pair[0].word.byte, pair[1].word.byte
        return (
            not is_hinted(pair, hints),
            sum(each.looks_like_coordinate for each in pair),
            sum(each.counts_from_one for each in pair),
            USUAL_LINE_BYTES.index(at) if at in USUAL_LINE_BYTES else len(USUAL_LINE_BYTES),
            abs(at[0] - at[1]),
        )

    return sorted(pairs, key=rank)


def is_hinted(pair: CandidatePair, hints: dict[str, set[int]]) -> bool:
    return pair[0].word.byte in hints["inline"] and pair[1].word.byte in hints["crossline"]


def words_of(pair: CandidatePair) -> WordPair:
    return pair[0].word, pair[1].word


def _candidate(sample: Headers, word: Word) -> Candidate | None:
    values = word.read(sample.raw, sample.order)
    if values.max() >= MAX_LINE_NUMBER or values.min() <= -MAX_LINE_NUMBER:
        return None
    whole = values.astype(np.int32)
    if not np.ptp(whole) or (whole != values).any():
        return None
    distinct = np.unique(whole)
    step = int(np.diff(distinct).min())
    # Steps of 256 come from a number seen at the wrong byte, and leaps of 65,536 from two at once.
    is_two_numbers = np.diff(distinct).max() > 2**15 and np.ptp(distinct % 2**16) < 2**14
    if step % 256 == 0 or is_two_numbers:
        return None
    return Candidate(word, whole, step, len(distinct))


def _preference(candidate: Candidate) -> tuple[int, ...]:
    """Words that overlap show the same number shifted or in part. The likeliest sorts first."""
    word = candidate.word
    is_aligned = word.byte % 4 == 1 and word.size >= 4
    is_two_fields = FIELD_SIZES.get(word.byte) == 2 and np.abs(candidate.values).min() >= 2**16
    # Taken as two fields, the second would be negative.
    is_two_fields = is_two_fields and not (candidate.values & 0x8000).all()
    return (
        not is_aligned or is_two_fields,
        not word.is_float,
        candidate.step,
        word.byte % 2 == 0,
        word.size,
    )


def _is_fragment(candidate: Candidate, sample: Headers, varies: np.ndarray) -> bool:
    """Whether a word is only some bytes of a longer number, such as a coordinate."""
    word, is_big_endian = candidate.word, sample.order == ">"
    if word.size >= 4 and word.byte % 4 == 1:
        return False
    if np.median(np.diff(np.unique(candidate.values))) > _COARSEST_FRAGMENT_STEP:
        return True
    lower_byte = word.columns.stop if is_big_endian else word.columns.start - 1
    if word.byte % 2 == 0:
        return 0 <= lower_byte < TRACE_HEADER_BYTES and bool(varies[lower_byte])
    if 0 <= lower_byte < TRACE_HEADER_BYTES and lower_byte % 4 == (2 if is_big_endian else 1):
        # It ends in the high half of a longer number if the low half runs through its range.
        low_half = Word(lower_byte + 1 if is_big_endian else lower_byte, "int16")
        if np.ptp(low_half.read(sample.raw, sample.order)) > 2**15:
            return True
    # The low half of a standard line number is sound even in a trace whose number is damaged.
    for standard in (Word(byte.INLINE), Word(byte.CROSSLINE)):
        if word.overlaps(standard):
            return bool((standard.read(sample.raw, sample.order) == candidate.values).mean() > 0.9)
    return False


def _candidates(sample: Headers, traces: int, format: WordFormat | None) -> list[Candidate]:
    varies = (sample.raw != sample.raw[0]).any(0)
    found = []
    for at, each in itertools.product(
        range(1, TRACE_HEADER_BYTES), [format] if format else WORD_FORMATS
    ):
        word = Word(at, each)
        fits = word.columns.stop <= TRACE_HEADER_BYTES and (at % 2 == 1 or each == "int32")
        if fits and varies[word.columns].any() and not word.overlaps(*_NEVER_LINES):
            candidate = _candidate(sample, word)
            if candidate and not _is_fragment(candidate, sample, varies):
                found.append(candidate)
    kept: list[Candidate] = []
    for candidate in sorted(found, key=_preference):
        if not candidate.word.overlaps(*(each.word for each in kept)):
            kept.append(candidate)
    # A counter that never starts again gives each trace a line of its own.
    kept = [each for each in kept if each.distinct < 0.75 * traces]
    return sorted(kept, key=lambda candidate: candidate.word.byte)


def _as_inline_and_crossline(pair: CandidatePair, hints: dict[str, set[int]]) -> CandidatePair:
    """By the text header or by custom; or else the inline is the one that changes less often."""
    orders = [pair, pair[::-1]]
    for order in orders:
        if is_hinted(order, hints):
            return order
    for order in orders:
        if (order[0].word.byte, order[1].word.byte) in USUAL_LINE_BYTES:
            return order
    first, second = (np.count_nonzero(np.diff(each.values)) for each in pair)
    return orders[1] if second < 0.6 * first else pair
