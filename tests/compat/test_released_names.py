import importlib
import inspect
import sys
from collections import defaultdict
from functools import reduce
from pathlib import Path

import pytest

from seislight.compat import Moves

RELEASED = defaultdict(list)
for entry in Path(__file__).with_name("released_names.txt").read_text().splitlines()[1:]:
    RELEASED[entry.split(":")[0]].append(entry.split(":")[1].split())


def lost_arguments(function, arguments):
    accepted = inspect.signature(function).parameters if arguments else {}
    if any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
        return []
    return [name for name in arguments if name not in accepted]


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_import_and_take_their_arguments(module):
    lost = []
    for name, *arguments in RELEASED[module]:
        try:
            found = reduce(getattr, name.split("."), importlib.import_module(module))
        except AttributeError:
            lost.append(name)
        else:
            lost += [f"{name}({each})" for each in lost_arguments(found, arguments)]
    assert lost == []


def test_a_table_forwards_modules_packages_and_names(tmp_path, monkeypatch):
    Path("kit").mkdir()
    Path("kit/__init__.py").write_text("")
    Path("kit/new.py").write_text("A, B = 1, 2")
    Path("kit/kept.py").write_text("C = 3")
    Path("moves.toml").write_text(
        '[modules]\n"kit.gone.old" = "kit.new"\n'
        '[names]\n"kit.gone.old.D" = "kit.kept.C"\n"kit.kept.E" = "kit.new.B"\n'
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", [Moves([Path("moves.toml")]), *sys.meta_path])
    from kit.gone import old
    from kit.kept import C, E

    assert (old.A, old.D, C, E) == (1, 3, 3, 2)
    with pytest.raises(ImportError):
        from kit.kept import A  # noqa: F401
