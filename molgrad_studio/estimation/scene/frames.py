"""Frames, letterbox bars and mounts: even colour at the photo's edge that ends too sharply to have been blurred.

Differences are in units of `contrast`, the range of the photo's values.
"""

import math

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region

EVEN = 0.04  # a frame's colour varies by less
EDGE = 0.07  # the picture differs from it by more
DEEPEST = 0.46  # of the photo's side
COLUMNS = 512
LOOK_AHEAD = 5  # pixels
SMALLEST_PICTURE = 24


def inside_frame(pixels: Array, contrast: float) -> Region:
    """What is left when straight bands have been peeled from the four sides, layer by layer."""
    box = Region.covering(pixels)
    while True:
        picture = np.atleast_3d(box.cut(pixels))
        turned = picture.swapaxes(0, 1)
        top, bottom, left, right = (
            _band_depth(view, contrast) for view in (picture, picture[::-1], turned, turned[::-1])
        )
        inner = Region(box.left + left, box.top + top, box.width - left - right, box.height - top - bottom)
        if inner == box or min(inner.width, inner.height) < SMALLEST_PICTURE:
            return box
        box = inner


def find_mount(pixels: Array, contrast: float) -> Array | None:
    """An even surround of any shape, as around an oval print, a microscope's field or a turned photo."""
    pixels = np.atleast_3d(pixels)
    corners = [pixels[rows, columns] for rows in (np.s_[:4], np.s_[-4:]) for columns in (np.s_[:4], np.s_[-4:])]
    colour = np.median(corners, (0, 1, 2)).astype(np.float32)
    if min(pixels.shape[:2]) < SMALLEST_PICTURE or sum(np.abs(c - colour).max() < EVEN * contrast for c in corners) < 3:
        return None
    difference = np.concatenate([_difference(band, colour, contrast) for band in np.array_split(pixels, 16)])
    labels, _ = ndimage.label(difference < EDGE)
    mount: Array = np.isin(labels, list({labels[y, x] for y in (0, -1) for x in (0, -1)} - {0}))
    areas = np.bincount(ndimage.label(~mount)[0].ravel())[1:]
    if not mount.any() or not areas.size or areas.max() < max(0.2 * mount.size, 0.9 * areas.sum()):
        return None  # what lies on it is no single picture: print on a page, or stars
    depth = ndimage.distance_transform_cdt(~mount, "taxicab")
    rim = depth == 2
    further_in = ndimage.maximum_filter(difference, 2 * LOOK_AHEAD + 1)[rim]
    sharp = np.mean(difference[rim] > 0.6 * further_in) > 0.75
    sudden = difference[depth == 1].mean() > 0.6 * difference[depth == LOOK_AHEAD].mean()
    return ndimage.binary_dilation(mount) if sharp and sudden else None


def _band_depth(view: Array, contrast: float) -> int:
    """How many rows at the top belong to a frame."""
    rows = view[: round(DEEPEST * len(view)) + LOOK_AHEAD + 1, :: math.ceil(view.shape[1] / COLUMNS)]
    colour = np.median(rows[0], 0)
    if np.mean(_difference(rows[0], colour, contrast) < EVEN) < 0.9:
        return 0
    difference = _difference(rows, colour, contrast)
    even = (difference < EVEN).mean(1)
    for row in range(1, len(rows) - LOOK_AHEAD):
        if even[row - 1] < 0.5:  # a caption may fill some of a row, but not most
            break
        if even[row] < even[row - 1] - 0.1 and (depth := _depth_if_edge(difference, row)):
            return depth
    return 0


def _depth_if_edge(difference: Array, row: int) -> int:
    """Where the picture begins, if it does so at this row or the next, sharply and in a straight line."""
    ahead = difference[row + LOOK_AHEAD]
    picture = np.flatnonzero(ahead > EDGE)
    if len(picture) < 0.2 * len(ahead):
        return 0
    before, first, second = (difference[at, picture] / ahead[picture] for at in (row - 1, row, row + 1))
    if np.percentile(before, 75) > 0.2 or np.median(first) < 0.1 or np.median(second) < 0.85:
        return 0
    # Paper goes on between the lines of print. A frame's colour does not come back.
    as_even = max(0.005, 2 * float(np.percentile(difference[:row], 75)))
    if np.mean(difference[row + 1 :, picture[0] : picture[-1] + 1] < as_even) > 0.3:
        return 0
    return row + int(np.median(first) < 0.8 * np.median(second))


def _difference(pixels: Array, colour: Array, contrast: float) -> Array:
    return np.abs(pixels - colour).max(-1) / np.float32(contrast)
