"""The released way to predict files: open them all, compute them all, and then publish."""

from collections.abc import Sequence
from pathlib import Path

from lightning.fabric import Fabric

from seislight.engine.module import Task
from seislight.files import refuse_to_replace
from seislight.formats.options import SegyOptions
from seislight.prediction import files
from seislight.prediction._joint import write_joint_outputs
from seislight.prediction._sources import file_stamps, unique_stems
from seislight.prediction.files import Prediction
from seislight.prediction.ranks import Ranks
from seislight.prediction.workspace import Workspace
from seislight.survey.survey import Survey


def plan(
    task: Task, inputs: Sequence[Path], output: Path, segy: SegyOptions, overwrite: bool
) -> list[Prediction]:
    """Open every input, so that a bad one stops the command before anything is written."""
    inputs, output = [path.expanduser() for path in inputs], output.expanduser()
    predictions = []
    for path, stem in zip(inputs, unique_stems(inputs), strict=True):
        notes: list[str] = []
        with files._noting(notes):
            job = files.open_job(task, Survey(path, segy))
        predictions.append(Prediction(Workspace(job, output, stem), notes))
    stem = inputs[0].stem if len(inputs) == 1 else inputs[0].resolve().parent.name
    joint = task.joint_outputs([each.work.survey for each in predictions])
    predictions[-1].joint = {output / f"{stem}_{each.name}": each for each in joint}
    targets = [path for each in predictions for path in each.paths]
    others = [path for each in predictions for path in each.work.job.other_inputs]
    refuse_to_replace(targets, overwrite, [*inputs, *others])
    return predictions


def execute(task: Task, predictions: Sequence[Prediction], fabric: Fabric | None = None) -> None:
    ranks, last = Ranks(fabric), predictions[-1]
    with task.predicting():
        for prediction in predictions:
            work = prediction.work
            with files._tidying_up(work):
                files._compute(task, work, ranks, _fingerprint(task, work, ranks))
                if ranks.is_leader:
                    files._finish(task, prediction, ranks)
                    work._move_into_place()
    if ranks.is_leader:
        stems = [path.name.removesuffix(f"_{each.name}") for path, each in last.joint.items()]
        works = [prediction.work for prediction in predictions]
        written = write_joint_outputs(task, works, "".join(stems[:1]), lambda _: None)
        last.work.targets |= {f"joint_{last.joint[path].name}": path for path in written}
        last.joint = {}
    ranks.barrier()


def compute(task: Task, work: Workspace, fabric: Fabric | None = None) -> None:
    """Run the passes of one input, without finishing or publishing it."""
    ranks = Ranks(fabric)
    with task.predicting():
        files._compute(task, work, ranks, _fingerprint(task, work, ranks))


def _fingerprint(task: Task, work: Workspace, ranks: Ranks) -> str:
    stamps = file_stamps([work.survey.path, *work.job.other_inputs])
    return files._fingerprint(
        stamps, work.survey.options, files._model_digest(task), ranks.precision
    )
