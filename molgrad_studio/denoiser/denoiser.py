"""A network at a scale, applied to whole periodic images."""

from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.denoiser.network import Network
from molgrad_studio.denoiser.tiling import Window, tiles
from molgrad_studio.runtime.devices import total
from molgrad_studio.runtime.jobs import Job, Progress

CPU_TILE = 256  # keeps the activations in cache
GPU_TILE = 1024


@dataclass(frozen=True, slots=True)
class Denoiser:
    """s·D(x/s), the gradient of s²·ψ(x/s). The scale s changes neither convexity nor the Lipschitz constant.

    Images are B x C x H x W with H and W multiples of the network's stride. A grey image (C = 1) has the potential
    ψ(x, x, x)/3. `scale` is one number, or B x 1 x 1 x 1.
    """

    network: Network
    scale: Tensor
    tile: int | None = None

    def __call__(self, image: Tensor) -> Tensor:
        """D in one piece, differentiably."""
        window = self._whole(image)
        denoised = torch.zeros_like(image)
        window.add(denoised, self._on_patch(self.network, window.cut(image), False)[0])
        return denoised

    def potential(self, image: Tensor) -> Tensor:
        """ψ of each image in the batch, differentiably."""
        patch = (self._whole(image).cut(image) / self.scale).expand(-1, 3, -1, -1)
        return self.network.potential(patch).sum(1) * self.scale.flatten() ** 2 * image.shape[1] / 3

    def in_tiles(self, image: Tensor, with_potential: bool) -> Job[tuple[Tensor, float | None]]:
        """D and, on request, ψ of a single image, in memory that does not grow with it."""
        side = self.tile or (CPU_TILE if image.device.type == "cpu" else GPU_TILE)
        windows = tiles(image.shape[-2], image.shape[-1], side, self.network.stride)
        denoised = torch.zeros_like(image)
        terms = []
        for done, owned in enumerate(windows, 1):
            window = owned.grown(self.network.margin)
            with torch.no_grad():
                gradient, potential = self._on_patch(self.network.within(owned), window.cut(image), with_potential)
                window.add(denoised, gradient)
            if potential is not None:
                terms.append(potential.flatten())
            yield Progress("Restoring", done / len(windows))
        if not with_potential:
            return denoised, None
        return denoised, total(torch.cat(terms)[:, None]) * float(self.scale) ** 2 * image.shape[1] / 3

    def _whole(self, image: Tensor) -> Window:
        return Window(0, image.shape[-2], 0, image.shape[-1]).grown(self.network.margin)

    def _on_patch(self, network: Network, patch: Tensor, with_potential: bool) -> tuple[Tensor, Tensor | None]:
        gradient, potential = network.gradient((patch / self.scale).expand(-1, 3, -1, -1), with_potential)
        if patch.shape[1] == 1:
            gradient = gradient.mean(1, keepdim=True)
        return gradient * self.scale, potential
