"""view: look at seismic and results in a browser, and correct them into labels."""

import contextlib
import importlib
import importlib.util
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Sequence
from importlib.metadata import entry_points
from pathlib import Path

from jsonargparse import ArgumentParser

from seislight.cli.parsing import new_parser, plain_errors
from seislight.engine.inputs import file_list
from seislight.errors import suggestion
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Survey
from seislight.tasks import task_folders
from seislight.viewer.server import Viewer, listen
from seislight.viewer.session import Session
from seislight.viewer.spec import View


def main(command: str, arguments: Sequence[str]) -> None:
    parser = _parser(command)
    with plain_errors(parser):
        options = parser.instantiate(parser.parse_args(list(arguments)))
    with listen(options.port) as listener:
        session = Session(
            [Survey(path, options.segy) for path in file_list(options.seismic)],
            known_views(),
            options.results and Path(options.results).expanduser(),
            options.labels and Path(options.labels).expanduser(),
            options.task,
            options.seismic,
        )
        viewer = Viewer(session, listener)
        _announce(session, viewer)
        if not options.no_browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=[viewer.address], daemon=True).start()
        # Ctrl+C is how the viewer is meant to end.
        with contextlib.suppress(KeyboardInterrupt):
            viewer.run()
    for store in session.stores.values():
        if store.trainable:
            _say(f"\n{session.advice(store)}\n{session.fit_command(store)}")


def known_views() -> list[type[View]]:
    """The `VIEW` in each task folder's view.py, and each `seislight.views` entry point."""
    modules = [f"{folder}.view" for folder in task_folders()]
    modules = [name for name in modules if importlib.util.find_spec(name)]
    modules += [point.module for point in entry_points(group="seislight.views")]
    return [importlib.import_module(name).VIEW for name in modules]


def _parser(command: str) -> ArgumentParser:
    parser = new_parser(command, "Look at seismic and results in a browser, and make labels.")
    parser.usage = "%(prog)s SEISMIC [--results DIR] [--labels FILE] [--port N] [--no-browser]"
    parser.add_argument(
        "seismic", nargs="+", help="A volume; or 2D lines or shots, as files or a folder."
    )
    parser.add_argument("--results", metavar="DIR", help="The folder that predict wrote to.")
    parser.add_argument(
        "--labels",
        metavar="FILE",
        help="Labels to open, or a new name to save them under. By default STEM_TASK_labels, here.",
    )
    parser.add_argument("--task", help="The task to label, if the labels and results do not tell.")
    parser.add_argument("--port", type=int, metavar="N", help="By default 8750, or any free port.")
    parser.add_argument(
        "--no-browser", "--no_browser", action="store_true", help="Only print the address."
    )
    parser.add_class_arguments(SegyOptions, "segy")
    return parser


def _announce(session: Session, viewer: Viewer) -> None:
    for store in list(session.stores.values())[:1]:
        if store.source:
            _say(f"{store.source} is left as it is. Your changes go to a copy, {store.path}.")
        elif store.path == session._named_labels and not (store.labelled or store.path.exists()):
            beside = [path.name for path in store.path.parent.glob(f"*{store.path.suffix}")]
            hint = suggestion(store.path.name, beside)
            _say(f"{store.path} is a new file, so you start with no labels.{hint}")
        elif not session.read_only:
            _say(f"{store.view.title}: your labels are saved in {store.path}.")
    if "SSH_CONNECTION" in os.environ:
        tunnel = f"ssh -N -L {viewer.port}:127.0.0.1:{viewer.port} {socket.gethostname()}"
        _say(f"From your own computer, first run: {tunnel}")
    _say("Open this address. Ctrl+C stops the viewer.")
    print(viewer.address, flush=True)


def _has_screen() -> bool:
    """With no screen, Python would start a text browser in this terminal."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform != "linux" or any(os.environ.get(name) for name in screens)


def _say(text: str) -> None:
    print(text, file=sys.stderr)
