"""The photos to train on. Reduced copies live on disk, so their number is not limited by memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from molgrad_studio.errors import PhotoError, TrainingError, reason
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.jobs import Job, Notice, Progress

LONG_SIDES = (1100, 650, 400)  # reducing a photo hides its own softness and noise
HELD_APART = 8  # one photo in this many


@dataclass(frozen=True, slots=True)
class StoredPhoto:
    source: Path
    copies: tuple[Path, ...]

    def crop(self, side: int, random: np.random.Generator) -> Array:
        pixels = np.load(self.copies[random.integers(len(self.copies))], mmap_mode="r")
        top, left = (random.integers(length - side + 1) for length in pixels.shape[:2])
        return np.array(pixels[top : top + side, left : left + side])


def store_photos(folder: Path, cache: Path, patch: int) -> Job[list[StoredPhoto]]:
    paths = [path for path in list_files(folder, recursive=True) if is_photo(path)]
    if not paths:
        raise TrainingError(f"There are no photos in {folder}.")
    stored = []
    for index, path in enumerate(paths):
        yield Progress("Reading the photos", index / len(paths))
        try:
            stored.append(store_photo(path, cache / f"{index}", patch))
        except PhotoError as error:
            problem = str(error)
            yield Notice("Reading the photos", index / len(paths), f"Skipped. {problem}")
    if not stored:
        raise TrainingError(f"None of the photos in {folder} can be used. {problem}")
    return stored


def hold_apart(photos: list[StoredPhoto]) -> tuple[list[StoredPhoto], list[StoredPhoto]]:
    """Split into photos for training and for validation."""
    if len(photos) < 2:
        raise TrainingError("Training needs at least two usable photos, so that one can be held apart to judge it.")
    return [photo for index, photo in enumerate(photos) if index % HELD_APART != 1], photos[1::HELD_APART]


def store_photo(path: Path, folder: Path, patch: int) -> StoredPhoto:
    image = Image.fromarray(quantise(read_photo(path).pixels)).convert("RGB")
    if min(image.size) < patch:
        raise PhotoError(f"{path} is {image.width} x {image.height}, smaller than a patch of {patch} pixels.")
    factors = {min(1, max(side / max(image.size), patch / min(image.size))) for side in LONG_SIDES}
    copies = []
    try:
        folder.mkdir(parents=True)
        for index, factor in enumerate(sorted(factors)):
            size = (round(image.width * factor), round(image.height * factor))
            copies.append(folder / f"{index}.npy")
            np.save(copies[-1], np.asarray(image.resize(size, Image.Resampling.LANCZOS)))
    except OSError as error:
        raise TrainingError(f"Cannot keep reduced copies of the photos in {folder.parent}: {reason(error)}.") from error
    return StoredPhoto(path, tuple(copies))
