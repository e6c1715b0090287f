"""Long jobs are generators: each yield is a point to report, pause or cancel."""

import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Progress:
    """What a job is doing, and its own estimate of how much of it is done (0 to 1)."""

    stage: str
    fraction: float


@dataclass(frozen=True, slots=True)
class Notice(Progress):
    """Something the user should be told that does not stop the job."""

    text: str


Job: TypeAlias = Generator[Progress, None, T]


def finish(job: Job[T], watch: Callable[[Progress], object] | None = None) -> T:
    """Run a job to its end and return its result."""
    try:
        while True:
            try:
                progress = next(job)
            except StopIteration as end:
                result: T = end.value
                return result
            if watch is not None:
                watch(progress)
            del progress
    finally:
        job.close()


def relay(job: Job[T], change: Callable[[Progress], Progress]) -> Job[T]:
    """The same job, with each record changed."""
    try:
        while True:
            try:
                progress = change(next(job))
            except StopIteration as stop:
                result: T = stop.value
                return result
            yield progress
            del progress  # it may hold a whole iterate
    finally:
        job.close()


def as_part(job: Job[T], start: float, end: float, stage: str | None = None) -> Job[T]:
    """Run a job as the stretch from `start` to `end` of a longer one."""
    return relay(job, lambda p: replace(p, stage=stage or p.stage, fraction=start + (end - start) * p.fraction))


def in_turn(jobs: Sequence[Job[T]]) -> Job[list[T]]:
    """Run several jobs of about equal length as one."""
    results = []
    for index, job in enumerate(jobs):
        results.append((yield from as_part(job, index / len(jobs), (index + 1) / len(jobs))))
    return results


def as_quiet_part(job: Job[T], start: float, end: float, stage: str) -> Job[T]:
    """The same for a job whose iterates and notices are not the user's business."""
    return relay(job, lambda p: Progress(stage, start + (end - start) * p.fraction))


def in_background(call: Callable[[], T], stage: str, daemon: bool = False) -> Job[T]:
    """One long call as a job. If the job is cancelled, the call runs on unheeded.

    A `daemon` does not hold up the program's exit, which is safe only for a call that does not use torch.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=daemon).start()
    while wait([outcome], 0.1).not_done:
        yield Progress(stage, 0)
    return outcome.result()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds Ctrl+C back while a state is half changed. Only the main thread ever gets one."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught = []
    usual = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if caught:
        signal.raise_signal(signal.SIGINT)


def in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class TimeLeft:
    """Extrapolates from the progress made since it first moved, so that a resumed job is judged by its own pace."""

    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None

    def restart(self) -> None:
        self._start = None

    def update(self, fraction: float) -> float | None:
        now = time.monotonic()
        if self._start is None or fraction <= self._start[1]:
            self._start = now, fraction
            return None
        elapsed, gained = now - self._start[0], fraction - self._start[1]
        # A job's first steps load its models, and say little of its pace.
        telling = elapsed > 20 or (elapsed > 0.7 and gained > 0.05)
        return elapsed * (1 - fraction) / gained if telling else None
