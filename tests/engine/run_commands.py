"""Run each command of a JSON list in this process. Starting a rank for each would take seconds."""

import json
import multiprocessing
import sys

from seislight.cli.main import main

if __name__ == "__main__":
    # The default of Python 3.14. Like spawn, it pickles what a loader's worker needs.
    multiprocessing.set_start_method("forkserver")
    for command in json.loads(sys.argv[1]):
        if code := main(command):
            sys.exit(code)
