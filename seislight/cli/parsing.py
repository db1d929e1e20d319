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
PATH_OPTIONS = (*FILE_OPTIONS, "--output", "--run_dir", "--config", "--ckpt_path")
PRINTING_OPTIONS = ("-h", "--help", "--print_config")
LONGEST_MESSAGE = 500
# The three ways in which jsonargparse says that it does not know an option.
_UNKNOWN = re.compile(
    r"""Unrecognized (?:arguments|option): -*([\w.]+)|(?:option|[Kk]ey) '([\w.]+)' is not"""
    r"""|Group '(\w+)' does not accept (?:option|nested key) '([\w.]+)'""",
    re.IGNORECASE,
)
# Its complaint about a value: the option, and last of all the value.
_BAD_VALUE = re.compile(r'Parser key "([\w.]+)":.*(?:Got|Given) value: (.*)')
_EXPECTED = re.compile(r"Expected a (?:<class '(\w+)'>|typing\.Literal\[(.*?)\])")
_TYPES_IN_WORDS = {"int": "a whole number", "float": "a number", "bool": "true or false"}


def new_parser(command: str, description: str) -> ArgumentParser:
    return ArgumentParser(prog=f"seislight {command}", description=description, exit_on_error=False)


def normalise(arguments: Sequence[str]) -> list[str]:
    """Write every option as --name=value, with several files as a list and a bare flag as true."""
    files: dict[str, list[str]] = {}
    words = []
    for name, values in _options_with_values(arguments):
        if name in FILE_OPTIONS and values and not _is_yaml(values[0]):
            files.setdefault(name, []).extend(values)
        elif values:
            words.append("=".join([name, *values]))
        elif name in PRINTING_OPTIONS or name.endswith(".help"):
            words.append(name)
        elif name in PATH_OPTIONS:
            raise SeislightError(f"{name} needs a path after it.")
        else:
            words.append(f"{name}=true")
    words += [f"{name}={json.dumps(paths, ensure_ascii=False)}" for name, paths in files.items()]
    return words


def _options_with_values(arguments: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Each option with the words that follow it. Only those for files may have several."""
    options: list[tuple[str, list[str]]] = []
    takes_a_value = False
    for word in arguments:
        if word.startswith("--") or word in ("-h", "-c"):
            name, equals, value = word.partition("=")
            options.append(("--config" if name == "-c" else name, [value] if equals else []))
        elif takes_a_value:
            options[-1][1].append(word)
        else:
            raise SeislightError(
                f"{word} belongs to no option. Put one before it, such as --input."
            )
        name, values = options[-1]
        takes_a_value = not values or name in FILE_OPTIONS
    return options


def _is_yaml(value: str) -> bool:
    """Whether the value is null or a list such as [a.sgy, b.sgy], and not a file's name."""
    return (value == "null" or value.startswith("[")) and not Path(value).exists()


def values_of(words: Sequence[str], name: str) -> list[str]:
    """Every value that normalised words give to the option `name`, in order."""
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
            text = f"there is no option {key}.{_hint(parser, key)}"
        elif (match := _BAD_VALUE.match(text)) and (wanted := _wanted(text)):
            text = f"--{match[1]} is {match[2]}. Give {wanted}."
        where = source or parser.prog.removeprefix("seislight ")
        raise SeislightError(f"{where}: {text[:LONGEST_MESSAGE]} See --help.") from None


def _wanted(complaint: str) -> str:
    """In words, the kinds of value that the parser's `complaint` says it expected."""
    kinds = [
        "one of " + choices.replace("'", "") if choices else _TYPES_IN_WORDS.get(name)
        for name, choices in _EXPECTED.findall(complaint)
    ]
    wanted = ", or ".join(dict.fromkeys(filter(None, kinds)))
    is_list = "Given value type: <class 'list'>" in complaint and "list[" in complaint
    return f"{wanted} for each item" if wanted and is_list else wanted


def _hint(parser: Any, key: str) -> str:
    """The same name in another group, as data.batch_size for batch_size, or else a near name."""
    known = [action.dest for action in parser._actions if action.dest != key.partition(".")[0]]
    last_part = key.rpartition(".")[2]
    in_other_group = [name for name in known if name.endswith(f".{last_part}")]
    return f" Did you mean {in_other_group[0]}?" if in_other_group else suggestion(key, known)
