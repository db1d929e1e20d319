import gc
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import segyio
import xarray

import seislight
from seislight._results import images
from seislight.engine.checkpoint import shipped_models
from seislight.formats.segy.layout import decode_text
from tests.support import (
    beds,
    differing,
    example_for,
    faulted_volume,
    read_traces,
    write_segy,
    write_volume,
)

pytestmark = pytest.mark.xdist_group("results")


def as_traces(image):
    return image.transpose(..., image.dims[-2]).values.reshape(-1, image.shape[-2])


@pytest.mark.parametrize("model", shipped_models())
def test_run_holds_what_predict_writes_and_saves_the_same_files(predicted, model):
    example = predicted(model)
    result = seislight.load(model).run(example.seismic)
    assert sorted(result.save("saved")) == sorted(Path("saved").iterdir())
    assert differing("saved", example.results) == []
    prefix = f"{example.seismic.stem}_"
    for each in (result, seislight.open_result(example.seismic, example.results)):
        tables = {path.stem.removeprefix(prefix): path for path in example.results.glob("*.csv")}
        volumes = {path.stem.removeprefix(prefix): path for path in example.results.glob("*.sgy")}
        assert (each.tables.keys(), each.images.keys()) == (tables.keys(), volumes.keys())
        for key, path in tables.items():
            pandas.testing.assert_frame_equal(each.tables[key], pandas.read_csv(path))
        for key, path in volumes.items():
            assert np.array_equal(as_traces(each.images[key]), read_traces(path))
        assert all(key in repr(each) for key in [*tables, *volumes, model])
    assert result.plot().axes[0].images[0].get_array().std() > 0.05
    with pytest.raises(seislight.SeislightError, match="exists"):
        result.save("saved")


def test_a_large_image_is_read_in_parts_and_outlives_its_result(survey, monkeypatch):
    monkeypatch.setattr(images, "LARGE_BYTES", 0)
    model = seislight.load("fault")
    whole, result = model.predict(survey), model.run(survey)
    image, folder = result.images["fault_probability"], result._stored[0].folder
    del result
    gc.collect()
    assert not image.variable._in_memory
    part = image.sel(inline=102, crossline=slice(210, 230), time_ms=slice(40, 80)).copy()
    assert np.array_equal(part, whole[1, 10:21, 9:30])
    assert np.array_equal(image.isel(crossline=[30, 2], time_ms=5), whole[:, 5, [30, 2]])
    assert (part.x[0], part.y[0]) == (5000 + 9 * 25, 9025)
    del image, part
    gc.collect()
    assert not folder.exists()


def test_a_data_array_in_any_order_keeps_its_coordinates():
    volume = faulted_volume()
    coordinates = {"inline": [14, 12, 10], "time_ms": 500 + 2.0 * np.arange(64)}
    coordinates |= {"crossline": 700 + np.arange(48), "x": ("crossline", 12.5 * np.arange(48))}
    array = xarray.DataArray(
        volume, coordinates | {"y": ("inline", [50.0, 25, 0])}, list(coordinates)[:3]
    )
    array = array.transpose("time_ms", "crossline", "inline").rename("north")
    model = seislight.load("fault")
    result = model.run(array)
    image = result.images["fault_probability"]
    assert image.dims == array.dims and image.coords.equals(array.coords)
    assert np.allclose(image.transpose("inline", "time_ms", ...), model.predict(volume), atol=1e-5)
    sticks = result.tables["fault_sticks"]
    assert set(sticks.inline) == {10, 12, 14} and set(sticks.y) == {0, 25, 50}
    assert sticks.time_ms.between(500, 626).all() and abs(sticks.crossline.median() - 723.5) < 1.5
    assert np.array_equal(sticks.x, 12.5 * (sticks.crossline - 700))

    part = model.run(array, window={"inline": (10, 12), "time_ms": "520:600"})
    wanted = array.sel(inline=[12, 10], time_ms=slice(520, 600))
    assert part.images["fault_mask"].coords.equals(wanted.coords)
    assert part.save("out")[0] == Path("out/north_fault_probability.npy")
    again = seislight.open_result(array, "out").images["fault_mask"]
    xarray.testing.assert_identical(again, part.images["fault_mask"])


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [({"time_ms": [0, 4, 9]}, "even steps"), ({"trace": [0.5, 1, 1.5]}, "whole numbers")],
)
def test_coordinates_that_cannot_be_kept_are_refused(coordinates, message):
    array = xarray.DataArray(np.ones((3, 3)), coordinates, ("time_ms", "trace"))
    with pytest.raises(seislight.SeislightError, match=message):
        seislight.load("fault").run(array)


def test_a_result_does_not_mind_a_changed_array_or_working_folder(monkeypatch):
    volume, model = faulted_volume(1), seislight.load("fault")
    results = model.run(volume), model.run(write_volume(Path("a.sgy"), volume))
    volume[:] = 0
    monkeypatch.chdir("..")
    assert all(each.images["fault_probability"].max() > 0.5 for each in results)


