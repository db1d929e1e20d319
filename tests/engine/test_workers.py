"""Work that is shared among the cores gives what one core does, in processes and in threads."""

import errno
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import pytest
import torch

import seislight
from seislight.engine import _workers
from seislight.engine._shared_memory import shared_zeros
from seislight.engine._workers import side_by_side
from seislight.errors import Interrupted, SeislightError, SeislightWarning, warn
from seislight.prediction import pipeline
from tests.support import example_for

needs_fork = pytest.mark.skipif(not _workers.can_fork(), reason="needs Linux")


@pytest.fixture(autouse=True)
def two_cores():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


@needs_fork
def test_workers_keep_the_order_and_pass_back_warnings_and_shared_arrays():
    seen = shared_zeros((9,), int)

    def work(number):
        seen[number] = os.getpid()
        if number == 4:
            warn("Four is doubtful.")
        return number**2, torch.get_num_threads()

    with pytest.warns(SeislightWarning, match="Four"):
        assert list(side_by_side(work, range(9))) == [(number**2, 1) for number in range(9)]
    assert seen.all() and os.getpid() not in seen
    assert torch.get_num_threads() == 2


def test_a_workers_error_reaches_the_caller():
    def work(number):
        raise SeislightError(f"Item {number} is bad.")

    with pytest.raises(SeislightError, match="Item 0 is bad"):
        list(side_by_side(work, range(9)))
    assert torch.get_num_threads() == 2


@needs_fork
def test_an_error_ends_a_worker_that_is_still_busy():
    def work(number):
        if number:
            threading.Event().wait()
        raise SeislightError("The first is bad.")

    with pytest.raises(SeislightError, match="The first is bad"):
        list(side_by_side(work, range(9)))
    assert not multiprocessing.active_children()


@needs_fork
def test_a_worker_that_is_killed_halfway_through_its_answer_gives_a_message(monkeypatch):
    parent, send = os.getpid(), Connection._send

    def half_then_killed(pipe, contents):
        if os.getpid() == parent or len(contents) < 1000:
            return send(pipe, contents)
        send(pipe, contents[:1000])
        os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(Connection, "_send", half_then_killed)
    with pytest.raises(Interrupted, match="was killed"):
        list(side_by_side(np.zeros, [10**6] * 4))


def test_the_work_is_done_where_no_process_may_start(monkeypatch):
    def refuse():
        raise BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")

    monkeypatch.setattr(os, "fork", refuse, raising=False)
    assert list(side_by_side(abs, range(-3, 1))) == [3, 2, 1, 0]


def test_there_is_no_fork_from_a_servers_thread_and_no_worker_without_the_memory():
    def place(_):
        return os.getpid(), threading.get_ident()

    with ThreadPoolExecutor(1) as server:
        places = server.submit(lambda: list(side_by_side(place, range(4)))).result()
    assert {process for process, _ in places} == {os.getpid()}
    assert set(side_by_side(place, range(4), bytes_each=2**50)) == {place(0)}


@pytest.mark.parametrize(
    ("model", "settings", "example"),
    [
        ("fault3d", {"block": 48, "halo": 16}, {"inlines": 48, "samples": 64, "crosslines": 96}),
        ("first_break", {}, {"shots": 4, "channels": 24}),
    ],
)
def test_the_files_are_the_same_however_the_work_is_shared(monkeypatch, model, settings, example):
    source, loaded = example_for(model, **example)[0], seislight.load(model, **settings)

    def files(folder):
        paths = map(Path, loaded.predict_to(source, folder))
        return {at.name: at.read_bytes() for at in paths if at.suffix not in (".html", ".zip")}

    in_processes, in_memory = files("processes"), loaded.predict(source)
    monkeypatch.setattr(_workers, "can_fork", lambda: False)
    in_threads = files("threads")
    monkeypatch.setattr(_workers, "spare_threads", lambda: 1)
    torch.set_num_threads(1 if model == "first_break" else 2)
    assert in_processes == in_threads == files("alone")
    assert all(contents.count(b"\n") > 1 for contents in in_processes.values())
    np.testing.assert_array_equal(in_memory, loaded.predict(source))


@needs_fork
def test_a_killed_worker_gives_a_message_and_the_work_so_far_is_kept(monkeypatch):
    source, model = (
        example_for("first_break", shots=8, channels=24)[0],
        seislight.load("first_break"),
    )
    prepare = pipeline._prepare

    def killed_at_the_last(work, stage, slab):
        if slab == 7:
            os.kill(os.getpid(), signal.SIGKILL)
        return prepare(work, stage, slab)

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "_prepare", killed_at_the_last)
        with pytest.raises(Interrupted, match="lack of memory"):
            model.predict_to(source, "results")
    assert list(Path("results").glob(".*/*.done"))
    model.predict_to(source, "results")
    assert len(seislight.open_result(source, "results").tables["first_breaks"]) == 8 * 24
