"""What a batch must do for each photo: its result's name, and whether that is done already or is in the way."""

import hashlib
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

from molgrad_studio.errors import NewerFormatError, PhotoError
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.runtime.jobs import Job, Notice
from molgrad_studio.shoot.export import NAME, Export, Rendered, identify, marks_of
from molgrad_studio.shoot.gathering import output_suffix
from molgrad_studio.shoot.job_digests import job_digest, released_digests
from molgrad_studio.shoot.journal import Journal, JournalEntry, folded, place_of, sha256_of
from molgrad_studio.shoot.photo_job import ALREADY_DONE, FAILED, SKIPPED, Outcome, PhotoJob
from molgrad_studio.shoot.recipes import Recipes
from molgrad_studio.storage.atomic import make_folder, write_atomically
from molgrad_studio.storage.inputs import file_version

EARLIER_RESULT = "The result of an earlier batch."
DAMAGED_JOURNAL = (
    "The folder's journal was damaged, and is begun anew. Earlier results are kept, and count as files that exist."
)


@dataclass(frozen=True, slots=True)
class Task:
    source: Path
    folder: Path  # for its result


class IfExists(Enum):
    """What becomes of a file that is in a result's way, and is not that very result. `Export.overwrite` outranks it."""

    FAIL, SKIP, REPLACE = "fail", "skip", "replace"


