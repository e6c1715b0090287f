"""Restoring one file into another."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from molgrad_studio.errors import KernelError, PhotoError, SettingsError, reason
from molgrad_studio.imaging.colour.convert import COLOUR_SPACES, DEPTHS, for_export
from molgrad_studio.imaging.formats.writable import FORMATS
from molgrad_studio.imaging.metadata.exif import capture_time
from molgrad_studio.imaging.metadata.marks import Marks, with_marks
from molgrad_studio.imaging.resizing import within
from molgrad_studio.imaging.write import check_destination, check_holds, encode_photo
from molgrad_studio.photo.cost import FILE_BYTES, WORTH_TELLING, estimate_cost, read_for_restoring
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.pipeline import Restored
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part, in_turn
from molgrad_studio.shoot.ratings import read_marks
from molgrad_studio.shoot.results import Results
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.atomic import write_atomically

NAME = "{name}"  # stands for the original's name, without its suffix


@dataclass(frozen=True, slots=True)
class Export:
    suffix: str | None = None  # in a batch; None keeps each photo's own format where that can be written
    quality: int | None = None  # None loses no more than the format must
    keep_location: bool = True
    overwrite: bool = False
    depth: int | None = None  # bits a channel; None keeps the photo's own
    colour_space: str | None = None
    naming: str = NAME  # in a batch
    long_side: int | None = None  # pixels at the most
    capture_date: bool = False  # whether the file's date is to be the time at which the photo was taken

    def __post_init__(self) -> None:
        rest = self.naming.replace(NAME, "")
        if NAME not in self.naming or self.naming.startswith(".") or re.search(r'[{}/\\:*?"<>|\x00-\x1f]', rest):
            raise SettingsError(f"The naming must hold {NAME}, and only what a file's name may, not {self.naming!r}.")
        for name, allowed in (("suffix", FORMATS), ("depth", DEPTHS), ("colour_space", COLOUR_SPACES)):
            if getattr(self, name) not in (None, *allowed):
                raise SettingsError(f"The {name.replace('_', ' ')} cannot be {getattr(self, name)!r}.")
        if self.long_side is not None and self.long_side < 1:
            raise SettingsError("The long side must be at least 1 pixel.")
        self.check_suits(self.suffix or "")

    def check_suits(self, suffix: str) -> None:
        if suffix.lower() == ".dng" and (self.long_side or self.colour_space or self.depth == 8):
            raise SettingsError("A DNG keeps the camera's own size, depth and colours. Leave those to its developer.")


@dataclass(frozen=True, slots=True)
class Rendered:
    """A restored photo as the content of a file."""

    data: bytes
    losses: tuple[str, ...]  # what reading the source and writing this format could not keep
    summary: str
    report: dict[str, object]
    found: StoredEstimate | None = None
    date: float | None = None  # for the file

    def write(self, path: Path) -> None:
        write_atomically(path, self.data)
        if self.date is not None:
            with suppress(OSError, OverflowError):  # a drive that keeps no dates, or none so old
                os.utime(path, (self.date, self.date))


def identify(source: Path) -> Identity:
    return Identity.of(read_for_restoring(source, Settings(), FILE_BYTES, with_pages=True))


def restore_file(source: Path, output: Path, edits: Edits, export: Export) -> Job[Rendered]:
    check_destination(output, source, export.overwrite)
    rendered = yield from render_file(source, output, edits, export)
    check_destination(output, source, export.overwrite)  # again, since that took minutes
    rendered.write(output)
    return rendered


def render_file(source: Path, output: Path, edits: Edits, export: Export) -> Job[Rendered]:
    """Nothing is written, so any process may do this, and do it again. `output` only names the format."""
    yield Progress("Reading", 0)
    export.check_suits(output.suffix)
    photo, recipe = read_for_restoring(source, edits.recipe.settings, FILE_BYTES, with_pages=True), edits.recipe
    identity = Identity.of(photo)
    if edits.photo and edits.photo != identity.fingerprint:
        raise PhotoError(f"Cannot restore {source}: another program changed it meanwhile. Try again.")
    if export.long_side is None:
        check_holds(output, photo)
    pages = [Results(photo, identity), *(Results(page, Identity.of(page)) for page in photo.pages)]
    if photo.size[0] * photo.size[1] > WORTH_TELLING and not pages[0].has_solve(recipe):
        cost = yield from estimate_cost(photo.size, recipe.settings, FILE_BYTES)
        yield Notice("Starting", 0, f"This will take {cost}.")
    try:
        first, *others = yield from as_part(in_turn([page.restore(recipe, in_place=True) for page in pages]), 0, 0.99)
    except (PhotoError, KernelError) as error:
        raise type(error)(f"Cannot restore {source}: {reason(error)}.") from error
    pages[0].keep_view(first)
    del photo, identity, pages
    restored = replace(first, photo=replace(first.photo, pages=tuple(other.photo for other in others)))
    return (yield from render(restored, output, export))


def render(restored: Restored, output: Path, export: Export) -> Job[Rendered]:
    yield Progress("Saving", 0.99)
    photo, estimate = restored.photo, restored.analysis.estimate
    if photo.path is not None and photo.path != output:  # a photo that is replaced keeps its sidecar
        marks, problems = marks_of(photo.path)
        photo = with_marks(replace(photo, notes=(*photo.notes, *problems)), marks)
    if output.suffix.lower() != ".dng":
        photo = for_export(within(photo, export.long_side), export.depth, export.colour_space)
    data, notes = encode_photo(output, photo, export.quality, export.keep_location)
    found = StoredEstimate.of(estimate) if estimate and estimate.complete else None
    date = capture_time(photo.exif) if export.capture_date else None
    if export.capture_date and date is None:
        notes = (*notes, "It does not say when it was taken, so its file has today's date.")
    return Rendered(data, (*photo.notes, *notes), restored.summary(), restored.report(), found, date)


def marks_of(source: Path) -> tuple[Marks, list[str]]:
    """Those of its XMP sidecars, or a sentence on why they are left out."""
    try:
        return read_marks(source), []
    except PhotoError as error:
        return Marks(), [str(error)]
