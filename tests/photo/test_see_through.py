"""The rim of a thing that moved, through which its background shows."""

import numpy as np
import torch
from scipy import ndimage

from molgrad_studio.estimation.subject.inside import smeared
from molgrad_studio.photo.blocks.residual import without_background_detail
from molgrad_studio.psf.kernels import motion_kernel


def test_the_background_is_taken_out_of_the_rim_and_the_inside_is_kept():
    random, kernel = np.random.default_rng(0), motion_kernel(21, 0)
    mask = np.pad(np.ones((120, 120)), [(0, 0), (40, 40)])
    thing, background = ndimage.gaussian_filter(random.random(mask.shape), 1.5), random.random(mask.shape)
    opacity, blurred_thing = (ndimage.convolve(part, kernel) for part in (mask, mask * thing))
    observed, plain = (blurred_thing + (1 - opacity) * behind for behind in (background, 0.5))

    cover = smeared(mask, kernel, mask.shape[1])
    cleaned = without_background_detail(observed.astype(np.float32), kernel, cover, torch.device("cpu"))

    rim = (opacity > 0.4) & (opacity < 0.7)  # the mask calls all of this the thing's
    assert np.diff(cleaned - plain)[rim[:, 1:]].std() < 0.5 * np.diff(observed - plain)[rim[:, 1:]].std()
    np.testing.assert_allclose(cleaned[:, 70:130], observed[:, 70:130], atol=1e-4)
