"""An override for everything that is otherwise worked out from a file."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from seislight.errors import SeislightError
from seislight.formats.words import WordFormat, first_byte

_BYTE_OPTIONS = ("inline_byte", "crossline_byte", "shot_byte", "x_byte", "y_byte")
_LAST_4_BYTE_START = 237
_AXES = (["sample", "trace"], ["crossline", "inline", "sample"])
_AXIS_SYNONYMS = {"time": "sample", "depth": "sample", "iline": "inline", "xline": "crossline"}


@dataclass(frozen=True)
class SegyOptions:
    """How to read seismic files. Anything left out is worked out from the file.

    Args:
        container: segy, or su for a file with no file header.
        byte_order: big or little.
        format_code: SEG-Y sample format: 1 is IBM, 5 is IEEE.
        samples: Samples in a trace.
        extended_headers: Extended text headers before the first trace.
        sample_interval_us: Sample interval in microseconds, or millimetres in depth.
        first_sample_ms: Time of every trace's first sample in ms, or its depth in m.
        domain: time or depth.
        kind: 2d, 3d or gathers.
        inline_byte: First byte (from 1) of the inline number, or a name such as INLINE_3D.
        crossline_byte: First byte or name of the crossline number.
        shot_byte: First byte or name of the 4-byte shot number.
        coordinate_scalar: Replaces bytes 71-72: -100 divides coordinates by 100.
        length_unit: Unit of coordinates and offsets: m or ft.
        whole_traces: Read the whole traces of a file that is cut short.
        axes: The order of an array's axes, such as inline,crossline,sample or trace,sample.
        line_format: How line numbers are stored: int32, int16, ieee, ibm or double.
        x_byte: First byte or name of the X coordinate.
        y_byte: First byte or name of the Y coordinate; by default it follows X.
        coordinate_format: How coordinates are stored: int32, int16, ieee, ibm or double.
        null_value: The sample value that means missing, or none.
        split_lines: Whether a 2D file is split where one line ends and another begins.
        align_starts: Whether stacked traces that start at different times are shifted to match.
        time_unit: ms, or ns for radar, whose headers hold picoseconds in place of microseconds.
        radar_channel: Which channel of a GSSI file to read, from 1.
    """

    container: Literal["segy", "su"] | None = None
    byte_order: Literal["big", "little"] | None = None
    format_code: int | None = None
    samples: int | None = None
    extended_headers: int | None = None
    sample_interval_us: float | None = None
    first_sample_ms: float | None = None
    domain: Literal["time", "depth"] | None = None
    kind: Literal["2d", "3d", "gathers"] | None = None
    inline_byte: int | str | None = None
    crossline_byte: int | str | None = None
    shot_byte: int | str | None = None
    coordinate_scalar: int | None = None
    length_unit: Literal["m", "ft"] | None = None
    whole_traces: bool = False
    axes: str | None = None
    line_format: WordFormat | None = None
    x_byte: int | str | None = None
    y_byte: int | str | None = None
    coordinate_format: WordFormat | None = None
    null_value: float | Literal["none"] | None = None
    split_lines: bool | None = None
    align_starts: bool | None = None
    time_unit: Literal["ms", "ns"] | None = None
    radar_channel: int | None = None

    def __post_init__(self) -> None:
        for name in _BYTE_OPTIONS:
            self.byte(name)
        if (self.byte("shot_byte") or 0) > _LAST_4_BYTE_START:
            raise SeislightError(
                f"--segy.shot_byte is {self.shot_byte}. Give a byte from 1 to 237."
            )
        if self.y_byte is not None and self.x_byte is None:
            raise SeislightError("--segy.y_byte is given alone. Give --segy.x_byte too.")
        if (self.extended_headers or 0) < 0:
            raise SeislightError("--segy.extended_headers cannot be negative.")
        for name in ("samples", "sample_interval_us", "radar_channel"):
            value = getattr(self, name)
            if value is not None and not 0 < value < 2**31:
                raise SeislightError(f"--segy.{name} is {value}. Give a positive number.")
        if self.axes is not None and sorted(self.axis_names()) not in _AXES:
            raise SeislightError(
                f"--segy.axes is {self.axes}. Give sample and trace, or inline, crossline and "
                "sample, in the array's order and with commas between them."
            )

    def byte(self, name: str) -> int | None:
        """The number that one of the `*_byte` options stands for, if it is given."""
        value = getattr(self, name)
        return None if value is None else first_byte(value, f"--segy.{name}")

    def axis_names(self) -> tuple[str, ...]:
        words = re.findall(r"[a-z]+", str(self.axes or "").lower())
        return tuple(_AXIS_SYNONYMS.get(word, word) for word in words)

    def for_companion(self) -> "SegyOptions":
        """For a mask, target or velocity file: the same survey, perhaps stored another way."""
        return replace(
            self,
            container=None,
            byte_order=None,
            format_code=None,
            samples=None,
            extended_headers=None,
            null_value=None,
        )
