"""Where a picture's edits are kept. The format is in docs/formats.md.

A sidecar lies beside the photo, to travel with it. A copy in the data folder, named PLACE.PICTURE.molgrad, finds a
photo that has moved without it, and lets one place hold several pictures in turn, as a card slot does.
"""

import glob
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path

from molgrad_studio import assets
from molgrad_studio.errors import SettingsError, WriteError
from molgrad_studio.photo.edits import Edits, as_stored_in, for_storing, merged
from molgrad_studio.photo.identity import Identity, digest
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.shoot.journal import place_of
from molgrad_studio.storage.atomic import locked, make_folder
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.inputs import file_version
from molgrad_studio.storage.places import data_folder

SUFFIX, SIDECAR = ".molgrad", Format("molgrad-sidecar", 2, Edits)  # 2 holds the keys of recipe 4
DISPLACED = "Its edits were made for another picture of this name, so they were not used. They are kept."


def load_edits(photo: Path, identity: Identity) -> Edits | None:
    """The newest that were made for this picture: in this place, or else in any other. None if there are none."""
    for age, path in enumerate(chain(_sidecars_of(photo), _from_elsewhere(photo, identity))):
        edits = _read(path)
        if edits.belong_to(identity) and (edits.photo or age == 0):  # one that names no picture ends with the next
            return edits.for_picture(identity)
    return None


def displaced_edits(photo: Path) -> Edits | None:
    """The newest in this place, whichever picture they were made for, unless that was only looked at."""
    return next((edits for edits in map(_read, _sidecars_of(photo)) if edits.recipe != Recipe()), None)


def has_sidecar(photo: Path) -> bool:
    return bool(_sidecars_of(photo))


def save_edits(photo: Path, identity: Identity, before: Recipe, edits: Edits, apart: bool = False) -> Edits:
    """Returns what was stored, which also has whatever another window has changed since `before` was loaded.

    They are only in the data folder if asked to keep them `apart`, or if the photo's folder cannot take them.
    """
    make_folder(_folder())
    with locked(_folder() / "lock"):
        with suppress(SettingsError):  # which was told when the photo was opened
            if (stored := load_edits(photo, identity)) is not None:
                recipe = merged(before, edits.recipe, stored.recipe)
                edits = replace(edits, recipe=recipe, restored=edits.restored or stored.restored)
        edits = replace(edits, photo=identity.fingerprint)
        own = _folder() / f"{place_of(photo)}.{identity.key}{SUFFIX}"
        while not _may_replace(own):
            own = own.with_stem(own.stem + "+")
        _write(own, edits)
        if not apart and photo.parent != assets.resource("").absolute():
            with suppress(WriteError, SettingsError):
                _write_beside(photo, identity, edits)
    return edits


def _write_beside(photo: Path, identity: Identity, edits: Edits) -> None:
    """One that is damaged, or from a newer version, raises and is left as it is."""
    beside = _beside(photo)
    if file_version(beside) and not (earlier := _read(beside)).belong_to(identity):
        _write(_folder() / f"{place_of(photo)}.{digest(earlier.photo)}{SUFFIX}", earlier)
    _write(beside, edits)


def _may_replace(path: Path) -> bool:
    with suppress(SettingsError):
        return not file_version(path) or bool(_read(path))
    return False


def _sidecars_of(photo: Path) -> list[Path]:
    return _newest_first([_beside(photo), *_private(f"{place_of(photo)}*")])


def _from_elsewhere(photo: Path, identity: Identity) -> Iterator[Path]:
    """Those filed under this picture; then those that a renamed photo left behind, or release 0.2.0 filed by place."""
    yield from _newest_first(_private(f"*.{identity.key}*"))
    left_behind = [path for path in _matching(photo.parent, "*") if not file_version(path.with_suffix(""))]
    for path in _newest_first([*left_behind, *_private("?" * len(place_of(photo)))]):
        if _fingerprint_in(path, file_version(path)) == identity.fingerprint:
            yield path


@cache
def _fingerprint_in(path: Path, version: tuple[int, ...]) -> str:
    with suppress(SettingsError):
        return SIDECAR.read(path).photo
    return ""


def _newest_first(paths: list[Path]) -> list[Path]:
    """Of two with the same time, as a coarse clock gives, the longer name was written later."""
    return sorted(filter(file_version, paths), key=lambda path: (file_version(path)[:1], len(path.name)), reverse=True)


def _private(pattern: str) -> list[Path]:
    return _matching(_folder(), pattern)


def _matching(folder: Path, pattern: str) -> list[Path]:
    return [folder / name for name in glob.glob(pattern + SUFFIX, root_dir=folder)]  # noqa: PTH207 (Path's can raise)


def _folder() -> Path:
    return data_folder() / "sidecars"


def _beside(photo: Path) -> Path:
    return photo.with_name(photo.name + SUFFIX)


def _read(path: Path) -> Edits:
    edits = SIDECAR.read(path)
    return replace(edits, recipe=as_stored_in(path, edits.recipe))


def _write(path: Path, edits: Edits) -> None:
    SIDECAR.write(path, replace(edits, recipe=for_storing(edits.recipe)))
