"""Which photos a batch or a shoot is made of, and where each one's result goes."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from molgrad_studio.errors import reason
from molgrad_studio.imaging.folders import RAW_SUFFIXES, looks_like_photo
from molgrad_studio.imaging.formats.writable import FORMATS
from molgrad_studio.imaging.read import is_photo, is_raw
from molgrad_studio.shoot import ratings, sidecar


@dataclass(frozen=True, slots=True)
class Gathered:
    photos: dict[Path, Path] = field(default_factory=dict)  # each with its folder, relative to the one that was named
    others: dict[Path, str] = field(default_factory=dict)  # what was passed over, and why
    problems: dict[Path, str] = field(default_factory=dict)  # folders and files that could not be read


def gather(inputs: Iterable[Path], recursive: bool = False, apart_from: Path | None = None) -> Gathered:
    """Each photo once. A file named outright is always tried. The subfolder `apart_from` is not searched."""
    gathered, seen = Gathered(), set()
    avoided = os.path.realpath(apart_from) if apart_from else None
    for given in inputs:
        is_folder = os.path.isdir(given)  # noqa: PTH112 (pathlib raises if the name is too long)
        for path in _files_in(given, recursive, avoided, gathered) if is_folder else [given]:
            if (real := os.path.realpath(path)) in seen:
                continue
            seen.add(real)
            if not is_folder:
                gathered.photos[path] = Path()
            elif looks_like_photo(path) or is_photo(path):
                gathered.photos[path] = path.parent.relative_to(given)
            else:
                gathered.others[path] = "Not a photo."
    return gathered


def _files_in(folder: Path, recursive: bool, avoided: str | None, gathered: Gathered) -> Iterator[Path]:
    """Sorted, less sidecars and hidden files, such as the ._ twins that macOS leaves."""

    def note(error: OSError) -> None:
        gathered.problems[Path(error.filename)] = f"Cannot read {error.filename}: {reason(error)}."

    for parent, subfolders, names in os.walk(folder, onerror=note):
        wanted = (name for name in sorted(subfolders) if recursive and not name.startswith("."))
        subfolders[:] = [name for name in wanted if os.path.realpath(Path(parent, name)) != avoided]
        for link in filter(os.path.islink, (Path(parent, name) for name in subfolders)):
            gathered.others[link] = "A link to a folder, which is not followed."
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            try:
                is_sidecar = path.suffix.lower() in (sidecar.SUFFIX, ratings.SUFFIX)
                if not is_sidecar and (path.is_file() or (path.is_symlink() and looks_like_photo(path))):
                    yield path
            except OSError as error:
                note(error)


def output_suffix(source: Path, wanted: str | None = None) -> str:
    """The one that is `wanted`, but DNG only for a RAW. Else the source's own, or one that loses nothing."""
    if wanted and (wanted != ".dng" or is_raw(source)):
        return wanted
    suffix = source.suffix.lower()
    # AVIF is written only in 8 bits and with losses, so never unasked.
    return ".tif" if suffix in RAW_SUFFIXES else source.suffix if suffix in FORMATS and suffix != ".avif" else ".png"
