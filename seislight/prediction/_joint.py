"""The files that are written from all of a command's inputs together."""

import csv
import itertools
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from seislight.engine.module import Task
from seislight.files import _wait_until_closed, atomic, cannot_write, flush_to_disk
from seislight.formats.tables import _as_text
from seislight.prediction._claims import Claim
from seislight.prediction._sources import Source, Sources
from seislight.prediction.workspace import Workspace

FILE = "file"
# Commands on other files of the same folder add to the same table, so each waits its turn.
ATTEMPTS_AT_A_TABLE = 1000
# Raises if any of these files must not be written.
Guard = Callable[[list[Path]], None]


def write_joint_outputs(
    task: Task, works: Sequence[Workspace], stem: str, guard: Guard
) -> list[Path]:
    """The task's own, from the workspaces of inputs that are published. Those are then removed."""
    last = works[-1]
    outputs = task.joint_outputs([work.survey for work in works])
    targets = {last.output / f"{stem}_{each.name}": each for each in outputs}
    written = {}
    try:
        guard(list(targets))
        for target, output in targets.items():
            unfinished = last.path(f"joint_{output.name}")
            unfinished.unlink(missing_ok=True)
            output.write(works, unfinished)
            if unfinished.exists():
                flush_to_disk(unfinished)
                written[target] = unfinished
        renewed = {
            work.targets[name]: work.path(name)
            for work in works
            for name in work.job.tables
            if work.path(name).exists()
        }
        _wait_until_closed(renewed | written)
        for target, unfinished in (renewed | written).items():
            unfinished.replace(target)
    except OSError as error:
        raise cannot_write(last.output, error) from None
    finally:
        for work in works:
            shutil.rmtree(work.folder, ignore_errors=True)
    return list(written)


def write_folder_tables(
    sources: Sources, published: Mapping[Source, list[Path]], output: Path, guard: Guard
) -> list[Path]:
    """Each kind of table that the inputs have, as one table with a column `file`.

    A table that is already there keeps the rows of the folder's other files. One file by itself
    starts no table, but brings its folder's up to date.
    """
    tables: dict[Path, dict[str, Path]] = defaultdict(dict)
    for source, paths in published.items():
        for path in paths:
            if path.suffix == ".csv" and FILE not in _columns(path):
                name = sources.table_stem + path.name.removeprefix(source.stem)
                tables[output / name][_as_text(source.name)] = path
    if not sources.is_folder:
        tables = {at: parts for at, parts in tables.items() if _is_folder_table(at)}
    guard([target for target in tables if not _is_folder_table(target)])
    for target, parts in tables.items():
        claim = Claim(output, [target.name], ATTEMPTS_AT_A_TABLE)
        try:
            _write_table(target, parts, sources.each[0].path.resolve().parent)
        finally:
            claim.release()
    return list(tables)


def _is_folder_table(path: Path) -> bool:
    return path.is_file() and FILE in _columns(path)


def _write_table(target: Path, parts: Mapping[str, Path], inputs: Path) -> None:
    def is_kept(name: str) -> bool:
        folder = inputs.parent if "/" in name else inputs
        return name not in parts and (folder / name.removeprefix("'")).exists()

    earlier = [target] if _is_folder_table(target) else []
    kept = set(filter(is_kept, {row[FILE] or "" for path in earlier for row in _rows(path)}))
    paths = [*parts.values(), *(earlier if kept else [])]
    columns = dict.fromkeys(name for path in paths for name in _columns(path) if name != FILE)
    others = (row for path in earlier for row in _rows(path) if row[FILE] in kept)
    ours = (row | {FILE: name} for name, path in parts.items() for row in _rows(path))
    with atomic(target) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*columns, FILE], lineterminator="\n", extrasaction="ignore")
        writer.writeheader()
        writer.writerows(itertools.chain(others, ours))


def _columns(path: Path) -> list[str]:
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        return next(csv.reader(file), [])


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        yield from csv.DictReader(file)
