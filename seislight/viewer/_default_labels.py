"""Find the labels of the files on screen in the current folder, when the user names none."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from seislight.errors import SeislightError, warn
from seislight.viewer._journal import FIRST_FORMAT, SUFFIX, journal_of, read_journal
from seislight.viewer.labels import LabelStore
from seislight.viewer.spec import View


def default_store(view: View, stem: str) -> LabelStore:
    """The labels that were made on this data, or else a name that no other data's have."""
    assert view.editor is not None
    ending = f"_{view.name}_labels{view.editor.suffix}"
    earlier = _made_on_this_data(view, Path(f"{stem}{ending}"))
    for path in earlier[1:]:
        warn(f"{path} also has labels of these files. To open those, give it as --labels.")
    unused = (path for path in _names(view, stem, ending) if not _has_journal(path))
    for path in itertools.chain(earlier[:1], unused):
        try:
            return LabelStore(view, path)
        except SeislightError as error:
            if not (path.exists() or _has_journal(path)):
                raise
            warn(f"{error} It is left as it is, and your labels go to another file.")
    raise AssertionError("The names never end.")


def _names(view: View, stem: str, ending: str) -> Iterator[Path]:
    folder = view.survey.path.resolve().parent
    tag = folder.parent.name if folder.name == stem else folder.name
    yield Path(f"{stem}{ending}")
    for each in itertools.chain([tag], itertools.count(2)):
        yield Path(f"{stem}_{each}{ending}")


def _has_journal(path: Path) -> bool:
    return any(journal_of(each).exists() for each in (path, path.with_stem(f"{path.stem}_edited")))


def _made_on_this_data(view: View, usual: Path) -> list[Path]:
    """The one with the most work comes first."""
    shared: dict[Path, int] = {}
    for found in sorted(Path().glob(f"*_{view.name}_labels*{usual.suffix}{SUFFIX}")):
        path = Path(found.name.removesuffix(SUFFIX))
        start = path.with_stem(re.sub(r"(_edited)+$", "", path.stem))
        try:
            journal = read_journal(path, view)
        except SeislightError as error:
            if start == usual:
                warn(str(error))
            continue
        if journal and journal.task is None and path == usual:
            warn(
                f"{path} was saved by an earlier seislight on other files, or on more of them, and "
                "is not opened. If it has labels of these, give it as --labels."
            )
        if journal is None or journal.task != view.name:
            continue
        # All that the first format knows of a single file is its shape.
        is_vague = journal.format == FIRST_FORMAT and len(view.sections.surveys) == 1
        count = journal.shared(view.sections)
        is_empty = not (journal.sections or journal.edits)
        if (count and not is_vague) or (start == usual and (count or is_empty)):
            shared[start] = max(count, shared.get(start, 0))
    return sorted(shared, key=lambda path: (-shared[path], path != usual))
