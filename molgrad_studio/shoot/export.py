"""Restoring one file into another."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from molgrad_studio.errors import KernelError, PhotoError, SettingsError, reason
from molgrad_studio.imaging.colour.convert import for_export
from molgrad_studio.imaging.write import DEFAULT_QUALITY, check_destination, encode_photo
from molgrad_studio.photo.cost import FILE_BYTES, WORTH_TELLING, estimate_cost, read_for_restoring
from molgrad_studio.photo.fingerprint import fingerprint
from molgrad_studio.photo.pipeline import Restored, restore_photo
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.shoot.sidecar import Edits
from molgrad_studio.storage.atomic import write_atomically

NAME = "{name}"  # stands for the original's name, without its suffix
Announce: TypeAlias = Callable[[bytes], object]  # is shown a file's content just before it is written


@dataclass(frozen=True, slots=True)
class Export:
    suffix: str | None = None  # in a batch; None keeps each photo's own format where that can be written
    quality: int = DEFAULT_QUALITY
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
    notes: tuple[str, ...]  # what the format could not keep
    summary: str
    report: dict[str, object]


def save_restored(restored: Restored, path: Path, export: Export) -> Job[tuple[str, ...]]:
    """Returns what the format could not keep."""
    yield Progress("Saving", 0.99)
    check_destination(path, restored.photo.path, overwrite=True)
    rendered = _rendered(restored, path, export)
    write_result(rendered, path, restored.photo.path, export)
    return rendered.notes


def write_result(
    rendered: Rendered, path: Path, source: Path | None, export: Export, announce: Announce | None = None
) -> None:
    check_destination(path, source, export.overwrite)
    if announce is not None:
        announce(rendered.data)
    write_atomically(path, rendered.data)


def replacement_for(restored: Restored, path: Path, quality: int) -> Job[tuple[bytes, tuple[str, ...]]]:
    """New content for the photo's own file, and a sentence for each thing that the file would lose."""
    yield Progress("Saving", 0.99)
    data, notes = encode_photo(path, restored.photo, quality, keep_location=True)
    return data, (*restored.photo.notes, *notes)


def restore_file(source: Path, output: Path, edits: Edits, export: Export) -> Job[None]:
    check_destination(output, source, export.overwrite)
    write_result((yield from render_file(source, output, edits, export)), output, source, export)


def render_file(source: Path, output: Path, edits: Edits, export: Export) -> Job[Rendered]:
    """Nothing is written, so any process may do this, and do it again. `output` only names the format."""
    yield Progress("Reading", 0)
    photo = read_for_restoring(source, edits.recipe.settings, FILE_BYTES)
    recipe, change = edits.recipe_for(fingerprint(photo)) if edits.made_for else (edits.recipe, "")
    for note in filter(None, (*photo.notes, change)):
        yield Notice("Reading", 0, note)
    if photo.size[0] * photo.size[1] > WORTH_TELLING:
        cost = yield from estimate_cost(photo.size, recipe.settings, FILE_BYTES)
        yield Notice("Starting", 0, f"This will take {cost}.")
    try:
        restored = yield from as_part(restore_photo(photo, recipe, in_place=True), 0, 0.99)
    except (PhotoError, KernelError) as error:
        raise type(error)(f"Cannot restore {source}: {reason(error)}.") from error
    del photo
    yield Progress("Saving", 0.99)
    return _rendered(restored, output, export)


def _rendered(restored: Restored, path: Path, export: Export) -> Rendered:
    photo = for_export(restored.photo, export.depth, export.colour_space)
    data, notes = encode_photo(path, photo, export.quality, export.keep_location)
    return Rendered(data, notes, restored.summary(), restored.report())
