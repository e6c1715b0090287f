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
    ψ(x, x, x)/3. `scale` is one number, or B x 1 x 1 x 1. With a `centre` c the potential is ψ(x − c) + ⟨c, x − c/2⟩,
    which is as convex and as smooth as ψ. Its regulariser is φ(v − c).
    """

    network: Network
    scale: Tensor
    tile: int | None = None
    centre: Tensor | None = None

    def __call__(self, image: Tensor) -> Tensor:
        """D in one piece, differentiably."""
        window = self._whole(image)
        denoised = self._start(image)
        window.add(denoised, self._on_patch(self.network, self._cut(window, image), False)[0])
        return denoised

    def potential(self, image: Tensor) -> Tensor:
        """ψ of each image in the batch, differentiably."""
        patch = (self._cut(self._whole(image), image) / self.scale).expand(-1, 3, -1, -1)
        potential = self.network.potential(patch).sum(1) * self.scale.flatten() ** 2 * image.shape[1] / 3
        return potential if self.centre is None else potential + self._centre_terms(image).sum((1, 2, 3))

    def in_tiles(self, image: Tensor, with_potential: bool) -> Job[tuple[Tensor, float | None]]:
        """D and, on request, ψ of a single image, in memory that does not grow with it."""
        side = self.tile or (CPU_TILE if image.device.type == "cpu" else GPU_TILE)
        windows = tiles(image.shape[-2], image.shape[-1], side, self.network.stride)
        denoised = self._start(image)
        terms = []
        for done, owned in enumerate(windows, 1):
            window = owned.grown(self.network.margin)
            with torch.no_grad():
                patch = self._cut(window, image)
                gradient, potential = self._on_patch(self.network.within(owned), patch, with_potential)
                window.add(denoised, gradient)
            if potential is not None:
                terms.append(potential.flatten())
            yield Progress("Restoring", done / len(windows))
        if not with_potential:
            return denoised, None
        value = total(torch.cat(terms)[:, None]) * float(self.scale) ** 2 * image.shape[1] / 3
        return denoised, value if self.centre is None else value + total(self._centre_terms(image))

    def _start(self, image: Tensor) -> Tensor:
        return torch.zeros_like(image) if self.centre is None else self.centre.clone()

    def _cut(self, window: Window, image: Tensor) -> Tensor:
        return window.cut(image) if self.centre is None else window.cut(image) - window.cut(self.centre)

    def _centre_terms(self, image: Tensor) -> Tensor:
        assert self.centre is not None
        return self.centre * (image - self.centre / 2)

    def _whole(self, image: Tensor) -> Window:
        return Window(0, image.shape[-2], 0, image.shape[-1]).grown(self.network.margin)

    def _on_patch(self, network: Network, patch: Tensor, with_potential: bool) -> tuple[Tensor, Tensor | None]:
        gradient, potential = network.gradient((patch / self.scale).expand(-1, 3, -1, -1), with_potential)
        if patch.shape[1] == 1:
            gradient = gradient.mean(1, keepdim=True)
        return gradient * self.scale, potential
