"""Restoring one file into another."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from molgrad_studio.errors import KernelError, PhotoError, SettingsError, reason
from molgrad_studio.imaging.colour.convert import for_export
from molgrad_studio.imaging.write import check_destination, encode_photo
from molgrad_studio.photo.cost import FILE_BYTES, WORTH_TELLING, estimate_cost, read_for_restoring
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity, fingerprint
from molgrad_studio.photo.pipeline import Restored, restore_photo
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part, in_turn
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

    def __post_init__(self) -> None:
        rest = self.naming.replace(NAME, "")
        if NAME not in self.naming or self.naming.startswith(".") or re.search(r'[{}/\\:*?"<>|\x00-\x1f]', rest):
            raise SettingsError(f"The naming must hold {NAME}, and only what a file's name may, not {self.naming!r}.")


@dataclass(frozen=True, slots=True)
class Rendered:
    """A restored photo as the content of a file."""

    data: bytes
    losses: tuple[str, ...]  # what reading the source and writing this format could not keep
    summary: str
    report: dict[str, object]


def identify(source: Path) -> Identity:
    return Identity.of(read_for_restoring(source, Settings(), FILE_BYTES, with_pages=True))


def restore_file(source: Path, output: Path, edits: Edits, export: Export) -> Job[Rendered]:
    check_destination(output, source, export.overwrite)
    rendered = yield from render_file(source, output, edits, export)
    check_destination(output, source, export.overwrite)  # again, since that took minutes
    write_atomically(output, rendered.data)
    return rendered


def render_file(source: Path, output: Path, edits: Edits, export: Export) -> Job[Rendered]:
    """Nothing is written, so any process may do this, and do it again. `output` only names the format."""
    yield Progress("Reading", 0)
    photo = read_for_restoring(source, edits.recipe.settings, FILE_BYTES, with_pages=True)
    if edits.photo and edits.photo != fingerprint(photo.pixels):
        raise PhotoError(f"Cannot restore {source}: another program changed it meanwhile. Try again.")
    if photo.size[0] * photo.size[1] > WORTH_TELLING:
        cost = yield from estimate_cost(photo.size, edits.recipe.settings, FILE_BYTES)
        yield Notice("Starting", 0, f"This will take {cost}.")
    try:
        pages = in_turn([restore_photo(page, edits.recipe, in_place=True) for page in (photo, *photo.pages)])
        first, *others = yield from as_part(pages, 0, 0.99)
    except (PhotoError, KernelError) as error:
        raise type(error)(f"Cannot restore {source}: {reason(error)}.") from error
    del photo
    restored = replace(first, photo=replace(first.photo, pages=tuple(other.photo for other in others)))
    return (yield from render(restored, output, export))


def render(restored: Restored, output: Path, export: Export) -> Job[Rendered]:
    yield Progress("Saving", 0.99)
    photo = for_export(restored.photo, export.depth, export.colour_space)
    data, notes = encode_photo(output, photo, export.quality, export.keep_location)
    return Rendered(data, (*photo.notes, *notes), restored.summary(), restored.report())
