"""Write a result as big-endian SEG-Y, under the headers of the file that it came from.

Headers are copied as bytes. Through segyio, trace bytes 233-240 would be lost.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from seislight.files import claim_space
from seislight.formats import headers as byte
from seislight.formats.headers import FIELD_SIZES, TRACE_HEADER_BYTES, Headers
from seislight.formats.segy import layout as binary
from seislight.formats.segy.layout import FILE_HEADER_BYTES, TEXT_BYTES, Layout
from seislight.formats.segy.records import read_records, runs
from seislight.formats.segy.writer import (
    create_file,
    set_field,
    state_sampling,
    state_trace_sampling,
)
from seislight.formats.source import TraceSource
from seislight.formats.words import Word

_BUFFER_BYTES = 2**20
# The size of each field of the binary header, by its first byte.
_BINARY_SIZES = {
    **dict.fromkeys((3201, 3205, 3209), 4),
    **dict.fromkeys([*range(3213, 3261, 2), 3503, 3505], 2),
}
_REVISION_2_SIZES = {
    **dict.fromkeys((3261, 3265, 3269, 3289, 3293, 3297, 3529), 4),
    **dict.fromkeys((3273, 3281, 3513, 3521), 8),
    **dict.fromkeys((3507, 3509, 3511), 2),
}
_SU_OWN_BYTES = slice(byte.CDP_XY - 1, TraceField.UnassignedInt1 - 1)
_TRANSDUCTION_WORDS = Word(byte.TRANSDUCTION), Word(TraceField.TransductionConstantPower, "int16")


class ResultVolume:
    """A file with the source's traces, order and headers, and IEEE samples.

    Each trace has a fixed place, so processes can fill different traces at the same time.
    """

    def __init__(self, source: TraceSource, path: Path) -> None:
        self.source = source.stored
        self.path = path
        layout = getattr(self.source, "layout", None)
        self._layout: Layout | None = None if layout is None or layout.is_su else layout
        self._data_start = FILE_HEADER_BYTES
        if self._layout:
            extended = max(0, len(self._layout.file_header) - FILE_HEADER_BYTES) // TEXT_BYTES
            self._data_start += extended * TEXT_BYTES
        self.stride = TRACE_HEADER_BYTES + 4 * self.source.samples

    @property
    def file_header(self) -> bytes:
        """All that precedes the traces, once the file is created."""
        with self.path.open("rb") as file:
            return file.read(self._data_start)

    def create(self) -> None:
        """Claim the whole size now, so that a full disk shows before the work and not after."""
        source, interval = self.source, self.source.stated_interval or 0
        if self._layout:
            self.path.write_bytes(self._file_header_like(self._layout, interval))
        else:
            text = ["SEISLIGHT RESULT, WITH THE TRACE HEADERS OF ITS INPUT"]
            text.append(f"{source.domain.upper()} DOMAIN")
            create_file(self.path, source.samples, interval, text, source.metres_a_unit != 1)
        with self.path.open("r+b") as file:
            claim_space(file, self._data_start + source.traces * self.stride)

    def write(self, traces: np.ndarray, headers: np.ndarray, values: np.ndarray) -> None:
        """Store `values` (trace, sample) at `traces`, skipping -1.

        `headers` is (trace, byte), in the source's byte order.
        """
        rows = np.argsort(traces, kind="stable")
        rows = rows[traces[rows] >= 0]
        result_headers = self._trace_headers(traces[rows], headers[rows, :TRACE_HEADER_BYTES])
        step = max(1, _BUFFER_BYTES // self.stride)
        buffer = np.empty((min(step, len(rows)), self.stride), np.uint8)
        with self.path.open("r+b") as file:
            for first in range(0, len(rows), step):
                part = rows[first : first + step]
                records = buffer[: len(part)]
                records[:, :TRACE_HEADER_BYTES] = result_headers[first : first + step]
                is_one_run = (np.diff(part) == 1).all()
                chosen = slice(part[0], part[-1] + 1) if is_one_run else part
                records[:, TRACE_HEADER_BYTES:].view(">f4")[:] = values[chosen]
                for start, stop in runs(traces[part]):
                    file.seek(self._data_start + int(traces[part[start]]) * self.stride)
                    file.write(records[start:stop].data)

    def read(self, traces: np.ndarray) -> np.ndarray:
        """What was written at `traces`, as (sample, trace), with zeros at -1."""
        wanted = _sorted_once(np.append(traces[traces >= 0], traces.max(initial=0)))
        raw = read_records(self.path, self._data_start, self.stride, wanted)
        values = raw[:, TRACE_HEADER_BYTES:].view(">f4")
        found = values[np.searchsorted(wanted, traces)].astype(np.float32)
        found[traces < 0] = 0
        return found.T

    def _file_header_like(self, layout: Layout, interval: float) -> bytearray:
        header = bytearray(layout.file_header[: self._data_start].ljust(FILE_HEADER_BYTES, b"\0"))
        is_revision_2 = layout.revision[0] == 2
        if layout.order == "<":
            sizes = _BINARY_SIZES | (_REVISION_2_SIZES if is_revision_2 else {})
            header = bytearray(np.array(header)[_reversing(sizes, len(header))])
            header[BinField.SEGYRevision - 1 : BinField.SEGYRevisionMinor] = layout.revision
        if is_revision_2:
            for at, size in _REVISION_2_SIZES.items():
                if not binary.read_field(header, at, f"{size}s"):
                    header[at - 1 : at - 1 + size] = bytes(size)
            # segyio reads neither trace header extensions nor trailers, so both are left out.
            set_field(header, binary.HEADER_EXTENSIONS, "H" if layout.revision[1] else "I", 0)
            set_field(header, binary.TRAILERS, "i", 0)
            for at, value in (
                (binary.TRACE_COUNT, layout.traces),
                (binary.DATA_START, len(header)),
            ):
                if layout.binary(at, "Q"):
                    set_field(header, at, "Q", value)
        if layout.trace_starts is not None:
            set_field(header, BinField.TraceFlag, "H", 1)
        # segyio cannot count up to an end stanza, so the number is stated.
        extended = (len(header) - FILE_HEADER_BYTES) // TEXT_BYTES
        set_field(header, BinField.ExtendedHeaders, "h", extended)
        state_sampling(header, layout.samples, interval)
        return header

    def _trace_headers(self, traces: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """Other readers trust these fields, so they must say what the file was read as."""
        source, used = self.source, self.source.placement.words
        if source.probe.order == "<":
            raw = np.ascontiguousarray(raw[:, _reversing(self._trace_sizes(), TRACE_HEADER_BYTES)])
        if source.container == "su":
            self._replace_su_fields(traces, raw)
        state_trace_sampling(raw, source.samples, source.stated_interval or 0)
        if source.options.first_sample_ms is not None:
            for at, value in byte.delay_fields(np.array([source.first_sample_ms])).items():
                byte.put(raw, ">", at, value, "i2")
        # These two would make a reader rescale the result, as it did the input's amplitudes.
        if not Word(byte.WEIGHTING, "int16").overlaps(*used):
            byte.put(raw, ">", byte.WEIGHTING, 0, "i2")
        if not any(word.overlaps(*used) for word in _TRANSDUCTION_WORDS):
            scaled = Headers(raw, ">").has_transduction_constant()
            for word in _TRANSDUCTION_WORDS:
                raw[scaled, word.columns] = 0
        return raw

    def _trace_sizes(self) -> dict[int, int]:
        """The standard's fields, except where this file was found to hold other words."""
        used = self.source.placement.words
        sizes = {
            at: size
            for at, size in FIELD_SIZES.items()
            if not Word(at, "int16" if size == 2 else "int32").overlaps(*used)
        }
        if self._layout and self._layout.revision[0] == 2:
            # Revision 2 keeps the header's name there, as text.
            sizes = {at: size for at, size in sizes.items() if at < TraceField.UnassignedInt1}
        return sizes | {word.byte: word.size for word in used}

    def _replace_su_fields(self, traces: np.ndarray, raw: np.ndarray) -> None:
        """SU keeps floats of its own where SEG-Y has the CDP's coordinates and line numbers."""
        placement = self.source.placement
        before = Headers(raw.copy(), ">", standard=False, coordinate_scalar=1)
        raw[:, _SU_OWN_BYTES] = 0
        fields: dict[int, np.ndarray | int] = {}
        if placement.lines:
            inlines, crosslines = (word.read(before.raw, ">") for word in placement.lines)
            fields = {byte.INLINE: inlines, byte.CROSSLINE: crosslines}
        elif placement.single_line:
            fields = {byte.INLINE: 1, byte.CROSSLINE: traces + 1}
        if fields and not placement.coordinates:
            x, y = np.rint(before.position()).T
            fields |= {byte.CDP_XY: x, byte.CDP_XY + 4: y}
        for at, values in fields.items():
            byte.put(raw, ">", at, values)
        for word in placement.words:
            raw[:, word.columns] = before.raw[:, word.columns]


def _reversing(sizes: Mapping[int, int], length: int) -> np.ndarray:
    """The order of bytes that reverses each field. `sizes` maps a first byte, from 1, to a size."""
    order = np.arange(length)
    for at, size in sizes.items():
        order[at - 1 : at - 1 + size] = np.arange(at - 1, at - 1 + size)[::-1]
    return order


def _sorted_once(traces: np.ndarray) -> np.ndarray:
    """As np.unique, which is slow for numbers that are nearly in order."""
    ordered = np.sort(traces, kind="stable")
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]]
