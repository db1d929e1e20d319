"""Divide a stretch of a file into traces, and check the division against the file itself.

Trace headers resemble each other. So the right length of a trace is the one at which the first
header keeps coming back, whatever the file claims.
"""

import bisect
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
from segyio import BinField

from seislight.formats import headers as byte
from seislight.formats.headers import TRACE_HEADER_BYTES
from seislight.formats.segy.layout import BLANKS, FILE_HEADER_BYTES, Layout, read_field
from seislight.formats.segy.samples import FORMATS, likeliest_format

MAX_SAMPLES = 1_000_000
_HEADERS_COMPARED = 8
_SAMPLING = slice(byte.SAMPLES - 1, byte.INTERVAL + 1)
# Another trace's header fills most of the bytes that the first one does, and few of the others.
_STILL_FILLED = 0.55
_NEWLY_FILLED = 0.15
_MAX_PADDING_BYTES = 2**22
_PADDING = bytes(BLANKS) + b"\x1a\r\n\xff"
_MAX_GAP_BYTES = 2**17


@dataclass(frozen=True)
class Framing:
    """One way to read the file. `leftover` bytes follow the last whole trace.

    They are the start of another trace if `cut_short`, and otherwise padding or a trailer. If
    `is_joined`, they are another SEG-Y file.
    """

    layout: Layout
    leftover: int = 0
    cut_short: bool = False
    is_joined: bool = False


