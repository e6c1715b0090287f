"""What a caller measured, checked and laid out as real tensors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from molgrad_studio.errors import PhotoError, SettingsError
from molgrad_studio.numerics.layouts import Layout, as_array, as_floats, from_parts, parts_of
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.operators.built_in import BuiltIn, Mask
from molgrad_studio.operators.custom import CustomOperator
from molgrad_studio.operators.rearranging import as_channels
from molgrad_studio.solver.settings import check_choice

LIKELIHOODS = ("gaussian", "poisson")


@dataclass(frozen=True, slots=True)
class Measurement:
    observed: Tensor  # 0 wherever it was not seen
    operator: BuiltIn | CustomOperator
    weights: Tensor | None
    likelihood: str
    layout: Layout  # for the result
    channels: int  # of the image. A complex one has two for each of its own.

    @classmethod
    def of(cls, y: Any, operator: Any, weights: Any = None, likelihood: str = "gaussian") -> "Measurement":
        check_choice("likelihood", likelihood, LIKELIHOODS)
        observed, layout = _as_observed(y, isinstance(operator, BuiltIn))
        if weights is not None:
            weights = _as_weights(weights, observed, layout)
            observed = torch.where(weights > 0, observed, 0)
        if isinstance(operator, Mask):
            seen = operator.for_images(shape_of(observed), observed).forward(torch.ones(())) > 0
            observed = torch.where(seen, observed, 0)
        if not float(observed.abs().max()) < math.inf:
            raise PhotoError("y has values that are NaN or infinite. Give those pixels a weight of 0, or mask them.")
        if likelihood == "poisson" and (layout.is_complex or float(observed.min()) < 0):
            raise PhotoError("Under a Poisson likelihood y counts light, and cannot be negative or complex.")
        if isinstance(operator, BuiltIn):
            return cls(observed, operator, weights, likelihood, layout, observed.shape[1])
        custom = CustomOperator.of(operator, from_parts(observed) if layout.is_complex else observed)
        image = custom.adjoint(observed)
        if image.ndim != 4 or len(image) != 1:
            raise SettingsError(f"The adjoint must give 1 x C x H x W, not {tuple(image.shape)}.")
        return cls(observed, custom, weights, likelihood, replace(layout, is_complex=custom.is_complex), image.shape[1])

    def as_given(self, image: Tensor) -> Any:
        """An image of the solver's, as an array or a tensor like y."""
        return self.layout.restored(as_channels(image, self.channels))


def _as_observed(y: Any, is_image: bool) -> tuple[Tensor, Layout]:
    """A custom operator's measurement need not be an image. It then gets a tensor just as it was given."""
    try:
        layout = Layout.of(y)
    except PhotoError:
        if is_image or not isinstance(y, Tensor):
            raise
        layout = None
    if layout is None or (not is_image and isinstance(y, Tensor) and y.ndim == 2 and len(y) == 1):
        values = as_floats(y).detach()
        return (parts_of(values) if y.is_complex() else values).float(), Layout("BCHW", y.device, y.is_complex())
    observed = layout.as_batch(y).detach().float().contiguous()
    if len(observed) != 1:
        raise PhotoError(f"solve takes one image at a time, and y is a batch of {len(observed)}.")
    return observed, layout


def _as_weights(weights: Any, observed: Tensor, layout: Layout) -> Tensor:
    array = as_array(weights)
    if array.dtype.kind not in "biuf":
        raise SettingsError(f"The weights must be real numbers, not {array.dtype}.")
    values = torch.from_numpy(array.astype("float32")).to(observed.device)
    values = values.permute(2, 0, 1) if values.ndim == 3 and layout.axes == "HWC" else values
    try:
        values = values.expand_as(from_parts(observed) if layout.is_complex else observed)
    except RuntimeError:
        raise SettingsError(f"The weights have the shape {array.shape}, which does not fit y.") from None
    if not (float(values.min()) >= 0 and 0 < float(values.max()) < 1e6):
        raise SettingsError("The weights must be from 0 to a million, and not all 0.")
    return parts_of(torch.complex(values, values)) if layout.is_complex else values
