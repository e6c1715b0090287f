"""A picture as the published models take it."""

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.transfer import SRGB, TransferCurve
from molgrad_studio.runtime.precision import fast_type

STAGE = "Finding the subject"
VIEW_SIDE = 1024
MEAN, DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # ImageNet's, with which both were trained


def view_of(picture: Crop, curve: TransferCurve) -> Image.Image:
    """A small copy in colour, as a screen would show it."""
    step = max(1, max(picture.source.shape[:2]) // (2 * VIEW_SIDE))
    pixels = picture.source[::step, ::step].clip(0, 1)
    if picture.excluded is not None:
        pixels[picture.excluded[::step, ::step]] = 0
    view = Image.fromarray(quantise(SRGB.to_stored(pixels) if curve.is_linear else pixels)).convert("RGB")
    view.thumbnail((VIEW_SIDE, VIEW_SIDE))
    return view


def as_input(view: Image.Image, size: tuple[int, int], device: torch.device) -> Tensor:
    """At a width and height."""
    pixels = torch.from_numpy(np.array(view.resize(size, Image.Resampling.BICUBIC))) / 255
    normalised = (pixels - torch.tensor(MEAN)) / torch.tensor(DEVIATION)
    return normalised.permute(2, 0, 1)[None].to(device, fast_type(device))
