"""The signals that ask a command to save its work and stop."""

import signal

# SLURM scripts often ask for USR1 before the time limit. Windows does not have it.
STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
)
