"""Choose the pairs that a fine-tuned rtm model rehearses: python scripts/ship_rtm_pairs.py FOLDER

FOLDER holds the shipped model's training pairs. Each half of each earth model is kept once, with a
coarse survey of its own.
"""

import sys
from pathlib import Path

from seislight.survey.survey import Survey
from seislight.tasks.rtm.images import Pair, by_target, read_pairs
from seislight.tasks.rtm.rehearsal import write_rehearsal_pairs


def main(folder: Path) -> None:
    pairs = read_pairs(Survey(folder / "rtm_coarse.sgy"), Survey(folder / "rtm_dense.sgy"), None)
    half = pairs[0].source.shape[1] // 2
    halves = []
    for first, *_, last in by_target(pairs):
        halves.append(Pair(first.source[:, :half], first.target[:, :half]))
        halves.append(Pair(last.source[:, -half:], last.target[:, -half:]))
    write_rehearsal_pairs(halves)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
