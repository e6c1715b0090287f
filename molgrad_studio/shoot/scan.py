"""Scanning a shoot: a verdict on each photo, and which frames belong to one burst."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import torch

from molgrad_studio.errors import SubjectModelError
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.triage import Triage, triage
from molgrad_studio.imaging.colour.appearance import Appearance, curve_of
from molgrad_studio.imaging.limits import READING_BYTES
from molgrad_studio.imaging.metadata import exif
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import read_within
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot.results import key_of, load_value, store_value
from molgrad_studio.solver.solve import check_photo
from molgrad_studio.storage.inputs import file_version

BURST_SECONDS = 2.0  # between one frame and the next
NO_SUBJECT = "The subject models are missing, so each whole frame was judged. Run `molgrad models fetch` when online."


@dataclass(frozen=True, slots=True)
class Scanned:
    triage: Triage
    taken: float | None  # seconds since 1970
    camera: str
    saw_subject: bool = True  # False if the models for that are missing


@dataclass(frozen=True, slots=True)
class Burst:
    number: int
    frames: int
    sharpest: Path


def scan_photo(path: Path, device: str = "auto") -> Job[Scanned]:
    """A file that has not changed since it was last scanned is not read."""
    yield Progress("Scanning", 0)
    key = key_of("scan", ascii(str(path.absolute())), file_version(path)[:3])
    if known := load_value(key, Scanned):
        return known
    photo = read_within(path, READING_BYTES, with_pages=True)
    yield Progress("Scanning", 0.3)
    scanned = yield from on_device(partial(_scan, photo), device)
    if scanned.saw_subject:
        store_value(key, scanned)
    return scanned


def _scan(photo: Photo, device: torch.device) -> Job[Scanned]:
    check_photo(photo.pixels)
    hidden = None if photo.alpha is None or photo.alpha.min() > 0 else photo.alpha == 0
    picture, curve = Crop(Appearance.of(photo).levels.to_unit(photo.pixels), hidden, device), curve_of(photo)
    judge, when = Judge(load_judge(), picture, curve), (exif.capture_time(photo.exif), exif.camera_of(photo.exif))
    try:
        return Scanned((yield from triage(judge, Finder(picture, curve))), *when)
    except SubjectModelError:
        return Scanned((yield from triage(judge, None)), *when, saw_subject=False)


def find_bursts(scans: Mapping[Path, Scanned]) -> dict[Path, Burst]:
    """For each photo that one camera took within moments of another. A RAW and its JPEG are one frame."""
    timed = sorted((scan.camera, scan.taken, path) for path, scan in scans.items() if scan.taken is not None)
    groups: list[list[Path]] = []
    for index, (camera, taken, path) in enumerate(timed):
        if index == 0 or camera != timed[index - 1][0] or taken - timed[index - 1][1] > BURST_SECONDS:
            groups.append([])
        groups[-1].append(path)
    counted = [(paths, len({path.with_suffix("") for path in paths})) for paths in groups]
    bursts: dict[Path, Burst] = {}
    for number, (paths, frames) in enumerate((group for group in counted if group[1] > 1), 1):
        sharpest = max(paths, key=lambda path: scans[path].triage.sharpness)
        bursts |= dict.fromkeys(paths, Burst(number, frames, sharpest))
    return bursts
