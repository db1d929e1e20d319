"""Where the traces lie in a file and how they are stored, checked against the file's size."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from seislight.errors import SeislightError, warn
from seislight.formats.options import SegyOptions
from seislight.formats.segy.samples import FORMATS, IEEE

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
MAX_SAMPLES = 1_000_000
MAX_EXTENDED_HEADERS = 1000
ORDERS = {"big": ">", "little": "<"}


@dataclass(frozen=True)
class Layout:
    order: str
    format_code: int
    samples: int
    traces: int
    data_start: int
    header_bytes: int
    file_header: bytes

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * FORMATS[self.format_code][0]

    @property
    def is_su(self) -> bool:
        return not self.file_header

    @property
    def text(self) -> str:
        return decode_text(self.file_header[:TEXT_BYTES])

    def binary(self, byte: int, code: str) -> int:
        """A field of the binary header, by its byte number in the standard; 0 for SU."""
        return 0 if self.is_su else _field(self.file_header, byte, self.order + code)


def decode_text(raw: bytes) -> str:
    readings = (raw.decode("cp037"), raw.decode("latin-1"))
    text = max(
        readings, key=lambda text: sum((c.isascii() and c.isalnum()) or c == " " for c in text)
    )
    return "".join(c if c.isprintable() else " " for c in text)


def read_layout(path: Path, options: SegyOptions) -> Layout:
    size = path.stat().st_size
    orders = [ORDERS[options.byte_order]] if options.byte_order else list(ORDERS.values())
    with path.open("rb") as file:
        head = file.read(FILE_HEADER_BYTES)
        as_su = None if options.container == "segy" else _su(file, size, orders, options)
        if as_su and (options.container == "su" or path.suffix.lower() == ".su"):
            return as_su
        try:
            if options.container != "su" and len(head) == FILE_HEADER_BYTES:
                return _segy(path, file, size, head, orders, options)
        except SeislightError:
            if not as_su:
                raise
    if as_su:
        return as_su
    raise _unrecognised(path, f"its {size} bytes are neither whole SU traces nor a SEG-Y file")


def _field(raw: bytes, byte: int, code: str) -> int:
    end = byte - 1 + struct.calcsize(code)
    return struct.unpack(code, raw[byte - 1 : end])[0] if end <= len(raw) else 0


def _trace_samples(file: BinaryIO, position: int, order: str) -> int:
    file.seek(position)
    return _field(file.read(TRACE_HEADER_BYTES), 115, order + "H")


def _unrecognised(path: Path, cause: str) -> SeislightError:
    return SeislightError(
        f"{path} is not a readable SEG-Y or SU file: {cause}. If it is one, check that it is "
        "complete, or give --segy.format_code, --segy.byte_order and --segy.samples."
    )


def _su(file: BinaryIO, size: int, orders: list[str], options: SegyOptions) -> Layout | None:
    fitting = []
    for order in orders:
        stated = _trace_samples(file, 0, order)
        samples = options.samples or stated
        stride = TRACE_HEADER_BYTES + 4 * samples
        if not samples or not size or size % stride:
            continue
        if _trace_samples(file, size - stride, order) == stated:
            fitting.append(Layout(order, IEEE, samples, size // stride, 0, TRACE_HEADER_BYTES, b""))

    def header_magnitude(layout: Layout) -> int:
        """A count such as 257 reads the same both ways; other numbers are small only one way."""
        file.seek(0)
        header = file.read(TRACE_HEADER_BYTES)
        words = struct.unpack(layout.order + "7i", header[:28])
        return sum(map(abs, words)) + _field(header, 117, layout.order + "H")

    return min(fitting, key=header_magnitude, default=None)


def _segy(
    path: Path, file: BinaryIO, size: int, head: bytes, orders: list[str], options: SegyOptions
) -> Layout:
    known = [order for order in orders if _field(head, 3225, order + "H") in FORMATS]
    if not known and options.format_code is None:
        code = min(_field(head, 3225, order + "H") for order in orders)
        raise _unrecognised(path, f"its sample format code is {code}")
    order = (known or orders)[0]
    format_code = options.format_code or _field(head, 3225, order + "H")
    if format_code not in FORMATS:
        raise SeislightError(f"--segy.format_code is {format_code}. Use one of {list(FORMATS)}.")

    revision_2 = 2 in (head[3500], head[3501] if order == "<" and not head[3500] else 0)
    data_start = _data_start(path, file, head, order, options.extended_headers)
    extensions, trailers = 0, 0
    if revision_2:
        data_start = _field(head, 3521, order + "Q") or data_start
        # Revision 2.0 gives the count four bytes, and 2.1 two.
        extensions = _field(head, 3507, order + "H") or _field(head, 3507, order + "I")
        trailers = max(0, _field(head, 3529, order + "i"))
    header_bytes = TRACE_HEADER_BYTES * (1 + extensions)
    payload = size - data_start - trailers * TEXT_BYTES
    if size == data_start:
        raise SeislightError(f"{path} has headers but no traces. Export it again with its traces.")
    if payload < header_bytes or data_start > TEXT_BYTES * (MAX_EXTENDED_HEADERS + 2):
        raise _unrecognised(path, f"its headers claim more than its {size} bytes")

    counts = [
        _field(head, 3269, order + "I") if revision_2 else 0,
        _field(head, 3221, order + "H"),
        _trace_samples(file, data_start, order),
    ]
    counts = [options.samples] if options.samples else [n for n in dict.fromkeys(counts) if n]
    strides = {n: header_bytes + n * FORMATS[format_code][0] for n in counts if n <= MAX_SAMPLES}
    fitting = [n for n, stride in strides.items() if payload % stride == 0]
    if not fitting:
        raise SeislightError(
            f"{path}: its {payload} bytes of traces are not a whole number of traces of "
            f"{' or '.join(map(str, counts)) or 'an unstated number of'} samples. It is cut "
            "short, its traces vary in length, or the count is wrong. "
            "Copy or export it again, or give --segy.samples."
        )
    if len(fitting) > 1:

        def agreement(samples: int) -> int:
            """With the right stride, later trace headers repeat the first one's count."""
            starts = range(data_start, data_start + payload, strides[samples])[:8]
            return sum(_trace_samples(file, start, order) == counts[-1] for start in starts[1:])

        fitting.sort(key=agreement, reverse=True)
        if agreement(fitting[0]) == agreement(fitting[1]):
            warn(
                f"{path}: both {fitting[0]} and {fitting[1]} samples a trace fit the file. "
                f"Using {fitting[0]}; --segy.samples overrides it."
            )
    samples = fitting[0]
    file.seek(0)
    return Layout(
        order=order,
        format_code=format_code,
        samples=samples,
        traces=payload // strides[samples],
        data_start=data_start,
        header_bytes=header_bytes,
        file_header=file.read(data_start),
    )


