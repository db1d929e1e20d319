"""Trace headers in SEG-Y's layout, kept as the bytes they were read as."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from segyio import TraceField

TRACE_HEADER_BYTES = 240
METRES_A_FOOT = 0.3048
SCALARS = (0, 1, 10, 100, 1000, 10000)

# The first byte, from 1, of each field. Y follows X.
SHOT: int = TraceField.FieldRecord
CHANNEL: int = TraceField.TraceNumber
SOURCE_POINT: int = TraceField.EnergySourcePoint
CDP: int = TraceField.CDP
TRACE_KIND: int = TraceField.TraceIdentificationCode
OFFSET: int = TraceField.offset
RECEIVER_ELEVATION: int = TraceField.ReceiverGroupElevation
SOURCE_ELEVATION: int = TraceField.SourceSurfaceElevation
ELEVATION_SCALAR: int = TraceField.ElevationScalar
COORDINATE_SCALAR: int = TraceField.SourceGroupScalar
SOURCE_XY: int = TraceField.SourceX
RECEIVER_XY: int = TraceField.GroupX
COORDINATE_UNITS: int = TraceField.CoordinateUnits
LAG_TIME_A: int = TraceField.LagTimeA
DELAY: int = TraceField.DelayRecordingTime
SAMPLES: int = TraceField.TRACE_SAMPLE_COUNT
INTERVAL: int = TraceField.TRACE_SAMPLE_INTERVAL
WEIGHTING: int = TraceField.TraceWeightingFactor
CDP_XY: int = TraceField.CDP_X
INLINE: int = TraceField.INLINE_3D
CROSSLINE: int = TraceField.CROSSLINE_3D
TRANSDUCTION: int = TraceField.TransductionConstantMantissa
TIME_SCALAR: int = TraceField.ScalarTraceHeader

_STARTS = sorted(int(field) for field in TraceField.enums())
# The size in bytes of each standard field, by its first byte.
FIELD_SIZES = dict(zip(_STARTS, np.diff([*_STARTS, TRACE_HEADER_BYTES + 1]).tolist(), strict=True))


def commonest(values: np.ndarray) -> float:
    """Ties go to the value that comes first."""
    return Counter(values.tolist()).most_common(1)[0][0]


def scale_factor(scalar: np.ndarray) -> np.ndarray:
    """The standard's rule: a positive scalar multiplies and a negative one divides."""
    size = np.maximum(np.abs(scalar), 1).astype(float)
    return np.where(scalar < 0, 1 / size, size)


@dataclass(frozen=True)
class Headers:
    """`raw` is (trace, byte). `standard` is false for SU, which uses bytes 181-240 its own way."""

    raw: np.ndarray
    order: str
    standard: bool = True
    coordinate_scalar: int | None = None
    first_sample_ms: float | None = None

    def of(self, rows: np.ndarray) -> "Headers":
        """A copy with only these rows."""
        return replace(self, raw=self.raw[rows])

    def field(self, byte: int, kind: str = "i4") -> np.ndarray:
        columns = self.raw[:, byte - 1 : byte - 1 + int(kind[1])]
        return np.ascontiguousarray(columns).view(self.order + kind)[:, 0].astype(np.int64)

    def xy(self, byte: int) -> np.ndarray:
        """(trace, 2) coordinates in the file's unit. A scalar outside the standard is ignored."""
        scalar = self._valid_scalar(COORDINATE_SCALAR)
        if self.coordinate_scalar is not None:
            scalar = np.full_like(scalar, self.coordinate_scalar)
        return np.stack([self.field(byte), self.field(byte + 4)], 1) * scale_factor(scalar)[:, None]

    def position(self) -> np.ndarray:
        """Where stacked traces lie: the CDP's coordinates, or else the midpoint's."""
        if self.standard and (cdp := self.xy(CDP_XY)).any():
            return cdp
        source, receiver = self.xy(SOURCE_XY), self.xy(RECEIVER_XY)
        return (source + receiver) / 2 if source.any() and receiver.any() else source + receiver

    def elevation(self, byte: int) -> np.ndarray:
        """`SOURCE_ELEVATION` or `RECEIVER_ELEVATION` of each trace, in the file's unit."""
        return self.field(byte) * scale_factor(self._valid_scalar(ELEVATION_SCALAR))

    def has_junk_scalar(self) -> bool:
        stated = self.field(COORDINATE_SCALAR, "i2")
        return self.coordinate_scalar is None and not np.isin(np.abs(stated), SCALARS).all()

    def delay_ms(self) -> np.ndarray:
        if self.first_sample_ms is not None:
            return np.full(len(self.raw), float(self.first_sample_ms))
        scalar = self._valid_scalar(TIME_SCALAR) * self.standard
        return self.field(DELAY, "i2") * scale_factor(scalar)

    def is_dead(self) -> np.ndarray:
        return np.isin(self.field(TRACE_KIND, "i2"), (2, 3))

    def is_auxiliary(self) -> np.ndarray:
        """Time break, uphole, sweep, timing, water break, gun signatures and vibrator channels."""
        kind = self.field(TRACE_KIND, "i2")
        return ((kind >= 4) & (kind <= 10)) | ((kind >= 18) & (kind <= 22))

    def _valid_scalar(self, byte: int) -> np.ndarray:
        scalar = self.field(byte, "i2")
        return np.where(np.isin(np.abs(scalar), SCALARS), scalar, 1)


def put(raw: np.ndarray, order: str, byte: int, values: np.ndarray | int, kind: str = "i4") -> None:
    """Set one field in every row of (trace, byte)."""
    column = np.broadcast_to(values, len(raw)).astype(order + kind)
    raw[:, byte - 1 : byte - 1 + int(kind[1])] = column[:, None].view(np.uint8)


def new_headers(count: int, fields: Mapping[int, np.ndarray | int]) -> np.ndarray:
    """(trace, byte), big-endian. `fields` maps a first byte to one value, or one for each trace."""
    raw = np.zeros((count, TRACE_HEADER_BYTES), np.uint8)
    for byte, values in fields.items():
        put(raw, ">", byte, values, f"i{FIELD_SIZES.get(byte, 4)}")
    return raw


def scaled_fields(
    fields: Mapping[int, np.ndarray], scalar_byte: int
) -> dict[int, np.ndarray | int]:
    """The fields as integers, with the finest scalar at `scalar_byte` under which all fit."""
    limit = 2 ** (8 * min(FIELD_SIZES[byte] for byte in fields) - 1) - 1
    largest = max(np.abs(values).max() for values in fields.values())
    divisor = max((each for each in SCALARS[1:] if each * largest <= limit), default=1)
    scaled = {byte: np.rint(each * divisor).clip(-limit, limit) for byte, each in fields.items()}
    return {**scaled, scalar_byte: -divisor if divisor > 1 else 1}


def delay_fields(delays_ms: np.ndarray) -> dict[int, np.ndarray | int]:
    """Whole milliseconds are left unscaled, since many readers ignore the time scalar."""
    if np.allclose(delays_ms, np.rint(delays_ms), rtol=0, atol=1e-4):
        return {DELAY: np.rint(delays_ms), TIME_SCALAR: 1}
    return scaled_fields({DELAY: delays_ms}, TIME_SCALAR)
