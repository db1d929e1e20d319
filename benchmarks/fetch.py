"""Fetch the public data that `data.toml` lists, and check each file against its checksum."""

import hashlib
import tomllib
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

import numpy as np

from seislight.errors import SeislightError
from seislight.files import atomic
from seislight.formats import headers as byte
from seislight.formats.sgt import read_sgt
from seislight.survey.survey import Survey

MANIFEST = Path(__file__).with_name("data.toml")
GITHUB = "https://raw.githubusercontent.com"
TIMEOUT_S = 60


@dataclass(frozen=True)
class File:
    path: str
    source: str
    sha256: str

    def holds(self, contents: bytes) -> bool:
        return hashlib.sha256(contents).hexdigest() == self.sha256


@dataclass(frozen=True)
class DataSet:
    name: str
    about: str
    repository: str
    licence: str
    conversion: str
    commit: str = ""
    files: tuple[File, ...] = ()
    paths: tuple[str, ...] = ()

    def is_in(self, folder: Path) -> bool:
        paths = [*self.paths, *(file.path for file in self.files)]
        return all((folder / path).exists() for path in paths)


def read_manifest(path: Path = MANIFEST) -> list[DataSet]:
    sets = []
    for name, facts in tomllib.loads(path.read_text(encoding="utf-8")).items():
        files = tuple(File(**file) for file in facts.pop("files", ()))
        sets.append(DataSet(name, files=files, paths=tuple(facts.pop("paths", ())), **facts))
    return sets


def fetch(data: DataSet, folder: Path, mirror: str = GITHUB) -> None:
    """Files that are there and whole are not fetched again."""
    for file in data.files:
        target = folder / file.path
        if target.exists() and file.holds(target.read_bytes()):
            continue
        url = f"{mirror.rstrip('/')}/{data.repository}/{data.commit}/{quote(file.source)}"
        try:
            with urlopen(url, timeout=TIMEOUT_S) as reply:
                contents = reply.read()
        except (OSError, HTTPException, ValueError) as error:
            raise SeislightError(f"{url} could not be read: {error}. Try --mirror.") from None
        if not file.holds(contents):
            raise SeislightError(
                f"{url} does not have the checksum in {MANIFEST.name}, so is not kept."
            )
        _write(target, contents)
    if data.name == "refrapy" and not data.is_in(folder):
        _write(folder / data.paths[0], refrapy_picks(folder / "first_breaks/refrapy").encode())


def refrapy_picks(folder: Path) -> str:
    """The .sgt as a table, matched to each shot's channels by their places along the line."""
    times = read_sgt(folder / "field_example_02.sgt")
    sources_m, receivers_m = times.sensors[times.sources, 0], times.sensors[times.receivers, 0]
    rows = ["shot,channel,time_ms"]
    for path in sorted(folder.glob("*.dat"), key=lambda path: int(path.stem)):
        survey = Survey(path)
        headers = survey.read(survey.shots()[0]).headers
        source_m, channels_m = headers.xy(byte.SOURCE_XY)[0, 0], headers.xy(byte.RECEIVER_XY)[:, 0]
        is_own = np.isclose(sources_m, source_m)
        for receiver_m, time_s in zip(receivers_m[is_own], times.times_s[is_own], strict=True):
            channel = np.abs(channels_m - receiver_m).argmin() + 1
            rows.append(f"{path.stem},{channel},{1000 * time_s:.3f}")
    return "\n".join(rows) + "\n"


def _write(target: Path, contents: bytes) -> None:
    with atomic(target) as temporary:
        temporary.write_bytes(contents)
