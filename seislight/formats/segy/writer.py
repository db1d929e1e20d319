"""Write new SEG-Y files from arrays.

segyio creates each file and its headers. Traces are appended as bytes, which is far quicker.
"""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import segyio
from segyio import BinField, TraceField

from seislight.files import atomic
from seislight.formats import headers as byte
from seislight.formats.headers import TRACE_HEADER_BYTES
from seislight.formats.segy import layout as binary
from seislight.formats.segy.layout import CARD_WIDTH, FILE_HEADER_BYTES
from seislight.formats.segy.samples import IEEE

_TEXT_CARDS = 38
_METRES = 1
_FEET = 2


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
    """Write a file of IEEE samples, one part at a time. `text` has the text header's lines."""
    written = 0
    with atomic(path) as temporary:
        temporary.write_bytes(b"")
        for part in parts:
            samples, count = part.data.shape
            if not written:
                create_file(temporary, samples, interval_us, text)
            numbers = written + 1 + np.arange(count)
            fields = {TraceField.TRACE_SEQUENCE_LINE: numbers, byte.TRACE_KIND: 1, **part.fields}
            records = np.empty((count, TRACE_HEADER_BYTES + 4 * samples), np.uint8)
            records[:, :TRACE_HEADER_BYTES] = byte.new_headers(count, fields)
            state_trace_sampling(records, samples, interval_us)
            records[:, TRACE_HEADER_BYTES:].view(">f4")[:] = part.data.T
            with temporary.open("ab") as file:
                file.write(records.data)
            written += count


def create_file(
    path: Path, samples: int, interval_us: float, text: Sequence[str], in_feet: bool = False
) -> None:
    """Write the 3600 bytes of a new file's headers: revision 1, or 2 if the sampling needs it."""
    cards = _text_header(text, is_revision_2=not _fits_two_bytes(samples, interval_us))
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = IEEE, [0], 1
    with segyio.create(path, spec) as file:
        file.text[0] = cards.encode("ascii", "replace")
        file.bin = dict.fromkeys(set(file.bin.keys()) - {BinField.Format}, 0) | {
            BinField.MeasurementSystem: _FEET if in_feet else _METRES,
            BinField.SEGYRevision: 1,
            BinField.TraceFlag: 1,
        }
    header = bytearray(path.read_bytes()[:FILE_HEADER_BYTES])
    state_sampling(header, samples, interval_us)
    path.write_bytes(header)


def _text_header(text: Sequence[str], is_revision_2: bool) -> str:
    revision = "SEG-Y_REV2.0" if is_revision_2 else "SEG Y REV1"
    lines = [*text[:_TEXT_CARDS], *[""] * (_TEXT_CARDS - len(text)), revision, "END TEXTUAL HEADER"]
    cards = (f"C{number:2} {line}"[:CARD_WIDTH] for number, line in enumerate(lines, 1))
    return "".join(card.ljust(CARD_WIDTH) for card in cards)


def state_sampling(header: bytearray, samples: int, interval: float) -> None:
    """Make a big-endian file header say so many IEEE samples, in every field that could."""
    if not _fits_two_bytes(samples, interval) and binary.revision_of(header, ">")[0] != 2:
        # The fields of revision 2 were free for any use before it.
        header[BinField.ExtTraces - 1 : binary.BYTE_ORDER_MARK + 3] = bytes(36) + b"\1\2\3\4"
        header[binary.HEADER_EXTENSIONS - 1 : binary.TRAILERS + 3] = bytes(26)
        set_field(header, BinField.SEGYRevision, "H", 0x0200)
    set_field(header, BinField.Format, "H", IEEE)
    set_field(header, BinField.Samples, "H", samples if samples < 2**16 else 0)
    set_field(header, BinField.Interval, "H", round(interval) if interval < 2**16 else 0)
    if binary.revision_of(header, ">")[0] == 2:
        for at, code, value in (
            (BinField.ExtSamples, "I", samples),
            (binary.EXTENDED_INTERVAL, "d", interval),
        ):
            if not _fits_two_bytes(value) or binary.read_field(header, at, ">" + code):
                set_field(header, at, code, value)


def state_trace_sampling(records: np.ndarray, samples: int, interval: float) -> None:
    """The same for big-endian trace headers, given as (trace, byte)."""
    byte.put(records, ">", byte.SAMPLES, samples if samples < 2**16 else 0, "u2")
    byte.put(records, ">", byte.INTERVAL, round(interval) if interval < 2**16 else 0, "u2")


def set_field(header: bytearray, at: int, code: str, value: float) -> None:
    struct.pack_into(">" + code, header, at - 1, value)


def _fits_two_bytes(*values: float) -> bool:
    return all(value == round(value) and value < 2**16 for value in values)
