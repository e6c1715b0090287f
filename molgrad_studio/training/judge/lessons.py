"""Lessons for the judge: a scene, a candidate blur, and how much that candidate truly helps at each place."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage, signal
from torch import Tensor

from molgrad_studio.estimation import shapes
from molgrad_studio.estimation.cepstral_score import cepstral_score
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge_network import CELL, Opinion
from molgrad_studio.estimation.judge_views import views_of, wiener
from molgrad_studio.estimation.kernel_step import centred, likeness, prune, resample
from molgrad_studio.estimation.shake import PATIENT, USUAL, estimate_shake
from molgrad_studio.imaging.transfer import LINEAR, SRGB
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tiling import with_periodic_margin
from molgrad_studio.psf import kernels
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.blurs import perturbed_kernel
from molgrad_studio.training.judge.scenes import LONGEST, Scene, random_blur, random_scene
from molgrad_studio.training.photos import StoredPhoto

SIDE = 128
SEARCHED_SIDE = 176  # of the scenes that the estimator itself is run on
CANDIDATES = 4  # of each scene in a batch
STEPS_PER_SEARCH, RECENT_SEARCHES = 8, 40  # a search costs more than a step, so each is used a few times
ERROR_FLOOR = 0.008**2  # an error below this is not seen
GAINS = (-2.5, 10.0)  # dB; how much worse than plainly harmful does not matter


@dataclass(frozen=True, slots=True)
class Lessons:
    """A batch. With x the estimate, y the photo and s the sharp scene, `errors` are the local means of
    (s − y)², (s − y)(x − y) and (x − y)², from which the error follows for any share of the change."""

    pictures: Tensor
    facts: Tensor
    errors: Tensor  # B x 3 x cells x cells

    def true_gain(self, share: Tensor | float = 1.0) -> Tensor:
        before, agreement, change = self.errors.unbind(1)
        after = (before - 2 * share * agreement + share**2 * change).clamp(min=0)
        return 10 * ((before + ERROR_FLOOR) / (after + ERROR_FLOOR)).log10()

    def loss(self, opinion: Opinion) -> Tensor:
        misjudged = F.smooth_l1_loss(opinion.gain, self.true_gain().clamp(*GAINS), beta=2.0)
        return misjudged - 0.5 * self.true_gain(opinion.share).mean()


class Syllabus:
    """Each lesson is a function of the seed and its number alone."""

    def __init__(self, photos: list[StoredPhoto], seed: int) -> None:
        self._photos, self._seed = photos, seed
        self._search = lru_cache(2 * RECENT_SEARCHES)(self._searched_scene)

    def batch(self, step: int, scenes: int, device: torch.device) -> Lessons:
        """A quarter of the scenes come with the estimator's own findings, right or wrong."""
        random = np.random.default_rng([self._seed, 0, step])
        lessons = []
        for index in range(scenes):
            if (step * scenes + index) % 4:
                scene = random_scene(self._photos, SIDE, random, 0.22)
                lessons += [lesson(scene, random_candidate(scene, random), random) for _ in range(CANDIDATES)]
            else:
                scene, found = self._search(step // STEPS_PER_SEARCH + int(random.integers(RECENT_SEARCHES)))
                lessons += _turned(scene, found, random)
        return Lessons(*(torch.stack(part).to(device) for part in zip(*lessons, strict=True)))

    def _searched_scene(self, number: int) -> tuple[Scene, list[Array]]:
        random = np.random.default_rng([self._seed, 1, number])
        scene = random_scene(self._photos, SEARCHED_SIDE, random, 0.35)
        crop = Crop(scene.observed)
        score, schedule = cepstral_score(crop), USUAL if random.random() < 0.8 else replace(PATIENT, alternations=5)
        shakes = [k for _, k in estimate_shake(crop.grey, crop.untrusted, int(random.choice([19, 27, 41])), schedule)]
        if random.random() < 0.6:
            shape = kernels.motion_kernel(*finish(shapes.search_motion(score, LONGEST)))
        else:
            shape = kernels.disk_kernel(*finish(shapes.search_disk(score, LONGEST)))
        return scene, [shakes[-1], shakes[-schedule.alternations], shape]


def _turned(scene: Scene, found: list[Array], random: np.random.Generator) -> Iterable[tuple[Tensor, ...]]:
    """Lessons from a crop of a larger scene, in one of its eight orientations."""
    flip, turns = random.choice([1, -1]), int(random.integers(4))

    def turn(array: Array) -> Array:
        return np.rot90(array[::flip], turns).copy()

    # Rolling keeps each picture periodic, and puts the kernels' origin where it was.
    shift = random.integers(SEARCHED_SIDE, size=2)
    sharp, clean, observed = (np.roll(turn(part), shift, (0, 1)) for part in (scene.sharp, scene.clean, scene.observed))
    scene = Scene(sharp, clean, observed, tuple(map(turn, scene.blurs)), scene.linear)
    for kernel in (*map(turn, found), random_candidate(scene, random)):
        pictures, facts, errors = lesson(scene, kernel, random)
        yield pictures[:, :SIDE, :SIDE], facts, errors[:, : SIDE // CELL, : SIDE // CELL]


def random_candidate(scene: Scene, random: np.random.Generator) -> Array:
    """Nearly right, of the wrong size, cut short, with false tails, a disc, or unrelated."""
    kind, truth = random.random(), scene.blurs[random.integers(len(scene.blurs))]
    if truth.size == 1:
        kind = 0.62 + 0.38 * kind
    if kind < 0.36:
        return _as_estimated(perturbed_kernel(truth, random.uniform(0, 1.2) ** 2, random), random)
    if kind < 0.5:
        return _as_estimated(resample(truth, np.exp(random.normal(0, 0.3))), random)
    if kind < 0.56:
        ramp = np.tensordot(random.standard_normal(2), np.indices(truth.shape), 1)
        return kernels.as_kernel(truth * (ramp >= np.quantile(ramp[truth > 0.1 * truth.max()], random.random() / 2)))
    if kind < 0.78:
        head = truth if random.random() < 0.7 else kernels.gaussian_kernel(random.uniform(0.5, 1.5))
        return _as_estimated(_with_tails(head, random), random)
    if kind < 0.88:
        return kernels.disk_kernel(1.5 * 7 ** random.random())
    return kernels.gaussian_kernel(random.uniform(0.6, 2)) if kind < 0.93 else random_blur(random)


def _with_tails(head: Array, random: np.random.Generator) -> Array:
    """The estimator's commonest mistake: the scene's own lines, as faint tails on a small kernel."""
    reach = LONGEST // 2 + max(head.shape) // 2
    kernel = np.pad(head, [(reach - side // 2,) * 2 for side in head.shape])
    for _ in range(random.integers(1, 4)):
        heading = random.integers(4) * np.pi / 2 if random.random() < 0.4 else random.uniform(0, 2 * np.pi)
        headings = heading + np.cumsum(random.normal(0, random.uniform(0, 0.15), 2 * random.integers(4, LONGEST // 2)))
        path = reach + np.cumsum([np.sin(headings), np.cos(headings)], 1) / 2
        tail = np.zeros_like(kernel)
        np.add.at(tail, tuple(np.rint(path).astype(int)), 1 / len(headings))
        kernel += random.uniform(0.03, 0.45) * ndimage.gaussian_filter(tail, random.uniform(0.5, 1.5))
    return kernels.as_kernel(kernel)


def _as_estimated(kernel: Array, random: np.random.Generator) -> Array:
    """Often speckled and pruned, lest the estimator's kernels be known by their look."""
    if random.random() < 0.4:
        return kernel
    return prune(kernel * np.exp(random.normal(0, random.uniform(0, 0.25), kernel.shape)), random.uniform(0, 0.05), 0)


def _aligned(kernel: Array, blurs: tuple[Array, ...]) -> Array:
    """Moved onto the true blur that it is most like. A shift cannot be seen, so it must not count as an error."""
    blur = max(blurs, key=lambda blur: likeness(kernel, blur)) if len(blurs) > 1 else blurs[0]
    overlap = ndimage.gaussian_filter(signal.fftconvolve(np.pad(blur, 3), kernel[::-1, ::-1]), 1.5).clip(0)
    shift = ndimage.center_of_mass((overlap / overlap.max()) ** 8) - np.floor_divide(overlap.shape, 2)
    if np.abs(shift).max() < 0.15:
        return kernel
    return ndimage.shift(np.pad(kernel, 2 + int(np.abs(shift).max())), shift, order=2, mode="grid-constant")


def lesson(scene: Scene, kernel: Array, random: np.random.Generator) -> tuple[Tensor, ...]:
    curve, kernel = SRGB if scene.linear == (random.random() < 0.8) else LINEAR, centred(kernel)
    sharp, clean, observed = (torch.from_numpy(picture) for picture in (scene.sharp, scene.clean, scene.observed))
    views = views_of(observed, kernel, curve)
    wanted, change = sharp - clean, wiener(clean, _aligned(kernel, scene.blurs), curve) - clean
    cells = F.avg_pool2d(torch.stack([wanted * wanted, wanted * change, change * change]), CELL)
    return views.pictures, views.facts, F.avg_pool2d(F.avg_pool2d(with_periodic_margin(cells, 1), 2, 1), 2, 1)
