"""Gathering candidate kernels of every kind. None is believed before the judge has seen it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scipy import ndimage

from molgrad_studio.estimation import shapes
from molgrad_studio.estimation.blur_map import BlurMap
from molgrad_studio.estimation.cepstral_score import CHANCE_MATCH, CepstralScore
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.kernel_step import prune, recentre, resample
from molgrad_studio.estimation.shake import FROM_GUESS, FROM_REDUCED, PATIENT, USUAL, Schedule, estimate_shake
from molgrad_studio.estimation.trails import find_trails, merge_trails
from molgrad_studio.imaging.clipped import is_clipped
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernels import disk_kernel, motion_kernel
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.runtime.threads import side_by_side

STAGE = "Finding the blur"
SIZES = (19, 33, 59)  # too large a support breeds noise, so each size is tried
LONG_SIZES = (101, 171)
REDUCED_SIZE = 45  # a long shake is first sought in a picture so small that its support is this
SEARCH_SIDE, SIDES_PER_SIZE = 1100, 12  # the squares that are searched bound the time, whatever the photo's size
LEAST_MOVED, LEAST_LONGER = 0.4, 0.1  # shares of the picture
SIZE_PER_SPREAD = 6.0
LEAST_LONG_MATCH = 0.2
LEAST_GUESS_MATCH, LEAST_CLIPPED = 0.15, 0.002


@dataclass(frozen=True, slots=True)
class KernelFormed(Progress):
    kernel: Array


@dataclass(frozen=True, slots=True, eq=False)
class Candidate:
    kind: str  # shake, lights, motion, defocus or softness
    kernel: Array
    scale: float = 1.0  # of the picture that it was found in. The kernel itself is always at full size.


def has_support(candidate: Candidate, score: CepstralScore) -> bool:
    """A scene's own grain can pass for a movement, even with the judge. But it leaves no dips in the spectrum.

    A long shake needs more support: it can be fitted to anything, and the judge sees it only in a reduced picture.
    """
    is_long = candidate.kind == "shake" and max(candidate.kernel.shape) > SIZES[-1]
    least = LEAST_LONG_MATCH if is_long else CHANCE_MATCH
    return candidate.kind in ("defocus", "softness") or score.match(candidate.kernel) > least


def find_candidates(picture: Crop, score: CepstralScore, maps: Sequence[BlurMap]) -> Job[list[Candidate]]:
    """`maps` are the judge's, at one scale or two. A shake is sought only if one of them has seen a movement."""
    crop = picture.richest(SEARCH_SIDE)
    largest = largest_size(crop)
    disc = yield from as_part(shapes.search_disk(score, min(largest, 81)), 0.02, 0.02, STAGE)
    found = [Candidate("defocus", disk_kernel(*disc))]
    if max(seen.share_moved() for seen in maps) < LEAST_MOVED:
        return found
    streak = yield from as_part(shapes.search_motion(score, largest), 0.08, 0.08, STAGE)
    found += [Candidate("motion", motion_kernel(*streak)), *(yield from _from_lights(crop.pixels, score, largest))]
    # A support is worth trying if the blur may be too long for a smaller one. Beyond the middling supports
    # the judge knows only that it is long.
    sizes = [
        size
        for size, shorter in zip((*SIZES, *LONG_SIZES), (0, 0, SIZES[1], SIZES[2], SIZES[2]), strict=True)
        if max(seen.share_moved(shorter / SIZE_PER_SPREAD) for seen in maps) > LEAST_LONGER
    ]
    trials = [shake_in(crop, size) for size in sorted({min(size, largest) for size in sizes if size in SIZES})]
    guess = max(found, key=lambda candidate: score.match(candidate.kernel))
    size = min(largest, max(guess.kernel.shape) * 3 // 2 + 8)
    if guess.kind != "defocus" and score.match(guess.kernel) > LEAST_GUESS_MATCH:
        trials.append(shake_in(crop, size, FROM_GUESS, min(1.0, SIZES[-1] / size), guess.kernel))
    for size in sorted({min(size, largest_size(picture)) for size in sizes}):
        if size > SIZES[-1]:
            wide = picture.richest(SIDES_PER_SIZE * size)
            trials += [shake_in(wide, size, schedule, REDUCED_SIZE / size) for schedule in (USUAL, PATIENT)]
    return found + (yield from as_part(side_by_side(trials[::-1], picture.device), 0.15, 1))[::-1]


def shake_in(
    crop: Crop, size: int, schedule: Schedule = USUAL, scale: float = 1.0, start: Array | None = None
) -> Job[Candidate]:
    """A shake of at most `size` pixels, sought in a copy of the crop at `scale`."""
    small, side = crop.reduced(scale), round(size * scale) | 1
    guess = start if start is None or scale == 1 else resample(start, scale)
    kernel = yield from _watch(estimate_shake(small.grey, small.untrusted, side, schedule, guess))
    if schedule is PATIENT:
        kernel = recentre(prune(ndimage.gaussian_filter(kernel, 0.5), 0.02, 0.02), 1, side)
    return Candidate("shake", kernel if scale == 1 else resample(kernel, 1 / scale), scale)


def at_full_size(found: Candidate, picture: Crop) -> Job[Candidate]:
    size = min(largest_size(picture), max(found.kernel.shape) + 12)
    crop, kernel = picture.richest(max(SEARCH_SIDE, 6 * size)), recentre(found.kernel, 0, size)
    return shake_in(crop, size, FROM_REDUCED, 1.0, kernel)


def largest_size(crop: Crop) -> int:
    return max(5, min(LONG_SIZES[-1], int(min(crop.source.shape[:2]) / 3.4) | 1))


def _watch(trial: Iterator[tuple[float, Array]]) -> Job[Array]:
    for done, kernel in trial:
        yield KernelFormed(STAGE, done, kernel)
    return kernel


def _from_lights(pixels: Array, score: CepstralScore, largest: int) -> Job[list[Candidate]]:
    """Only where something is clipped. Elsewhere a bright line is more likely mortar or a wire, and fitting works."""
    trails = []
    if is_clipped(pixels).mean() <= LEAST_CLIPPED:
        return []
    for trail in find_trails(pixels, largest):
        yield Progress(STAGE, 0.12)
        trails.append((score.match(trail), trail))
    trails.sort(key=lambda pair: -pair[0])
    found = []
    for _, trail in trails[:3]:
        merged, count = merge_trails(trail, [other for _, other in trails[:16] if other is not trail])
        if count > 1:
            # Clipping and bloom thicken a trail; squaring thins it again.
            found.append(Candidate("lights", recentre(prune(merged**2, 0.02, 0.05), 1, largest)))
    return found
