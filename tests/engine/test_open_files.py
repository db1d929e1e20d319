"""Windows is imitated: a file that Excel has open cannot be written, replaced or removed."""

import errno
from pathlib import Path

import pytest

from seislight import files
from tests.support import read_rows, tiny_fit


@pytest.fixture
def held(monkeypatch, request):
    """The names of the files that are open. Waiting takes no time."""
    allows_writing = getattr(request, "param", False)
    names = set()
    opened, replaced = Path.open, Path.replace

    def refuse(path):
        if Path(path).name in names:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))

    def open_unless_held(path, mode="r", *others, **options):
        if mode not in ("r", "rb") and path.exists() and not allows_writing:
            refuse(path)
        return opened(path, mode, *others, **options)

    def replace_unless_held(path, target):
        if Path(target).exists():
            refuse(target)
        return replaced(path, target)

    monkeypatch.setattr(Path, "open", open_unless_held)
    monkeypatch.setattr(Path, "replace", replace_unless_held)
    monkeypatch.setattr(Path, "rename", replace_unless_held)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    return names


def test_training_goes_on_while_its_metrics_are_open(cli, held):
    held.add("metrics.csv")
    assert "open in another program" in cli(*tiny_fit("apex", "run", epochs=2)).err
    assert [row["epoch"] for row in read_rows(Path("run/metrics_latest.csv"))] == ["0", "1"]


@pytest.mark.parametrize("held", [False, True], ids=["excel", "allows_writing"], indirect=True)
def test_an_open_result_leaves_the_old_ones_whole_and_keeps_the_work(cli, held, survey):
    line = "predict", "--pretrained", "apex", "--input", survey, "--overwrite"
    cli(*line)
    before = {path: path.stat().st_ino for path in Path("results").glob("[!.]*")}
    held.add(f"{survey.stem}_apexes.csv")
    cli(*line, fails="_apexes.csv is open in another program. Close it, and repeat")
    assert {path: path.stat().st_ino for path in before} == before
    assert list(Path("results").glob(".*.unfinished/*.done"))
    held.clear()
    cli(*line)
    assert all(path.stat().st_ino != number for path, number in before.items())


def test_a_file_that_is_closed_in_time_is_written(held, monkeypatch):
    Path("a.csv").write_text("old")
    held.add("a.csv")
    monkeypatch.setattr(files.time, "sleep", lambda _: held.clear())
    with pytest.warns(UserWarning, match="Close it within"):
        files.write_text(Path("a.csv"), "new")
    assert Path("a.csv").read_text() == "new"
