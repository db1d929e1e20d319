from pathlib import Path

import numpy as np
import pytest

from seislight.survey.survey import Survey
from seislight.tasks.fault.labels import read_labels
from seislight.tasks.fault.sections.export import write_sticks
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


def test_a_limb_that_only_the_smaller_view_sees_is_kept(tmp_path):
    """Both directions see a diagonal; only the crosslines see it carry on along one inline."""
    survey = Survey(write_volume(tmp_path / "a.sgy", np.ones((SIDE, 60, SIDE))))

    def view(direction, columns, bottom):
        for line, at in zip(survey.lines(direction), columns, strict=False):
            nodes = [[row, at, survey.numbers_along(line)[1][at], 0, 0] for row in (0, bottom)]
            yield line, [{"nodes": nodes, "probability": 1}]

    records = {
        "inline": view("inline", range(32), 59),
        "crossline": view("crossline", np.minimum(range(SIDE), 31), 29),
    }
    diagonal, limb = write_sticks(survey, records, tmp_path / "sticks.txt").values()
    assert list(diagonal.lines) == list(range(101, 133))
    assert 233 <= limb.lines[0] <= 237 and limb.lines[-1] == 248
