"""Argument handling that the commands share."""

import argparse
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jsonargparse import ArgumentParser

from seislight.errors import SeislightError, suggestion

FILE_OPTIONS = ("--input", "--data.seismic", "--data.labels", "--data.target")
_UNKNOWN = re.compile(
    r"""Unrecognized (?:arguments|option): -*([\w.]+)|(?:option|[Kk]ey) '([\w.]+)' is not"""
    r"""|Group '(\w+)' does not accept (?:option|nested key) '([\w.]+)'""",
    re.IGNORECASE,
)


def new_parser(command: str, description: str) -> ArgumentParser:
    return ArgumentParser(prog=f"seislight {command}", description=description, exit_on_error=False)


def normalise(arguments: Sequence[str]) -> list[str]:
    """Write every option as --name=value, with several files as a list and a bare flag as true."""
    options: list[tuple[str, list[str]]] = []
    for word in arguments:
        if word.startswith("--") or word in ("-h", "-c"):
            name, equals, value = word.partition("=")
            options.append(("--config" if name == "-c" else name, [value] if equals else []))
        elif options and (not options[-1][1] or options[-1][0] in FILE_OPTIONS):
            options[-1][1].append(word)
        else:
            raise SeislightError(
                f"{word} belongs to no option. Put one before it, such as --input."
            )
    files: dict[str, list[str]] = {}
    words = []
    for name, values in options:
        if name in FILE_OPTIONS and values and not _is_yaml(values[0]):
            files.setdefault(name, []).extend(values)
        elif values or name in ("-h", "--help", "--print_config") or name.endswith(".help"):
            words.append("=".join([name, *values]))
        elif name in (*FILE_OPTIONS, "--output", "--run_dir", "--config", "--ckpt_path"):
            raise SeislightError(f"{name} needs a path after it.")
        else:
            words.append(f"{name}=true")
    return words + [
        f"{name}={json.dumps(paths, ensure_ascii=False)}" for name, paths in files.items()
    ]


def _is_yaml(value: str) -> bool:
    return (value == "null" or value.startswith("[")) and not Path(value).exists()


def values_of(words: Sequence[str], name: str) -> list[str]:
    return [word.partition("=")[2] for word in words if word.startswith(f"{name}=")]


@contextmanager
def plain_errors(parser: Any, source: str = "") -> Iterator[None]:
    """Turn the parser's errors into one line, with a suggestion for a mistyped name."""
    try:
        yield
    except argparse.ArgumentError as error:
        text = " ".join(str(error).split())
        if match := _UNKNOWN.search(text):
            key = ".".join(part for part in match.groups() if part)
            known = [action.dest for action in parser._actions]
            same_word = [name for name in known if name.endswith("." + key.split(".")[-1])]
            hint = f" Did you mean {same_word[0]}?" if same_word else suggestion(key, known)
            text = f"there is no option {key}.{hint}"
        raise SeislightError(f"{source or parser.prog}: {text[:500]} See --help.") from None
