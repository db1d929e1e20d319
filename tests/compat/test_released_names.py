import ast
import importlib
import inspect
import sys
from collections import defaultdict
from functools import reduce
from itertools import takewhile
from pathlib import Path

import pytest

import seislight
from scripts import list_names
from seislight.compat import Moves
from seislight.tasks import find_task, known_tasks

ROOT = Path(__file__).parents[2]
HERE = Path(__file__).parent


def released(file):
    """By module: each name, followed by its arguments."""
    entries = defaultdict(list)
    for entry in (HERE / file).read_text().splitlines()[1:]:
        entries[entry.split(":")[0]].append(entry.split(":")[1].split())
    return entries


FIRST, SECOND = released("released_names.txt"), released("released_names_0_2.txt")


def lost_arguments(function, arguments):
    accepted = inspect.signature(function).parameters if arguments else {}
    if any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
        return []
    return [name for name in arguments if name not in accepted and name != "*"]


def moved_arguments(function, arguments):
    """Those that could be given by position, and have lost their place."""
    by_position = list(takewhile("*".__ne__, arguments))
    today = list_names.arguments(function) if by_position else []
    return [] if today[: len(by_position)] == by_position else by_position


def lost_names(entries, lost_of):
    lost = []
    for module, names in entries.items():
        for name, *arguments in names:
            try:
                found = reduce(getattr, name.split("."), importlib.import_module(module))
            except AttributeError:
                lost.append(f"{module}:{name}")
            else:
                lost += [f"{module}:{name}({each})" for each in lost_of(found, arguments)]
    return lost


@pytest.mark.parametrize("entries", [FIRST, SECOND], ids=["0.1", "0.2"])
def test_released_names_import_and_take_their_arguments(entries):
    assert lost_names(entries, lost_arguments) == []


def test_released_arguments_keep_their_order():
    assert lost_names(SECOND, moved_arguments) == []


def test_the_declared_interface_has_the_signatures_on_record():
    """To change it on purpose: python scripts/list_names.py api > tests/compat/api.txt"""
    assert list(list_names.declared_signatures()) == (HERE / "api.txt").read_text().splitlines()


def test_a_new_function_class_or_constant_is_private_or_declared():
    known = {f"{module}:{name}" for module, names in SECOND.items() for name, *_ in names}
    today = {entry.split()[0] for entry in list_names.public_names()}
    names = {entry: entry.partition(":")[2] for entry in today - known}
    assert [
        at for at, name in names.items() if "." not in name and name not in seislight.__all__
    ] == []


def test_every_task_is_declared():
    for name in known_tasks():
        spec = find_task(name, "tests")
        assert getattr(seislight, spec.module.__name__) is spec.module
        assert getattr(seislight, spec.data.__name__) is spec.data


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
