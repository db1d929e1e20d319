"""From the viewer's labels, through revise, and back into the viewer."""

from pathlib import Path

import pytest

import seislight
from tests.viewer.serving import serving

STORED = Path(__file__).parents[1] / "results/version_0_2"
pytestmark = pytest.mark.filterwarnings("ignore::seislight.SeislightWarning")


def test_an_apex_that_was_saved_in_the_viewer_is_shown_among_the_revised_results():
    seismic = STORED / "apex.sgy"
    with serving(seismic, results=STORED, labels="mine.csv", task="apex") as client:
        client.save("apex", "inline/0", [{"nodes": [[50, 70]]}])
    seislight.open_result(seismic, STORED).revise(labels="mine.csv").save("revised")
    with serving(seismic, results="revised") as client:
        (mark,) = client.get("task/apex/marks/inline/0")["model"]
    assert mark["nodes"] == [[50, 70]]


def test_the_picks_of_a_window_of_shots_are_shown_on_those_shots_alone():
    seismic = STORED / "first_break.sgy"
    seislight.load("first_break").predict_to(seismic, "results", window={"shot": 2})
    with serving(seismic, results="results") as client:
        picks = [client.get(f"task/first_break/marks/shot/{at}")["model"] for at in (0, 1)]
    assert len(picks[0]) == 0 and len(picks[1]) > 8
