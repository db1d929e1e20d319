"""The LightningCLI behind fit, validate, test and predict."""

import argparse
import json
from typing import Any

import yaml
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI

from seislight.cli.parsing import plain_errors, values_of
from seislight.cli.request import Request, _section
from seislight.engine._custom import unnamed_network
from seislight.engine._settings import CUSTOM_NETWORK
from seislight.engine.inputs import Files
from seislight.engine.tracking import Tracking
from seislight.errors import SeislightError, warn
from seislight.formats.options import SegyOptions
from seislight.survey._window import WindowOptions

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
    """Parses the settings and builds the model and the data module. The commands run them."""

    def __init__(self, request: Request) -> None:
        self.request = request
        super().__init__(
            request.task.module,
            request.task.data,
            save_config_callback=None,
            seed_everything_default=0,
            parser_kwargs={
                "prog": f"seislight {request.command}",
                "usage": "%(prog)s [options]",
                "description": "--trainer.help lists the other options of Lightning's Trainer.",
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
            ("input", Files, None, "The files to predict, their folder, or a quoted pattern."),
            ("output", str, "results", "The folder for predictions."),
            ("overwrite", bool, False, "Replace earlier results."),
        ):
            parser.add_argument(f"--{name}", type=kind, default=default, help=text)
        parser.add_class_arguments(SegyOptions, "segy")
        if self.request.command == "predict":
            parser.add_class_arguments(WindowOptions, "window")
        parser.add_class_arguments(Tracking, "tracking")
        parser.set_defaults({f"trainer.{key}": value for key, value in TRAINER_DEFAULTS.items()})

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        if {"-h", "--help"} & set(self.request.words):
            self._shorten_help(parser)
        # --config also takes the settings themselves, as text.
        layers = [
            f"--config={json.dumps(layer.values, default=str)}" for layer in self.request.layers
        ]
        for layer, word in zip(self.request.layers, layers, strict=True):
            # Each alone first, so that a mistake is reported with its file.
            with plain_errors(parser, layer.source):
                parser.parse_args([word])
        with plain_errors(parser):
            self.config = parser.parse_args([*layers, *self.request.words])
        if not 0 <= (seed := self.config["seed_everything"]) < 2**32:
            raise SeislightError(f"--seed_everything is {seed}. Give a number from 0 to 2**32 - 1.")

    def instantiate_classes(self) -> None:
        """The commands make the trainer later, once the run's folder is known."""
        self._refuse_unnamed_network()
        if self.request.command == "predict" and self.config.get("data.labels"):
            self.config["data.labels"] = None
            warn(
                "predict does not use --data.labels. To put your picks in place of the model's, "
                f"then run: seislight revise SEISMIC --results {self.config['output']} "
                "--output revised --labels FILE"
            )
        if self.request.command == "fit" and values_of(self.request.words, "--output"):
            warn("fit does not use --output. To choose the folder of the run, give --run_dir.")
        self.config_init = self.parser.instantiate(self.config)
        self.model = self.config_init["model"]
        self.datamodule = self.config_init["data"]
        self.segy: SegyOptions = self.config_init["segy"]
        self.tracking: Tracking = self.config_init["tracking"]
        self.datamodule.segy = self.segy
        self.datamodule.seed = int(self.config["seed_everything"])
        if self.request.checkpoint:
            self.model.start_from(self.request.checkpoint)

    @property
    def trainer_options(self) -> dict[str, Any]:
        return dict(vars(self.config_init["trainer"]))

    def plain_config(self) -> dict[str, Any]:
        """Every setting, as YAML would hold it."""
        return yaml.safe_load(self.parser.dump(self.config, skip_unset=False))

    def _refuse_unnamed_network(self) -> None:
        """Only the command line and the configs may name a class, and never the checkpoint."""
        checkpoint, layers = self.request.checkpoint, self.request.layers[1:]
        if checkpoint is None:
            return
        named: list[Any] = values_of(self.request.words, f"--model.{CUSTOM_NETWORK}")
        named += [_section(layer, "model").get(CUSTOM_NETWORK) for layer in layers]
        chosen = self.config.get(f"model.{CUSTOM_NETWORK}")
        if chosen and chosen not in named:
            raise unnamed_network(checkpoint, chosen)

    def _shorten_help(self, parser: LightningArgumentParser) -> None:
        """Hide the options that this command does not use, or all but those of the topic asked.

        This is done only for --help, since the parser leaves hidden options out of saved configs.
        """
        topic, seldom_used = self.request.help_topic, ["trainer"]
        if self.request.command == "predict":
            seldom_used.append("data")
        if self.request.command != "fit":
            seldom_used += ["optimizer", "lr_scheduler"]
        for action in parser._actions:
            group = action.dest.partition(".")[0]
            is_whole_group = action.dest in ("model", "data", "trainer")
            is_off_topic = topic is not None and group != topic
            if is_whole_group or is_off_topic:
                action.help = argparse.SUPPRESS
            elif topic is None and group in seldom_used:
                action.help = TRAINER_OPTIONS_IN_HELP.get(action.dest, argparse.SUPPRESS)
            action.metavar = None if action.nargs == 0 else "VALUE"
        parser._action_groups = [
            group
            for group in parser._action_groups
            if any(action.help != argparse.SUPPRESS for action in group._group_actions)
        ]
