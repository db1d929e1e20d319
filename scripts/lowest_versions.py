"""Print pip constraints that hold each dependency at the lowest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path

# The others hold only tools for working on seislight.
USERS_EXTRAS = ("simulate", "onnx", "tensorboard")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [each for name in USERS_EXTRAS for each in project["optional-dependencies"][name]]
for requirement in [*project["dependencies"], *extras]:
    bound = re.match(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"{requirement} has no lower bound. Give it one in pyproject.toml.")
    print(f"{bound['name']}=={bound['version']}")
