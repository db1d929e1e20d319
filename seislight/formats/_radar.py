"""What the files of every ground-penetrating radar share: equal records, along one line."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.files import read_text
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions
from seislight.formats.segy.records import read_records
from seislight.formats.segy.result import ResultVolume
from seislight.formats.source import TraceSource, Volume

SAMPLES = 4, 2**17
INTERVAL_NS = 1e-4, 1e3
SPACING_M = 1e-5, 1e3
SEPARATION_M = 1e-3, 1e3
PERMITTIVITY = 1.0, 100.0
FARTHEST_START_M = 1e7


@dataclass(frozen=True)
class RadarHeader:
    """What a radar says of its file. What it does not say is None.

    Attributes:
        container: dzt, dt1, rd3 or rd7.
        sample_type: NumPy's name for a stored sample.
        data_start: The byte at which the first record starts.
        record_bytes: One position's, with every channel.
        samples_start: The byte of a record at which this channel's samples start.
        marker_words: How many of each trace's first samples are not amplitudes.
        traces: Their number, where it is stated.
        start_m: The first trace's position along the line.
        permittivity: Whatever the operator left in the instrument.
    """

    container: str
    samples: int
    interval_ns: float
    sample_type: str
    data_start: int
    record_bytes: int
    samples_start: int = 0
    marker_words: int = 0
    traces: int | None = None
    spacing_m: float | None = None
    start_m: float = 0.0
    separation_m: float | None = None
    permittivity: float | None = None
    antenna: str | None = None


class RadarFile(TraceSource):
    """Times are in ns from the first sample. X is the position along the line, in m."""

    stated_kind = "2d"
    time_unit = "ns"

    def __init__(self, path: Path, options: SegyOptions, header: RadarHeader) -> None:
        self.path = path
        self.options = options
        self.header = header
        self.container = header.container
        self.samples = header.samples
        self.trace_bytes = byte.TRACE_HEADER_BYTES + header.record_bytes
        if options.sample_interval_us is None and not within(header.interval_ns, INTERVAL_NS):
            raise damaged(
                path,
                f"a sample interval of {header.interval_ns:g} ns",
                ", or give the interval in ps as --segy.sample_interval_us",
            )
        self.interval_us = options.sample_interval_us or round(1e3 * header.interval_ns, 6)
        self.first_sample_ms = float(options.first_sample_ms or 0)
        self.traces = self._count_traces()
        self.reasons = {"time_unit": "a radar wrote it"}
        self._positions_m = np.zeros(self.traces)
        if header.spacing_m:
            self._positions_m = header.start_m + header.spacing_m * np.arange(self.traces)
        self.probe = self.headers(self.spread_sample(2**20))

    @property
    def domain(self) -> str:
        return "time"

    @property
    def metres_a_unit(self) -> float:
        return 1.0

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        header, kind = self.header, np.dtype(self.header.sample_type)
        raw = read_records(self.path, header.data_start, header.record_bytes, sorted_traces)
        body = raw[:, header.samples_start :][:, : self.samples * kind.itemsize]
        with np.errstate(invalid="ignore"):
            values = np.ascontiguousarray(body).view(kind).astype(float)
        if kind.kind == "u":
            values -= 2 ** (8 * kind.itemsize - 1)
        values[:, : header.marker_words] = values[:, header.marker_words, None]
        return self.headers(sorted_traces), values

    def headers(self, traces: np.ndarray) -> Headers:
        # With both ends among them, every part of the line gets the same scalar.
        positions = self._positions_m[np.r_[traces, 0, -1].astype(int)]
        fields = byte.scaled_fields({byte.CDP_XY: positions}, byte.COORDINATE_SCALAR)
        fields[byte.CDP_XY] = np.asarray(fields[byte.CDP_XY])[:-2]
        fields |= {
            1: traces + 1,
            byte.CDP: traces + 1,
            byte.TRACE_KIND: 1,
            byte.COORDINATE_UNITS: 1,
        }
        raw = byte.new_headers(len(traces), fields)
        return Headers(raw, ">", first_sample_ms=self.first_sample_ms)

    def result_volume(self, path: Path) -> Volume:
        return ResultVolume(self, path)

    def storage(self) -> dict[str, Any]:
        header = self.header
        return {
            "byte_order": "little",
            "format": np.dtype(header.sample_type).name,
            "time_window_ns": round(self.samples * self.interval_ms, 4),
            "trace_spacing_m": header.spacing_m,
            "antenna": header.antenna,
            "antenna_separation_m": header.separation_m,
            "header_permittivity": header.permittivity,
        }

    def _count_traces(self) -> int:
        header = self.header
        size = max(self.path.stat().st_size - header.data_start, 0)
        count, rest = divmod(size, header.record_bytes)
        if not count:
            raise SeislightError(f"{self.path} is cut short, with no whole trace. Copy it again.")
        if rest or count < (header.traces or 0):
            stated = f" of {header.traces}" if count < (header.traces or 0) else ", and part of one"
            cause = f"is cut short, with {count} whole traces{stated}"
            if not self.options.whole_traces:
                raise SeislightError(
                    f"{self.path} {cause}. Copy it again, or read those with "
                    "--segy.whole_traces true."
                )
            warn(f"{self.path} {cause}. Only those are read.")
        return count


def damaged(path: Path, found: str, cure: str = "") -> SeislightError:
    return SeislightError(f"{path} states {found}, which no radar writes. Copy it again{cure}.")


def within(value: float | None, limits: tuple[float, float]) -> float | None:
    """The value, to the digits that a header's float has, or None if it is absent or absurd."""
    if value is None or not limits[0] <= value <= limits[1]:
        return None
    return float(f"{value:.7g}")


def checked_samples(path: Path, samples: float) -> int:
    if not within(samples, SAMPLES) or samples % 1:
        raise damaged(path, f"{samples:g} samples a trace")
    return int(samples)


def checked_spacing(path: Path, spacing_m: float | None) -> float | None:
    """A line that was recorded by time has 0, or none."""
    if spacing_m and not within(abs(spacing_m), SPACING_M):
        warn(f"{path}: its trace spacing of {spacing_m:g} m is absurd, and is not used.")
        return None
    return float(f"{spacing_m:.7g}") if spacing_m else None


def companion(path: Path, suffix: str, what: str) -> Path:
    """The file beside `path` with this suffix, in whatever case the copying left the names."""
    wanted = f"{path.stem}{suffix}".casefold()
    found = sorted(each for each in path.parent.iterdir() if each.name.casefold() == wanted)
    if not found:
        raise SeislightError(
            f"{path} needs {path.stem}{suffix} beside it, which holds its {what}. Copy that too."
        )
    return min(found, key=lambda each: each.stem != path.stem)


class Keywords:
    """A text header of lines such as `NAME = VALUE`, or `NAME:VALUE`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        pairs = (re.split("[=:]", line, maxsplit=1) for line in read_text(path).splitlines())
        self._values = {" ".join(at[0].upper().split()): at[1].strip() for at in pairs if at[1:]}

    def text(self, name: str) -> str:
        return self._values.get(name, "")

    def number(self, name: str) -> float | None:
        try:
            value = float(self.text(name).replace(",", ".").split()[0])
        except (ValueError, IndexError):
            return None
        return value if math.isfinite(value) else None

    def required(self, name: str) -> float:
        if (value := self.number(name)) is None:
            raise SeislightError(
                f"{self.path} gives no number for {name}. Copy it again, or add one."
            )
        return value
