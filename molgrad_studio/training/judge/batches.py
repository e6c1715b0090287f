"""Batches of scenes and candidates for the judge. Each is a function of the seed and its number alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.camera.multiscale import Schedule
from molgrad_studio.estimation.camera.refine import restore_batch
from molgrad_studio.estimation.camera.tidying import recentre
from molgrad_studio.estimation.judge.blur_classes import Moments
from molgrad_studio.estimation.judge.network import CELL
from molgrad_studio.estimation.judge.views import moved_otf
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.data.feed import turned
from molgrad_studio.training.data.photos import StoredPhoto
from molgrad_studio.training.judge.candidates import random_candidate, searched_streak
from molgrad_studio.training.judge.fitting import fit_shakes, pruned
from molgrad_studio.training.judge.scenes import Scene, random_scene

SIDE, CANVAS = 256, 95  # of a scene, and of every kernel
MADE_UP = 3  # candidates for each scene; a streak and two shakes are also fitted to it
RESTORED = [0, MADE_UP + 1]  # the candidates that are also shown through a real restoration
FITTED_SIZES = (19, 33, 45)


class SceneBatch(NamedTuple):
    """Each has a first axis for the batch. See `Scene`."""

    sharp: Tensor
    clean: Tensor
    observed: Tensor
    covers: Tensor  # 2 x cells x cells: the shares of the back and the front
    blurs: Tensor  # 2 x `CANVAS` x `CANVAS`
    candidates: Tensor
    restored: Tensor  # with the `RESTORED` candidates
    moved: Tensor  # 2 booleans

    @classmethod
    def of(cls, scene: Scene, candidates: list[Array]) -> "SceneBatch":
        """A batch of one."""
        cover = F.avg_pool2d(torch.from_numpy(scene.cover).float()[None], CELL)
        parts = (
            *(torch.from_numpy(picture).half() for picture in (scene.sharp, scene.clean, scene.observed)),
            torch.cat([1 - cover, cover]),
            _on_canvases([blur.kernel for blur in scene.blurs]),
            _on_canvases(candidates),
            torch.empty(0, *scene.sharp.shape),
            torch.tensor([blur.moved for blur in scene.blurs]),
        )
        return cls(*(part[None] for part in parts))

    def in_orientation(self, orientation: int) -> "SceneBatch":
        return self._replace(**{name: turned(getattr(self, name), orientation) for name in self._fields[:-1]})


@dataclass(frozen=True, slots=True)
class SceneSampler:
    photos: list[StoredPhoto]
    seed: int
    scenes: int  # in a batch
    device: torch.device

    def make(self, number: int) -> SceneBatch:
        random, made = np.random.default_rng([self.seed, 0, number]), []
        for _ in range(self.scenes):
            scene = random_scene(self.photos, SIDE, random)
            candidates = [random_candidate(scene.blurs, random) for _ in range(MADE_UP)]
            made.append(SceneBatch.of(scene, [*candidates, searched_streak(scene.observed)]))
        return SceneBatch(*(torch.cat(parts) for parts in zip(*made, strict=True)))

    def with_fitted(self, batches: list[SceneBatch], first: int) -> list[SceneBatch]:
        """On the device, with what the estimator finds in each scene: as it is, and without its fainter parts."""
        random = np.random.default_rng([self.seed, 1, first])
        whole = SceneBatch(
            *(torch.cat([part.to(self.device) for part in parts]) for parts in zip(*batches, strict=True))
        )
        schedule = Schedule(strongest=random.uniform(0.08, 0.5))
        found = fit_shakes(whole.observed.float(), int(random.choice(FITTED_SIZES)), schedule)
        floors = torch.from_numpy(random.uniform(0.08, 0.3, (len(found), 1, 1)).astype(np.float32)).to(self.device)
        fitted = F.pad(torch.stack([found, pruned(found, floors)], 1), [(CANVAS - found.shape[-1]) // 2] * 4)
        candidates = torch.cat([whole.candidates, fitted], 1)
        whole = whole._replace(candidates=candidates, restored=_restored(whole.observed, candidates, random))
        return [SceneBatch(*parts) for parts in zip(*(part.split(self.scenes) for part in whole), strict=True)]


def _restored(scenes: Tensor, candidates: Tensor, random: np.random.Generator) -> Tensor:
    restored = []
    for scene, kernels in zip(scenes.float(), candidates[:, RESTORED], strict=True):
        otfs = moved_otf(kernels, (SIDE, SIDE), -Moments.of(kernels).centre)
        with torch.no_grad():
            restoring = restore_batch(scene.expand(len(kernels), -1, -1), otfs, random.uniform(0.008, 0.016))
            restored.append(finish(restoring).clamp(0, 1).half())
    return torch.stack(restored)


def _on_canvases(kernels: list[Array]) -> Tensor:
    cut = (recentre(kernel, largest=CANVAS) for kernel in kernels)
    return torch.from_numpy(
        np.stack([np.pad(k, [((CANVAS - side) // 2,) * 2 for side in k.shape]) for k in cut])
    ).float()
