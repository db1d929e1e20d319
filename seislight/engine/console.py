"""What the terminal shows."""

import logging
import sys

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

log = logging.getLogger("seislight")


def progress_bar(visible: bool = True) -> Progress:
    """Shown only on a terminal, and only where the command line has turned the log on."""
    hidden = not (visible and sys.stderr.isatty() and log.isEnabledFor(logging.INFO))
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        # Older versions of rich print an empty line even for a bar that is disabled.
        console=Console(stderr=True, quiet=hidden),
        disable=hidden,
        transient=True,
    )
