"""Whole shoots: many files into one folder, resumably."""

import itertools
import json
import logging
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Any

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, NewerFormatError, PhotoError, reason
from molgrad_studio.photo.files import NAME, Announce, Export, restore_file
from molgrad_studio.photo.finish import Finish
from molgrad_studio.photo.gathering import gather, output_suffix
from molgrad_studio.photo.journal import Journal, digest, folded, identity, stamp
from molgrad_studio.photo.recipe import Recipe, recipe_body
from molgrad_studio.photo.sidecar import Edits
from molgrad_studio.priors.model import Model
from molgrad_studio.runtime.atomic import make_folder, same_file
from molgrad_studio.runtime.inputs import sparing
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.solver.parameters import for_photos, model_for
from molgrad_studio.solver.settings import Settings

DAMAGED_JOURNAL = (
    "The folder's journal was damaged, and is begun anew. Earlier results are kept, and count as files that exist."
)
DONE, ALREADY_DONE, SKIPPED, FAILED = "done", "already done", "skipped", "failed"


@dataclass(frozen=True, slots=True)
class Outcome:
    source: Path
    output: Path | None
    status: str
    message: str
    report: dict[str, Any] = field(default_factory=dict)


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
    inputs: list[Path], folder: Path, edits: Edits | Callable[[Path], Edits], export: Export, recursive: bool = False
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
    edits_of = edits if callable(edits) else lambda source: edits
    tasks = [Task(source, folder / within, partial(edits_of, source)) for source, within in gathered.photos.items()]
    return outcomes + (yield from run_tasks(tasks, export))


def run_tasks(tasks: list[Task], export: Export, if_exists: IfExists = IfExists.FAIL) -> Job[list[Outcome]]:
    batch, outcomes = _Batch(tasks, export), []
    with sparing(task.source for task in tasks):
        for index, task in enumerate(tasks):
            start, end = index / len(tasks), (index + 1) / len(tasks)
            yield Began("Reading", start, task.source)
            outcomes.append((yield from as_part(batch.restore(task, if_exists), start, end)))
            yield Ended("Saving", end, outcomes[-1])
    return outcomes


def files_in_the_way(tasks: list[Task], export: Export) -> Job[list[Path]]:
    """Those that `IfExists` would decide about. Nothing is written."""
    batch, found = _Batch(tasks, export), []
    for index, task in enumerate(tasks):
        yield Progress("Looking for files that exist", index / len(tasks))
        with suppress(MolGradError):  # which the run reports
            journal = batch.journal_in(task.folder)
            output = journal.foresee(task.source, *batch.name_for(task), batch.taken[task.folder])
            needed = task.source not in batch.earlier_results and output.exists()
            if needed and not journal.is_done(output, _jobs(task.source, task.edits().recipe, export)):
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

    def restore(self, task: Task, if_exists: IfExists) -> Job[Outcome]:
        source, export, first = task.source, self.export, task.folder not in self._journals
        if source in self.earlier_results:
            return Outcome(source, None, SKIPPED, "The result of an earlier batch.")
        try:
            journal = self.journal_in(task.folder)
            if first and journal.damaged:
                yield Notice("Starting", 0, DAMAGED_JOURNAL)
            make_folder(task.folder)
            edits = task.edits()
            jobs = _jobs(source, edits.recipe, export)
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
        return (yield from attempt(source, output, edits, export, partial(journal.note, source, output, jobs[0])))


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


def attempt(source: Path, output: Path, edits: Edits, export: Export, announce: Announce | None = None) -> Job[Outcome]:
    """One file, whose failure is an outcome and not an error."""
    try:
        restored = yield from restore_file(source, output, edits, export, announce)
    except MolGradError as error:
        return Outcome(source, None, FAILED, str(error))
    except Exception as error:  # a night's work must not end at one odd file
        logging.getLogger(__name__).exception("Restoring %s failed", source)
        return Outcome(source, None, FAILED, f"Cannot restore {source}: {reason(error)}.")
    return Outcome(source, output, DONE, restored.summary(), restored.report())


def tally(outcomes: list[Outcome]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(o.status for o in outcomes).items()) + "."


def _jobs(source: Path, recipe: Recipe, export: Export) -> list[str]:
    return [digest(json.dumps([description, stamp(source)])) for description in _descriptions(recipe, export)]


def _descriptions(recipe: Recipe, export: Export) -> list[list[object]]:
    """What decides an output besides its source: as this release puts it, and as release 0.1.0 did."""
    body, files = recipe_body(replace(recipe, found=None)), asdict(replace(export, overwrite=False))
    for name in ("depth", "colour_space", "naming"):  # which earlier journals did not have
        if files[name] == getattr(Export(), name):
            del files[name]
    models = [model_for(for_photos(recipe.settings, exact)) for exact in (False, True)]
    descriptions: list[list[object]] = [
        [body, files, [hash_of(model) for model in models]] for hash_of in (_hash, _first_hash)
    ]
    if recipe.finish == Finish():
        without_finish = {name: value for name, value in body.items() if name != "finish"}
        descriptions.append([without_finish, files, _first_hash(model_for(recipe.settings))])
    return descriptions


def _hash(model: Model) -> str:
    return model.sha256


def _first_hash(model: Model) -> str:
    """Of the weights that release 0.1.0 shipped under this name, if they have been replaced."""
    replaced = assets.earlier_models().get(f"{model.name}-0.1.0")
    return model_for(Settings(model=str(replaced))).sha256 if replaced else model.sha256
