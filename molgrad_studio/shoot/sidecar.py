"""A photo's edits, kept beside it or in the user's data folder. The format is in docs/formats.md."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from molgrad_studio import assets
from molgrad_studio.errors import KernelError, SettingsError, WriteError, reason
from molgrad_studio.photo.fingerprint import same_size
from molgrad_studio.photo.recipe import Recipe, parse_recipe, recipe_body
from molgrad_studio.shoot.journal import identity, stamp
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.documents import read_document, write_document
from molgrad_studio.storage.places import data_folder

SUFFIX, FORMAT, FORMAT_VERSION = ".molgrad", "molgrad-sidecar", 1
CHANGED = "The photo has changed since it was edited. Its settings were kept, and its blur is found again."
RESIZED = "The photo's size has changed since it was edited. Its settings were kept, but not what was drawn on it."


@dataclass(frozen=True, slots=True)
class Edits:
    recipe: Recipe = field(default_factory=Recipe)
    made_for: str = ""  # the photo's fingerprint; empty if nothing in the recipe depends on it

    def recipe_for(self, fingerprint: str) -> tuple[Recipe, str]:
        """For the photo as it is now, with a sentence if it has changed."""
        if self.made_for in ("", fingerprint):
            return self.recipe, ""
        if same_size(self.made_for, fingerprint):
            return replace(self.recipe, found=None), CHANGED
        return self.recipe.without_places(), RESIZED


def load_edits(photo: Path) -> Edits | None:
    """From the newer of its two places. None if it was never edited."""
    present = [(known[1], index, path) for index, path in enumerate(_places(photo)) if (known := stamp(path))]
    return _read(max(present)[2]) if present else None


def has_edits(photo: Path) -> bool:
    return any(map(stamp, _places(photo)))


def save_edits(photo: Path, edits: Edits, apart: bool = False) -> None:
    """In the data folder if asked to keep them `apart`, or if the photo's folder cannot take them."""
    beside, private = _places(photo)
    body = {"photo": edits.made_for, "recipe": recipe_body(edits.recipe)}
    if not apart and photo.parent != assets.resource("").absolute():
        with suppress(WriteError, SettingsError):
            if stamp(beside):
                _read(beside)  # one that is damaged, or from a newer version, is left as it is
            write_document(beside, FORMAT, FORMAT_VERSION, body)
            forget_edits(photo)
            return
    make_folder(private.parent)
    write_document(private, FORMAT, FORMAT_VERSION, body)


def forget_edits(photo: Path) -> None:
    """Those in the data folder."""
    with suppress(OSError):
        _places(photo)[1].unlink()


def _places(photo: Path) -> tuple[Path, Path]:
    return photo.with_name(photo.name + SUFFIX), data_folder() / "sidecars" / (identity(photo) + SUFFIX)


def _read(path: Path) -> Edits:
    body = read_document(path, FORMAT, FORMAT_VERSION)
    try:
        if not isinstance(body.get("photo", ""), str):
            raise SettingsError("Its photo's fingerprint is malformed.")
        return Edits(parse_recipe(body.get("recipe")), body.get("photo", ""))
    except (SettingsError, KernelError) as error:
        raise SettingsError(f"Cannot use the sidecar {path}: {reason(error)}.") from error
