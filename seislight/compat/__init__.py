"""Keep released modules and names importable at their old paths.

Every TOML file in this folder is a table of moves, from a released path to today's:

    [modules]
    "seislight.old_module" = "seislight.new_module"

    [names]
    "seislight.some_module.old_name" = "seislight.other_module.new_name"

A name that an old module lacks is looked up in `names` first, and then in the module that
`modules` gives for it. The old module may still exist or be gone. Nothing is imported until it is
asked for. The Python files here hold released code that the product itself no longer uses.
"""

import importlib
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any


class Moves:
    """An import finder for the old modules that the tables mention."""

    def __init__(self, tables: Iterable[Path]) -> None:
        self.modules: dict[str, str] = {}
        self.names: dict[str, dict[str, str]] = defaultdict(dict)
        for path in tables:
            table = tomllib.loads(path.read_text(encoding="utf-8"))
            self.modules.update(table.get("modules", {}))
            for old, new in table.get("names", {}).items():
                module, _, name = old.rpartition(".")
                self.names[module][name] = new
        self.old_modules = {*self.modules, *self.names}
        self.old_packages = {module.rpartition(".")[0] for module in self.old_modules}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.old_modules and name not in self.old_packages:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds only stale bytecode is found with no loader, and counts as gone.
        if spec is None or spec.loader is None:
            loader: Any = _ForwardingLoader(self, None)
            return ModuleSpec(name, loader, is_package=name in self.old_packages)
        if name in self.old_modules:
            loader = _ForwardingLoader(self, spec.loader)
            spec.loader = loader
        return spec

    def look_up(self, module: str, name: str) -> Any:
        """Today's object for `module.name`. Raises AttributeError if no table gives one."""
        if name in self.names[module]:
            new_module, _, new_name = self.names[module][name].rpartition(".")
            return getattr(importlib.import_module(new_module), new_name)
        is_submodule = f"{module}.{name}" in self.old_modules
        if module in self.modules and not is_submodule and not name.startswith("__"):
            return getattr(importlib.import_module(self.modules[module]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _ForwardingLoader:
    """Runs the module's own code, if it still has any, and then forwards the names it lacks."""

    def __init__(self, moves: Moves, loader: Any) -> None:
        self._moves = moves
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._loader is not None:
            self._loader.exec_module(module)
        own_getattr = vars(module).get("__getattr__")

        def forward(name: str) -> Any:
            if own_getattr is not None:
                try:
                    return own_getattr(name)
                except AttributeError:
                    pass
            return self._moves.look_up(module.__name__, name)

        vars(module)["__getattr__"] = forward


def install() -> None:
    """Called once, as `seislight` is imported."""
    sys.meta_path.insert(0, Moves(sorted(Path(__file__).parent.glob("*.toml"))))
