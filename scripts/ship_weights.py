"""Turn a run's checkpoint into a shipped model: python scripts/ship_weights.py NAME CHECKPOINT

The weights go to half precision, and the optimiser and the run's paths are left out. The settings
become those of configs/NAME.yaml, so that fine-tuning starts from the recipe.
"""

import sys

import lightning

from seislight import __version__
from seislight.cli.configs import read_config
from seislight.engine.checkpoint import FORMAT_VERSION, WEIGHTS, open_checkpoint, write_checkpoint
from seislight.tasks import find_task


def main(name: str, source: str) -> None:
    checkpoint = open_checkpoint(source)
    task = find_task(checkpoint.task, source).module(**read_config(name).values["model"])
    checkpoint.load_into(task)
    state = {
        key: value.half() if value.is_floating_point() and value.ndim > 1 else value
        for key, value in task.release_state().items()
    }
    contents = {
        "format_version": FORMAT_VERSION,
        "seislight_version": __version__,
        "pytorch-lightning_version": lightning.__version__,
        "task": task.name,
        "hyper_parameters": task.plain_settings(),
        "state_dict": state,
    }
    write_checkpoint(contents, WEIGHTS / f"{name}.ckpt")


if __name__ == "__main__":
    main(*sys.argv[1:])
