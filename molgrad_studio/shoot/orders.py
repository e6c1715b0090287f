"""One photo of a batch: what is to be done with it, and what came of that."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from molgrad_studio.errors import MolGradError, reason
from molgrad_studio.imaging.write import check_destination
from molgrad_studio.runtime.jobs import Job, Notice
from molgrad_studio.shoot.export import Announce, Export, Rendered, render_file, write_result
from molgrad_studio.shoot.sidecar import Edits

DONE, ALREADY_DONE, SKIPPED, FAILED = "done", "already done", "skipped", "failed"


@dataclass(frozen=True, slots=True)
class Order:
    source: Path
    output: Path
    edits: Edits
    export: Export

    def render(self) -> Job[Rendered]:
        return render_file(self.source, self.output, self.edits, self.export)


@dataclass(frozen=True, slots=True)
class Outcome:
    source: Path
    output: Path | None
    status: str
    message: str
    report: dict[str, Any] = field(default_factory=dict)


def attempt(order: Order, announce: Announce | None = None, rendering: Job[Rendered] | None = None) -> Job[Outcome]:
    """Its failure is an outcome, and not an error. `rendering` fetches the result, if another process has made it."""
    source, output = order.source, order.output
    try:
        check_destination(output, source, order.export.overwrite)
        rendered = yield from rendering or order.render()
        write_result(rendered, output, source, order.export, announce)
    except MolGradError as error:
        return Outcome(source, None, FAILED, str(error))
    except Exception as error:  # a night's work must not end at one odd file
        logging.getLogger(__name__).exception("Restoring %s failed", source)
        return Outcome(source, None, FAILED, f"Cannot restore {source}: {reason(error)}.")
    for note in rendered.notes:
        yield Notice("Saving", 1, note)
    return Outcome(source, output, DONE, rendered.summary, rendered.report)


def tally(outcomes: list[Outcome]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(o.status for o in outcomes).items()) + "."
