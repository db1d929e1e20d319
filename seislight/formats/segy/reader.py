"""Read any traces of a file, without ever holding the file whole."""

import re
import struct
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seislight.errors import warn
from seislight.files import existing_file
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions
from seislight.formats.segy.layout import read_layout
from seislight.formats.segy.records import mapped_records, read_records
from seislight.formats.segy.samples import FORMATS, IBM, decode, ibm_looks_like_ieee
from seislight.formats.segy.writer import ResultVolume
from seislight.formats.source import PROBE_BYTES, TraceSource, Volume

STACKED = 4
_SAYS_DEPTH = re.compile(r"DEPTH[ -]DOMAIN|DOMAIN\W+DEPTH|C ?\d+ DEPTH MIN", re.IGNORECASE)
_SAYS_TIME = re.compile(r"TIME[ -]DOMAIN|DOMAIN\W+(TIME|TWT)", re.IGNORECASE)


class SegyFile(TraceSource):
    """A SEG-Y or SU file. It keeps no open handle, so threads and forked workers can share it."""

    def __init__(self, path: str | Path, options: SegyOptions | None = None) -> None:
        self.path = existing_file(path)
        self.options = options or SegyOptions()
        self.layout = read_layout(self.path, self.options)
        self.traces, self.samples = self.layout.traces, self.layout.samples
        self.container = "su" if self.layout.is_su else "segy"
        self.trace_bytes, self.reasons = self.layout.trace_bytes, {}
        self.says_stacked = self.layout.binary(3229, "h") == STACKED
        probe = self.read_raw(self.spread_sample(PROBE_BYTES))
        # Padding traces often have blank headers, which must not speak for the file.
        live = probe[:, self.layout.header_bytes :].any(1)
        self.probe = self.headers_of(probe[live] if live.any() else probe)
        self.interval_us = self._interval_us()
        self.first_sample_ms = float(byte.commonest(self.probe.delay_ms()))
        body = probe[:, self.layout.header_bytes :]
        labelled_ibm = self.layout.format_code == IBM and self.options.format_code is None
        if labelled_ibm and ibm_looks_like_ieee(body, self.layout.order):
            warn(
                f"{self.path}: the samples are labelled IBM but look like IEEE. They are read as "
                "labelled; if the data look wrong, add --segy.format_code 5."
            )
        if self.probe.has_junk_scalar() and self.probe.position().any():
            warn(
                f"{self.path}: the coordinate scalar (bytes 71-72) is not a power of ten, and is "
                "ignored. --segy.coordinate_scalar sets it."
            )

    @cached_property
    def domain(self) -> str:
        """No seismic time sampling is as coarse as 10 ms, so such an interval is millimetres."""
        text = self.layout.text
        in_depth = _SAYS_DEPTH.search(text) or (self.interval_us or 0) >= 10000
        in_depth = in_depth and not _SAYS_TIME.search(text)
        return self.options.domain or ("depth" if in_depth else "time")

    @property
    def metres_a_unit(self) -> float:
        unit = self.options.length_unit or ("ft" if self.layout.binary(3255, "h") == 2 else "m")
        return byte.METRES_A_FOOT if unit == "ft" else 1.0

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        raw = self.read_raw(sorted_traces)
        return self.headers_of(raw), self.values_of(raw)

    def read_sample(self, sorted_traces: np.ndarray, sample: int) -> np.ndarray:
        layout = self.layout
        size = FORMATS[layout.format_code][0]
        start = layout.header_bytes + sample * size
        parts = []
        for first, records in mapped_records(self.path, layout):
            low, high = np.searchsorted(sorted_traces, [first, first + len(records)])
            parts.append(records[sorted_traces[low:high] - first, start : start + size])
        return decode(np.concatenate(parts), layout.format_code, layout.order)[:, 0]

    def result_volume(self, path: Path) -> Volume:
        return ResultVolume(self, path)

    def storage(self) -> dict[str, Any]:
        code = self.layout.format_code
        order = "big" if self.layout.order == ">" else "little"
        return {"byte_order": order, "format_code": code, "format": FORMATS[code][2]}

    def read_raw(self, sorted_traces: np.ndarray) -> np.ndarray:
        layout = self.layout
        return read_records(self.path, layout.data_start, layout.trace_bytes, sorted_traces)

    def headers_of(self, raw: np.ndarray) -> Headers:
        return Headers(
            raw[:, : self.layout.header_bytes],
            self.layout.order,
            not self.layout.is_su,
            self.options.coordinate_scalar,
            self.options.first_sample_ms,
        )

    def values_of(self, raw: np.ndarray) -> np.ndarray:
        """(trace, sample), exactly as stored."""
        layout = self.layout
        return decode(raw[:, layout.header_bytes :], layout.format_code, layout.order)

    def headers(self, traces: np.ndarray) -> Headers:
        wanted, position = np.unique(traces, return_inverse=True)
        return self.headers_of(self.read_raw(wanted)[position, : self.layout.header_bytes])

    def scan(self, *first_bytes: int) -> list[np.ndarray]:
        """The 4-byte header fields of every trace, mapping a small part of the file at a time."""
        fields = [np.empty(self.traces, np.int32) for _ in first_bytes]
        for first, records in mapped_records(self.path, self.layout):
            for field, at in zip(fields, first_bytes, strict=True):
                words = records[:, at - 1 : at + 3].view(self.layout.order + "i4")
                field[first : first + len(records)] = words[:, 0]
        return fields

    def _interval_us(self) -> float | None:
        if self.options.sample_interval_us:
            return self.options.sample_interval_us
        layout = self.layout
        if layout.binary(3501, "B") == 2:
            (exact,) = struct.unpack(layout.order + "d", layout.file_header[3272:3280])
            if 1e-6 < exact < 1e7:
                return float(exact)
        binary, trace = (
            layout.binary(3217, "H"),
            int(byte.commonest(self.probe.field(byte.INTERVAL, "u2"))),
        )
        # Above 32,767 the field is either unsigned or negative junk; a sound rival settles it.
        stated = [value for value in (binary, trace) if 0 < value < 2**15]
        stated = stated or [value for value in (binary, trace) if 0 < value < 65000]
        if stated and binary and trace and binary != trace:
            warn(
                f"{self.path}: the sample interval is {binary} us in the binary header and {trace} "
                f"in the trace headers. Using {stated[0]}; --segy.sample_interval_us overrides it."
            )
        return stated[0] if stated else None
