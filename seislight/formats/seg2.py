"""SEG-2 files, as engineering seismographs write them: one shot gather in a file."""

import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions
from seislight.formats.segy.result import ResultVolume
from seislight.formats.source import TraceSource, Volume

BYTE_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
TRACE_MARK = 0x4422
FIXED_BYTES = 32
PACKED = 3
# Format code: (bytes a sample, NumPy type, name).
FORMATS = {
    1: (2, "i2", "int16"),
    2: (4, "i4", "int32"),
    PACKED: (2.5, "i2", "20-bit float"),
    4: (4, "f4", "IEEE float"),
    5: (8, "f8", "IEEE double"),
}
# The start of the UNITS string: metres in that unit. Feet are kept as feet, as in SEG-Y.
SMALL_UNITS = {"CENTI": 0.01, "CM": 0.01, "MILLI": 0.001, "MM": 0.001, "INCH": 0.0254}
# TRACE_TYPE: SEG-Y's trace identification code.
TRACE_KINDS = {"DEAD": 2, "UPHOLE": 5, "TEST_DATA": 7}
# REGISTRATION_DIRECTION: SEG-Y's code for a vertical, crossline or inline component.
_COMPONENTS = {"Z": 12, "V": 12, "Y": 13, "T": 13, "X": 14, "L": 14, "R": 14}
# A trace has begun once it passes this share of its peak.
_ONSET_SHARE = 0.3
# After a pre-trigger, the first onset comes between these multiples of its length.
_EARLIEST_ONSET = 0.9
_LATEST_ONSET = 1.25


