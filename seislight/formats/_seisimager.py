"""SeisImager's picks (.vs): for each shot, its position, then each receiver's position and time."""

import re
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.files import read_text
from seislight.formats.sgt import TravelTimes


def looks_like_seisimager(text: str) -> bool:
    return bool(re.match(r"\s*1996\s+0\s+\S+\s*\n\s*0\s+\d+\s", text))


def read_seisimager(path: str | Path, metres_a_unit: float) -> TravelTimes:
    """The second line counts the shots. A time that is not above 0 is no pick."""
    numbered = enumerate(read_text(path).splitlines(), 1)
    lines = iter([(number, line) for number, line in numbered if line.strip()][1:])

    def two_numbers(what: str) -> tuple[float, float]:
        number, line = next(lines, (0, ""))
        try:
            first, second = map(float, line.replace(",", ".").split()[:2])
            if np.isfinite([first, second]).all():
                return first, second
        except ValueError:
            pass
        cause = f", line {number}: {line[:40]!r} is not" if number else " ends before"
        raise SeislightError(f"{path}{cause} {what}. Save the picks again from SeisImager.")

    picks = []
    for _ in range(int(two_numbers("the number of shots")[1])):
        source, count = two_numbers("a shot's position and its number of picks")
        picks += [(source, *two_numbers("a position and a time")) for _ in range(int(count))]
    table = np.reshape([pick for pick in picks if pick[2] > 0], (-1, 3))
    if not len(table):
        raise SeislightError(f"{path} holds no picks. Pick a few shots.")
    places, ends = np.unique(table[:, :2].T, return_inverse=True)
    sources, receivers = ends.reshape(2, -1)
    sensors = np.outer(places * metres_a_unit, [1, 0, 0])
    return TravelTimes(sensors, sources, receivers, table[:, 2] / 1e3)
