"""Whole shoots: many files into one folder, resumably."""

import itertools
import json
import logging
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, NewerFormatError, PhotoError, reason
from molgrad_studio.imaging.folders import RAW_SUFFIXES, list_files
from molgrad_studio.imaging.read import is_photo
from molgrad_studio.imaging.write import FORMATS
from molgrad_studio.photo.files import Announce, Export, restore_file
from molgrad_studio.photo.finish import Finish
from molgrad_studio.photo.journal import Journal, digest, folded, identity, stamp
from molgrad_studio.photo.recipe import Recipe, recipe_body
from molgrad_studio.priors.model_file import load_model
from molgrad_studio.runtime.atomic import make_folder, same_file
from molgrad_studio.runtime.inputs import sparing
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.solver.parameters import for_photos, model_for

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


def gather(inputs: Iterable[Path]) -> tuple[list[Path], list[Outcome]]:
    """The photos, each once, and what was passed over. A file named outright is always tried."""
    photos: dict[Path, Path] = {}
    others = []
    for given in inputs:
        try:
            files = list_files(given) if given.is_dir() else [given]
        except PhotoError as error:
            others.append(Outcome(given, None, FAILED, str(error)))
            continue
        for path in files:
            if path is given or is_photo(path):
                photos.setdefault(path.resolve(), path)
            else:
                others.append(Outcome(path, None, SKIPPED, "Not a photo."))
    return list(photos.values()), others


def output_suffix(source: Path) -> str:
    """The source's own, if that format can be written; else one that loses nothing."""
    suffix = source.suffix.lower()
    return source.suffix if suffix in FORMATS else ".tif" if suffix in RAW_SUFFIXES else ".png"


def run_batch(inputs: list[Path], folder: Path, recipe: Recipe, export: Export) -> Job[list[Outcome]]:
    sources, outcomes = gather(inputs)
    if not sources and not any(outcome.status == FAILED for outcome in outcomes):
        raise PhotoError(f"There are no photos in {', '.join(map(str, inputs))}.")
    make_folder(folder)
    batch = _Batch(Journal(folder), recipe, export, _descriptions(recipe, export))
    if batch.journal.damaged:
        yield Notice("Starting", 0, DAMAGED_JOURNAL)
    results = _earlier_results(sources, folder)
    outcomes += [Outcome(s, None, SKIPPED, "The result of an earlier batch.") for s in sources if s in results]
    for outcome in outcomes:
        yield Ended("Starting", 0, outcome)
    sources = [source for source in sources if source not in results]
    batch.taken.update(folded(source.name) for source in sources if same_file(source.resolve().parent, folder))
    with sparing(sources):
        for index, source in enumerate(sources):
            start, end = index / len(sources), (index + 1) / len(sources)
            yield Began("Reading", start, source)
            outcomes.append((yield from as_part(batch.restore(source), start, end)))
            yield Ended("Saving", end, outcomes[-1])
    return outcomes


@dataclass(frozen=True, slots=True)
class _Batch:
    journal: Journal
    recipe: Recipe
    export: Export
    descriptions: list[list[object]]
    taken: set[str] = field(default_factory=set)  # the names of inputs that lie in the output folder

    def restore(self, source: Path) -> Job[Outcome]:
        journal = self.journal
        stem = source.stem + "-restored" * same_file(source.resolve().parent, journal.folder)
        output = journal.reserve(source, stem, self.export.suffix or output_suffix(source), self.taken)
        jobs = [digest(json.dumps([description, stamp(source)])) for description in self.descriptions]
        if not self.export.overwrite and journal.is_done(output, jobs):
            return Outcome(source, output, ALREADY_DONE, "Done by an earlier batch.")
        if not self.export.overwrite and output.exists():
            origin = "was made with other settings, or from an earlier photo" if journal.made(output) else "exists"
            advice = 'Choose another folder, or replace it with --overwrite or "Replace files that exist".'
            return Outcome(source, None, FAILED, f"{output} {origin}. {advice}")
        return (
            yield from attempt(source, output, self.recipe, self.export, partial(journal.note, source, output, jobs[0]))
        )


def _earlier_results(sources: list[Path], folder: Path) -> set[Path]:
    """Those that a batch made, and that lie in the output folder or whose own source is in this batch too."""
    results, identities = set(), [identity(source) for source in sources]
    for parent, group in itertools.groupby(sorted(sources, key=lambda path: path.parent), lambda path: path.parent):
        with suppress(NewerFormatError):
            journal, in_place = Journal(parent), same_file(parent, folder)
            results |= {s for s in group if journal.made(s) and (in_place or journal.source_of(s) in identities)}
    return results


def attempt(
    source: Path, output: Path, recipe: Recipe, export: Export, announce: Announce | None = None
) -> Job[Outcome]:
    """One file, whose failure is an outcome and not an error."""
    try:
        restored = yield from restore_file(source, output, recipe, export, announce)
    except MolGradError as error:
        return Outcome(source, None, FAILED, str(error))
    except Exception as error:  # a night's work must not end at one odd file
        logging.getLogger(__name__).exception("Restoring %s failed", source)
        return Outcome(source, None, FAILED, f"Cannot restore {source}: {reason(error)}.")
    return Outcome(source, output, DONE, restored.summary(), restored.report())


def tally(outcomes: list[Outcome]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(o.status for o in outcomes).items()) + "."


def _descriptions(recipe: Recipe, export: Export) -> list[list[object]]:
    """What decides an output besides its source: as this release puts it, and as release 0.1.0 did."""
    body, files = recipe_body(recipe), asdict(replace(export, overwrite=False))
    hashes = [model_for(for_photos(recipe.settings, exact)).sha256 for exact in (False, True)]
    present: list[object] = [body, files, hashes]
    if recipe.finish != Finish():
        return [present]
    model = model_for(recipe.settings)
    if replaced := assets.earlier_models().get(f"{model.name}-0.1.0"):
        model = load_model(replaced)
    return [present, [{name: value for name, value in body.items() if name != "finish"}, files, model.sha256]]
