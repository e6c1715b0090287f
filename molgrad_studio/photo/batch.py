"""Whole shoots: many files into one folder, resumably."""

import hashlib
import itertools
import json
import logging
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, PhotoError, reason
from molgrad_studio.imaging.folders import RAW_SUFFIXES, list_files
from molgrad_studio.imaging.read import is_photo
from molgrad_studio.imaging.write import FORMATS
from molgrad_studio.photo.files import Export, restore_file
from molgrad_studio.photo.finish import Finish
from molgrad_studio.photo.recipe import Recipe, recipe_body
from molgrad_studio.priors.model_file import load_model
from molgrad_studio.runtime.atomic import make_folder, same_file
from molgrad_studio.runtime.documents import read_document, write_document
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.parameters import for_photos, model_for

JOURNAL, JOURNAL_FORMAT, JOURNAL_VERSION = ".molgrad-batch.json", "molgrad-journal", 1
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


class Journal:
    """Which source and recipe each output in a folder came from.

    An entry is written before its output, with the stamp of whatever was there. Writes are atomic, so the output is
    done exactly when its stamp has changed, however the batch was interrupted.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        outputs = read_document(self.path, JOURNAL_FORMAT, JOURNAL_VERSION).get("outputs") if self.path.exists() else {}
        listed = outputs.items() if isinstance(outputs, dict) else ()
        self.entries = {n: e for n, e in listed if isinstance(e, dict) and Path(n).name == n}

    def is_done(self, output: Path, job: str) -> bool:
        entry = self.entries.get(output.name, {})
        return entry.get("job") == job and _stamp(output) not in (None, entry.get("before"))

    def begin(self, source: Path, output: Path, job: str) -> None:
        self.entries[output.name] = {"source": _digest(str(source.resolve())), "job": job, "before": _stamp(output)}
        write_document(self.path, JOURNAL_FORMAT, JOURNAL_VERSION, {"outputs": self.entries})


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


def plan_outputs(sources: list[Path], folder: Path, suffix: str | None, journal: Journal) -> dict[Path, Path]:
    """No two share a name, even on a drive that ignores case, and none is an input. A source keeps its earlier name."""
    taken = {_folded(source.name) for source in sources if same_file(source.resolve().parent, folder)}
    owners = {_folded(name): entry.get("source") for name, entry in journal.entries.items()}
    plan = {}
    for source in sources:
        ending, identity = suffix or output_suffix(source), _digest(str(source.resolve()))
        stem = source.stem + "-restored" * same_file(source.resolve().parent, folder)
        names = (f"{stem}-{number}{ending}" if number > 1 else stem + ending for number in itertools.count(1))
        name = next(n for n in names if _folded(n) not in taken and owners.get(_folded(n), identity) == identity)
        taken.add(_folded(name))
        plan[source] = folder / name
    return plan


def run_batch(inputs: list[Path], folder: Path, recipe: Recipe, export: Export) -> Job[list[Outcome]]:
    sources, outcomes = gather(inputs)
    if not sources and not any(outcome.status == FAILED for outcome in outcomes):
        raise PhotoError(f"There are no photos in {', '.join(map(str, inputs))}.")
    descriptions = _descriptions(recipe, export)
    make_folder(folder)
    journal = Journal(folder)
    results = [s for s in sources if s not in inputs and s.name in journal.entries and same_file(s.parent, folder)]
    outcomes += [Outcome(source, None, SKIPPED, "The result of an earlier batch.") for source in results]
    for outcome in outcomes:
        yield Ended("Starting", 0, outcome)
    plan = plan_outputs([source for source in sources if source not in results], folder, export.suffix, journal)
    for index, (source, output) in enumerate(plan.items()):
        start, end = index / len(plan), (index + 1) / len(plan)
        yield Began("Reading", start, source)
        job, *earlier_jobs = (_digest(json.dumps([description, _stamp(source)])) for description in descriptions)
        if any(journal.is_done(output, done) for done in (job, *earlier_jobs)) and not export.overwrite:
            outcomes.append(Outcome(source, output, ALREADY_DONE, "Done by an earlier batch."))
        else:
            outcomes.append((yield from as_part(attempt(source, output, recipe, export, journal, job), start, end)))
        yield Ended("Saving", end, outcomes[-1])
    return outcomes


def attempt(
    source: Path, output: Path, recipe: Recipe, export: Export, journal: Journal | None = None, job: str = ""
) -> Job[Outcome]:
    """One file, whose failure is an outcome and not an error."""
    try:
        if journal is not None and (export.overwrite or not output.exists()):
            journal.begin(source, output, job)
        restored = yield from restore_file(source, output, recipe, export)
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


def _stamp(path: Path) -> list[int] | None:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