def test_a_volume_in_segyios_order_is_recognised():
    volume, model = faulted_volume(), seislight.load("fault")
    with pytest.warns(seislight.SeislightWarning, match=r"read as \(inline, crossline, sample\)"):
        (path, *_) = model.predict_to(volume.swapaxes(1, 2), "out")
    assert np.allclose(np.load(path).swapaxes(1, 2), model.predict(volume), atol=1e-5)


def test_a_gather_in_an_array_is_picked_and_opened_again(predicted):
    survey = seislight.Survey(predicted("first_break").seismic)
    shot = survey.read(survey.shots()[0])
    options = {"offsets_m": survey.offsets_m(shot), "sample_interval_us": survey.interval_us}
    model = seislight.load("first_break")
    model.predict_to(shot.data, "out", **options)
    picks = seislight.open_result(shot.data, "out").revise().tables["first_breaks"]
    assert np.allclose(
        picks.time_ms, model.predict(shot.data, **options), atol=1e-3, equal_nan=True
    )
    assert np.allclose(picks.offset_m, options["offsets_m"])


def test_a_shot_that_cannot_be_judged_is_not_zero(tmp_path):
    fields = {9: [1] * 4 + [2] * 4, 37: np.tile(10 * np.arange(1, 5), 2)}
    path = write_segy(tmp_path / "a.sgy", beds(8, 300), fields, interval=500)
    model = seislight.load("shingling")
    assert np.isnan(model.predict(path, kind="gathers")).all()
    image = model.run(path, kind="gathers").images["shingling_probability"]
    assert image.isnull().all() and image.shot.values.tolist() == fields[9]


def test_predict_says_that_it_does_not_migrate_and_what_takes_a_folder(predicted):
    model = seislight.load("apex", migrate=True)
    with pytest.warns(seislight.SeislightWarning, match="use run"):
        assert model.predict(beds(40, 64).T).shape == (64, 40)
    for name in "ab":
        write_volume(Path(f"lines/{name}.sgy"), faulted_volume(1))
    for source in ("lines", "lines/*.sgy"):
        with pytest.raises(seislight.SeislightError, match="Use run or predict_to"):
            model.predict(source)
    assert model.predict("lines/a*.sgy").shape == (64, 48)


def test_results_of_another_input_are_refused(predicted):
    example = predicted("fault")
    changed = bytearray(example.seismic.read_bytes())
    changed[3900] ^= 1
    Path("fault.sgy").write_bytes(changed)
    with pytest.raises(seislight.SeislightError, match=r"were not made from fault\.sgy"):
        seislight.open_result("fault.sgy", example.results)
    with pytest.raises(seislight.SeislightError, match="It has those of fault"):
        seislight.open_result(write_volume(Path("b.sgy"), faulted_volume()), example.results)


def test_a_result_says_what_it_holds_and_keeps_what_is_still_true(cli, predicted):
    path = Path("line.sgy")
    text = "C 1 UNMIGRATED STACK\nC 2 CLIENT: ACME\nC 3 STACK DATUM ED50, UTM 31N"
    cards = "".join(line.ljust(80) for line in text.splitlines()).ljust(3200).encode()
    body = bytearray(predicted("apex").seismic.read_bytes()[3200:])
    body[300:304] = bytes(4)
    path.write_bytes(cards + body)
    cli("predict", "--pretrained=apex", "--input", path, "--model.migrate=true")
    header = decode_text(Path("results/line_velocity.sgy").read_bytes()[:3200])
    lines = [card[4:].strip() for card in re.findall(".{80}", header)]
    assert lines[:2] == ["SEISLIGHT RESULT: RMS VELOCITY, FROM THE DIFFRACTIONS", "UNIT: M/S"]
    assert seislight.__version__ in lines[2] and "shipped apex" in lines[2]
    assert {"CLIENT: ACME", "STACK DATUM ED50, UTM 31N"} < set(lines) and "UNMIGRATED" not in header
    with segyio.open("results/line_velocity.sgy", ignore_geometry=True) as file:
        assert (file.bin[segyio.BinField.SEGYRevision], file.bin[segyio.BinField.Format]) == (1, 5)


def test_tables_are_read_without_torch_and_the_command_needs_no_pandas(predicted):
    example = predicted("apex")
    code = (
        "import sys, seislight, seislight.cli.main;"
        f"result = seislight.open_result({str(example.seismic)!r}, {str(example.results)!r});"
        "assert not {'pandas', 'xarray'} & set(sys.modules);"
        "assert len(result.tables['apexes']) and 'torch' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_a_section_cut_from_a_data_array_keeps_its_line_number():
    coordinates = {
        "crossline": [41, 42],
        "time_ms": 4.0 * np.arange(64),
        "inline": 300 + np.arange(48),
    }
    section = xarray.DataArray(faulted_volume(2), coordinates).sel(crossline=42)
    result = seislight.load("fault").run(section)
    sticks = result.tables["fault_sticks"]
    assert set(sticks.crossline) == {42} and abs(sticks.inline.median() - 323.5) < 1.5
    assert result.images["fault_mask"].coords.equals(section.coords)


def test_tables_outlive_their_result():
    tables = seislight.load("apex").run(example_for("apex")[0]).tables
    gc.collect()
    assert len(tables["apexes"]) > 0
