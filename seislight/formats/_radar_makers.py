"""The headers of GSSI's DZT, Sensors & Software's DT1 with HD, and MALÅ's RD3 or RD7 with RAD."""

import struct
from collections.abc import Callable
from pathlib import Path

from seislight._words import counted
from seislight.errors import SeislightError, warn
from seislight.formats import _radar
from seislight.formats._radar import Keywords, RadarFile, RadarHeader, damaged, within
from seislight.formats.cells import METRES
from seislight.formats.options import SegyOptions

DZT_BLOCK_BYTES = 1024
DZT_TYPES = {8: "u1", 16: "<u2", 32: "<i4"}
DZT_MOST_CHANNELS = 8
# The first counts the traces, and the second holds the operator's marks.
DZT_MARKER_WORDS = 2
DT1_TRACE_HEADER_BYTES = 128
DT1_TYPES = {2: "<i2", 4: "<f4"}
MALA_TYPES = {"rd3": "<i2", "rd7": "<i4"}
# The suffixes of the files that a text header belongs to.
DESCRIBED_BY = {".hd": (".DT1",), ".rad": (".rd3", ".rd7")}


def open_radar(path: Path, options: SegyOptions) -> RadarFile | None:
    """None if the name is not a radar's. Their files have no reliable mark in them."""
    suffix = path.suffix.lower()
    if suffix in DESCRIBED_BY:
        data = " or ".join(path.stem + each for each in DESCRIBED_BY[suffix])
        raise SeislightError(f"{path} is a radar's text header. Give the traces: {data}.")
    if suffix not in READERS:
        return None
    if suffix != ".dzt" and (options.radar_channel or 1) > 1:
        raise SeislightError(f"{path} has one channel. Leave out --segy.radar_channel.")
    return RadarFile(path, options, READERS[suffix](path, options))


def _gssi(path: Path, options: SegyOptions) -> RadarHeader:
    with path.open("rb") as file:
        blocks = file.read(DZT_MOST_CHANNELS * DZT_BLOCK_BYTES)
    if len(blocks) < DZT_BLOCK_BYTES:
        raise SeislightError(f"{path} is cut short, within its header. Copy it again.")
    offset, samples, bits = struct.unpack_from("<3H", blocks, 2)
    channels = struct.unpack_from("<H", blocks, 52)[0] or 1
    samples = _radar.checked_samples(path, samples)
    if bits not in DZT_TYPES or channels > DZT_MOST_CHANNELS:
        raise damaged(path, f"{bits} bits a sample and {counted(channels, 'channel')}")
    channel = options.radar_channel or 1
    if channel > channels:
        raise SeislightError(
            f"{path} has {counted(channels, 'channel')}. Lower --segy.radar_channel."
        )
    if channels > 1 and options.radar_channel is None:
        warn(f"{path} has {channels} channels. The first is read; --segy.radar_channel 2 is next.")
    # Each channel has a header of its own, though some writers leave the later ones blank.
    own = blocks[(channel - 1) * DZT_BLOCK_BYTES :].ljust(DZT_BLOCK_BYTES, b"\0")
    own = own if any(own[26:30]) else blocks
    (scans_a_metre,), (window_ns,) = (struct.unpack_from("<f", own, at) for at in (14, 26))
    # A small offset counts blocks. A larger one counts the bytes of one header, or of them all.
    start = offset * DZT_BLOCK_BYTES if offset < DZT_BLOCK_BYTES else offset
    trace_bytes = samples * bits // 8
    name = own[98:112].partition(b"\0")[0].decode("latin-1")
    return RadarHeader(
        container="dzt",
        samples=samples,
        interval_ns=window_ns / samples,
        sample_type=DZT_TYPES[bits],
        data_start=max(start, channels * DZT_BLOCK_BYTES),
        record_bytes=channels * trace_bytes,
        samples_start=(channel - 1) * trace_bytes,
        marker_words=DZT_MARKER_WORDS,
        spacing_m=_radar.checked_spacing(path, 1 / scans_a_metre if scans_a_metre else None),
        permittivity=within(struct.unpack_from("<f", own, 54)[0], _radar.PERMITTIVITY),
        antenna="".join(filter(str.isprintable, name)).strip() or None,
    )


