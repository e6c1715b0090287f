"""What a batch must do for each photo: its result's name, and whether that is done already or is in the way."""

import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

from molgrad_studio.errors import NewerFormatError, PhotoError, reason
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.runtime.jobs import Job, Notice
from molgrad_studio.shoot.export import NAME, Export, identify
from molgrad_studio.shoot.gathering import output_suffix
from molgrad_studio.shoot.job_digests import job_digest, released_digests
from molgrad_studio.shoot.journal import Journal, JournalEntry, folded, place_of, sha256_of
from molgrad_studio.shoot.photo_job import ALREADY_DONE, FAILED, SKIPPED, Outcome, PhotoJob
from molgrad_studio.shoot.recipes import Recipes
from molgrad_studio.storage.atomic import make_folder, write_atomically
from molgrad_studio.storage.inputs import file_version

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
        self._earlier_results = _earlier_results(tasks)
        self._places = {place_of(task.source) for task in tasks}
        self._inputs_in: dict[object, set[str]] = defaultdict(set)  # their names, which no result may take
        for source in {Path(os.path.realpath(task.source)) for task in tasks if task not in self._earlier_results}:
            self._inputs_in[_folder_id(source.parent)].add(folded(source.name))

    def plan(self, task: Task, if_exists: IfExists) -> Job[Outcome | PhotoJob]:
        """What to do, or the outcome if there is nothing to do."""
        source, export, first = task.source, self._export, task.folder not in self._journals
        if task in self._earlier_results:
            return Outcome(source, None, SKIPPED, "The result of an earlier batch.")
        journal = self._journal_in(task.folder)
        if first and journal.damaged:
            yield Notice("Starting", 0, DAMAGED_JOURNAL)
        make_folder(task.folder)
        edits, entry = yield from self._describe(task)
        output = journal.reserve(entry, *self._naming(task), self._places)
        if not export.overwrite and (self._is_done(task, output, edits, entry) or self._copied(output, entry)):
            noted = journal.entry(output)
            if not noted.source_sha256:  # an earlier version's, which could not follow its source if that moved
                journal.note(output, replace(entry, sha256=sha256_of(output)))
            return Outcome(source, output, ALREADY_DONE, "Saved earlier, with the same settings.", losses=noted.losses)
        if not export.overwrite and file_version(output):
            origin = "was made with other settings, or from an earlier photo" if journal.made(output) else "exists"
            if if_exists is IfExists.SKIP:
                return Outcome(source, None, SKIPPED, f"{output} {origin}, and was kept.")
            if if_exists is IfExists.FAIL:
                return Outcome(source, None, FAILED, f"{output} {origin}. Choose another folder, or add --overwrite.")
            export = replace(export, overwrite=True)
        return PhotoJob(source, output, edits, export, entry)

    def note(self, output: Path, entry: JournalEntry) -> None:
        self._journal_in(output.parent).note(output, entry)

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
        source, journal = task.source, self._journal_in(task.folder)
        try:
            content = sha256_of(source)
        except OSError as error:
            raise PhotoError(f"Cannot open {source}: {reason(error)}.") from error
        if seen := next(map(journal.entry, journal.made_from(content)), None):
            identity = Identity(seen.fingerprint, seen.picture, lambda: identify(source).pixels())
        else:
            identity = identify(source)
        edits = yield from self._recipes.for_photo(source, identity, self._alone)
        job = job_digest(content, edits.recipe, self._export)
        return edits, JournalEntry(place_of(source), identity.key, identity.fingerprint, content, job)

    def _naming(self, task: Task) -> tuple[str, str, set[str]]:
        """The stem, the suffix, and the names that are taken."""
        source, naming, folder = task.source, self._export.naming, _folder_id(task.folder)
        if naming == NAME and _folder_id(source.resolve().parent) == folder:
            naming += "-restored"
        return naming.replace(NAME, source.stem), self._export.suffix or output_suffix(source), self._inputs_in[folder]

    def _is_done(self, task: Task, output: Path, edits: Edits, entry: JournalEntry) -> bool:
        journal = self._journal_in(task.folder)
        noted = journal.entry(output)
        jobs = [entry.job] if noted.source_sha256 else released_digests(task.source, edits.recipe, self._export)
        return noted.job in jobs and journal.made(output)

    def _copied(self, output: Path, entry: JournalEntry) -> bool:
        """Whether the source has only been renamed, so that its earlier result serves under the new name too."""
        journal = self._journal_in(output.parent)
        for earlier in () if file_version(output) else journal.made_from(entry.source_sha256):
            noted = journal.entry(earlier)
            alike = noted.job == entry.job and earlier.suffix == output.suffix
            if alike and noted.source not in self._places and journal.made(earlier):
                journal.note(output, replace(noted, source=entry.source))
                write_atomically(output, earlier.read_bytes())
                return True
        return False


def _earlier_results(tasks: list[Task]) -> set[Task]:
    """Photos that a batch made. They are restored again only if nothing else was asked for, and into another folder."""
    by_folder, results = defaultdict(list), set()
    for task in tasks:
        by_folder[task.source.parent].append(task)
    for folder, group in by_folder.items():
        with suppress(NewerFormatError):
            journal = Journal(folder)
            results |= {task for task in group if journal.made(task.source)}
    if len(results) < len(tasks):
        return results
    return {task for task in results if _folder_id(task.source.parent) == _folder_id(task.folder)}


def _folder_id(folder: Path) -> object:
    """Equal for two names of one folder, also on a drive that ignores case."""
    with suppress(OSError):
        if (status := folder.stat()).st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(folder)
