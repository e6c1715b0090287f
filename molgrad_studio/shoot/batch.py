"""Whole shoots: many files into one folder, resumably."""

from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from molgrad_studio.errors import MolGradError, PhotoError
from molgrad_studio.imaging.write import check_destination
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part, as_quiet_part
from molgrad_studio.shoot.export import Export, Rendered
from molgrad_studio.shoot.gathering import gather
from molgrad_studio.shoot.photo_job import FAILED, SKIPPED, Outcome, PhotoJob, attempt
from molgrad_studio.shoot.planning import IfExists, Planner, Task
from molgrad_studio.shoot.recipes import Recipes
from molgrad_studio.shoot.workers.delivery import Delivery, Workers, received
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.inputs import sparing

NO_WORKERS = "The cluster has no workers. The batch waits for one."
POLL_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Began(Progress):
    source: Path


@dataclass(frozen=True, slots=True)
class Ended(Progress):
    outcome: Outcome


def run_batch(
    inputs: list[Path],
    folder: Path,
    recipes: Recipes,
    export: Export,
    recursive: bool = False,
    workers: Workers | None = None,
) -> Job[list[Outcome]]:
    """With `recursive`, the tree of folders is made again inside `folder`."""
    gathered = gather(inputs, recursive, apart_from=folder)
    if not gathered.photos and not gathered.problems:
        raise PhotoError(f"There are no photos in {', '.join(map(str, inputs))}.")
    outcomes = [Outcome(path, None, FAILED, problem) for path, problem in gathered.problems.items()]
    outcomes += [Outcome(path, None, SKIPPED, why) for path, why in gathered.others.items()]
    make_folder(folder)
    for outcome in outcomes:
        yield Ended("Starting", 0, outcome)
    tasks = [Task(source, folder / within) for source, within in gathered.photos.items()]
    job = _share_out(tasks, recipes, export, workers) if workers else run_tasks(tasks, recipes, export)
    return outcomes + (yield from job)


def run_tasks(
    tasks: list[Task], recipes: Recipes, export: Export, if_exists: IfExists = IfExists.FAIL
) -> Job[list[Outcome]]:
    planner, outcomes = Planner(tasks, recipes, export), []

    def export_one(task: Task) -> Job[Outcome]:
        plan = yield from planner.plan(task, if_exists)
        return plan if isinstance(plan, Outcome) else (yield from _write(planner, plan, plan.render()))

    with sparing(task.source for task in tasks):
        for index, task in enumerate(tasks):
            start, end = index / len(tasks), (index + 1) / len(tasks)
            yield Began("Reading", start, task.source)
            outcomes.append((yield from as_part(attempt(task.source, partial(export_one, task), []), start, end)))
            yield Ended("Saving", end, outcomes[-1])
    return outcomes


def _share_out(tasks: list[Task], recipes: Recipes, export: Export, workers: Workers) -> Job[list[Outcome]]:
    """The workers only read. This process names, notes and writes each result, so a worker's death spoils nothing."""
    planner, waiting, outcomes = Planner(tasks, recipes, export), deque(tasks), dict[Path, Outcome]()
    running: dict[Future[Delivery], PhotoJob] = {}
    told: dict[Path, list[str]] = {task.source: [] for task in tasks}

    def ended(outcome: Outcome) -> Ended:
        outcomes[outcome.source] = outcome
        return Ended("Restoring", len(outcomes) / len(tasks), outcome)

    if not workers.count():
        yield Notice("Starting", 0, NO_WORKERS)
    with sparing(task.source for task in tasks):
        while waiting or running:
            done = len(outcomes) / len(tasks)
            yield Progress("Restoring", done)
            room = 2 * max(1, workers.count())  # so that each finds its next photo waiting
            while waiting and len(running) < room:
                task = waiting.popleft()
                planning = attempt(task.source, partial(planner.plan, task, IfExists.FAIL), told[task.source])
                plan = yield from as_part(planning, done, done)
                if isinstance(plan, Outcome):
                    yield ended(plan)
                else:
                    running[workers.submit(plan)] = plan
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                job = running.pop(future)
                writing = attempt(job.source, partial(_write, planner, job, received(job, future)), told[job.source])
                yield ended((yield from as_part(writing, done, done)))
    return [outcomes[task.source] for task in tasks]


def _write(planner: Planner, job: PhotoJob, rendering: Job[Rendered]) -> Job[Outcome]:
    check_destination(job.output, job.source, job.export.overwrite)
    rendered = yield from rendering
    check_destination(job.output, job.source, job.export.overwrite)  # again, since that took minutes
    planner.write(job, rendered)
    return job.done(rendered)


def files_in_the_way(tasks: list[Task], recipes: Recipes, export: Export) -> Job[list[Path]]:
    planner, found, stage = Planner(tasks, recipes, export), [], "Looking for files that exist"
    for index, task in enumerate(tasks):
        yield Progress(stage, done := index / len(tasks))
        with suppress(MolGradError, OSError):  # which the run reports
            found.append((yield from as_quiet_part(planner.file_in_the_way(task), done, done, stage)))
    return [path for path in found if path]
