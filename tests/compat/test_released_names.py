import ast
import importlib
import inspect
import sys
from collections import defaultdict
from functools import reduce
from pathlib import Path

import pytest

from seislight.compat import Moves

ROOT = Path(__file__).parents[2]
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


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_our_own_code_imports_nothing_from_where_it_used_to_be():
    """Such an import would also escape the check of the layers, which sees only real files."""
    moves = Moves(ROOT.glob("seislight/compat/*.toml"))
    moved = {f"{module}.{name}" for module, names in moves.names.items() for name in names}
    moved |= {module for module in moves.modules if not has_source(module)}
    paths = [*ROOT.glob("seislight/**/*.py"), *ROOT.glob("benchmarks/*.py")]
    found = [(path.name, name) for path in paths for name in imported_names(path) if name in moved]
    assert found == []


def has_source(module):
    path = ROOT.joinpath(*module.split("."))
    return path.with_suffix(".py").exists() or (path / "__init__.py").exists()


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
