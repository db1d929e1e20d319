"""demo: do each job on a simulated file, train briefly, and show the pictures."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from seislight.cli import training
from seislight.cli.parsing import new_parser, normalise, plain_errors
from seislight.cli.process import quieten_libraries
from seislight.cli.simulate import find_simulator
from seislight.engine.checkpoint import open_checkpoint
from seislight.errors import SeislightError, SeislightWarning
from seislight.files import write_text
from seislight.formats.options import SegyOptions
from seislight.prediction._batch import Batch, predicting
from seislight.prediction._sources import find_sources
from seislight.prediction.workspace import REPORT
from seislight.report.page import document, figure
from seislight.tasks import restore

MARKER = ".seislight-demo"


@dataclass(frozen=True)
class _Job:
    """`simulation` has the options of the `simulator`, and `settings` those of the `model`."""

    title: str
    model: str
    simulator: str
    simulation: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    note: str = ""


_STAND_IN = "The input is a quick stand-in for an RTM image."
_JOBS = (
    _Job("A fault map, with throws", "fault3d", "fault3d", {}, {"horizon": "fault3d_horizon.txt"}),
    _Job(
        "Fault sticks on lines",
        "fault",
        "fault",
        {"sections": 2, "samples": 144, "traces": 480, "seed": 3},
    ),
    _Job("Velocities and migration", "apex", "apex", {}, {"separate": True, "migrate": True}),
    _Job("The cover of bars in concrete", "apex", "radar", {}, {"antenna_separation_m": 0.06}),
    _Job(
        "First breaks, a velocity section and statics",
        "first_break",
        "first_break",
        {"shots": 5, "channels": 24},
        {"tomography": True},
    ),
    _Job("Shots that shingle", "shingling", "shingling", {"shots": 6, "receiver_lines": 1}),
    _Job(
        "A dense survey's image from a coarse one's",
        "rtm",
        "rtm",
        {"approximate": True, "sections": 1, "traces": 384},
        note=_STAND_IN,
    ),
    _Job(
        "Reflectivity",
        "reflectivity",
        "reflectivity",
        {"approximate": True, "sections": 1},
        note=_STAND_IN,
    ),
)
# For each shipped model: the simulator's options, then the model's.
EXAMPLES = {
    job.model: (job.simulation, job.settings) for job in _JOBS if job.simulator == job.model
}


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    parser = new_parser(command, "Train briefly, run every shipped model, and write a page.")
    parser.add_argument("--output", type=str, default="demo", help="The folder to write to.")
    parser.add_argument("--overwrite", type=bool, default=False, help="Write in a folder in use.")
    with plain_errors(parser):
        options = parser.parse_args(normalise(arguments))
    folder = Path(options.output).expanduser()
    in_use = any((folder / name).exists() for name in ("index.html", "data", "results", "run"))
    if in_use and not (options.overwrite or (folder / MARKER).exists()):
        raise SeislightError(
            f"{folder} holds other work. Use another --output, or add --overwrite."
        )
    write_text(
        folder / MARKER, "`seislight demo` made this folder, and may replace what is in it.\n"
    )

    body = [
        "<p>Each job, by a shipped model, on a small simulated file that it has never seen.</p>"
    ]
    files = {}
    for job in _JOBS:
        files[job.simulator] = find_simulator(job.simulator)(
            folder / "data", True, **job.simulation
        )
        with warnings.catch_warnings():
            # The examples have dead traces and no elevations on purpose.
            warnings.filterwarnings("ignore", ".* (dead or all zero|no elev)", SeislightWarning)
            body += _predict(_as_possible(job, folder), files[job.simulator][0], folder)
    tuning = [
        *("--config", "fault.yaml", "--pretrained", "fault", "--run_dir", str(folder / "run")),
        *("--data.seismic", str(files["fault"][0]), "--data.labels", str(files["fault"][1])),
        *("--trainer.max_epochs", "1", "--data.batches_per_epoch", "10", "--overwrite"),
    ]
    training.main("fit", tuning)
    body.append("<h2>Fine-tuning</h2><p>The fault model, for 10 steps on the example's sticks.</p>")
    body.append(f"<pre>seislight fit {escape(' '.join(tuning))}</pre>")
    body.append(f"<pre>{escape((folder / 'run' / 'metrics.csv').read_text())}</pre>")
    write_text(folder / "index.html", document("seislight demo", body))
    print(f"Open {folder / 'index.html'}")


def _as_possible(job: _Job, folder: Path) -> _Job:
    if "horizon" in job.settings:
        return replace(job, settings={"horizon": str(folder / "data" / job.settings["horizon"])})
    if "tomography" in job.settings and not find_spec("pygimli"):
        note = "The section and the statics are left out, since they need the extra `refraction`."
        return replace(job, settings={}, note=note)
    return job


def _predict(job: _Job, source: Path, folder: Path) -> list[str]:
    task = restore(open_checkpoint(job.model), job.settings).eval()
    recipe, pages = predicting(task, SegyOptions(), {}), []
    batch = Batch(find_sources(source), lambda _: recipe, folder / "results", overwrite=True)
    batch.on_publish = lambda stem, paths, page: pages.append(page)
    batch.run().require_success()
    page = next(filter(None, pages))
    report = f"results/{source.stem}_{REPORT}"
    options = "".join(f" --model.{key}={value}" for key, value in job.settings.items())
    command = f"seislight predict --pretrained {job.model} --input {source}{options}"
    return [
        f"<h2>{job.title}</h2>",
        f'<p>{escape(page.summary)} {job.note} <a href="{report}">Full report</a></p>',
        f"<pre>{escape(command.replace('=True', '=true'))}</pre>",
        figure(*page.figures[0]),
    ]
