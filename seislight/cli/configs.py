"""Find and read config files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from seislight.errors import SeislightError, suggestion
from seislight.files import read_text

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the configs inside the package; a checkout has them beside it.
SHIPPED = next(
    path for path in (_PACKAGE / "shipped_configs", _PACKAGE.parent / "configs") if path.is_dir()
)

# Non-breaking spaces, and the control codes that a comment in another code page decodes to.
_ODD_SPACES = re.compile("[\x7f-\xa0]")


@dataclass(frozen=True)
class Config:
    """One layer of settings. `source` names it in messages."""

    source: str
    values: dict[str, Any]


def read_config(name: str) -> Config:
    """A path if there is such a file; otherwise a shipped config, with or without .yaml."""
    path = Path(name)
    if not path.exists() or path.is_dir():
        shipped = {file.relative_to(SHIPPED).as_posix(): file for file in SHIPPED.rglob("*.yaml")}
        key = name.removeprefix("configs/").removesuffix(".yaml") + ".yaml"
        if key not in shipped:
            raise SeislightError(
                f"{name} is neither a file nor a shipped config.{suggestion(key, shipped)} "
                f"The shipped ones are {', '.join(sorted(k for k in shipped if '/' not in k))}."
            )
        path = shipped[key]
    try:
        values = yaml.safe_load(_ODD_SPACES.sub(" ", read_text(path)).expandtabs(2)) or {}
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or "it is not YAML"
        raise SeislightError(f"{name}{where}: {cause}. Check the indentation and colons.") from None
    if not isinstance(values, dict):
        raise SeislightError(f"{name} holds no settings. Write them as `key: value` lines.")
    # Keys below the second level are the arguments of the user's own classes, and keep their case.
    sections = {
        key: _lower_keys(value) if isinstance(value, dict) else value
        for key, value in values.items()
    }
    return Config(name, _lower_keys(sections))


def _lower_keys(values: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in values.items()}
