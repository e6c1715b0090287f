"""Whole shoots: many files into one folder, resumably."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from pathlib import Path

from molgrad_studio.errors import MolGradError, NewerFormatError, PhotoError
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.shoot.export import NAME, Announce, Export
from molgrad_studio.shoot.gathering import gather, output_suffix
from molgrad_studio.shoot.job_digests import job_digests
from molgrad_studio.shoot.journal import Journal, folded, identity
from molgrad_studio.shoot.orders import ALREADY_DONE, FAILED, SKIPPED, Order, Outcome, attempt
from molgrad_studio.shoot.sidecar import Edits
from molgrad_studio.shoot.workers import Delivery, Workers, received
from molgrad_studio.storage.atomic import make_folder, same_file
from molgrad_studio.storage.inputs import sparing

DAMAGED_JOURNAL = (
    "The folder's journal was damaged, and is begun anew. Earlier results are kept, and count as files that exist."
)
NO_WORKERS = "The cluster has no workers. The batch waits for one."
POLL_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Began(Progress):
    source: Path


@dataclass(frozen=True, slots=True)
class Ended(Progress):
    outcome: Outcome


@dataclass(frozen=True, slots=True)
class Task:
    source: Path
    folder: Path  # for its result
    edits: Callable[[], Edits]  # asked for when its turn comes, so that a bad sidecar fails only its own photo


class IfExists(Enum):
    """What becomes of a file that is in a result's way, and is not that very result. `Export.overwrite` outranks it."""

    FAIL, SKIP, REPLACE = "fail", "skip", "replace"


def run_batch(
    inputs: list[Path],
    folder: Path,
    edits_of: Callable[[Path], Edits],
    export: Export,
    recursive: bool = False,
    workers: Workers | None = None,
) -> Job[list[Outcome]]:
    """With `recursive`, the tree of folders is made again inside `folder`."""
    gathered = gather(inputs, recursive, apart_from=folder)
    if not gathered.photos and not gathered.problems:
        raise PhotoError(f"There are no photos in {', '.join(map(str, inputs))}.")
    outcomes = [Outcome(path, None, FAILED, problem) for path, problem in gathered.problems.items()]
    outcomes += [Outcome(path, None, SKIPPED, "Not a photo.") for path in gathered.others]
    make_folder(folder)
    for outcome in outcomes:
        yield Ended("Starting", 0, outcome)
    tasks = [Task(source, folder / within, partial(edits_of, source)) for source, within in gathered.photos.items()]
    return outcomes + (yield from _share_out(tasks, export, workers) if workers else run_tasks(tasks, export))


def run_tasks(tasks: list[Task], export: Export, if_exists: IfExists = IfExists.FAIL) -> Job[list[Outcome]]:
    batch, outcomes = _Batch(tasks, export), []
    with sparing(task.source for task in tasks):
        for index, task in enumerate(tasks):
            start, end = index / len(tasks), (index + 1) / len(tasks)
            yield Began("Reading", start, task.source)
            plan = yield from as_part(batch.plan(task, if_exists), start, start)
            outcomes.append(plan if isinstance(plan, Outcome) else (yield from as_part(attempt(*plan), start, end)))
            yield Ended("Saving", end, outcomes[-1])
    return outcomes


def _share_out(tasks: list[Task], export: Export, workers: Workers) -> Job[list[Outcome]]:
    """The workers only read. This process names, notes and writes each result, so a worker's death spoils nothing."""
    batch, waiting, outcomes = _Batch(tasks, export), deque(tasks), dict[Path, Outcome]()
    running: dict[Future[Delivery], tuple[Order, Announce]] = {}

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
                plan = yield from as_part(batch.plan(waiting.popleft(), IfExists.FAIL), done, done)
                if isinstance(plan, Outcome):
                    yield ended(plan)
                else:
                    running[workers.submit(plan[0])] = plan
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                order, announce = running.pop(future)
                yield ended((yield from as_part(attempt(order, announce, received(order, future)), done, done)))
    return [outcomes[task.source] for task in tasks]