class Framer:
    """Tries ways to divide the bytes from `blank.data_start` to `end` into traces.

    `blank` is a layout that lacks only its counts of samples and traces.
    """

    def __init__(self, file: BinaryIO, blank: Layout, end: int) -> None:
        self.file = file
        self.blank = blank
        self.end = end
        self.payload = end - blank.data_start
        self.first_header = self._read(blank.data_start, TRACE_HEADER_BYTES)

    def stated_samples(self, position: int) -> int:
        """The count of samples in the trace header that starts at `position`."""
        return read_field(self._read(position + byte.SAMPLES - 1, 2), 1, self.blank.order + "H")

    def even(self, samples: int) -> Framing:
        """Traces that all have this many samples."""
        layout = replace(self.blank, samples=samples)
        stride = layout.trace_bytes
        traces = self.payload // stride
        # Whole traces of zeros keep their place, as dead traces. Other padding is no trace.
        last = self._read(self.end - min(stride, self.payload), TRACE_HEADER_BYTES)
        if self.payload % stride == 0 and (0 in last or last.strip(_PADDING)):
            return Framing(replace(layout, traces=traces))
        if self._headers_recur(replace(layout, traces=min(traces, 2))):
            # Padding or a trailer can be longer than a trace.
            fewest = max(1, traces - _MAX_PADDING_BYTES // stride)
            while traces > fewest and not self._is_header(self._start(layout, traces - 1)):
                traces -= 1
        return self._with_rest(replace(layout, traces=traces), self._start(layout, traces))

    def uneven(self) -> Framing | None:
        """Traces that each have the length that their own header states, if those differ."""
        size, header_bytes = FORMATS[self.blank.format_code][0], self.blank.header_bytes
        starts = [self.blank.data_start]
        while samples := self.stated_samples(starts[-1]):
            end = starts[-1] + header_bytes + samples * size
            is_checked = len(starts) <= _HEADERS_COMPARED or self.end - end < _MAX_PADDING_BYTES
            if end > self.end or (is_checked and not self._is_header(starts[-1])):
                break
            starts.append(end)
        lengths = (np.diff(starts) - header_bytes) // size
        if len(lengths) < 2 or not np.ptp(lengths):
            return None
        layout = replace(
            self.blank,
            samples=int(lengths.max()),
            traces=len(lengths),
            trace_starts=np.array(starts),
        )
        framing = self._with_rest(layout, starts[-1])
        is_last_trace = framing.leftover < header_bytes + size * 2**16
        reaches_end = is_last_trace if framing.cut_short else self._is_padding(starts[-1])
        return framing if reaches_end else None

    def before_another_file(self, samples: int) -> Framing | None:
        """Traces of this many samples, if the headers of another SEG-Y file follow them."""
        layout = replace(self.blank, samples=samples)
        traces = bisect.bisect(
            range(self.payload // layout.trace_bytes),
            False,
            key=lambda trace: not self._is_header(self._start(layout, trace)),
        )
        end = self._start(layout, traces)
        head = self._read(end, FILE_HEADER_BYTES)
        has_code = read_field(head, BinField.Format, layout.order + "H") in FORMATS
        if traces and has_code and self._is_header(end + FILE_HEADER_BYTES):
            return Framing(replace(layout, traces=traces), self.end - end, is_joined=True)
        return None

    def after_a_gap(self, samples: int) -> Framing | None:
        """Traces that end with the file, but follow padding or text that no header announces."""
        if self.stated_samples(self.blank.data_start) == samples:
            return None
        stride = replace(self.blank, samples=samples).trace_bytes
        for gap in range(self.payload % stride, min(_MAX_GAP_BYTES, self.payload), stride):
            start = self.blank.data_start + gap
            if self.stated_samples(start) == samples:
                framer = Framer(self.file, replace(self.blank, data_start=start), self.end)
                framing = framer.even(samples)
                return framing if gap and framer.is_confirmed(framing) else None
        return None

    def with_other_format(self, samples: int) -> Framing | None:
        """Traces of this many samples, each of a size other than the stated one."""
        for size, code in sorted({size: code for code, (size, _, _) in FORMATS.items()}.items()):
            framing = Framer(self.file, replace(self.blank, format_code=code), self.end).even(
                samples
            )
            layout = framing.layout
            if layout.traces > 1 and self.is_confirmed(framing):
                count = min(layout.traces, _HEADERS_COMPARED)
                raw = self._read(layout.data_start, count * layout.trace_bytes)
                body = np.frombuffer(raw, np.uint8).reshape(count, -1)[:, layout.header_bytes :]
                code = likeliest_format(body, size, layout.order)
                return replace(framing, layout=replace(layout, format_code=code))
        return None

    def with_any_count(self) -> Framing | None:
        """The shortest traces that fill the file and whose headers recur."""
        counts = np.arange(1, MAX_SAMPLES + 1)
        strides = self.blank.header_bytes + counts * FORMATS[self.blank.format_code][0]
        fitting = counts[(self.payload % strides == 0) & (strides < self.payload)]
        framings = (self.even(int(samples)) for samples in fitting)
        return next(filter(self.is_confirmed, framings), None)

    def is_confirmed(self, framing: Framing) -> bool:
        """Whether the first header recurs at this length to the end of the file, and no sooner."""
        layout = framing.layout
        reaches_end = framing.leftover <= max(_MAX_PADDING_BYTES, layout.trace_bytes)
        return reaches_end and self._headers_recur(layout) and not self.recurs_sooner(layout)

    def recurs_sooner(self, layout: Layout) -> bool:
        """Whether what this layout takes for one trace is several shorter ones."""
        stride, sampling = layout.trace_bytes, self.first_header[_SAMPLING]
        parts = [n for n in range(2, 9) if stride % n == 0 and stride // n > TRACE_HEADER_BYTES]
        headers = (self._read(layout.data_start + stride // n, TRACE_HEADER_BYTES) for n in parts)
        return any(sampling[:2]) and any(header[_SAMPLING] == sampling for header in headers)

    def _headers_recur(self, layout: Layout) -> bool:
        spread = np.linspace(1, layout.traces - 1, _HEADERS_COMPARED).astype(int).tolist()
        later = {*range(1, _HEADERS_COMPARED), *spread}
        starts = [self._start(layout, trace) for trace in later if 0 < trace < layout.traces]
        # Padding traces have blank headers, and say nothing either way.
        filled = [start for start in starts if any(self._read(start, TRACE_HEADER_BYTES))]
        return bool(filled) and all(map(self._is_header, filled))

    def _is_header(self, position: int) -> bool:
        header = self._read(position, TRACE_HEADER_BYTES)
        if len(header) < TRACE_HEADER_BYTES:
            return False
        if self.first_header[_SAMPLING] == header[_SAMPLING] and any(header[_SAMPLING][:2]):
            return True
        theirs, first = (np.frombuffer(each, np.uint8) != 0 for each in (header, self.first_header))
        if first.all() or not first.any():
            return False
        return bool(
            theirs[first].mean() >= _STILL_FILLED and theirs[~first].mean() <= _NEWLY_FILLED
        )

    def _is_padding(self, position: int) -> bool:
        size = self.end - position
        return size <= _MAX_PADDING_BYTES and not self._read(position, size).strip(_PADDING)

    def _with_rest(self, layout: Layout, position: int) -> Framing:
        leftover = self.end - position
        if self._is_padding(position):
            return Framing(layout, leftover)
        # A header holds many zero bytes, and a trailer of text none.
        is_text = leftover >= TRACE_HEADER_BYTES and 0 not in self._read(position, 80)
        return Framing(layout, leftover, cut_short=not is_text)

    def _start(self, layout: Layout, trace: int) -> int:
        return layout.data_start + trace * layout.trace_bytes

    def _read(self, position: int, size: int) -> bytes:
        self.file.seek(position)
        return self.file.read(max(0, min(size, self.end - position)))
