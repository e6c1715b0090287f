"""A network at a scale, applied to whole periodic images."""

from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.numerics.reductions import total
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import add_periodic, cut_periodic, tiles, whole_region
from molgrad_studio.priors.networks.network import Network
from molgrad_studio.priors.prior import Point, Tiling
from molgrad_studio.runtime.jobs import Job, Progress

CPU_TILE = 256  # keeps the activations in cache
GPU_TILE = 1536


@dataclass(frozen=True, slots=True)
class Denoiser:
    """s·D(x/s), the gradient of s²·ψ(x/s). The scale s changes neither convexity nor the Lipschitz constant.

    Images are B x C x H x W with H and W multiples of the network's stride. A grey image (C = 1) has the potential
    ψ(x, x, x)/3. `scale` is one number, or B x 1 x 1 x 1. With a `centre` c the potential is ψ(x − c) + ⟨c, x − c/2⟩,
    which is as convex and as smooth as ψ. Its regulariser is φ(v − c).
    """

    network: Network
    scale: Tensor
    tiling: Tiling = "none"
    centre: Tensor | None = None

    def __call__(self, image: Tensor) -> Tensor:
        """D in one piece, differentiably."""
        window = whole_region(image).grown(self.network.margin)
        denoised = self._start(image)
        add_periodic(denoised, window, self._on_patch(self.network, self._cut(image, window), False)[0])
        return denoised

    def potential(self, image: Tensor) -> Tensor:
        """ψ of each image in the batch, differentiably."""
        patch = self._cut(image, whole_region(image).grown(self.network.margin)) / self.scale
        potential = self.network.potential(patch.expand(-1, 3, -1, -1)).sum(1)
        potential = potential * self.scale.flatten() ** 2 * image.shape[1] / 3
        return potential if self.centre is None else potential + self._centre_terms(image).sum((1, 2, 3))

    def denoise(self, z: Tensor, with_potential: bool = False) -> Job[Point]:
        if self.tiling == "none":
            return Point(z, self(z), float(self.potential(z).sum()) if with_potential else None)
        if not self.network.tiles_exactly:
            return (yield from self._in_tiles(z, max(z.shape), with_potential))
        automatic = CPU_TILE if z.device.type == "cpu" else GPU_TILE
        return (yield from self._in_tiles(z, automatic if self.tiling == "auto" else self.tiling, with_potential))

    def _in_tiles(self, z: Tensor, side: int, with_potential: bool) -> Job[Point]:
        """A single image, in memory that does not grow with it."""
        regions = tiles(whole_region(z), side, self.network.stride)
        denoised = self._start(z)
        terms = []
        for done, tile in enumerate(regions, 1):
            window = tile.grown(self.network.margin)
            with torch.no_grad():
                gradient, potential = self._on_patch(self.network.within(tile), self._cut(z, window), with_potential)
                add_periodic(denoised, window, gradient)
            if potential is not None:
                terms.append(potential.flatten())
            yield Progress("Restoring", done / len(regions))
        if not with_potential:
            return Point(z, denoised)
        value = total(torch.cat(terms)[:, None]) * float(self.scale) ** 2 * z.shape[1] / 3
        return Point(z, denoised, value if self.centre is None else value + total(self._centre_terms(z)))

    def _start(self, image: Tensor) -> Tensor:
        return torch.zeros_like(image) if self.centre is None else self.centre.clone()

    def _cut(self, image: Tensor, window: Region) -> Tensor:
        patch = cut_periodic(image, window)
        return patch if self.centre is None else patch - cut_periodic(self.centre, window)

    def _centre_terms(self, image: Tensor) -> Tensor:
        assert self.centre is not None
        return self.centre * (image - self.centre / 2)

    def _on_patch(self, network: Network, patch: Tensor, with_potential: bool) -> tuple[Tensor, Tensor | None]:
        scaled = patch / self.scale
        gradient, potential = network.gradient(
            scaled if network.takes_grey else scaled.expand(-1, 3, -1, -1), with_potential
        )
        if gradient.shape[1] != patch.shape[1]:
            gradient = gradient.mean(1, keepdim=True)
        return gradient * self.scale, potential
