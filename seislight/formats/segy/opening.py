"""Work out the layout of a SEG-Y or SU file, or say truly why there is none."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from segyio import BinField

from seislight._words import counted
from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.headers import TRACE_HEADER_BYTES
from seislight.formats.options import SegyOptions
from seislight.formats.segy import layout as binary
from seislight.formats.segy.foreign import is_raw_floats, what_else
from seislight.formats.segy.framing import MAX_SAMPLES, Framer, Framing
from seislight.formats.segy.layout import (
    FILE_HEADER_BYTES,
    ORDERS,
    TEXT_BYTES,
    Layout,
    decode_text,
    read_field,
    revision_of,
)
from seislight.formats.segy.samples import FORMATS, IEEE

MAX_EXTENDED_HEADERS = 1000
_FIXED_POINT_WITH_GAIN = 4
_PAIRWISE_SWAPPED = b"\x02\x01\x04\x03"
_LARGEST_TRACE_NUMBERS = 2**28


class _UnrecognisedError(SeislightError):
    """Nothing in the file shows that it is SEG-Y or SU at all."""

    def __init__(self, path: Path, cause: str, cure: str = "Export it again") -> None:
        super().__init__(f"{path} is not a readable SEG-Y or SU file: {cause}. {cure}.")


def read_layout(path: Path, options: SegyOptions) -> Layout:
    """Find the traces. Warns of whatever is read otherwise than the file claims."""
    if options.format_code not in (None, *FORMATS):
        raise SeislightError(
            f"--segy.format_code is {options.format_code}. Use one of {list(FORMATS)}."
        )
    size = path.stat().st_size
    orders = [ORDERS[options.byte_order]] if options.byte_order else list(ORDERS.values())
    with path.open("rb") as file:
        as_su = None if options.container == "segy" else _su(file, size, orders, options)
        if as_su and (options.container == "su" or path.suffix.lower() == ".su"):
            return _accepted(path, as_su, options)
        try:
            if options.container == "su" or size < FILE_HEADER_BYTES:
                cause = f"its {size} bytes are neither whole SU traces nor a SEG-Y file"
                raise _UnrecognisedError(path, cause, "Copy or export it again")
            framing = _segy(path, file, size, orders, options)
        except SeislightError as error:
            if not as_su:
                raise what_else(path, file, size) or error from None
            framing = as_su
    return _accepted(path, framing, options)


def _accepted(path: Path, framing: Framing, options: SegyOptions) -> Layout:
    layout, leftover = framing.layout, framing.leftover
    if framing.is_joined:
        end = path.stat().st_size - leftover
        cause = f"{path} is several SEG-Y files joined end to end."
        if not options.whole_traces:
            raise SeislightError(
                f"{cause} Give them separately (the first is {end} bytes long), or read the first "
                "alone with --segy.whole_traces true."
            )
        warn(f"{cause} Only the first, of {layout.traces} traces, is read.")
    elif framing.cut_short:
        cause = (
            f"{path} is cut short: it ends {leftover} bytes into a trace, after "
            f"{layout.traces} whole traces of {layout.samples} samples."
        )
        if leftover > layout.trace_bytes:
            # Bytes were lost within the trace that follows the last sound header.
            layout = replace(layout, traces=max(0, layout.traces - 1))
            cause = f"{path} is damaged after its first {layout.traces} traces."
        if not layout.traces:
            raise SeislightError(f"{cause} Copy or export it again.")
        if not options.whole_traces:
            raise SeislightError(
                f"{cause} Copy or export it again, or read those with --segy.whole_traces true."
            )
        warn(f"{cause} Only those are read.")
    elif leftover:
        warn(f"{path}: the {leftover} bytes after the last trace hold no trace, and are ignored.")
    elif layout.revision[0] == 2 and layout.traces < layout.binary(binary.TRACE_COUNT, "Q") < 2**32:
        warn(
            f"{path} may be cut short: it has {layout.traces} traces, but its header counts "
            f"{layout.binary(binary.TRACE_COUNT, 'Q')}. If it was not cropped, copy it again."
        )
    if layout.trace_starts is not None:
        warn(
            f"{path}: the traces vary in length. All are padded with zeros to {layout.samples} "
            "samples, and so are those of the results."
        )
    return layout


def _su(file: BinaryIO, size: int, orders: list[str], options: SegyOptions) -> Framing | None:
    """The best reading as SU. With no file header to vouch for it, the traces must."""
    readings = []
    for order in orders:
        framer = Framer(file, Layout(order, IEEE, 0, 0, 0, TRACE_HEADER_BYTES, b""), size)
        stated = framer.stated_samples(0)
        if not (options.samples or stated) or size < TRACE_HEADER_BYTES:
            continue
        if options.container != "su" and is_raw_floats(framer.first_header):
            continue
        # A count such as 257 reads the same both ways. Trace numbers are small only one way.
        magnitude = sum(map(abs, struct.unpack_from(order + "7i", framer.first_header)))
        magnitude += read_field(framer.first_header, byte.INTERVAL, order + "H")
        even = framer.even(options.samples or stated)
        traces, stride = even.layout.traces, even.layout.trace_bytes
        ends_alike = traces and framer.stated_samples((traces - 1) * stride) == stated
        if ends_alike and not even.leftover:
            readings.append((even, magnitude))
        elif magnitude < _LARGEST_TRACE_NUMBERS:
            if uneven := framer.uneven():
                readings.append((uneven, magnitude))
            elif ends_alike and framer.is_confirmed(even):
                readings.append((even, magnitude))
    readings.sort(key=lambda reading: (reading[0].leftover > 0, reading[1]))
    return readings[0][0] if readings else None


def _segy(
    path: Path, file: BinaryIO, size: int, orders: list[str], options: SegyOptions
) -> Framing:
    file.seek(0)
    head = file.read(FILE_HEADER_BYTES)
    if head[binary.BYTE_ORDER_MARK - 1 :].startswith(_PAIRWISE_SWAPPED):
        raise SeislightError(f"{path} has its bytes swapped in pairs. Export it as big-endian.")
    codes = {order: read_field(head, BinField.Format, order + "H") for order in orders}
    known = [order for order in orders if codes[order] in FORMATS]
    if known:
        code = options.format_code or codes[known[0]]
        return _frame(path, _framer(path, file, size, head, known[0], code, options), options)
    if _FIXED_POINT_WITH_GAIN in codes.values() and options.format_code is None:
        raise SeislightError(
            f"{path} has format code 4, the obsolete fixed point with gain, which is not read. "
            "Export it with IBM or IEEE samples."
        )
    refusals = []
    for order in orders:
        try:
            framer = _framer(path, file, size, head, order, options.format_code or IEEE, options)
            if options.format_code:
                return _frame(path, framer, options)
        except SeislightError as refusal:
            refusals.append(refusal)
            continue
        # With no format code to vouch for the file, its two counts of samples must agree.
        in_trace = framer.stated_samples(framer.blank.data_start)
        samples = options.samples or framer.blank.binary(BinField.Samples, "H") or in_trace
        agree = samples and in_trace in (0, samples)
        agree = agree and not is_raw_floats(framer.first_header)
        if agree and (found := _with_other_format(path, framer, [samples], codes[order])):
            return found
    if options.format_code:
        raise refusals[0]
    cure = "Export it again or, if it holds bare samples, save them as .npy with numpy.save"
    raise _UnrecognisedError(path, "it has neither a sample format code nor trace headers", cure)


def _framer(
    path: Path, file: BinaryIO, size: int, head: bytes, order: str, code: int, options: SegyOptions
) -> Framer:
    """Mark off the bytes that hold traces. A given count of headers overrules revision 2's."""
    data_start = _data_start(path, file, head, order, options.extended_headers)
    major, minor = revision_of(head, order)
    extensions, trailers = 0, 0
    if major == 2:
        # Revision 2.0 gives the count four bytes. In 2.1 the last two are the survey type.
        extensions = read_field(head, binary.HEADER_EXTENSIONS, order + "H")
        if not extensions and minor == 0:
            extensions = read_field(head, binary.HEADER_EXTENSIONS, order + "I")
        trailers = max(0, read_field(head, binary.TRAILERS, order + "i"))
        if options.extended_headers is None:
            data_start = read_field(head, binary.DATA_START, order + "Q") or data_start
    if size == data_start:
        raise SeislightError(f"{path} has headers but no traces. Export it again with its traces.")
    header_bytes, end = TRACE_HEADER_BYTES * (1 + extensions), size - trailers * TEXT_BYTES
    if options.extended_headers is not None and end - data_start < header_bytes:
        header_bytes, end = TRACE_HEADER_BYTES, size
    if end - data_start < header_bytes or data_start > TEXT_BYTES * (MAX_EXTENDED_HEADERS + 2):
        cause = f"its headers claim more than its {size} bytes"
        raise _UnrecognisedError(path, cause, _cure_for_claims(file, size, head, order, code))
    file.seek(0)
    blank = Layout(order, code, 0, 0, data_start, header_bytes, file.read(data_start))
    return Framer(file, blank, end)