def _data_start(path: Path, file: BinaryIO, head: bytes, order: str, given: int | None) -> int:
    if given is not None:
        return FILE_HEADER_BYTES + given * TEXT_BYTES
    count = _field(head, 3505, order + "h")
    file.seek(FILE_HEADER_BYTES)
    following = file.read(TRACE_HEADER_BYTES)
    # Before revision 1 these bytes were free for any use, so see what really follows.
    samples = _field(head, 3221, order + "H")
    is_trace = samples and following.count(0) > 8 and _field(following, 115, order + "H") == samples
    if is_trace or (head[3500:3502] == b"\0\0" and not -1 <= count <= MAX_EXTENDED_HEADERS):
        return FILE_HEADER_BYTES
    if count == -1:
        file.seek(FILE_HEADER_BYTES)
        for count in range(1, MAX_EXTENDED_HEADERS + 1):
            if "ENDTEXT" in decode_text(file.read(TEXT_BYTES)[:80]).upper().replace(" ", ""):
                return FILE_HEADER_BYTES + count * TEXT_BYTES
    if not 0 <= count <= MAX_EXTENDED_HEADERS:
        raise SeislightError(
            f"{path} claims {count} extended text headers, which cannot be so. "
            "Give the true number with --segy.extended_headers."
        )
    return FILE_HEADER_BYTES + count * TEXT_BYTES
