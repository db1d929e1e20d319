from pathlib import Path

import numpy as np
import pytest

from seislight.viewer import images
from tests.support import write_segy, write_volume

VOLUME = np.random.default_rng(0).normal(size=(7, 30, 11)).astype(np.float32)
# A 16-bit float has 11 bits of precision.
CLOSE = {"rtol": 2**-10, "atol": 1e-4}


@pytest.mark.parametrize("size", [1e-20, 1, 1e25])
def test_each_direction_gives_the_values_of_the_file(serve, monkeypatch, size):
    monkeypatch.setattr(images, "VALUES_A_READ", 100)
    monkeypatch.setattr(images, "TRACES_A_SLICE_READ", 12)
    shuffled = np.random.default_rng(1).permutation(77)
    client = serve(write_volume(Path("v.sgy"), VOLUME * size, shuffled))
    inline = client.image("inline/2", range(3, 30, 2), range(1, 11))
    crossline = client.image("crossline/4", range(30), range(0, 7, 3))
    time_slice = client.image("slice/9", range(1, 7), range(0, 11, 2))
    assert np.allclose(inline / size, VOLUME[2, 3::2, 1:], **CLOSE)
    assert np.allclose(crossline / size, VOLUME[::3, :, 4].T, **CLOSE)
    assert np.allclose(time_slice / size, VOLUME[1:, 9, ::2], **CLOSE)


def test_axes_and_the_cursor_have_real_numbers(serve):
    client = serve(write_volume(Path("v.sgy"), VOLUME, spacing=(50, 25), interval=2000))
    section = client.get("section/crossline/4")
    assert section["title"] == "Crossline 205"
    assert section["across"] == {"name": "inline", "unit": "", "count": 7, "first": 101, "step": 1}
    assert section["down"] == {"name": "time", "unit": "ms", "count": 30, "first": 0, "step": 2}
    time_slice = client.get("section/slice/9")
    assert (time_slice["title"], time_slice["cell_aspect"]) == ("Time slice at 18 ms", 2)
    facts = dict(client.get("point/slice/9?rows=2:3:1&columns=4:5:1")["facts"])
    assert facts == {"X": "5100", "Y": "9100", "Amplitude": f"{VOLUME[2, 9, 4]:.5g}"}


def test_holes_and_missing_lines_are_blank(serve):
    present = np.setdiff1d(np.arange(77), [0, 1, *range(33, 44)])
    client = serve(write_volume(Path("v.sgy"), VOLUME, present))
    blank = np.isnan(client.image("slice/0", range(7), range(11)))
    assert np.array_equal(np.flatnonzero(~blank), present)
    assert np.isnan(client.image("inline/3", range(30), range(11))).all()
    assert client.get("point/inline/3?rows=0:1:1&columns=0:1:1") == {"facts": []}


def test_a_thin_fault_survives_a_coarse_picture(serve):
    probability = np.zeros_like(VOLUME)
    probability[:, 5] = 0.75
    write_volume(Path("results/v_fault_probability.sgy"), probability)
    client = serve(write_volume(Path("v.sgy"), VOLUME), results="results")
    coarse = client.image("inline/0", range(0, 30, 4), range(11), "fault_probability.sgy")
    assert coarse[:, 0].tolist() == [0, 0.75, 0, 0, 0, 0, 0, 0]


def test_each_shot_has_its_own_start_and_can_be_balanced(serve):
    samples = np.arange(400)
    traces = np.sin(samples * np.pi / 5) * np.exp(-samples / 200) * np.arange(1, 25)[:, None]
    fields = {9: np.repeat([7, 9], 12), 37: np.tile(np.arange(12) * 10, 2)}
    client = serve(write_segy(Path("shots.sgy"), traces, fields | {109: np.repeat([-20, 8], 12)}))
    starts = [client.get(f"section/shot/{index}")["down"]["first"] for index in (0, 1)]
    assert starts == [-20, 8]
    assert ["Offset", "30 m"] in client.get("point/shot/1?rows=0:1:1&columns=3:4:1")["facts"]
    balanced = client.image("shot/1", range(400), range(12), balance="trace")
    assert np.allclose(np.sqrt((balanced**2).mean(0)), 1 / images.CLIP_IN_RMS, rtol=0.01)
    gained = client.image("shot/1", range(400), range(12), balance="agc")
    assert gained[50:100].std() == pytest.approx(gained[300:350].std(), rel=0.02)


def test_unsigned_samples_are_centred(serve):
    client = serve(write_volume(Path("v.sgy"), np.rint(128 + 20 * VOLUME), code=16))
    answer = client.request(
        f"/{client.token}/image/inline/0?layer=seismic&rows=0:9:1&columns=0:9:1"
    )
    assert float(answer.headers["X-Scale"].split()[0]) == pytest.approx(128, abs=2)


@pytest.mark.parametrize(
    "path",
    [
        "section/inline/7",
        "section/slice/30",
        "section/shot/0",
        "image/inline/0?layer=seismic&rows=0:31:1&columns=0:5:1",
        "image/inline/0?layer=seismic&rows=0:5:0&columns=0:5:1",
        "image/inline/0?layer=seismic",
        "task/shingling/listing",
        "task/fault/suggestion/inline/0?threshold=high",
    ],
)
def test_a_question_about_what_is_not_there_is_refused(serve, path):
    client = serve(write_volume(Path("v.sgy"), VOLUME))
    assert client.request(f"/{client.token}/{path}").status == 400
