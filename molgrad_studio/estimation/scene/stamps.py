"""Date stamps and captions: a line of print near the photo's edge that is far sharper than all the rest."""

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array

LEAST_KINK = 0.25  # a second difference, in units of the photo's contrast
STANDS_OUT = 2.0  # times the kink of the photo's own strong edges
CELL = 8  # pixels
MARGIN, TALLEST, LONGEST = 0.25, 0.15, 0.9  # of the photo's sides
LEAST_STROKES = 4
RIM = 2  # pixels of anti-aliasing and JPEG's ringing
_BAND_ROWS = 256


def find_stamps(pixels: Array, contrast: float) -> Array:
    """H x W booleans."""
    stamps = np.zeros(pixels.shape[:2], bool)
    if min(stamps.shape) < 6 * CELL:
        return stamps
    kinks = _kinks(np.atleast_3d(pixels), contrast)
    starts = [np.arange(0, side, CELL) for side in kinks.shape]
    cells = np.maximum.reduceat(np.maximum.reduceat(kinks, starts[0], 0), starts[1], 1)
    threshold = max(LEAST_KINK, STANDS_OUT * float(np.percentile(cells, 85)))
    sharp = cells > threshold
    gap = max(1, round(0.012 * max(cells.shape)))  # joins the words of a line
    groups, _ = ndimage.label(ndimage.maximum_filter(sharp, 2 * gap + 1))
    in_stamps = 0
    for group in ndimage.find_objects(groups * sharp):
        rows, columns = (slice(max(0, CELL * (span.start - 1)), CELL * (span.stop + 1)) for span in group)
        strokes = kinks[rows, columns] > threshold / 2
        lines = ((strokes, rows, stamps.shape), (strokes.T, columns, stamps.shape[::-1]))
        if any(_is_line_of_print(*line) for line in lines):
            reach = RIM + min(strokes.shape) // 8  # closes the inside of thick strokes
            closed = ndimage.minimum_filter(ndimage.maximum_filter(strokes, 2 * reach + 1), 2 * (reach - RIM) + 1)
            stamps[rows, columns] |= closed
            in_stamps += int(sharp[group].sum())
    # If the photo is as sharp elsewhere, the print may well be part of the scene.
    return stamps if in_stamps >= 0.6 * sharp.sum() else np.zeros_like(stamps)


def _kinks(pixels: Array, contrast: float) -> Array:
    """The smaller a blur, the larger the second differences that it leaves."""
    kinks = np.zeros(pixels.shape[:2], np.float32)
    for top in range(1, len(pixels) - 1, _BAND_ROWS):
        band = pixels[top - 1 : top + _BAND_ROWS + 1]
        largest = kinks[top : top + len(band) - 2, 1:-1]
        for channel in np.moveaxis(band, 2, 0):
            for second in (np.diff(channel[:, 1:-1], 2, 0), np.diff(channel[1:-1], 2, 1)):
                np.maximum(largest, np.abs(second), out=largest)
    kinks /= contrast
    return kinks


def _is_line_of_print(strokes: Array, rows: slice, photo_shape: tuple[int, ...]) -> bool:
    """For print that runs along the rows."""
    height, width = (np.ptp(np.flatnonzero(strokes.any(axis))) + 1 for axis in (1, 0))
    at_the_edge = rows.stop - CELL <= MARGIN * photo_shape[0] or rows.start + CELL >= (1 - MARGIN) * photo_shape[0]
    line = 5 <= height <= TALLEST * photo_shape[0] + 4 and 2.5 * height <= width <= LONGEST * photo_shape[1]
    crossings = np.count_nonzero(strokes[:, 1:] & ~strokes[:, :-1], 1).max()
    return bool(at_the_edge and line and crossings >= LEAST_STROKES)
