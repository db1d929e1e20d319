"""Trace headers in SEG-Y's layout, kept as the bytes they were read as."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from segyio import TraceField

from seislight.formats.words import Placement

TRACE_HEADER_BYTES = 240
METRES_A_FOOT = 0.3048
SCALARS = (0, 1, 10, 100, 1000, 10000)
# No map projection reaches further, in metres or in feet.
LARGEST_COORDINATE = 4e7
_DEGREES = 3
_STANDARD_PLACEMENT = Placement()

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
LAG_TIME_B: int = TraceField.LagTimeB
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
    """The headers of some traces.

    Attributes:
        raw: (trace, byte).
        order: < or >.
        standard: False for SU, which uses bytes 181-240 in its own way.
        coordinate_scalar: Replaces the scalar in the headers.
        first_sample_ms: Replaces the delay in the headers.
        placement: Where this file keeps its coordinates.
    """

    raw: np.ndarray
    order: str
    standard: bool = True
    coordinate_scalar: int | None = None
    first_sample_ms: float | None = None
    placement: Placement = _STANDARD_PLACEMENT

    def of(self, rows: np.ndarray) -> "Headers":
        """A copy with only these rows."""
        return replace(self, raw=self.raw[rows])

    def field(self, byte: int, kind: str = "i4") -> np.ndarray:
        """Each trace's integer that starts at `byte`, from 1. `kind` is i4, i2 or u2."""
        columns = self.raw[:, byte - 1 : byte - 1 + int(kind[1])]
        columns = columns if columns.strides[1] == 1 else columns.copy()
        return columns.view(self.order + kind)[:, 0].astype(np.int64)

    def unless_blank(self, byte: int, kind: str = "i4") -> np.ndarray:
        """The same, but 0 where a writer has filled the field with spaces."""
        values = self.field(byte, kind)
        ascii_blank, ebcdic_blank = (int(space * int(kind[1]), 16) for space in ("20", "40"))
        values[(values == ascii_blank) | (values == ebcdic_blank)] = 0
        return values

    def scalar(self) -> np.ndarray:
        """What each trace's coordinates are multiplied by. A junk scalar is ignored."""
        if self.coordinate_scalar is not None:
            return scale_factor(np.full(len(self.raw), self.coordinate_scalar))
        return scale_factor(self._valid_scalar(COORDINATE_SCALAR))

    def xy(self, byte: int) -> np.ndarray:
        """(trace, 2) coordinates in the file's unit, from the pair of integers at `byte`."""
        stored = np.stack([self.unless_blank(byte), self.unless_blank(byte + 4)], 1)
        return stored * self.scalar()[:, None]

    def position(self) -> np.ndarray:
        """(trace, 2): where stacked traces lie, in the file's unit, and 0 where it is unknown.

        Unless `placement` says otherwise, it is the CDP's coordinates, or else the midpoint's.
        """
        if self.placement.unlocated:
            return np.zeros((len(self.raw), 2))
        if words := self.placement.coordinates:
            stored = np.stack([word.read(self.raw, self.order) for word in words], 1)
            if words[0].format == "double" and self._is_nmea(stored):
                degrees, minutes = np.divmod(np.abs(stored), 100)
                return np.sign(stored) * (degrees + minutes / 60)
            # Floats need no scalar, and are often written without regard to it.
            is_plain = words[0].is_float and np.abs(stored).max(initial=0) < LARGEST_COORDINATE
            if is_plain and self.coordinate_scalar is None:
                return stored
            return stored * self.scalar()[:, None]
        if self.standard and (cdp := self.xy(CDP_XY)).any():
            return cdp
        source, receiver = self.xy(SOURCE_XY), self.xy(RECEIVER_XY)
        return (source + receiver) / 2 if source.any() and receiver.any() else source + receiver

    def coordinate_unit(self) -> int:
        """The standard's code: 1 is a length, 2 seconds of arc, 3 degrees and 4 packed degrees."""
        stated, words = int(self.field(COORDINATE_UNITS, "i2")[0]), self.placement.coordinates
        # Instruments that store doubles store their satellite fixes in them.
        is_fix = words and words[0].format == "double" and np.abs(self.position()).max() <= 180
        return _DEGREES if is_fix and stated != 1 else stated

    def elevation(self, byte: int) -> np.ndarray:
        """`SOURCE_ELEVATION` or `RECEIVER_ELEVATION` of each trace, in the file's unit."""
        return self.unless_blank(byte) * scale_factor(self._valid_scalar(ELEVATION_SCALAR))

    def delay_ms(self) -> np.ndarray:
        """The time of each trace's first sample."""
        if self.first_sample_ms is not None:
            return np.full(len(self.raw), float(self.first_sample_ms))
        delays = self.unless_blank(DELAY, "i2").astype(float)
        if self.standard and delays.any():
            delays *= scale_factor(self._valid_scalar(TIME_SCALAR))
        return delays

    def has_junk_scalar(self) -> bool:
        stated = self.unless_blank(COORDINATE_SCALAR, "i2")
        return self.coordinate_scalar is None and not np.isin(np.abs(stated), SCALARS).all()

    def has_transduction_constant(self) -> np.ndarray:
        """Whether each trace has a sound factor to physical units, and not a vendor's numbers."""
        power = self.field(TraceField.TransductionConstantPower, "i2")
        unit = self.field(TraceField.TransductionUnit, "i2")
        is_sound = (np.abs(power) <= 30) & (unit >= -1) & (unit <= 13)
        return is_sound & ((power != 0) | (unit != 0))

    def is_dead(self) -> np.ndarray:
        """Dead and dummy traces."""
        return np.isin(self.field(TRACE_KIND, "i2"), (2, 3))

    def is_auxiliary(self) -> np.ndarray:
        """Time break, uphole, sweep, timing, water break, gun signatures and vibrator channels."""
        kind = self.field(TRACE_KIND, "i2")
        return ((kind >= 4) & (kind <= 10)) | ((kind >= 18) & (kind <= 22))

    def _is_nmea(self, stored: np.ndarray) -> bool:
        """Whether angles are degrees times 100 plus minutes, as satellite receivers give them."""
        sizes, units = np.abs(stored), self.field(COORDINATE_UNITS, "i2")
        is_angle = units.max(initial=0) > 1
        return bool(is_angle and 180 < sizes.max() <= 18_000 and (sizes % 100 < 60).all())

    def _valid_scalar(self, byte: int) -> np.ndarray:
        scalar = self.field(byte, "i2")
        if scalar.size and not np.ptp(scalar) and abs(scalar[0]) in SCALARS:
            return scalar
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