def _sensors_and_software(path: Path, options: SegyOptions) -> RadarHeader:
    stated = Keywords(_radar.companion(path, ".HD", "time window and positions"))
    samples = _radar.checked_samples(stated.path, stated.required("NUMBER OF PTS/TRC"))
    with path.open("rb") as file:
        first = struct.unpack("<6f", file.read(24).ljust(24, b"\0"))
    own_samples, sample_bytes = first[2], first[5] or 2
    if sample_bytes not in DT1_TYPES or own_samples not in (0, samples):
        raise SeislightError(
            f"{path} has traces of {own_samples:g} samples of {sample_bytes:g} bytes, and "
            f"{stated.path.name} says {samples} samples. Copy both again, from the same line."
        )
    unit = options.length_unit or stated.text("POSITION UNITS").lower() or "m"
    if unit not in METRES:
        warn(f"{stated.path}: its positions are in {unit[:20]!r}, and are not used.")
    if stated.text("SURVEY MODE").upper().startswith(("CMP", "WARR")):
        warn(
            f"{path} is a sounding, whose antennas move apart. It is read as if it were a profile."
        )

    def length_m(name: str) -> float:
        return METRES.get(unit, 0) * (stated.number(name) or 0)

    frequency = stated.number("NOMINAL FREQUENCY")
    return RadarHeader(
        container="dt1",
        samples=samples,
        interval_ns=stated.required("TOTAL TIME WINDOW") / samples,
        sample_type=DT1_TYPES[int(sample_bytes)],
        data_start=0,
        record_bytes=DT1_TRACE_HEADER_BYTES + samples * int(sample_bytes),
        samples_start=DT1_TRACE_HEADER_BYTES,
        traces=int(stated.number("NUMBER OF TRACES") or 0),
        spacing_m=_radar.checked_spacing(stated.path, length_m("STEP SIZE USED")),
        start_m=_start(length_m("STARTING POSITION")),
        separation_m=within(length_m("ANTENNA SEPARATION"), _radar.SEPARATION_M),
        antenna=f"{frequency:g} MHz" if frequency else None,
    )


def _mala(path: Path, options: SegyOptions) -> RadarHeader:
    """The interval comes from FREQUENCY, since TIMEWINDOW is sometimes twice the true one."""
    stated = Keywords(_radar.companion(path, ".rad", "sampling and positions"))
    samples = _radar.checked_samples(stated.path, stated.required("SAMPLES"))
    container, frequency_mhz = path.suffix.lower()[1:], stated.required("FREQUENCY")
    is_by_time = stated.number("DISTANCE FLAG") == 0 and stated.number("TIME FLAG") == 1
    spacing_m = None if is_by_time else stated.number("DISTANCE INTERVAL")
    return RadarHeader(
        container=container,
        samples=samples,
        interval_ns=1e3 / frequency_mhz if frequency_mhz else 0,
        sample_type=MALA_TYPES[container],
        data_start=0,
        record_bytes=samples * int(MALA_TYPES[container][-1]),
        traces=int(stated.number("LAST TRACE") or 0),
        spacing_m=_radar.checked_spacing(stated.path, spacing_m),
        start_m=_start(stated.number("START POSITION") or 0),
        separation_m=within(stated.number("ANTENNA SEPARATION"), _radar.SEPARATION_M),
        antenna=stated.text("ANTENNAS")[:40] or None,
    )


def _start(position_m: float) -> float:
    return position_m if abs(position_m) < _radar.FARTHEST_START_M else 0.0


READERS: dict[str, Callable[[Path, SegyOptions], RadarHeader]] = {
    ".dzt": _gssi,
    ".dt1": _sensors_and_software,
    ".rd3": _mala,
    ".rd7": _mala,
}
