"""A model's denoiser as a PyTorch module, for other people's solvers."""

import copy
import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.errors import ModelError, PhotoError, SettingsError
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model import GuidedModel, Model


class DenoiserModule(nn.Module):
    """D = ∇ψ for a convex ψ, on batches of B x C x H x W with C of 1 or 3, of any size.

    `sigma` is the noise level, where white is 1: a number, or one for each image. Both calls are differentiable.

    Attributes:
        lipschitz_bound: A proved upper bound on D's Lipschitz constant at every `sigma`, or infinity if the family has
            none. It is of the weights as they were loaded.
        lipschitz_estimate: The largest slope that a search has found, which is a lower bound.
    """

    def __init__(self, model: Model) -> None:
        super().__init__()
        if isinstance(model, GuidedModel):
            raise ModelError(
                f"{model.name} is a guided model, which makes a new denoiser for each problem. Use it through solve, "
                'or load "denoiser" or "plain".'
            )
        self.network = copy.deepcopy(model.network)
        self.lipschitz_bound, self.lipschitz_estimate = model.proved_lipschitz or math.inf, model.lipschitz

    def forward(self, x: Tensor, sigma: Tensor | float) -> Tensor:
        denoiser, padded = self._at(x, sigma)
        return denoiser(padded)[..., : x.shape[-2], : x.shape[-1]].to(x.dtype)

    def potential(self, x: Tensor, sigma: Tensor | float) -> Tensor:
        """ψ of each image."""
        denoiser, padded = self._at(x, sigma)
        return denoiser.potential(padded).to(x.dtype)

    def _at(self, x: Tensor, sigma: Tensor | float) -> tuple[Denoiser, Tensor]:
        if not (isinstance(x, Tensor) and x.is_floating_point() and x.ndim == 4 and x.shape[1] in (1, 3) and x.numel()):
            raise PhotoError("The denoiser takes a floating-point tensor of B x C x H x W, with C of 1 or 3.")
        weights, stride = next(self.network.parameters()), self.network.stride
        if x.device != weights.device:
            raise SettingsError(
                f"The images are on {x.device} and the denoiser on {weights.device}: move one with .to()."
            )
        try:
            scale = (
                torch.as_tensor(sigma, dtype=weights.dtype, device=x.device)
                .reshape(-1, 1, 1, 1)
                .expand(len(x), 1, 1, 1)
            )
        except (TypeError, ValueError, RuntimeError) as error:
            raise SettingsError("sigma must be a number, or one for each image.") from error
        if not bool(((scale > 0) & scale.isfinite()).all()):
            raise SettingsError("sigma must be above 0, and finite.")
        # A constant fill keeps D a gradient with the same bound, as a mirrored one would not.
        padded = F.pad(x.to(weights.dtype), [0, -x.shape[-1] % stride, 0, -x.shape[-2] % stride], value=0.5)
        return Denoiser(self.network, scale / self.network.noise_unit), padded
