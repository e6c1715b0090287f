from functools import cache

import numpy as np
import torch
from PIL import Image
from scipy.ndimage import convolve

import molgrad_studio as mg
from molgrad_studio import assets
from molgrad_studio.priors.model_file import build_network
from molgrad_studio.priors.networks.gains import GainNetwork
from molgrad_studio.psf.kernels import shake_kernel

SHAKE = "shake:11,4"
KERNEL = shake_kernel(11, 4)


@cache
def _sample():
    return mg.read_photo(assets.resource("sample-sharp.jpg")).pixels


def sharp(height, width, top=290, left=560):
    return _sample()[top : top + height, left : left + width].copy()


def blurred(image, kernel, noise=0.01, mode="reflect"):
    spread = convolve(image, kernel.reshape(kernel.shape + (1,) * (image.ndim - 2)), mode=mode)
    return (spread + noise * np.random.default_rng(0).standard_normal(image.shape)).clip(0, 1).astype(np.float32)


def noise(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


def network_for(family, height, width):
    """In float64. The guided family is frozen at random gains."""
    network = build_network({"family": family}).double().requires_grad_(False)
    if family != "guided":
        return network
    gains = [noise(1, n, height // s, width // s).sigmoid() for n, s in zip(network.counts, (2, 4), strict=True)]
    return GainNetwork(network.fine, network.coarse, gains)


def load_exif(block):
    """Through another reader than ours."""
    exif = Image.Exif()
    exif.load(block or b"")
    return exif