def _cure_for_claims(file: BinaryIO, size: int, head: bytes, order: str, code: int) -> str:
    """Name the count of extended text headers after which whole traces follow, if there is one."""
    samples = read_field(head, BinField.Samples, order + "H")
    for count in range(min(MAX_EXTENDED_HEADERS, (size - FILE_HEADER_BYTES) // TEXT_BYTES) + 1):
        start = FILE_HEADER_BYTES + count * TEXT_BYTES
        framer = Framer(file, Layout(order, code, 0, 0, start, TRACE_HEADER_BYTES, head), size)
        framing = framer.even(samples)
        if not framing.leftover and framer.is_confirmed(framing):
            return f"Add --segy.extended_headers {count}"
    return "Copy or export it again"


def _counts(framer: Framer, options: SegyOptions) -> list[int]:
    """The counts of samples that are given or stated, the most trusted first."""
    if options.samples:
        return [options.samples]
    blank = framer.blank
    counts = [
        blank.binary(BinField.ExtSamples, "I") if blank.revision[0] == 2 else 0,
        blank.binary(BinField.Samples, "H"),
        framer.stated_samples(blank.data_start),
    ]
    return [count for count in dict.fromkeys(counts) if 0 < count <= MAX_SAMPLES]


def _frame(path: Path, framer: Framer, options: SegyOptions) -> Framing:
    """The first reading that the trace headers confirm, or else one that fits the file's size."""
    counts = _counts(framer, options)
    framings = [framer.even(samples) for samples in counts]
    exact = [framing for framing in framings if not framing.leftover]
    if found := next(filter(framer.is_confirmed, exact), None):
        return found
    if not options.samples and (found := framer.uneven()):
        return found
    if found := next(filter(None, map(framer.before_another_file, counts)), None):
        return found
    if found := next(filter(None, map(framer.after_a_gap, counts)), None):
        gap = found.layout.data_start - framer.blank.data_start
        warn(f"{path}: the {gap} bytes before the first trace hold no trace, and are ignored.")
        return found
    if found := next(filter(framer.is_confirmed, framings), None):
        return found
    if framer.blank.header_bytes > TRACE_HEADER_BYTES:
        plain = replace(framer.blank, header_bytes=TRACE_HEADER_BYTES)
        unextended = Framer(framer.file, plain, framer.end)
        if found := next(filter(unextended.is_confirmed, map(unextended.even, counts)), None):
            return found
    stated_code = framer.blank.format_code
    if not options.format_code and (found := _with_other_format(path, framer, counts, stated_code)):
        return found
    stated = " or ".join(map(str, counts)) or "an unstated number of"
    other = framer.with_any_count()
    # Headers that recur at a multiple of a length that fits say nothing against that length.
    exact = [framing for framing in exact if not (other and framer.recurs_sooner(framing.layout))]
    strides = [framing.layout.trace_bytes for framing in exact]
    if other and all(other.layout.trace_bytes % stride for stride in strides):
        raise SeislightError(
            f"{path}: its traces do not have {stated} samples, since their headers recur after "
            f"every {other.layout.samples}. Add --segy.samples {other.layout.samples}."
        )
    if len(exact) > 1:
        first, second = (framing.layout.samples for framing in exact[:2])
        warn(
            f"{path}: both {first} and {second} samples a trace fit the file. "
            f"Using {first}; --segy.samples overrides it."
        )
    if exact:
        return exact[0]
    if len(framings) == 1 and (framings[0].layout.traces < 2 or not any(framer.first_header)):
        return framings[0]
    cause = f"its {framer.payload} bytes of traces do not divide into traces of {stated} samples"
    raise _UnrecognisedError(path, cause, "Part of it is missing or damaged: copy it again")


def _with_other_format(path: Path, framer: Framer, counts: list[int], code: int) -> Framing | None:
    found = next(filter(None, map(framer.with_other_format, counts)), None)
    if found:
        chosen = found.layout.format_code
        warn(
            f"{path}: its format code is {code}, but its samples take "
            f"{counted(FORMATS[chosen][0], 'byte')} each."
            f" They are read as {FORMATS[chosen][2]}, as with --segy.format_code "
            f"{chosen}."
        )
    return found


def _data_start(path: Path, file: BinaryIO, head: bytes, order: str, given: int | None) -> int:
    if given is not None:
        return FILE_HEADER_BYTES + given * TEXT_BYTES
    count = read_field(head, BinField.ExtendedHeaders, order + "h")
    file.seek(FILE_HEADER_BYTES)
    following = file.read(TRACE_HEADER_BYTES)
    # Before revision 1 these bytes were free for any use, so see what really follows.
    samples = read_field(head, BinField.Samples, order + "H")
    repeats_count = samples and read_field(following, byte.SAMPLES, order + "H") == samples
    is_trace = repeats_count and following.count(0) > 8
    is_junk = revision_of(head, order) == (0, 0) and not -1 <= count <= MAX_EXTENDED_HEADERS
    if is_trace or is_junk:
        return FILE_HEADER_BYTES
    if count == -1:
        file.seek(FILE_HEADER_BYTES)
        for read in range(1, MAX_EXTENDED_HEADERS + 1):
            if "ENDTEXT" in decode_text(file.read(TEXT_BYTES)[:80]).upper().replace(" ", ""):
                return FILE_HEADER_BYTES + read * TEXT_BYTES
    if not 0 <= count <= MAX_EXTENDED_HEADERS:
        code = read_field(head, BinField.Format, order + "H")
        cure = _cure_for_claims(
            file, path.stat().st_size, head, order, code if code in FORMATS else IEEE
        )
        raise _UnrecognisedError(path, f"it claims {count} extended text headers", cure)
    return FILE_HEADER_BYTES + count * TEXT_BYTES
