"""pyGIMLi's travel-time file: a list of sensor positions, then a list of times between them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.files import read_text
from seislight.formats.cells import is_number


@dataclass(frozen=True)
class TravelTimes:
    """`sensors` is (sensor, 3), with 0 for a missing x, y or z. The indices count from 0."""

    sensors: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    times_s: np.ndarray


def write_sgt(
    path: Path, sensors: np.ndarray, count: int, rows: Iterable[tuple[int, int, float, float]]
) -> None:
    """`sensors` is (sensor, 2) for distance and elevation, or (sensor, 3), in m.

    Each of the `count` rows is a source's and a receiver's index from 0, a time and its error in s.
    """
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"{len(sensors)} # sensors\n#{' '.join('xyz'[: sensors.shape[1]])}\n")
        file.writelines(" ".join(f"{value:.3f}" for value in each) + "\n" for each in sensors)
        file.write(f"{count} # measurements\n#s g t err\n")
        for source, receiver, time_s, error_s in rows:
            file.write(f"{source + 1} {receiver + 1} {time_s:.7f} {error_s:.7f}\n")


def _looks_like_sgt(text: str) -> bool:
    """A count alone on the first line, and then a sensor's coordinates."""
    lines = (line.split("#")[0].split() for line in text.splitlines())
    filled = (words for words in lines if words)
    first, second = next(filled, [""]), next(filled, [""])
    is_count = len(first) == 1 and first[0].isdecimal()
    return is_count and len(second) in (2, 3) and all(map(is_number, second))


def read_sgt(path: str | Path) -> TravelTimes:
    """Rows whose `valid` is 0 are left out."""
    text = read_text(path).splitlines()
    lines = ((number, line.strip()) for number, line in enumerate(text, 1) if line.strip())
    places = _read_block(path, lines, "sensors", ("x", "y", "z"))
    data = _read_block(path, lines, "measurements", ("s", "g", "t", "err"))
    if "x" not in places or not {"s", "g", "t"} <= data.keys():
        raise SeislightError(f"{path} needs sensors with x, and measurements with s, g and t.")
    sensors = np.column_stack([places.get(axis, 0 * places["x"]) for axis in "xyz"])
    valid = data.get("valid", np.ones(len(data["t"]))) != 0
    indices = np.stack([data["s"], data["g"]])[:, valid]
    wrong = (indices < 1) | (indices > len(sensors)) | (indices % 1 != 0)
    if wrong.any():
        raise SeislightError(
            f"{path} names sensor {indices[wrong][0]:g}, but lists {len(sensors)} sensors. "
            "Number them from 1."
        )
    sources, receivers = indices.astype(int) - 1
    return TravelTimes(sensors, sources, receivers, data["t"][valid])


def _read_block(
    path: str | Path, lines: Iterator[tuple[int, str]], what: str, usual: tuple[str, ...]
) -> dict[str, np.ndarray]:
    """A count, perhaps a comment that names the columns, and that many rows of numbers."""
    count, names = None, usual
    rows: list[list[float]] = []
    for number, line in lines:
        if line.startswith("#"):
            words = tuple(line.lstrip("#").lower().split())
            names = words if count is not None and usual[0] in words else names
            continue
        try:
            values = [float(word) for word in line.split("#")[0].split()]
        except ValueError:
            values = []
        width = 1 if count is None else len(rows[0] if rows else values)
        if not values or len(values) != width or not np.isfinite(values).all():
            wanted = f"the number of {what}" if count is None else f"a row of {what}"
            raise SeislightError(
                f"{path}, line {number}: {line[:40]!r} is not {wanted}. "
                "Give plain numbers with decimal points, and check the counts."
            )
        if count is None:
            count = values[0]
            continue
        rows.append(values)
        if len(rows) == count:
            return dict(zip(names, np.array(rows).T, strict=False))
    raise SeislightError(f"{path} ends after {len(rows)} {what}. Check the count above them.")