def files_in_the_way(tasks: list[Task], export: Export) -> Job[list[Path]]:
    """Those that `IfExists` would decide about. Nothing is written."""
    batch, found = _Batch(tasks, export), []
    for index, task in enumerate(tasks):
        yield Progress("Looking for files that exist", index / len(tasks))
        with suppress(MolGradError):  # which the run reports
            journal = batch.journal_in(task.folder)
            output = journal.foresee(task.source, *batch.name_for(task), batch.taken[task.folder])
            needed = task.source not in batch.earlier_results and output.exists()
            if needed and not journal.is_done(output, job_digests(task.source, task.edits().recipe, export)):
                found.append(output)
    return found


class _Batch:
    def __init__(self, tasks: list[Task], export: Export) -> None:
        self.export, self.earlier_results = export, _earlier_results(tasks)
        self._journals: dict[Path, Journal] = {}
        names = defaultdict(set)
        for source in {task.source.resolve() for task in tasks if task.source not in self.earlier_results}:
            names[source.parent].add(folded(source.name))
        # The names of the inputs that lie in each output folder.
        self.taken = {
            folder: {name for parent in names if same_file(parent, folder) for name in names[parent]}
            for folder in {task.folder for task in tasks}
        }

    def journal_in(self, folder: Path) -> Journal:
        if folder not in self._journals:
            self._journals[folder] = Journal(folder)
        return self._journals[folder]

    def name_for(self, task: Task) -> tuple[str, str]:
        """The stem and the suffix."""
        source, naming = task.source, self.export.naming
        if naming == NAME and same_file(source.resolve().parent, task.folder):
            naming += "-restored"
        return naming.replace(NAME, source.stem), self.export.suffix or output_suffix(source)

    def plan(self, task: Task, if_exists: IfExists) -> Job[Outcome | tuple[Order, Announce]]:
        """What to do and how to note its result, or the outcome if there is nothing to do."""
        source, export, first = task.source, self.export, task.folder not in self._journals
        if source in self.earlier_results:
            return Outcome(source, None, SKIPPED, "The result of an earlier batch.")
        try:
            journal = self.journal_in(task.folder)
            if first and journal.damaged:
                yield Notice("Starting", 0, DAMAGED_JOURNAL)
            make_folder(task.folder)
            edits = task.edits()
            jobs = job_digests(source, edits.recipe, export)
            output = journal.reserve(source, *self.name_for(task), self.taken[task.folder])
        except MolGradError as error:
            return Outcome(source, None, FAILED, str(error))
        if not export.overwrite and output.exists():
            if journal.is_done(output, jobs):
                return Outcome(source, output, ALREADY_DONE, "Saved earlier, with the same settings.")
            origin = "was made with other settings, or from an earlier photo" if journal.made(output) else "exists"
            if if_exists is IfExists.SKIP:
                return Outcome(source, None, SKIPPED, f"{output} {origin}, and was kept.")
            if if_exists is IfExists.FAIL:
                return Outcome(source, None, FAILED, f"{output} {origin}. Choose another folder, or add --overwrite.")
            export = replace(export, overwrite=True)
        return Order(source, output, edits, export), partial(journal.note, source, output, jobs[0])


def _earlier_results(tasks: list[Task]) -> set[Path]:
    """Photos that a batch made, and that lie in their output folder or whose own source is in this batch too."""
    results, identities = set(), [identity(task.source) for task in tasks]
    ordered = sorted(tasks, key=lambda task: task.source.parent)
    for parent, group in itertools.groupby(ordered, lambda task: task.source.parent):
        with suppress(NewerFormatError):
            journal = Journal(parent)
            for task in group:
                ours = same_file(parent, task.folder) or journal.source_of(task.source) in identities
                if ours and journal.made(task.source):
                    results.add(task.source)
    return results
