import hashlib
import os
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from benchmarks.common import CLONE
from benchmarks.fetch import DataSet, File, fetch, read_manifest
from seislight.errors import SeislightError
from tests.support import DATA, needs_data

SHOT = File("line/1.dat", "field data/1.dat", hashlib.sha256(b"traces").hexdigest())
LINE = DataSet("line", "A line", "owner/name", "MIT", "None", commit="abc", files=(SHOT,))


@pytest.fixture
def mirror(tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def served(tmp_path, data, file):
    path = tmp_path / "mirror" / data.repository / data.commit / file.source
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def test_only_a_file_with_the_right_checksum_is_kept(tmp_path, mirror):
    folder = tmp_path / "data"
    with pytest.raises(SeislightError, match="404"):
        fetch(LINE, folder, mirror)
    served(tmp_path, LINE, SHOT).write_bytes(b"other traces")
    with pytest.raises(SeislightError, match="checksum"):
        fetch(LINE, folder, mirror)
    assert not folder.exists()

    served(tmp_path, LINE, SHOT).write_bytes(b"traces")
    fetch(LINE, folder, mirror)
    served(tmp_path, LINE, SHOT).unlink()
    fetch(LINE, folder, mirror)
    assert (folder / SHOT.path).read_bytes() == b"traces"


@needs_data
def test_the_manifest_describes_the_public_data():
    for data in read_manifest():
        assert data.is_in(DATA), data.name
        assert all(file.holds((DATA / file.path).read_bytes()) for file in data.files)


@needs_data
def test_one_command_fetches_converts_and_scores(tmp_path, mirror):
    refrapy = next(each for each in read_manifest() if each.name == "refrapy")
    for file in refrapy.files:
        shutil.copyfile(DATA / file.path, served(tmp_path, refrapy, file))
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "--mirror", mirror, "--only", "refrapy", "kerry"],
        cwd=CLONE,
        env=os.environ | {"SEISLIGHT_SHARED": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    picks = "first_breaks/refrapy_picks.csv"
    assert (tmp_path / "data" / picks).read_text() == (DATA / picks).read_text()
    assert "| kerry | fault | f1 | no data |" in done.stdout
    assert "| refrapy | first_break | within_quarter | 0.9" in done.stdout
