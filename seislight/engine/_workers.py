"""Share work on the host among the cores: in forked processes on Linux, and otherwise in threads.

Most of that work is small NumPy calls, for which threads would only wait their turn at the GIL.
"""

import ctypes
import gc
import importlib
import math
import mmap
import multiprocessing
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import cv2
import numpy as np
import torch

from seislight.engine._hardware import memory_bytes, spare_threads
from seislight.engine.signals import STOP_SIGNALS
from seislight.errors import Interrupted

Item = TypeVar("Item")
Made = TypeVar("Made")
PR_SET_PDEATHSIG = 1

# In a worker process, what it does with each item.
_work: Callable[[Any], Any]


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


def shared_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An array that the workers of `side_by_side` can write to."""
    count = math.prod(shape)
    memory = mmap.mmap(-1, max(count * np.dtype(dtype).itemsize, 1))
    return np.frombuffer(memory, dtype, count).reshape(shape)


def can_fork() -> bool:
    """Not on macOS, whose libraries do not survive it, nor in a server's threads."""
    is_main = threading.current_thread() is threading.main_thread()
    is_allowed = not multiprocessing.current_process().daemon
    return sys.platform == "linux" and is_main and is_allowed and _has_semaphores()


@cache
def _has_semaphores() -> bool:
    """A container can lack /dev/shm."""
    try:
        multiprocessing.get_context("fork").Lock()
    except (OSError, ImportError):
        return False
    return True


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

    return _in_order(ThreadPoolExecutor(workers), in_callers_modes, items, workers)


def _in_processes(
    work: Callable[[Item], Made], items: Iterable[Item], workers: int
) -> Iterator[Made]:
    from concurrent.futures import ProcessPoolExecutor

    # glibc keeps freed memory, which each worker would copy as it used it.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, (work,))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            # The first item starts the workers. Python warns of torch's threads, which are idle.
            pool.submit(int)
        for made, caught in _in_order(pool, _work_noting_warnings, items, workers):
            for warning in caught:
                warnings.warn(warning, stacklevel=2)
            yield made
    except BrokenExecutor:
        raise Interrupted(
            "A worker process was killed, most likely for lack of memory. Repeat the command to "
            "carry on from here. With OMP_NUM_THREADS=1 it starts no workers.",
            signal.SIGKILL,
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _in_order(
    pool: Executor, work: Callable[[Item], Made], items: Iterable[Item], workers: int
) -> Iterator[Made]:
    pending: deque[Future[Made]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            # Some wait their turn, so that a slow item does not leave the other workers idle.
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    # The parent answers the signals, except the one by which it ends its workers.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    # An orphan would keep the output's lock.
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    # A collection would copy every page of the parent's objects, and might free one on a GPU.
    gc.freeze()


def _work_noting_warnings(item: Any) -> tuple[Any, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        made = _work(item)
    return made, [each.message for each in caught]
