"""Replacing a photo by its result, for another program, in such a way that the original can be got back."""

import tempfile
import time
from contextlib import suppress
from pathlib import Path

from molgrad_studio.errors import MolGradError, WriteError, reason
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.shoot.export import identify
from molgrad_studio.shoot.sidecar import save_edits
from molgrad_studio.storage.atomic import make_folder, write_atomically
from molgrad_studio.storage.places import originals_folder


def replace_original(photo: Path, original: Identity, result: bytes) -> None:
    """The file is untouched unless a whole copy of it has been kept."""
    make_folder(originals_folder())
    try:
        folder = tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d %H.%M.%S "), dir=originals_folder())
        write_atomically(Path(folder, photo.name), photo.read_bytes())
    except (OSError, WriteError) as error:
        raise WriteError(
            f"{photo.name} was not replaced, since no copy of it could be kept: {reason(error)}."
        ) from error
    write_atomically(photo, result, even_if_spared=True)
    mark_as_result(photo, original)


def mark_as_result(path: Path, original: Identity) -> None:
    """So that its blur is not sought, and removed, a second time."""
    with suppress(MolGradError):  # the file is written, and the original's edits will not apply to it in any case
        if (result := identify(path)).key != original.key:
            save_edits(path, result, Recipe(), Edits(restored=True), apart=True)


def is_temporary(photo: Path) -> bool:
    return photo.resolve().is_relative_to(Path(tempfile.gettempdir()).resolve())
