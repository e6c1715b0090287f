"""Batches of scenes and candidates for the judge. Each is a function of the seed and its number alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.judge_network import CELL
from molgrad_studio.estimation.kernel_step import recentre
from molgrad_studio.estimation.shake import PATIENT, USUAL
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.training.data.feed import turned
from molgrad_studio.training.data.photos import StoredPhoto
from molgrad_studio.training.judge.candidates import random_candidate, searched_streak
from molgrad_studio.training.judge.fitting import fit_shakes, pruned
from molgrad_studio.training.judge.scenes import Scene, random_scene

SIDE, CANVAS = 256, 95  # of a scene, and of every kernel
MADE_UP = 3  # candidates for each scene; a streak and two shakes are also fitted to it
FITTED_SIZES = (19, 33, 45)


class SceneBatch(NamedTuple):
    """Each has a first axis for the batch. See `Scene`."""

    sharp: Tensor
    clean: Tensor
    observed: Tensor
    covers: Tensor  # 2 x cells x cells: the shares of the back and the front
    blurs: Tensor  # 2 x `CANVAS` x `CANVAS`
    candidates: Tensor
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
            made.append(SceneBatch.of(scene, [*candidates, searched_streak(scene.observed, random)]))
        return SceneBatch(*(torch.cat(parts) for parts in zip(*made, strict=True)))

    def with_fitted(self, batches: list[SceneBatch], first: int) -> list[SceneBatch]:
        """On the device, with what the estimator finds in each scene: as it is, and without its fainter parts."""
        random = np.random.default_rng([self.seed, 1, first])
        whole = SceneBatch(
            *(torch.cat([part.to(self.device) for part in parts]) for parts in zip(*batches, strict=True))
        )
        schedule = USUAL if random.random() < 0.85 else replace(PATIENT, alternations=8, floor=0.02)
        found = fit_shakes(whole.observed.float(), int(random.choice(FITTED_SIZES)), schedule)
        floors = torch.from_numpy(random.uniform(0.08, 0.3, (len(found), 1, 1)).astype(np.float32)).to(self.device)
        fitted = F.pad(torch.stack([found, pruned(found, floors)], 1), [(CANVAS - found.shape[-1]) // 2] * 4)
        whole = whole._replace(candidates=torch.cat([whole.candidates, fitted], 1))
        return [SceneBatch(*parts) for parts in zip(*(part.split(self.scenes) for part in whole), strict=True)]


def _on_canvases(kernels: list[Array]) -> Tensor:
    cut = (recentre(kernel, 0, CANVAS) for kernel in kernels)
    return torch.from_numpy(
        np.stack([np.pad(k, [((CANVAS - side) // 2,) * 2 for side in k.shape]) for k in cut])
    ).float()
