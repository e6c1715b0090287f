"""Long jobs are generators: each yield is a point to report, pause or cancel."""

from collections.abc import Callable, Generator, Sequence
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
