"""test: score one model, or several side by side, on each section, shot and file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from seislight.cli import run_folder, training
from seislight.cli.lightning import SeislightCLI
from seislight.cli.process import quieten_libraries
from seislight.cli.request import Request, parse_request
from seislight.engine import tracking
from seislight.engine._scoring import ALL, Origin, ScoresByOrigin
from seislight.engine._settings import CUSTOM_NETWORK
from seislight.engine.console import log
from seislight.errors import SeislightError
from seislight.files import atomic, refuse_to_replace
from seislight.formats.tables import write_table

MODEL_OPTIONS = ("--ckpt_path", "--pretrained")
SCORES = "scores.csv"
DIGITS = 6


@dataclass(frozen=True)
class Scored:
    """One model's scores, with those of the whole test last."""

    model: str
    scores: Mapping[Origin, Mapping[str, float]]


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    models, others = _split(arguments)
    requests = [parse_request(command, [*model, *others]) for model in models or [[]]]
    clis = [SeislightCLI(_own_network(each) if len(requests) > 1 else each) for each in requests]
    if len(tasks := {cli.model.name for cli in clis}) > 1:
        raise SeislightError(
            f"These are models of different tasks ({', '.join(sorted(tasks))}), whose scores do "
            "not compare. Test each task by itself."
        )
    folder = run_folder._test_folder(clis[0], is_alone=len(clis) == 1)
    if len(clis) == 1:
        _test(clis[0], folder, prints=True)
        return
    refuse_to_replace([folder / SCORES], clis[0].config["overwrite"])
    scored = [_test(cli, folder / str(number), prints=False) for number, cli in enumerate(clis, 1)]
    if all(scored):
        _write(folder / SCORES, [each for each in scored if each])
        print(_side_by_side([each for each in scored if each]))


def _split(arguments: Sequence[str]) -> tuple[list[list[str]], list[str]]:
    """The option that names each model, and all the other words."""
    models, others, option = [], [], None
    for word in arguments:
        name, _, value = word.partition("=")
        if word.startswith("-"):
            option = name if name in MODEL_OPTIONS else None
        if option is None:
            others.append(word)
        elif word != option:
            models.append([f"{option}={value if name == option else word}"])
    # One that has no value is left for the parser to complain of.
    return models, list(arguments) if not models else others


def _own_network(request: Request) -> Request:
    """In a comparison, a custom network's class is only for the checkpoints that have one."""
    if request.checkpoint and request.checkpoint.settings.get(CUSTOM_NETWORK):
        return request
    option = f"--model.{CUSTOM_NETWORK}"
    return replace(request, words=[word for word in request.words if not word.startswith(option)])


def _test(cli: SeislightCLI, folder: Path, prints: bool) -> Scored | None:
    """None on any rank but the first."""
    with training._running(cli, folder) as trainer:
        by_origin = ScoresByOrigin(cli.datamodule._held_out_origins())
        trainer.callbacks.append(by_origin)  # type: ignore[attr-defined]
        totals = training._score(cli, trainer, prints)
        if not trainer.is_global_zero:
            return None
        totals = {name.removeprefix("test_"): value for name, value in totals.items()}
        scored = Scored(cli.model.origin, {**by_origin.scores, Origin(ALL, ALL): totals})
        columns, rows = _write(folder / SCORES, [scored])
        tracking.log_table(trainer.loggers, "test_scores", columns, rows)
    return scored


def _write(path: Path, scored: Sequence[Scored]) -> tuple[list[str], list[list[object]]]:
    """Each section has its models' rows together."""
    names = list(dict.fromkeys(name for each in scored for name in each.scores[Origin(ALL, ALL)]))
    origins = dict.fromkeys(origin for each in scored for origin in each.scores)
    rows: list[list[object]] = [
        [*origin, each.model, *(_cell(each.scores[origin].get(name)) for name in names)]
        for origin in origins
        for each in scored
        if origin in each.scores
    ]
    columns = [*Origin._fields, "model", *names]
    with atomic(path) as temporary:
        write_table(temporary, columns, rows)
    log.info("The scores of each section, shot and file are in %s", path)
    return columns, rows


def _cell(value: float | None) -> float | None:
    return None if value is None or value != value else float(f"{value:.{DIGITS}g}")


def _side_by_side(scored: Sequence[Scored]) -> str:
    totals = [each.scores[Origin(ALL, ALL)] for each in scored]
    table = [["", *(each.model for each in scored)]]
    for name in dict.fromkeys(name for each in totals for name in each):
        table.append(
            [f"test_{name}", *(f"{each[name]:.4f}" if name in each else "" for each in totals)]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
