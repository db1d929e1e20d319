"""Trace headers, kept as the bytes they were read as."""

from dataclasses import dataclass

import numpy as np

METRES_A_FOOT = 0.3048
SCALARS = (0, 1, 10, 100, 1000, 10000)
SHOT, CHANNEL, SOURCE_POINT, CDP, TRACE_KIND, OFFSET = 9, 13, 17, 21, 29, 37
COORDINATE_SCALAR, SOURCE_XY, RECEIVER_XY, COORDINATE_UNITS = 71, 73, 81, 89
DELAY, SAMPLES, INTERVAL = 109, 115, 117
CDP_XY, INLINE, CROSSLINE, TIME_SCALAR = 181, 189, 193, 215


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
