"""One photo of a batch: what is to be done with it, and what came of that."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from molgrad_studio.errors import MolGradError, reason
from molgrad_studio.photo.edits import Edits
from molgrad_studio.runtime.jobs import Job, Notice, Progress, relay
from molgrad_studio.shoot.export import Export, Rendered, render_file
from molgrad_studio.shoot.journal import JournalEntry

T = TypeVar("T")
DONE, ALREADY_DONE, SKIPPED, FAILED = "done", "already done", "skipped", "failed"


@dataclass(frozen=True, slots=True)
class PhotoJob:
    source: Path
    output: Path
    edits: Edits
    export: Export
    entry: JournalEntry = field(default_factory=JournalEntry)  # what the journal is to note of it

    def render(self) -> Job[Rendered]:
        return render_file(self.source, self.output, self.edits, self.export)

    def done(self, rendered: Rendered) -> "Outcome":
        return Outcome(self.source, self.output, DONE, rendered.summary, rendered.report, rendered.losses)


@dataclass(frozen=True, slots=True)
class Outcome:
    source: Path
    output: Path | None
    status: str
    message: str
    report: dict[str, Any] = field(default_factory=dict)
    losses: tuple[str, ...] = ()  # what the source has and the output has not
    notices: tuple[str, ...] = ()


def attempt(source: Path, work: Callable[[], Job[T]], told: list[str]) -> Job[T | Outcome]:
    """Any work on one photo. A failure is an outcome, not an error. Notices name the photo, and join `told`."""

    def named(progress: Progress) -> Progress:
        if not isinstance(progress, Notice):
            return progress
        told.append(progress.text)
        return replace(progress, text=f"{source}: {progress.text}")

    try:
        result = yield from relay(work(), named)
    except MolGradError as error:
        message = str(error) if source.stem in str(error) else f"{source}: {error}"
    except Exception as error:  # a night's work must not end at one odd file
        logging.getLogger(__name__).exception("Restoring %s failed", source)
        message = f"Cannot restore {source}: {reason(error)}."
    else:
        return replace(result, notices=tuple(told)) if isinstance(result, Outcome) else result
    return Outcome(source, None, FAILED, message, notices=tuple(told))


def tally(outcomes: list[Outcome]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(o.status for o in outcomes).items()) + "."
