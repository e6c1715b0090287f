"""Giving each processor core a task of its own. That is faster than sharing out each small operation among them."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from typing import TypeVar

import torch

from molgrad_studio.runtime.jobs import Job, Progress, in_turn

Item = TypeVar("Item")
T = TypeVar("T")
MOST_THREADS = 16  # each needs memory for a tile

_this_thread = threading.local()


def each_done(work: Callable[[Item], T], items: Sequence[Item], device: torch.device) -> Iterator[T]:
    """Like `map`, without gradients. Only a few items are begun ahead, so a job that pauses soon rests."""
    count = threads_for(device)
    if count == 1 or len(items) < count:
        yield from map(torch.no_grad()(work), items)
        return
    begun: deque[Future[T]] = deque()
    try:
        for item in items:
            begun.append(_pool(count).submit(work, item))
            if len(begun) >= 2 * count:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        wait([future for future in begun if not future.cancel()])


def side_by_side(jobs: Sequence[Job[T]], device: torch.device) -> Job[list[T]]:
    """Like `in_turn`, for jobs that change nothing that they share. List the longest first."""
    count = threads_for(device)
    if count == 1 or len(jobs) < 2:
        return (yield from in_turn(jobs))
    waiting, stepping = deque(range(len(jobs))), dict[Future[Progress], int]()
    results, done = dict[int, T](), [0.0] * len(jobs)
    try:
        while waiting or stepping:
            while waiting and len(stepping) < count:
                index = waiting.popleft()
                stepping[_pool(count).submit(jobs[index].__next__)] = index
            for step in wait(stepping, return_when=FIRST_COMPLETED).done:
                index = stepping.pop(step)
                if isinstance(end := step.exception(), StopIteration):
                    results[index], done[index] = end.value, 1.0
                    continue
                progress = step.result()
                stepping[_pool(count).submit(jobs[index].__next__)] = index
                done[index] = max(done[index], progress.fraction)
                yield replace(progress, fraction=sum(done) / len(done))
    finally:
        wait(stepping)
        for job in jobs:
            job.close()
    return [results[index] for index in range(len(jobs))]


def threads_for(device: torch.device) -> int:
    if device.type != "cpu" or getattr(_this_thread, "in_pool", False):
        return 1
    return min(torch.get_num_threads(), MOST_THREADS)


@cache
def _pool(count: int) -> ThreadPoolExecutor:
    pool, ready = ThreadPoolExecutor(count, "molgrad"), threading.Barrier(count)
    usual = torch.get_num_threads()
    wait([pool.submit(_prepare_thread, ready) for _ in range(count)])
    torch.set_num_threads(usual)  # the latest count is also that of every thread that is yet to start
    return pool


def _prepare_thread(ready: threading.Barrier) -> None:
    _this_thread.in_pool = True
    torch.get_num_threads()  # or torch's first operation here would set the count again
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.set_grad_enabled(False)
    ready.wait()  # so that each thread gets one of these calls


if hasattr(os, "register_at_fork"):  # a child has none of the threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
