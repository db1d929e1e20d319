"""demo: train briefly, run every shipped model on simulated files, and show the pictures."""

import warnings
from collections.abc import Sequence
from html import escape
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
# For each shipped model: the simulator's options, then the model's.
EXAMPLES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "fault3d": ({}, {}),
    "fault": ({"sections": 6, "samples": 144, "traces": 480, "seed": 3}, {}),
    "apex": ({}, {"separate": True, "migrate": True}),
    "first_break": ({}, {}),
    "shingling": ({"shots": 16}, {}),
    "rtm": ({"approximate": True, "sections": 1, "traces": 512}, {}),
    "reflectivity": ({"approximate": True, "sections": 1}, {}),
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

    body = ["<p>Each shipped model, on a small simulated SEG-Y file that it has never seen.</p>"]
    body.append("<p>The last two are quick stand-ins for RTM images, not wave-equation ones.</p>")
    files = {}
    for name, (simulation, settings) in EXAMPLES.items():
        files[name] = find_simulator(name)(folder / "data", True, **simulation)
        with warnings.catch_warnings():
            # The examples have dead traces on purpose.
            warnings.filterwarnings("ignore", ".* dead or all zero", SeislightWarning)
            body += _predict(name, files[name][0], settings, folder)
    tuning = [
        *("--config", "fault.yaml", "--pretrained", "fault", "--run_dir", str(folder / "run")),
        *("--data.seismic", str(files["fault"][0]), "--data.labels", str(files["fault"][1])),
        *("--trainer.max_epochs", "2", "--data.batches_per_epoch", "15", "--overwrite"),
    ]
    training.main("fit", tuning)
    body.append("<h2>Fine-tuning</h2><p>The fault model, for 30 steps on the example's sticks.</p>")
    body.append(f"<pre>seislight fit {escape(' '.join(tuning))}</pre>")
    body.append(f"<pre>{escape((folder / 'run' / 'metrics.csv').read_text())}</pre>")
    write_text(folder / "index.html", document("seislight demo", body))
    print(f"Open {folder / 'index.html'}")


def _predict(name: str, source: Path, settings: dict[str, Any], folder: Path) -> list[str]:
    task = restore(open_checkpoint(name), settings).eval()
    recipe, pages = predicting(task, SegyOptions(), {}), []
    batch = Batch(find_sources(source), lambda _: recipe, folder / "results", overwrite=True)
    batch.on_publish = lambda stem, paths, page: pages.append(page)
    batch.run().require_success()
    page = next(filter(None, pages))
    report = f"results/{source.stem}_{REPORT}"
    options = "".join(f" --model.{key}={str(value).lower()}" for key, value in settings.items())
    return [
        f"<h2>{name}</h2>",
        f'<p>{escape(page.summary)} <a href="{report}">Full report</a></p>',
        f"<pre>seislight predict --pretrained {name} --input data/{source.name}{options}</pre>",
        figure(*page.figures[0]),
    ]
