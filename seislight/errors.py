"""The one error and the one warning that users see."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from types import ModuleType


class SeislightError(Exception):
    """A problem the user can cure. The message names the file, the cause and the cure."""

    exit_code = 1


class Interrupted(SeislightError):
    """A signal stopped the work. The message says how to carry on."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.exit_code = 128 + signal_number


class SeislightWarning(UserWarning):
    """Something was guessed, repaired or left out, and the result may depend on it."""


def warn(message: str) -> None:
    warnings.warn(message, SeislightWarning, stacklevel=2)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SeislightError(
            f"{purpose} needs {module}, which is not installed. "
            f"In a clone of seislight, run: pip install '.[{extra}]'"
        ) from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""
