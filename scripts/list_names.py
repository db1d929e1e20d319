"""Print the names that a release offers, each with its arguments, for the tests that protect them.

`python scripts/list_names.py` lists every name that does not start with an underscore, and
`python scripts/list_names.py api` the whole signatures of what `seislight.__all__` declares.
"""

import ast
import importlib
import inspect
import pkgutil
import re
import sys
from collections.abc import Iterator
from typing import Any

import seislight


def arguments(function: Any) -> list[str]:
    """In order, with a * before those that must be named."""
    names = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in names:
            names.append("*")
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and each.name != "self":
            names.append(each.name)
    return names


def with_members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    yield name, value
    if inspect.isclass(value) and value.__module__.startswith("seislight"):
        for member in vars(value):
            if not member.startswith("_") and hasattr(value, member):
                yield f"{name}.{member}", getattr(value, member)


def is_ours(value: Any) -> bool:
    """Whether it is a function or a class with a signature that seislight wrote."""
    if inspect.isclass(value):
        made = (value.__init__, value.__new__)
        return value.__module__.startswith("seislight") and any(map(inspect.isfunction, made))
    return inspect.isroutine(value) and getattr(value, "__module__", "").startswith("seislight")


def defined_names(module: Any) -> Iterator[str]:
    for node in ast.parse(inspect.getsource(module) if module.__doc__ else "").body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            parts = (part for target in targets for part in ast.walk(target))
            yield from (part.id for part in parts if isinstance(part, ast.Name))


def public_names() -> Iterator[str]:
    found = pkgutil.walk_packages(seislight.__path__, "seislight.")
    for path in ["seislight", *(each.name for each in found if "._" not in each.name)]:
        module = importlib.import_module(path)
        for own in dict.fromkeys(defined_names(module)):
            for name, value in () if own[0] == "_" else with_members(own, getattr(module, own)):
                yield " ".join([f"{path}:{name}", *(arguments(value) if is_ours(value) else [])])


def declared_signatures() -> Iterator[str]:
    for own in sorted(seislight.__all__):
        for name, value in with_members(own, getattr(seislight, own)):
            yield f"{name}{_without_types(value)}" if is_ours(value) else name


def _without_types(function: Any) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return re.sub(r" at 0x\w+", "", text)


if __name__ == "__main__":
    print(*(declared_signatures() if "api" in sys.argv else public_names()), sep="\n")
