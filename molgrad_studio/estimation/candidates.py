"""Gathering candidate kernels of every kind, each with its match to the photo."""

from collections.abc import Iterator
from dataclasses import dataclass

from scipy import ndimage

from molgrad_studio.estimation import shapes
from molgrad_studio.estimation.cepstral_score import CepstralScore
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.kernel_step import likeness, prune, recentre
from molgrad_studio.estimation.shake import FROM_GUESS, PATIENT, estimate_shake
from molgrad_studio.estimation.trails import find_trails, merge_trails
from molgrad_studio.imaging.clipped import is_clipped
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernels import disk_kernel, motion_kernel
from molgrad_studio.runtime.jobs import Job, Progress, as_part

STAGE = "Finding the blur"
SIZES = (19, 33, 59, 123)  # too large a support breeds noise, so each size is tried
PATIENT_SIZE = 85
# Added to a match. Few free numbers match less by chance. A clipped trail shows the kernel itself, where fitting fails.
MOTION_BONUS, DISK_BONUS, CLIPPED_TRAIL_BONUS, TRAIL_BONUS = 0.03, 0.1, 0.08, -0.12
AGREEMENT_BONUS = 0.15  # for a kernel that independent trials also found


@dataclass(frozen=True, slots=True)
class KernelFormed(Progress):
    kernel: Array


@dataclass(frozen=True, slots=True, eq=False)
class Candidate:
    kind: str
    kernel: Array
    match: float
    bonus: float = 0.0

    @property
    def merit(self) -> float:
        return self.match + self.bonus


def find_candidates(crop: Crop, score: CepstralScore) -> Job[list[Candidate]]:
    pixels, grey, untrusted = crop.pixels, crop.grey, crop.untrusted
    largest = _largest(pixels)
    found = []
    disk = yield from as_part(shapes.search_disk(score, min(largest, 81)), 0.02, 0.02, STAGE)
    found.append(Candidate("defocus", kernel := disk_kernel(*disk), score.match(kernel), DISK_BONUS))
    motion = yield from as_part(shapes.search_motion(score, largest), 0.08, 0.08, STAGE)
    found.append(Candidate("motion", streak := motion_kernel(*motion), score.match(streak), MOTION_BONUS))
    found += yield from _from_lights(pixels, score, largest)
    sizes = sorted({min(size, largest) for size in SIZES})
    trials = [estimate_shake(grey, untrusted, size) for size in sizes]
    guess = max(found, key=lambda candidate: candidate.match)
    if guess.kind != "defocus" and guess.match > 0.15:
        trials.append(
            estimate_shake(
                grey, untrusted, min(largest, max(guess.kernel.shape) * 3 // 2 + 8), FROM_GUESS, guess.kernel
            )
        )
    kernels = []
    for index, trial in enumerate(trials):
        start, end = (0.15 + 0.85 * n / len(trials) for n in (index, index + 1))
        kernels.append((yield from as_part(_watch(trial), start, end)))
    for kernel in kernels:
        agreement = max((likeness(kernel, other) for other in kernels if other is not kernel), default=0.5)
        found.append(Candidate("shake", kernel, score.match(kernel), AGREEMENT_BONUS * (2 * agreement - 1.7)))
    return found


def find_patiently(crop: Crop, score: CepstralScore) -> Job[Candidate]:
    """A slower trial, for a photo that is plainly blurred but matched nothing well."""
    pixels, grey, untrusted = crop.pixels, crop.grey, crop.untrusted
    largest = min(PATIENT_SIZE, _largest(pixels))
    kernel = yield from _watch(estimate_shake(grey, untrusted, largest, PATIENT))
    kernel = recentre(prune(ndimage.gaussian_filter(kernel, 0.7), 0.04, 0.03), 1, largest)
    return Candidate("shake", kernel, score.match(kernel))


def _largest(pixels: Array) -> int:
    return max(5, min(SIZES[-1], int(min(pixels.shape[:2]) / 3.4) | 1))


def _watch(trial: Iterator[tuple[float, Array]]) -> Job[Array]:
    for done, kernel in trial:
        yield KernelFormed(STAGE, done, kernel)
    return kernel


def _from_lights(pixels: Array, score: CepstralScore, largest: int) -> Job[list[Candidate]]:
    trails = []
    for trail in find_trails(pixels, largest):
        yield Progress(STAGE, 0.12)
        trails.append((score.match(trail), trail))
    trails.sort(key=lambda pair: -pair[0])
    found = []
    bonus = CLIPPED_TRAIL_BONUS if is_clipped(pixels).mean() > 0.002 else TRAIL_BONUS
    for _, trail in trails[:3]:
        merged, count = merge_trails(trail, [other for _, other in trails[:16] if other is not trail])
        if count > 1:
            # Clipping and bloom thicken a trail; squaring thins it again.
            kernel = recentre(prune(merged**2, 0.02, 0.05), 1, largest)
            found.append(Candidate("lights", kernel, score.match(kernel), bonus))
    return found
