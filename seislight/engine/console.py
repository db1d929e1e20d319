"""What the terminal shows."""

import logging
import sys

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

log = logging.getLogger("seislight")


def progress_bar(visible: bool = True) -> Progress:
    """Shown only on a terminal, and only where the command line has turned the log on."""
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        disable=not (visible and sys.stderr.isatty() and log.isEnabledFor(logging.INFO)),
        transient=True,
    )
