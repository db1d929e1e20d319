"""Share work on the host among the cores: in forked processes on Linux, and otherwise in threads.

Most of that work is small NumPy calls, for which threads would only wait their turn at the GIL.
"""

import ctypes
import gc
import importlib
import multiprocessing
import signal
import sys
import threading
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import chain, islice
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

import cv2
import torch

from seislight.engine._hardware import memory_bytes, spare_threads
from seislight.engine.signals import STOP_SIGNALS
from seislight.errors import Interrupted

Item = TypeVar("Item")
Made = TypeVar("Made")
PR_SET_PDEATHSIG = 1


class _Reply(NamedTuple):
    """A worker's answer to one item."""

    made: Any
    error: Exception | None
    warnings: list[Warning | str]


def side_by_side(
    work: Callable[[Item], Made], items: Iterable[Item], bytes_each: int = 1
) -> Iterator[Made]:
    """As `map`, with one core for each item. Those in hand take at most a quarter of the memory.

    Items and results must pickle. `work` need not, but of what it changes, only files and
    `shared_zeros` are sure to reach the caller.
    """
    items = iter(items)
    first = list(islice(items, max(1, min(spare_threads(), memory_bytes() // 4 // bytes_each))))
    items, workers = chain(first, items), len(first)
    if workers < 2:
        yield from map(work, items)
        return
    with _one_thread_each():
        if can_fork():
            yield from _in_processes(work, items, workers)
        else:
            yield from _in_threads(work, items, workers)


def each_made(makers: Sequence[Callable[[], Made]]) -> list[Made]:
    """For the figures and files of a report: side by side only if that can be in processes."""
    if not can_fork():
        return [make() for make in makers]
    # Or each worker would import it anew, for every input.
    importlib.import_module("matplotlib.figure")
    return list(side_by_side(lambda place: makers[place](), range(len(makers))))


def can_fork() -> bool:
    """Not on macOS, whose libraries do not survive it, nor in a server's threads."""
    is_main = threading.current_thread() is threading.main_thread()
    is_allowed = not multiprocessing.current_process().daemon
    return sys.platform == "linux" and is_main and is_allowed


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """The libraries' own threads would crowd the cores, and do not survive a fork."""
    in_torch, in_opencv = torch.get_num_threads(), cv2.getNumThreads()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(in_torch)
        cv2.setNumThreads(in_opencv)


def _in_threads(
    work: Callable[[Item], Made], items: Iterable[Item], workers: int
) -> Iterator[Made]:
    is_inference = torch.is_inference_mode_enabled()
    precision = torch.get_autocast_dtype("cpu"), torch.is_autocast_enabled("cpu")

    def in_callers_modes(item: Item) -> Made:
        with torch.inference_mode(is_inference), torch.autocast("cpu", *precision):
            return work(item)

    with ThreadPoolExecutor(workers) as threads:
        yield from _in_order(threads, in_callers_modes, items, workers)


def _in_processes(
    work: Callable[[Item], Made], items: Iterable[Item], workers: int
) -> Iterator[Made]:
    """Each worker has its own pipe. Python's pools share one, and hang if a writer is killed."""
    idle: SimpleQueue[Connection] = SimpleQueue()

    def in_a_worker(item: Item) -> _Reply:
        pipe = idle.get()
        try:
            pipe.send(item)
            return pipe.recv()
        except (EOFError, OSError):
            raise Interrupted(
                "A worker process was killed, most likely for lack of memory. Repeat the command "
                "to carry on from here. With OMP_NUM_THREADS=1 it starts no workers.",
                signal.SIGKILL,
            ) from None
        finally:
            idle.put(pipe)

    # glibc keeps freed memory, which each worker would copy as it used it.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    # The workers end first, so that no thread is left waiting for one.
    with ThreadPoolExecutor(workers) as threads, ExitStack() as running:
        # A cluster can limit the number of processes.
        with suppress(OSError):
            for _ in range(workers):
                idle.put(running.enter_context(_worker(work)))
        if idle.empty():
            yield from map(work, items)
            return
        for reply in _in_order(threads, in_a_worker, items, workers):
            for warning in reply.warnings:
                warnings.warn(warning, stacklevel=2)
            if reply.error:
                raise reply.error
            yield reply.made


def _in_order(
    threads: ThreadPoolExecutor, work: Callable[[Item], Made], items: Iterable[Item], workers: int
) -> Iterator[Made]:
    pending: deque[Future[Made]] = deque()
    try:
        for item in items:
            pending.append(threads.submit(work, item))
            # Some wait their turn, so that a slow item does not leave the other workers idle.
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def _worker(work: Callable[[Any], Any]) -> Iterator[Connection]:
    ours, theirs = multiprocessing.Pipe()
    forking = multiprocessing.get_context("fork")
    process = forking.Process(target=_serve, args=(work, theirs), daemon=True)
    # Python warns of torch's threads, which are idle.
    with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    try:
        yield ours
    finally:
        process.kill()
        process.join()


def _serve(work: Callable[[Any], Any], pipe: Connection) -> None:
    # The parent answers the signals, except the one by which Python ends workers as it exits.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    # An orphan would keep the output's lock.
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    # A collection would copy every page of the parent's objects, and might free one on a GPU.
    gc.freeze()
    while True:
        pipe.send(_reply(work, pipe.recv()))


def _reply(work: Callable[[Any], Any], item: Any) -> _Reply:
    made = failure = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            made = work(item)
        except Exception as error:
            # A traceback does not pickle.
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            failure = error
    return _Reply(made, failure, [each.message for each in caught])
