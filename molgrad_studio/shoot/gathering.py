"""Which photos a batch or a shoot is made of, and where each one's result goes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.folders import RAW_SUFFIXES, list_files, looks_like_photo
from molgrad_studio.imaging.read import is_photo
from molgrad_studio.imaging.write import FORMATS
from molgrad_studio.shoot import sidecar


@dataclass(frozen=True, slots=True)
class Gathered:
    photos: dict[Path, Path] = field(default_factory=dict)  # each with its folder, relative to the one that was named
    others: list[Path] = field(default_factory=list)  # files that are not photos
    problems: dict[Path, str] = field(default_factory=dict)  # folders that could not be read


def gather(inputs: Iterable[Path], recursive: bool = False, apart_from: Path | None = None) -> Gathered:
    """Each photo once. A file named outright is always tried. The subfolder `apart_from` is not searched."""
    gathered, seen = Gathered(), set()
    avoided = apart_from and apart_from.resolve()
    for given in inputs:
        try:
            files = list_files(given, recursive) if given.is_dir() else [given]
        except PhotoError as error:
            gathered.problems[given] = str(error)
            continue
        has_avoided = avoided is not None and given.resolve() in avoided.parents
        for path in files:
            real = path.resolve()
            if real in seen or (path is not given and path.suffix == sidecar.SUFFIX):
                continue
            if path is given:
                gathered.photos[path] = Path()
            elif has_avoided and avoided in real.parents:
                continue
            elif looks_like_photo(path) or is_photo(path):
                gathered.photos[path] = path.parent.relative_to(given)
            else:
                gathered.others.append(path)
            seen.add(real)
    return gathered


def output_suffix(source: Path) -> str:
    """The source's own, if that format can be written; else one that loses nothing."""
    suffix = source.suffix.lower()
    return source.suffix if suffix in FORMATS else ".tif" if suffix in RAW_SUFFIXES else ".png"
