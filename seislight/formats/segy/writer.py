"""Write SEG-Y: results under a source file's own headers, and new files from arrays."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seislight.files import atomic, claim_space
from seislight.formats import headers as byte
from seislight.formats.segy.layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES
from seislight.formats.segy.records import read_records, runs
from seislight.formats.segy.samples import IEEE
from seislight.formats.source import TraceSource

_SHORT_FIELDS = (byte.TRACE_KIND, byte.COORDINATE_SCALAR, byte.COORDINATE_UNITS, byte.DELAY)
_BUFFER_BYTES = 2**20


class ResultVolume:
    """A file with the source's traces, order and headers, and IEEE samples.

    Each trace has a fixed place, so processes can fill different traces at the same time.
    """

    def __init__(self, source: TraceSource, path: Path) -> None:
        self.source, self.path = source, path
        self.file_header = _file_header_like(source)
        self.stride = source.probe.raw.shape[1] + 4 * source.samples

    def create(self) -> None:
        """Claim the whole size now, so that a full disk shows before the work and not after."""
        size = len(self.file_header) + self.source.traces * self.stride
        with self.path.open("wb") as file:
            file.write(self.file_header)
            claim_space(file, size)

    def write(self, traces: np.ndarray, headers: np.ndarray, values: np.ndarray) -> None:
        """Store `values` (trace, sample) and `headers` (trace, byte) at `traces`, skipping -1."""
        order, header_bytes = self.source.probe.order, self.source.probe.raw.shape[1]
        rows = np.argsort(traces, kind="stable")
        rows = rows[traces[rows] >= 0]
        step = max(1, _BUFFER_BYTES // self.stride)
        buffer = np.empty((min(step, len(rows)), self.stride), np.uint8)
        with self.path.open("r+b") as file:
            for first in range(0, len(rows), step):
                part = rows[first : first + step]
                records = buffer[: len(part)]
                records[:, :header_bytes] = headers[part]
                records[:, header_bytes:].view(order + "f4")[:] = values[part]
                self._repair(records)
                for start, stop in runs(traces[part]):
                    file.seek(len(self.file_header) + int(traces[part[start]]) * self.stride)
                    file.write(records[start:stop].data)

    def read(self, traces: np.ndarray) -> np.ndarray:
        """What was written at `traces`, as (sample, trace), with zeros at -1."""
        order, header_bytes = self.source.probe.order, self.source.probe.raw.shape[1]
        wanted = np.union1d(traces[traces >= 0], traces.max(initial=0))
        raw = read_records(self.path, len(self.file_header), self.stride, wanted)
        values = raw[:, header_bytes:].view(order + "f4")
        return (values[np.searchsorted(wanted, traces)] * (traces >= 0)[:, None]).T

    def _repair(self, records: np.ndarray) -> None:
        """Other readers trust these fields, so they must say what the file was read as."""
        source, order = self.source, self.source.probe.order
        if source.samples < 2**16:
            byte.put(records, order, byte.SAMPLES, source.samples, "u2")
        if source.interval_us and source.interval_us < 2**16:
            byte.put(records, order, byte.INTERVAL, round(source.interval_us), "u2")
        if source.options.first_sample_ms is not None:
            byte.put(records, order, byte.DELAY, round(source.first_sample_ms), "i2")
            if source.probe.standard:
                byte.put(records, order, byte.TIME_SCALAR, 1, "i2")


@dataclass(frozen=True)
class NewTraces:
    """`data` is (sample, trace). `fields` maps a header byte to one value or one for each trace."""

    data: np.ndarray
    fields: Mapping[int, np.ndarray | int] = field(default_factory=dict)


def stack_fields(
    inline: int, traces: int, spacing_m: float, line_spacing_m: float | None = None
) -> dict[int, np.ndarray | int]:
    """Headers for one inline of a regular volume, with coordinates in centimetres."""
    columns = np.arange(traces)
    return {
        byte.CDP: columns + 1,
        byte.COORDINATE_SCALAR: -100,
        byte.CDP_XY: np.rint(100 * (1000 + columns * spacing_m)),
        byte.CDP_XY + 4: round(100 * (1000 + inline * (line_spacing_m or spacing_m))),
        byte.INLINE: inline,
        byte.CROSSLINE: columns + 1,
    }


def write_new(
    path: Path, parts: Iterable[NewTraces], interval_us: float, text: Sequence[str] = ()
) -> None:
    """Write a revision 1 file, one part at a time."""
    written = 0
    with atomic(path) as temporary, temporary.open("wb") as file:
        for part in parts:
            samples, count = part.data.shape
            if not written:
                file.write(_new_file_header(">", samples, interval_us, text))
            records = np.zeros((count, TRACE_HEADER_BYTES + 4 * samples), np.uint8)
            fields = {1: written + 1 + np.arange(count), byte.TRACE_KIND: 1, **part.fields}
            for at, values in fields.items():
                byte.put(records, ">", at, values, "i2" if at in _SHORT_FIELDS else "i4")
            byte.put(records, ">", byte.SAMPLES, samples, "u2")
            byte.put(records, ">", byte.INTERVAL, round(interval_us), "u2")
            records[:, TRACE_HEADER_BYTES:].view(">f4")[:] = part.data.T
            file.write(records.data)
            written += count


def _new_file_header(order: str, samples: int, interval_us: float, text: Sequence[str]) -> bytes:
    lines = [*text, *[""] * (38 - len(text)), "SEG Y REV1", "END TEXTUAL HEADER"]
    cards = "".join(f"C{number:2} {line}"[:80].ljust(80) for number, line in enumerate(lines, 1))
    header = bytearray(cards.encode("cp037", "replace").ljust(FILE_HEADER_BYTES, b"\0"))
    _state_sampling(header, order, samples, interval_us)
    for at, value in ((3255, 1), (3501, 0x0100), (3503, 1)):
        struct.pack_into(order + "H", header, at - 1, value)
    return bytes(header)


def _state_sampling(header: bytearray, order: str, samples: int, interval_us: float) -> None:
    for at, value in ((3217, round(interval_us)), (3221, samples), (3225, IEEE)):
        if value < 2**16:
            struct.pack_into(order + "H", header, at - 1, value)


def _file_header_like(source: TraceSource) -> bytes:
    layout, interval_us = getattr(source, "layout", None), source.interval_us or 0
    if layout is None or layout.is_su:
        text = ["SEISLIGHT RESULT, WITH THE TRACE HEADERS OF ITS INPUT"]
        return _new_file_header(source.probe.order, source.samples, interval_us, text)
    header = bytearray(layout.file_header)
    _state_sampling(header, layout.order, source.samples, interval_us)
    # segyio cannot count to an end stanza, and the result has no trailer.
    extended = (len(header) - FILE_HEADER_BYTES) // TEXT_BYTES
    struct.pack_into(layout.order + "h", header, 3504, extended)
    if header[3500] == 2:
        header[3528:3532] = bytes(4)
    return bytes(header)
