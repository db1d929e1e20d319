"""The LightningCLI behind fit, validate, test and predict."""

import argparse
import json
import os
from collections.abc import Sequence
from typing import Any

from lightning.pytorch.cli import LightningArgumentParser, LightningCLI

from seislight.cli import predicting, training
from seislight.cli.parsing import plain_errors
from seislight.cli.process import quieten_libraries
from seislight.cli.request import Request, understand
from seislight.engine.data import Files
from seislight.engine.tracking import Tracking
from seislight.errors import SeislightError
from seislight.segy.options import SegyOptions

TRAINER_OPTIONS_IN_HELP = {
    "trainer.max_epochs": "Epochs to train for.",
    "trainer.accelerator": "auto, cpu or cuda.",
    "trainer.devices": "Processes on each node, one for each GPU.",
    "trainer.num_nodes": "Nodes.",
    "trainer.precision": "By default, mixed for training where that is faster, else 32-true.",
}
TRAINER_DEFAULTS = {
    "max_epochs": 10,
    "devices": 1,
    "num_sanity_val_steps": 0,
    "enable_model_summary": False,
    "use_distributed_sampler": False,
}


class SeislightCLI(LightningCLI):
    """Parses the settings and builds the model and the data module; the commands run them."""

    def __init__(self, request: Request) -> None:
        self.request = request
        super().__init__(
            request.task.module,
            request.task.data,
            save_config_callback=None,
            seed_everything_default=0,
            auto_configure_optimizers=False,
            parser_kwargs={
                "prog": f"seislight {request.command}",
                "usage": "%(prog)s [options]",
                "description": "Every option of Lightning's Trainer works too, as --trainer.NAME.",
                "exit_on_error": False,
            },
            load_from_checkpoint_support=False,
            run=False,
        )

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        for name, kind, default, text in (
            ("task", str | None, None, "The task; a config or a checkpoint names it."),
            ("pretrained", str | None, None, "A shipped model's name, or a checkpoint."),
            ("ckpt_path", str | None, None, "A checkpoint. With fit, the run to resume."),
            ("run_dir", str | None, None, "The folder for checkpoints, metrics and dashboards."),
            ("input", Files, None, "The SEG-Y or SU files to predict."),
            ("output", str, "results", "The folder for predictions."),
            ("overwrite", bool, False, "Replace earlier results."),
        ):
            parser.add_argument(f"--{name}", type=kind, default=default, help=text)
        parser.add_class_arguments(SegyOptions, "segy")
        parser.add_class_arguments(Tracking, "tracking")
        defaults = TRAINER_DEFAULTS | _torchrun_layout()
        parser.set_defaults({f"trainer.{key}": value for key, value in defaults.items()})
        if {"-h", "--help"} & set(self.request.words):
            self._shorten_help(parser)

    def _shorten_help(self, parser: LightningArgumentParser) -> None:
        """Only for --help: the parser also leaves hidden options out of saved configs."""
        hidden = ("trainer.", "data.") if self.request.command == "predict" else ("trainer.",)
        for action in parser._actions:
            if action.dest.startswith(hidden) or action.dest in ("model", "data", "trainer"):
                action.help = TRAINER_OPTIONS_IN_HELP.get(action.dest, argparse.SUPPRESS)
            action.metavar = None if action.nargs == 0 else "VALUE"

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        layers = [
            f"--config={json.dumps(layer.values, default=str)}" for layer in self.request.layers
        ]
        for layer, word in zip(self.request.layers, layers, strict=True):
            # Each alone first, so that a mistake is reported with its file.
            with plain_errors(parser, layer.source):
                parser.parse_args([word])
        with plain_errors(parser):
            self.config = parser.parse_args([*layers, *self.request.words])

    def instantiate_classes(self) -> None:
        """The commands make the trainer later, once the run's folder is known."""
        self.config_init = self.parser.instantiate(self.config)
        self.model, self.datamodule = self.config_init["model"], self.config_init["data"]
        self.segy: SegyOptions = self.config_init["segy"]
        self.tracking: Tracking = self.config_init["tracking"]
        self.datamodule.segy = self.segy
        self.datamodule.seed = int(self.config["seed_everything"])
        if self.request.checkpoint:
            self.model.start_from(self.request.checkpoint)

    @property
    def trainer_options(self) -> dict[str, Any]:
        return dict(vars(self.config_init["trainer"]))

    def _set_seed(self) -> None:
        seed = self.config["seed_everything"]
        if not 0 <= seed < 2**32:
            raise SeislightError(f"--seed_everything is {seed}. Give a number from 0 to 2**32 - 1.")
        super()._set_seed()


def _torchrun_layout() -> dict[str, int]:
    if "TORCHELASTIC_RUN_ID" not in os.environ:
        return {}
    ranks, local = (int(os.environ[name]) for name in ("WORLD_SIZE", "LOCAL_WORLD_SIZE"))
    return {"devices": local, "num_nodes": ranks // local}


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    cli = SeislightCLI(understand(command, arguments))
    (predicting.predict if command == "predict" else training.run)(cli)
