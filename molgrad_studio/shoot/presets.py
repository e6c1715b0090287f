"""Named ways to export, which the window and the command line share. The format is in docs/formats.md."""

from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

from molgrad_studio.errors import SettingsError
from molgrad_studio.shoot.export import NAME, Export
from molgrad_studio.storage.atomic import locked, make_folder
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.inputs import file_version
from molgrad_studio.storage.places import data_folder


@dataclass(frozen=True, slots=True)
class Preset:
    suffix: str | None = None
    quality: int | None = None
    depth: int | None = None
    colour_space: str | None = None
    naming: str = NAME
    long_side: int | None = None
    capture_date: bool = False
    keep_location: bool = True

    def __post_init__(self) -> None:
        self.applied_to(Export())

    @classmethod
    def of(cls, export: Export) -> "Preset":
        return cls(**{entry.name: getattr(export, entry.name) for entry in fields(cls)})

    def applied_to(self, export: Export) -> Export:
        """A preset can take the location out, but never put it back in."""
        choices = asdict(self)
        choices["keep_location"] &= export.keep_location
        return replace(export, **choices)


@dataclass(frozen=True, slots=True)
class PresetsFile:
    presets: dict[str, Preset]


PRESETS = Format("molgrad-presets", 1, PresetsFile)
BUILT_IN = {
    "Web": Preset(".jpg", 88, colour_space="srgb", long_side=2048, keep_location=False),
    "Print": Preset(".tif", depth=16),
    "Raw developer": Preset(".dng"),
}


def all_presets() -> dict[str, Preset]:
    return BUILT_IN | own_presets()


def own_presets() -> dict[str, Preset]:
    return PRESETS.read(_file()).presets if file_version(_file()) else {}


def find_preset(name: str) -> Preset:
    presets = all_presets()
    for known, preset in reversed(presets.items()):
        if known.casefold() == name.strip().casefold():
            return preset
    raise SettingsError(f"There is no preset named {name!r}. There are: {', '.join(presets)}.")


def save_preset(name: str, preset: Preset | None) -> None:
    """None deletes it."""
    if not (name := name.strip()):
        raise SettingsError("A preset needs a name.")
    make_folder(data_folder())
    with locked(_file().with_suffix(".lock")):
        others = {known: other for known, other in own_presets().items() if known.casefold() != name.casefold()}
        PRESETS.write(_file(), PresetsFile(others | ({name: preset} if preset else {})))


def _file() -> Path:
    return data_folder() / "presets.json"
