from functools import cache

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw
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


@cache
def portrait():
    """An astronaut before rocks, and her mask."""
    head = "181,150 180,130 156,100 155,62 200,22 245,18 292,50 301,95 280,128 264,136 254,175"
    body = "288,202 304,236 348,270 365,340 25,340 48,272 108,208 128,165"
    outline = Image.new("1", (480, 340))
    points = [[int(number) for number in point.split(",")] for point in f"{head} {body}".split()]
    ImageDraw.Draw(outline).polygon([(x + 50, y) for x, y in points], 1)
    figure, mask = np.roll(pytest.importorskip("skimage.data").astronaut()[:340, :480], 50, 1), np.asarray(outline)
    return np.where(mask[..., None], figure / np.float32(255), sharp(340, 480, top=220, left=480)), mask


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