class Planner:
    def __init__(self, tasks: list[Task], recipes: Recipes, export: Export) -> None:
        self._recipes, self._export, self._alone = recipes, export, len(tasks) == 1
        self._journals: dict[Path, Journal] = {}
        self._earlier_results, self._result_pictures = _earlier_results(tasks)
        self._places = {place_of(task.source) for task in tasks}
        self._inputs_in: dict[object, set[str]] = defaultdict(set)  # their names, which no result may take
        for source in {Path(os.path.realpath(task.source)) for task in tasks if task not in self._earlier_results}:
            self._inputs_in[_folder_id(source.parent)].add(folded(source.name))

    def plan(self, task: Task, if_exists: IfExists) -> Job[Outcome | PhotoJob]:
        """What to do, or the outcome if there is nothing to do."""
        source, export, first = task.source, self._export, task.folder not in self._journals
        if task in self._earlier_results:
            return Outcome(source, None, SKIPPED, EARLIER_RESULT)
        journal = self._journal_in(task.folder)
        if first and journal.damaged:
            yield Notice("Starting", 0, DAMAGED_JOURNAL)
        make_folder(task.folder)
        edits, entry = yield from self._describe(task)
        if entry.picture in self._result_pictures:  # under another name
            return Outcome(source, None, SKIPPED, EARLIER_RESULT)
        stem, suffix, taken = self._naming(task)
        self._upgrade(task.folder / (stem + suffix), task, edits, entry)
        output = journal.reserve(entry, stem, suffix, taken, self._places)
        if not export.overwrite and (self._is_done(task, output, edits, entry) or self._copied(output, entry)):
            losses = journal.entry(output).losses
            return Outcome(source, output, ALREADY_DONE, "Saved earlier, with the same settings.", losses=losses)
        if not export.overwrite and file_version(output):
            origin = "was made with other settings, or from an earlier photo" if journal.made(output) else "exists"
            if if_exists is IfExists.SKIP:
                return Outcome(source, None, SKIPPED, f"{output} {origin}, and was kept.")
            if if_exists is IfExists.FAIL:
                return Outcome(source, None, FAILED, f"{output} {origin}. Choose another folder, or add --overwrite.")
            export = replace(export, overwrite=True)
        return PhotoJob(source, output, edits, export, entry)

    def write(self, job: PhotoJob, rendered: Rendered) -> None:
        journal = self._journal_in(job.output.parent)
        entry = replace(job.entry, sha256=hashlib.sha256(rendered.data).hexdigest(), losses=rendered.losses)
        journal.note(job.output, entry)
        rendered.write(job.output)
        identity = Identity(entry.fingerprint, entry.picture, lambda: identify(job.source).pixels())
        self._recipes.keep_blur(job.source, identity, rendered.found)
        with suppress(PhotoError):  # it is still known by its hash
            journal.note(job.output, replace(entry, result=identify(job.output).key))

    def file_in_the_way(self, task: Task) -> Job[Path | None]:
        """The one that `IfExists` would decide about. Nothing is written."""
        journal, (stem, suffix, taken) = self._journal_in(task.folder), self._naming(task)
        new = not (task.folder / (stem + suffix)).exists() and stem + suffix not in journal.entries
        if new or task in self._earlier_results:
            return None
        edits, entry = yield from self._describe(task)
        output = journal.foresee(entry, stem, suffix, taken, self._places)
        return output if output.exists() and not self._is_done(task, output, edits, entry) else None

    def _journal_in(self, folder: Path) -> Journal:
        if folder not in self._journals:
            self._journals[folder] = Journal(folder)
        return self._journals[folder]

    def _describe(self, task: Task) -> Job[tuple[Edits, JournalEntry]]:
        """A file that the journal has seen before need not be decoded, so a long batch resumes quickly."""
        source, version = task.source, file_version(task.source)
        size = version[1] if version else -1
        alike = self._journal_in(task.folder).made_from(size).values()
        content = sha256_of(source) if alike else ""
        if seen := next((entry for entry in alike if entry.source_sha256 == content), None):
            identity = Identity(seen.fingerprint, seen.picture, lambda: identify(source).pixels())
        else:
            identity = identify(source)  # before it is hashed, so that an oversize file is never read
            content = content or sha256_of(source)
        edits = yield from self._recipes.for_photo(source, identity, self._alone)
        job = job_digest(content, edits.recipe, self._export, marks_of(source)[0])
        return edits, JournalEntry(place_of(source), identity.key, identity.fingerprint, size, content, job)

    def _naming(self, task: Task) -> tuple[str, str, set[str]]:
        """The stem, the suffix, and the names that are taken."""
        source, naming, folder = task.source, self._export.naming, _folder_id(task.folder)
        if naming == NAME and _folder_id(source.resolve().parent) == folder:
            naming += "-restored"
        return naming.replace(NAME, source.stem), output_suffix(source, self._export.suffix), self._inputs_in[folder]

    def _is_done(self, task: Task, output: Path, edits: Edits, entry: JournalEntry) -> bool:
        journal = self._journal_in(task.folder)
        noted = journal.entry(output)
        if noted.job and not noted.source_sha256:
            return noted.job in released_digests(task.source, output, edits.recipe, self._export) and journal.made(
                output
            )
        return noted.job == entry.job and journal.made(output)

    def _upgrade(self, output: Path, task: Task, edits: Edits, entry: JournalEntry) -> None:
        """An entry of an earlier version, which knew its source only by its place, size and date."""
        journal = self._journal_in(task.folder)
        if not journal.entry(output).source_sha256 and self._is_done(task, output, edits, entry):
            journal.note(output, replace(entry, sha256=sha256_of(output), result=identify(output).key))

    def _copied(self, output: Path, entry: JournalEntry) -> bool:
        """Whether the source has only been renamed, so that its earlier result serves under the new name too."""
        journal = self._journal_in(output.parent)
        for earlier, noted in () if file_version(output) else journal.made_from(entry.source_size).items():
            alike = noted.job == entry.job and earlier.suffix == output.suffix
            if alike and noted.source not in self._places and journal.made(earlier):
                journal.note(output, replace(noted, source=entry.source))
                write_atomically(output, earlier.read_bytes())
                return True
        return False


def _earlier_results(tasks: list[Task]) -> tuple[set[Task], set[str]]:
    """Photos that a batch made, and the keys of all such pictures in their folders.

    They are restored again only if nothing else was asked for, and into another folder.
    """
    by_folder, results, pictures = defaultdict(list), set(), set()
    for task in tasks:
        by_folder[task.source.parent].append(task)
    for folder, group in by_folder.items():
        with suppress(NewerFormatError):
            journal = Journal(folder)
            results |= {task for task in group if journal.made(task.source)}
            pictures |= journal.results
    if len(results) < len(tasks):
        return results, pictures
    return {task for task in results if _folder_id(task.source.parent) == _folder_id(task.folder)}, set()


def _folder_id(folder: Path) -> object:
    """Equal for two names of one folder, also on a drive that ignores case."""
    with suppress(OSError):
        if (status := folder.stat()).st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(folder)
