"""Make a shipped model: python scripts/ship_weights.py NAME CHECKPOINT [CHECKPOINT ...]

Several checkpoints are averaged. The weights go to half precision, and the optimiser and the run's
paths are left out. The architecture stays, and the other settings are those of configs/NAME.yaml.
"""

import sys
from dataclasses import fields

import lightning

from seislight import __version__
from seislight.cli.configs import read_config
from seislight.engine.checkpoint import FORMAT_VERSION, WEIGHTS, open_checkpoint, write_checkpoint
from seislight.tasks import find_task

FOR_TUNED_MODELS = ("threshold", "min_area", "mirror", "freeze_norm")
# A shipped model's own options, where they are neither the defaults nor the recipe's.
SHIPPED = {
    "fault": {"threshold": 0.35, "mirror": True, "thin": True, "join": True},
    "fault3d": {"flexure_penalty": 8.0},
    # It applies only to runs that start from the shipped model.
    "rtm": {"rehearsal_share": 0.6},
}


def main(name: str, *sources: str) -> None:
    checkpoints = [open_checkpoint(source) for source in sources]
    module, trained = find_task(checkpoints[0].task, sources[0]).module, checkpoints[0].settings
    shape = [field.name for field in fields(module.Architecture)]
    settings = {key: value for key, value in trained.items() if key in shape}
    recipe = read_config(name).values["model"]
    settings |= {key: value for key, value in recipe.items() if key not in FOR_TUNED_MODELS}
    task = module(**settings | SHIPPED.get(name, {}))
    states = [checkpoint.contents["state_dict"] for checkpoint in checkpoints]
    task.load_state_dict(
        {key: sum(each[key] for each in states) / len(states) for key in states[0]}
    )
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
