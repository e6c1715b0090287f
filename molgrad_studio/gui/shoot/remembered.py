"""The last shoot, so that it can be continued another day. The format is in docs/formats.md."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from molgrad_studio.errors import MolGradError
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.places import data_folder


@dataclass(frozen=True, slots=True)
class ShootFile:
    photos: dict[str, str]
    current: str
    saved: dict[str, str]
    doubtful: tuple[str, ...] = ()
    details: dict[str, str] = field(default_factory=dict)
    unchanged: tuple[str, ...] = ()


SHOOT = Format("molgrad-shoot", 2, ShootFile)


@dataclass(frozen=True, slots=True)
class RememberedShoot:
    photos: dict[Path, Path]  # each with its folder, relative to the one that was opened
    current: Path | None = None
    saved: dict[Path, Path] = field(default_factory=dict)  # the files of those not edited since they were saved
    doubtful: tuple[Path, ...] = ()  # those whose result is to be checked
    details: dict[Path, str] = field(default_factory=dict)  # what was said as each was saved
    unchanged: tuple[Path, ...] = ()  # those that were saved without being deblurred


def remember_shoot(shoot: RememberedShoot) -> None:
    photos, saved = ({str(key): str(value) for key, value in paths.items()} for paths in (shoot.photos, shoot.saved))
    doubtful, unchanged = (tuple(map(str, paths)) for paths in (shoot.doubtful, shoot.unchanged))
    details = {str(path): text for path, text in shoot.details.items()}
    with suppress(MolGradError):  # only a convenience: the edits are in the sidecars
        SHOOT.write(_file(), ShootFile(photos, str(shoot.current), saved, doubtful, details, unchanged))


def last_shoot() -> RememberedShoot | None:
    with suppress(MolGradError):
        stored = SHOOT.read(_file())
        photos, saved = ({Path(key): Path(value) for key, value in p.items()} for p in (stored.photos, stored.saved))
        if photos and not any(within.anchor or ".." in within.parts for within in photos.values()):
            doubtful, unchanged = (tuple(map(Path, paths)) for paths in (stored.doubtful, stored.unchanged))
            details = {Path(path): text for path, text in stored.details.items()}
            return RememberedShoot(photos, Path(stored.current), saved, doubtful, details, unchanged)
    return None


def _file() -> Path:
    return data_folder() / "shoot.json"
