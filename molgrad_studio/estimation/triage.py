"""A quick verdict on a photo, from the judge's reader and the rough map of the subject. No blur is searched for."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.judge.blur_classes import SHARP_SPREAD
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.judge.zone import Zone
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.intent import Subject
from molgrad_studio.runtime.jobs import Job, Progress

POINTS_PER_DOUBLING = 20
LOWEST_WEIGHT = 0.6  # of the bottom row against the top one, since heads are above bodies


class Sharpness(Enum):
    SHARP, SOFT, SHAKEN, MOVED = "sharp", "soft", "shaken", "moved"


@dataclass(frozen=True, slots=True)
class Triage:
    verdict: Sharpness
    sharpness: int  # of the subject: 100 is as sharp as can be, and each doubling of its blur takes 20 off
    subject: tuple[float, float] = (0.5, 0.5)  # its most telling place, across and down, from 0 to 1


def triage(judge: Judge, finder: Finder | None) -> Job[Triage]:
    """Without a `finder`, the whole frame stands for the subject."""
    if finder is None:
        frame = Zone(judge, np.ones(judge.grid, np.float32))
        return Triage(_verdict(frame, frame.blur_map.is_likeliest_sharp, False), _points(frame))
    subject, seen = (yield from Subject.of(judge, finder)), (yield from finder.saliency())
    interest = ndimage.gaussian_filter(seen.attention * seen.foreground, 1, mode="constant")
    interest *= np.linspace(1, LOWEST_WEIGHT, len(interest))[:, None]
    down, across = (np.add(np.unravel_index(interest.argmax(), interest.shape), 0.5) / interest.shape).tolist()
    yield Progress("Scanning", 0.5)
    points = _points(subject.zone)
    yield Progress("Scanning", 0.8)
    return Triage(_verdict(subject.zone, subject.is_sharp, subject.moved_alone), points, (across, down))


def _verdict(zone: Zone, is_sharp: bool, moved_alone: bool) -> Sharpness:
    if is_sharp:
        return Sharpness.SHARP
    if moved_alone:
        return Sharpness.MOVED
    return Sharpness.SHAKEN if zone.blur_map.share_moved() > zone.blur_map.blurriness / 2 else Sharpness.SOFT


def _points(zone: Zone) -> int:
    return int(np.clip(round(100 - POINTS_PER_DOUBLING * np.log2(zone.blur_map.mean_spread() / SHARP_SPREAD)), 0, 100))
