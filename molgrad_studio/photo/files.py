"""Restoring one file into another."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from molgrad_studio.errors import KernelError, PhotoError, reason
from molgrad_studio.imaging.write import DEFAULT_QUALITY, check_destination, encode_photo
from molgrad_studio.photo.cost import WORTH_TELLING, estimate_cost, read_for_restoring
from molgrad_studio.photo.pipeline import Restored, restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.atomic import write_atomically
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part

Announce: TypeAlias = Callable[[bytes], object]  # is shown a file's content just before it is written


@dataclass(frozen=True, slots=True)
class Export:
    suffix: str | None = None  # in a batch; None keeps each photo's own format where that can be written
    quality: int = DEFAULT_QUALITY
    keep_location: bool = True
    overwrite: bool = False


def save_restored(
    restored: Restored, path: Path, export: Export, announce: Announce | None = None
) -> Job[tuple[str, ...]]:
    """Returns what the format could not keep."""
    yield Progress("Saving", 0.99)
    data, notes = encode_photo(path, restored.photo, export.quality, export.keep_location)
    check_destination(path, restored.photo.path, export.overwrite)
    if announce is not None:
        announce(data)
    write_atomically(path, data)
    return notes


def restore_file(
    source: Path, output: Path, recipe: Recipe, export: Export, announce: Announce | None = None
) -> Job[Restored]:
    check_destination(output, source, export.overwrite)
    yield Progress("Reading", 0)
    photo = read_for_restoring(source, recipe.settings)
    for note in photo.notes:
        yield Notice("Reading", 0, note)
    if photo.size[0] * photo.size[1] > WORTH_TELLING:
        yield Notice("Starting", 0, f"This will take {(yield from estimate_cost(photo.size, recipe.settings))}.")
    try:
        restored = yield from as_part(restore_photo(photo, recipe), 0, 0.99)
    except (PhotoError, KernelError) as error:
        raise type(error)(f"Cannot restore {source}: {reason(error)}.") from error
    del photo
    for note in (yield from save_restored(restored, output, export, announce)):
        yield Notice("Saving", 1, note)
    return restored
