"""Released parts of the command line that the product no longer uses."""

from collections.abc import Sequence

from seislight.cli import predicting, training


def lightning_main(command: str, arguments: Sequence[str]) -> None:
    (predicting if command == "predict" else training).main(command, arguments)
