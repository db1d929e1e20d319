"""The entry point. It answers --help, --version, info and view without importing torch."""

import importlib
import os
import signal
import sys
from collections.abc import Sequence

from seislight import __version__
from seislight.cli import usage
from seislight.cli.process import prefer_huge_pages, prepare_process
from seislight.errors import SeislightError, suggestion

# Each command's module, which has a main(command, arguments).
COMMANDS = {
    **dict.fromkeys(("fit", "validate"), "training"),
    "test": "_testing",
    "predict": "predicting",
    "revise": "_revising",
    **{name: name for name in ("info", "view", "simulate", "export", "demo")},
}


def run() -> None:
    sys.exit(main(sys.argv[1:]))


def main(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit code. What a user can cure is printed as one line."""
    prepare_process()
    try:
        dispatch(arguments)
    except SeislightError as error:
        return _fail(str(error), error.exit_code)
    except KeyboardInterrupt:
        return _fail("Stopped.", 128 + signal.SIGINT)
    except MemoryError:
        return _fail("Out of memory. Lower the batch, tile or block size, or use fewer ranks.", 1)
    except BrokenPipeError:
        # As after `| head`. Python would complain again as it flushed the output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}. Check the path, permissions and space.", 1)
    return 0


def dispatch(arguments: Sequence[str]) -> None:
    command, *rest = arguments or ["--help"]
    if command == "--version":
        print(f"seislight {__version__}")
    elif command in ("-h", "--help"):
        print(usage.OVERVIEW)
    elif command not in COMMANDS:
        hint = suggestion(command, COMMANDS)
        raise SeislightError(f"There is no command {command}.{hint} See seislight --help.")
    elif command == "revise" and {"-h", "--help"} & set(rest):
        print(usage.COMMANDS[command])
    elif rest in ([], ["-h"], ["--help"]) and command in usage.COMMANDS:
        if not rest:
            raise SeislightError(f"{command} needs options.\n\n{usage.COMMANDS[command]}")
        print(usage.COMMANDS[command])
    else:
        if command in ("predict", "revise"):
            prefer_huge_pages()
        importlib.import_module(f"seislight.cli.{COMMANDS[command]}").main(command, rest)


def _fail(message: str, code: int) -> int:
    print(f"seislight: {message}", file=sys.stderr)
    return code