@dataclass(frozen=True)
class _Trace:
    """Where one trace's samples lie. `strings` has its own keywords and the file's."""

    start: int
    samples: int
    format_code: int
    strings: dict[str, str]

    @property
    def size(self) -> int:
        if self.format_code == PACKED:
            return 10 * math.ceil(self.samples / 4)
        return int(self.samples * FORMATS[self.format_code][0])

    def numbers(self, keyword: str) -> list[float]:
        """Up to three numbers, padded with zeros. Some instruments write decimal commas."""
        text = self.strings.get(keyword, "")
        text = text if "." in text else re.sub(r"(?<![\d,])(\d+),(\d+)(?![\d,])", r"\1.\2", text)
        found = re.findall(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?", text)
        return [*map(float, found), 0.0, 0.0, 0.0][:3]


class Seg2File(TraceSource):
    """A SEG-2 file. Samples are given as stored, without the descaling factor."""

    container = "seg2"
    stated_kind = "gathers"

    def __init__(self, path: Path, options: SegyOptions | None = None) -> None:
        self.path = path
        self.options = options or SegyOptions()
        self.reasons = {}
        with path.open("rb") as file:
            self._order = BYTE_ORDERS[file.read(2)]
            self._traces = self._read_descriptors(file)
        self._units = self._traces[0].strings.get("UNITS", "").upper()
        self._states_sources = any("SOURCE_LOCATION" in each.strings for each in self._traces)
        self.traces = len(self._traces)
        self.samples = max(trace.samples for trace in self._traces)
        self.trace_bytes = byte.TRACE_HEADER_BYTES + max(trace.size for trace in self._traces)
        self.interval_us = self.options.sample_interval_us or self._stated_interval_us()
        delays_ms = self._stated_delays_ms()
        self.first_sample_ms = byte.commonest(delays_ms)
        raw = byte.new_headers(self.traces, self._fields() | byte.delay_fields(delays_ms))
        exact_delay = None if np.ptp(delays_ms) else self.first_sample_ms
        self.probe = Headers(raw, ">", first_sample_ms=exact_delay)

    @property
    def domain(self) -> str:
        return self.options.domain or "time"

    @property
    def metres_a_unit(self) -> float:
        if self.options.length_unit is None and self._units.startswith(("FEET", "FOOT", "FT")):
            return byte.METRES_A_FOOT
        return super().metres_a_unit

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        return self.headers(sorted_traces), self._values(sorted_traces)

    def headers(self, traces: np.ndarray) -> Headers:
        return self.probe.of(traces)

    def result_volume(self, path: Path) -> Volume:
        return ResultVolume(self, path)

    def storage(self) -> dict[str, Any]:
        code = self._traces[0].format_code
        order = "big" if self._order == ">" else "little"
        return {"byte_order": order, "format_code": code, "format": FORMATS[code][2]}

    def _damaged(self, cause: str, cure: str = "") -> SeislightError:
        return SeislightError(f"{self.path} is a SEG-2 file, but {cause}. Copy it again{cure}.")

    def _read_descriptors(self, file: BinaryIO) -> list[_Trace]:
        size = self.path.stat().st_size
        fixed = file.read(FIXED_BYTES - 2).ljust(FIXED_BYTES - 2, b"\0")
        _, table_bytes, count, mark_bytes, mark = struct.unpack_from(self._order + "3HB2s", fixed)
        terminator = mark[:mark_bytes] or b"\0"
        table = file.read(table_bytes)
        if not 0 < 4 * count <= len(table):
            raise self._damaged("it lists no traces, or their list is cut short")
        pointers = struct.unpack_from(f"{self._order}{count}I", table)
        shared = self._strings(file.read(max(0, min(*pointers, size) - file.tell())), terminator)
        traces = []
        for number, pointer in enumerate(pointers, 1):
            file.seek(pointer)
            fixed = file.read(FIXED_BYTES)
            if len(fixed) < FIXED_BYTES:
                break
            block, block_bytes, _, samples, code = struct.unpack_from(self._order + "2H2IB", fixed)
            if block != TRACE_MARK or block_bytes < FIXED_BYTES or code not in FORMATS:
                raise self._damaged(f"the descriptor of trace {number} is damaged")
            own = self._strings(file.read(block_bytes - FIXED_BYTES), terminator)
            trace = _Trace(pointer + block_bytes, samples, code, shared | own)
            if trace.start + trace.size > size:
                break
            traces.append(trace)
        if len(traces) < count:
            cause = f"it is cut short, with {len(traces)} whole traces of {count}"
            if not traces:
                raise self._damaged(cause)
            if not self.options.whole_traces:
                raise self._damaged(cause, ", or read those with --segy.whole_traces true")
            warn(f"{self.path}: {cause}. Only those are read.")
        if not any(trace.samples for trace in traces):
            raise self._damaged("its traces have no samples")
        return traces

    def _strings(self, raw: bytes, terminator: bytes) -> dict[str, str]:
        """Each string is its length in two bytes, a keyword, a value and the terminator."""
        strings, start = {}, 0
        while start + 2 < len(raw):
            (length,) = struct.unpack_from(self._order + "H", raw, start)
            if length < 2:
                break
            text = raw[start + 2 : start + length]
            # Some instruments end strings with a space, which also parts keyword from value.
            text = text.partition(terminator if terminator.strip() else b"\0")[0]
            if words := text.decode("latin-1").split():
                strings[words[0].upper()] = " ".join(words[1:])
            start += length
        return strings

    def _values(self, traces: np.ndarray) -> np.ndarray:
        """(trace, sample). Shorter traces are padded with zeros."""
        values = np.zeros((len(traces), self.samples))
        with self.path.open("rb") as file, np.errstate(invalid="ignore"):
            for row, trace in enumerate(self._traces[index] for index in traces):
                file.seek(trace.start)
                stored = np.frombuffer(
                    file.read(trace.size), self._order + FORMATS[trace.format_code][1]
                )
                if trace.format_code == PACKED:
                    stored = _unpack_20_bit(stored)
                values[row, : trace.samples] = stored[: trace.samples]
        return values

    def _column(self, keyword: str) -> np.ndarray:
        """(trace, 3), with zeros for what is absent or too large for a header."""
        numbers = np.array([trace.numbers(keyword) for trace in self._traces])
        return np.where(np.abs(numbers) < 2**31, numbers, 0)

    def _stated_interval_us(self) -> float | None:
        intervals = np.round(self._column("SAMPLE_INTERVAL")[:, 0] * 1e6, 9)
        stated = np.unique(intervals[intervals > 0])
        if len(stated) > 1:
            raise SeislightError(
                f"{self.path}: its traces have sample intervals from {stated[0]:g} to "
                f"{stated[-1]:g} us. Resample them to one or, if the headers are wrong, give "
                "--segy.sample_interval_us."
            )
        return float(stated[0]) if len(stated) else None

    def _stated_delays_ms(self) -> np.ndarray:
        """The standard's DELAY is the first sample's time, but some write a pre-trigger there."""
        if self.options.first_sample_ms is not None:
            return np.full(self.traces, float(self.options.first_sample_ms))
        delays_ms = np.round(self._column("DELAY")[:, 0] * 1e3, 9)
        delay_ms = byte.commonest(delays_ms)
        if delay_ms <= 0:
            return delays_ms
        if self._is_pre_trigger(delay_ms):
            sign, reason = -1, "a pre-trigger, since the traces are quiet for that long"
        else:
            sign, reason = 1, "a late start, as the standard has it"
        self.reasons["first_sample_ms"] = f"DELAY is {delay_ms / 1e3:g} s, read as {reason}"
        warn(
            f"{self.path}: {self.reasons['first_sample_ms']}. Instruments differ in its sign: if "
            f"the first sample is not at {sign * delay_ms:g} ms, add --segy.first_sample_ms "
            f"{-sign * delay_ms:g}."
        )
        return sign * delays_ms

    def _is_pre_trigger(self, delay_ms: float) -> bool:
        if self.interval_us is None:
            return False
        values = np.nan_to_num(self._values(np.arange(self.traces)), posinf=0, neginf=0)
        swings = np.abs(values - np.median(values, axis=1, keepdims=True))
        # The loudest traces lie nearest the source, so they begin first and above the noise.
        swings = swings[np.argsort(-swings.max(1))[: max(1, self.traces // 8)]]
        begun = swings > _ONSET_SHARE * swings.max(1, keepdims=True)
        onsets_ms = (begun.argmax(1) + 1) * self.interval_ms
        # A late trigger puts an onset a little early, and a footstep may come before the shot.
        after = onsets_ms[onsets_ms >= _EARLIEST_ONSET * delay_ms]
        if len(after) < 0.75 * len(onsets_ms):
            return False
        known_habit = "SUMMIT" in self._traces[0].strings.get("INSTRUMENT", "").upper()
        return bool(known_habit or after.min() <= _LATEST_ONSET * delay_ms)

    def _trace_kinds(self) -> np.ndarray:
        """A trace's component is given only where the file has several."""
        strings = [trace.strings for trace in self._traces]
        directions = [each.get("REGISTRATION_DIRECTION", "")[:1].upper() for each in strings]
        components = [_COMPONENTS.get(direction, 1) for direction in directions]
        if len(set(components)) == 1:
            components = [1] * self.traces
        kinds = (each.get("TRACE_TYPE", "").upper() for each in strings)
        return np.array(list(map(TRACE_KINDS.get, kinds, components)))

    def _fields(self) -> dict[int, np.ndarray | int]:
        """The SEG-Y header fields that say what the strings do."""
        sizes = [size for name, size in SMALL_UNITS.items() if self._units.startswith(name)]
        scale = sizes[0] if sizes and self.options.length_unit is None else 1.0
        source = scale * self._column("SOURCE_LOCATION")
        receiver = scale * self._column("RECEIVER_LOCATION")
        towards = (receiver - source)[:, :2]
        along = towards[:, np.ptp(receiver[:, :2], axis=0).argmax()]
        offsets = np.hypot(*towards.T) * np.where(along < 0, -1, 1)
        channels = self._column("CHANNEL_NUMBER")[:, 0]
        shots = self._column("SHOT_SEQUENCE_NUMBER")[:, 0]
        in_name = re.findall(r"\d{1,9}", self.path.stem)
        coordinates = {
            byte.SOURCE_XY: source[:, 0],
            byte.SOURCE_XY + 4: source[:, 1],
            byte.RECEIVER_XY: receiver[:, 0],
            byte.RECEIVER_XY + 4: receiver[:, 1],
        }
        elevations = {byte.SOURCE_ELEVATION: source[:, 2], byte.RECEIVER_ELEVATION: receiver[:, 2]}
        return {
            1: np.arange(1, self.traces + 1),
            byte.SHOT: int(shots.max()) or (int(in_name[-1]) if in_name else 1),
            byte.CHANNEL: channels if channels.any() else np.arange(1, self.traces + 1),
            byte.SOURCE_POINT: int(self._column("SOURCE_STATION_NUMBER")[0, 0]),
            byte.TRACE_KIND: self._trace_kinds(),
            byte.OFFSET: np.rint(offsets) if receiver.any() and self._states_sources else 0,
            byte.COORDINATE_UNITS: 1,
            **byte.scaled_fields(coordinates, byte.COORDINATE_SCALAR),
            **byte.scaled_fields(elevations, byte.ELEVATION_SCALAR),
        }


def _unpack_20_bit(words: np.ndarray) -> np.ndarray:
    """Each five words are four 4-bit exponents, then four mantissas in one's complement."""
    groups = words.reshape(-1, 5).astype(np.int64)
    exponents = (groups[:, :1] >> np.array([0, 4, 8, 12])) & 0xF
    mantissas = np.where(groups[:, 1:] < 0, groups[:, 1:] + 1, groups[:, 1:])
    return (mantissas << exponents).ravel()
