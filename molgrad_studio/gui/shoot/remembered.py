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


SHOOT = Format("molgrad-shoot", 2, ShootFile)


@dataclass(frozen=True, slots=True)
class RememberedShoot:
    photos: dict[Path, Path]  # each with its folder, relative to the one that was opened
    current: Path | None = None
    saved: dict[Path, Path] = field(default_factory=dict)  # the files of those not edited since they were saved
    doubtful: tuple[Path, ...] = ()  # those whose result is to be checked


def remember_shoot(shoot: RememberedShoot) -> None:
    photos, saved = ({str(key): str(value) for key, value in paths.items()} for paths in (shoot.photos, shoot.saved))
    with suppress(MolGradError):  # only a convenience: the edits are in the sidecars
        SHOOT.write(_file(), ShootFile(photos, str(shoot.current), saved, tuple(map(str, shoot.doubtful))))


def last_shoot() -> RememberedShoot | None:
    with suppress(MolGradError):
        stored = SHOOT.read(_file())
        photos, saved = ({Path(key): Path(value) for key, value in p.items()} for p in (stored.photos, stored.saved))
        if photos and not any(within.anchor or ".." in within.parts for within in photos.values()):
            return RememberedShoot(photos, Path(stored.current), saved, tuple(map(Path, stored.doubtful)))
    return None


def _file() -> Path:
    return data_folder() / "shoot.json"
