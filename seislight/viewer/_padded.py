"""The result of a window, shown on the whole survey so that labels keep their places."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from seislight.survey._window import WindowedSurvey
from seislight.survey.survey import Line, Section, Survey

TRACES_A_READ = 4096


class PaddedResult(Survey):
    """It has the whole survey's geometry, and reads as zero outside the window."""

    def __init__(self, part: WindowedSurvey, path: Path) -> None:
        vars(self).update(vars(part.whole))
        self.path = path
        self._part = part
        self._volume = part._result_file(path)

    def read_many(self, lines: Sequence[Line]) -> list[Section]:
        sections = self._part.whole.read_many(lines)
        return [replace(each, data=self._padded(each.line.traces)) for each in sections]

    def read_slice(self, traces: np.ndarray, sample: int) -> np.ndarray:
        parts = np.split(traces.ravel(), range(TRACES_A_READ, traces.size, TRACES_A_READ))
        return np.concatenate([self._padded(part)[sample] for part in parts]).reshape(traces.shape)

    def spread_sample(self, budget_bytes: int) -> np.ndarray:
        return self._part.spread_sample(budget_bytes)

    def _padded(self, traces: np.ndarray) -> np.ndarray:
        values = np.zeros((self.samples, len(traces)), np.float32)
        values[self._part.rows] = self._volume.read(traces)
        return values
