"""Read any traces of a SEG-Y or SU file, without ever holding the file whole."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from segyio import BinField

from seislight.errors import warn
from seislight.files import existing_file
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions
from seislight.formats.segy.opening import read_layout
from seislight.formats.segy.records import mapped_records, read_padded, read_records
from seislight.formats.segy.result import ResultVolume
from seislight.formats.segy.samples import (
    FORMATS,
    IBM,
    IEEE,
    INT32,
    UNSIGNED_OF,
    belied_format,
    decode,
    decode_quickly,
    has_other_byte_order,
    ibm_looks_like_ieee,
    is_smoother_as,
)
from seislight.formats.segy.vertical import read_vertical_axis
from seislight.formats.source import PROBE_BYTES, TraceSource, Volume

# Values of the binary header's sorting code and measurement system.
STACKED = 4
FEET = 2


class SegyFile(TraceSource):
    """A SEG-Y or SU file. `layout` says where its traces lie and how they are stored."""

    def __init__(self, path: str | Path, options: SegyOptions | None = None) -> None:
        self.path = existing_file(path)
        self.options = options or SegyOptions()
        self.layout = layout = read_layout(self.path, self.options)
        self._sample_order = layout.order
        self.container = "su" if layout.is_su else "segy"
        self.traces = layout.traces
        self.samples = layout.samples
        self.trace_bytes = layout.trace_bytes
        self.text = layout.text
        self.says_stacked = layout.binary(BinField.SortingCode, "h") == STACKED
        probe = self.read_raw(self.spread_sample(PROBE_BYTES))
        # Padding traces often have blank headers, which must not speak for the file.
        live = probe[:, layout.header_bytes :].any(1)
        probe = probe[live] if live.any() else probe
        self.probe = self.headers_of(probe)
        self.vertical_axis = read_vertical_axis(self.path, layout, self.probe, self.options)
        self.interval_us = self.vertical_axis.interval_us
        self.reasons = {"domain": self.vertical_axis.reason}
        self.first_sample_ms = float(byte.commonest(self.probe.delay_ms()))
        if self.options.byte_order is None and layout.format_code in (IBM, IEEE):
            self._check_byte_order(probe[:, layout.header_bytes :])
        if self.options.format_code is None:
            self._check_format(probe[:, layout.header_bytes :])
        if self.probe.has_junk_scalar() and self.probe.position().any():
            warn(
                f"{self.path}: the coordinate scalar (bytes 71-72) is not a power of ten, and is "
                "ignored. --segy.coordinate_scalar sets it."
            )

    @property
    def domain(self) -> str:
        return self.vertical_axis.domain

    @property
    def stated_interval(self) -> float | None:
        return self.vertical_axis.stated_interval

    @property
    def metres_a_unit(self) -> float:
        in_feet = self.layout.binary(BinField.MeasurementSystem, "h") == FEET
        if in_feet and self.options.length_unit is None:
            return byte.METRES_A_FOOT
        return super().metres_a_unit

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        layout, raw = self.layout, self.read_raw(sorted_traces)
        body = raw[:, layout.header_bytes :]
        return self.headers_of(raw), decode_quickly(body, layout.format_code, self._sample_order)

    def read_sample(self, sorted_traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
        layout = self.layout
        size = FORMATS[layout.format_code][0]
        parts = []
        for first, records in mapped_records(self.path, layout):
            part = slice(*np.searchsorted(sorted_traces, [first, first + len(records)]))
            columns = layout.header_bytes + size * samples[part, None] + np.arange(size)
            parts.append(records[sorted_traces[part, None] - first, columns])
        return decode(np.concatenate(parts), layout.format_code, self._sample_order)[:, 0]

    def headers(self, traces: np.ndarray) -> Headers:
        wanted, position = np.unique(traces, return_inverse=True)
        return self.headers_of(self.read_raw(wanted)[position, : self.layout.header_bytes])

    def all_headers(self) -> Iterator[Headers]:
        return (self.headers_of(records) for _, records in mapped_records(self.path, self.layout))

    def result_volume(self, path: Path) -> Volume:
        return ResultVolume(self, path)

    def storage(self) -> dict[str, Any]:
        code = self.layout.format_code
        order = "big" if self.layout.order == ">" else "little"
        return {"byte_order": order, "format_code": code, "format": FORMATS[code][2]}

    def read_raw(self, sorted_traces: np.ndarray) -> np.ndarray:
        """(trace, byte): each trace's header and samples, padded to the longest trace."""
        layout = self.layout
        if layout.trace_starts is not None:
            return read_padded(self.path, layout, sorted_traces)
        return read_records(self.path, layout.data_start, layout.trace_bytes, sorted_traces)

    def headers_of(self, raw: np.ndarray) -> Headers:
        return Headers(
            raw[:, : self.layout.header_bytes],
            self.layout.order,
            not self.layout.is_su,
            self.options.coordinate_scalar,
            self.options.first_sample_ms,
            self.placement,
        )

    def values_of(self, raw: np.ndarray) -> np.ndarray:
        """(trace, sample), exactly as stored."""
        layout = self.layout
        return decode(raw[:, layout.header_bytes :], layout.format_code, self._sample_order)

    def _check_byte_order(self, body: np.ndarray) -> None:
        if has_other_byte_order(body, self.layout.order):
            stated = self.storage()["byte_order"]
            self._sample_order = ">" if stated == "little" else "<"
            self.reasons["byte_order"] = f"only the headers are {stated}-endian"
            warn(
                f"{self.path}: its headers are {stated}-endian, but its samples are not, and are "
                f"read the other way round. --segy.byte_order {stated} reads both alike."
            )

    def _check_format(self, body: np.ndarray) -> None:
        """Warn where the samples belie the format code, and mend what is beyond doubt."""
        code, order = self.layout.format_code, self._sample_order
        signed_of = {unsigned: signed for signed, unsigned in UNSIGNED_OF.items()}
        if code in (IBM, INT32, IEEE) and (true_code := belied_format(body, code, order)):
            self.layout = replace(self.layout, format_code=true_code)
            self.reasons["format"] = f"the samples cannot be {FORMATS[code][2]}, as labelled"
            warn(
                f"{self.path}: {self.reasons['format']}. They are read as {FORMATS[true_code][2]}, "
                f"as with --segy.format_code {true_code}. Code {code} reads them as labelled."
            )
        elif code in UNSIGNED_OF and is_smoother_as(body, UNSIGNED_OF[code], code, order):
            self.layout = replace(self.layout, format_code=UNSIGNED_OF[code])
            self.reasons["format"] = "as signed numbers, the samples would keep wrapping around"
            warn(
                f"{self.path}: the samples are labelled signed but are unsigned, and are read as "
                f"with --segy.format_code {UNSIGNED_OF[code]}. Code {code} reads them as labelled."
            )
        elif code in signed_of and is_smoother_as(body, signed_of[code], code, order):
            self._warn_of_label("unsigned but look signed", signed_of[code])
        elif code == IBM and ibm_looks_like_ieee(body, order):
            self._warn_of_label("IBM but look like IEEE", IEEE)

    def _warn_of_label(self, doubt: str, code: int) -> None:
        warn(
            f"{self.path}: the samples are labelled {doubt}. They are read as labelled; if the "
            f"data look wrong, add --segy.format_code {code}."
        )
