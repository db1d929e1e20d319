"""simulate: write example SEG-Y and labels."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path

from seislight.cli.parsing import new_parser, normalise, plain_errors
from seislight.cli.process import quieten_libraries
from seislight.errors import SeislightError, suggestion
from seislight.tasks import find_task, known_tasks

Simulator = Callable[..., list[Path]]
MAY_BE_ZERO = ("seed", "noise", "jitter", "wave_share")


def find_simulator(name: str) -> Simulator:
    """The simulator of that name, from whichever installed task has it."""
    simulators: dict[str, Simulator] = {}
    tasks = known_tasks()
    # Most simulators have their task's name, and then no other task need be imported.
    for task in [name, *tasks] if name in tasks else tasks:
        simulators |= find_task(task, "simulate").simulators
        if name in simulators:
            return simulators[name]
    raise SeislightError(
        f"There is no simulator called {name}.{suggestion(name, simulators)} "
        f"Use {', '.join(sorted(simulators))}."
    )


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    name, *rest = arguments
    simulator = find_simulator(name)
    parser = new_parser(f"{command} {name}", (inspect.getdoc(simulator) or "").split("\n")[0])
    parser.usage = "%(prog)s --output FOLDER [options]"
    parser.add_argument("--output", type=str, default="examples", help="The folder to write to.")
    parser.add_argument("--overwrite", type=bool, default=False, help="Replace earlier files.")
    parser.add_function_arguments(simulator, skip={"output", "overwrite"}, as_group=False)
    with plain_errors(parser):
        options = parser.parse_args(normalise(rest)).as_dict()
    for key, value in options.items():
        if value != parser.get_default(key):
            _require_positive(key, value)
    print(*simulator(**{**options, "output": Path(options["output"]).expanduser()}), sep="\n")


def _require_positive(key: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return
    if value < 0 or (value == 0 and key not in MAY_BE_ZERO):
        raise SeislightError(f"--{key} is {value}. Give a positive number.")
