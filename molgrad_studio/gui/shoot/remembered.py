"""The last shoot, so that it can be continued another day. The format is in docs/formats.md."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from molgrad_studio.errors import MolGradError
from molgrad_studio.storage.documents import read_document, write_document
from molgrad_studio.storage.places import data_folder

FORMAT, FORMAT_VERSION = "molgrad-shoot", 1


@dataclass(frozen=True, slots=True)
class RememberedShoot:
    photos: dict[Path, Path]  # each with its folder, relative to the one that was opened
    current: Path | None = None
    saved: dict[Path, Path] = field(default_factory=dict)  # the files of those not edited since they were saved


def remember_shoot(shoot: RememberedShoot) -> None:
    photos, saved = ({str(key): str(value) for key, value in paths.items()} for paths in (shoot.photos, shoot.saved))
    with suppress(MolGradError):  # only a convenience: the edits are in the sidecars
        write_document(
            _file(), FORMAT, FORMAT_VERSION, {"photos": photos, "current": str(shoot.current), "saved": saved}
        )


def last_shoot() -> RememberedShoot | None:
    with suppress(MolGradError, KeyError, TypeError, AttributeError):
        body = read_document(_file(), FORMAT, FORMAT_VERSION)
        photos, saved = ({Path(key): Path(value) for key, value in body[name].items()} for name in ("photos", "saved"))
        if photos and not any(within.anchor or ".." in within.parts for within in photos.values()):
            return RememberedShoot(photos, Path(body["current"]), saved)
    return None


def _file() -> Path:
    return data_folder() / "shoot.json"
