from pathlib import Path

import numpy as np
import pytest

from seislight.segy.survey import Survey
from seislight.tasks.fault.labels import read_labels
from tests.support import faulted_volume, write_volume

SIDE, SAMPLES, LEAN = 48, 48, 0.1


def distance(strike_deg, inline, sample, crossline):
    """From a leaning plane through the volume's middle. A strike of 0 runs along the inlines."""
    angle, middle = np.radians(strike_deg), (SIDE - 1) / 2
    across = (inline - middle) * np.cos(angle) - (crossline - middle) * np.sin(angle)
    return across - LEAN * (sample - SAMPLES / 2)


def exported(cli, tmp_path, *strikes_deg):
    """For each fault's name, its nodes as rows of (inline, sample, crossline), from 0."""
    inline, sample, crossline = np.indices((SIDE, SAMPLES, SIDE))
    throw = sum(3 * (distance(strike, inline, sample, crossline) > 0) for strike in strikes_deg)
    beds = faulted_volume(1, SAMPLES + 8)[0, :, 0]
    survey = write_volume(tmp_path / "a.sgy", beds[sample + throw])
    cli("predict", "--pretrained", "fault", "--input", survey)
    faults = {}
    for line in Path("results/a_fault_sticks.txt").read_text().splitlines():
        _, inline, crossline, _, _, time, name, _ = line.split()
        node = int(inline) - 101, Survey(survey).to_sample(float(time)), int(crossline) - 201
        faults.setdefault(name, []).append(node)
    return [np.array(nodes) for nodes in faults.values()]


@pytest.mark.parametrize(("strike_deg", "cut"), [(0, 2), (15, 2), (35, 2), (55, 0), (90, 0)])
def test_a_fault_of_any_strike_is_exported_once_from_the_lines_that_cut_it(
    cli, tmp_path, strike_deg, cut
):
    (nodes,) = exported(cli, tmp_path, strike_deg)
    assert np.abs(distance(strike_deg, *nodes.T)).max() < 1.5
    assert len(np.unique(nodes[:, cut])) == SIDE


def test_crossing_faults_keep_their_own_names_and_read_back(cli, tmp_path):
    faults = exported(cli, tmp_path, 0, 90)
    assert len(faults) == 2
    for nodes, strike_deg in zip(faults, (90, 0), strict=True):
        assert np.abs(distance(strike_deg, *nodes.T)).max() < 1.5
    sections = read_labels("results/a_fault_sticks.txt", Survey(tmp_path / "a.sgy"), 3)
    assert len(sections) == 2 * SIDE
