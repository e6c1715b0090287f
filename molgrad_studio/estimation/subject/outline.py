"""From a rough foreground to a mask of the things in it, each of them whole."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.saliency import border_of
from molgrad_studio.estimation.subject.segmenter import Segment
from molgrad_studio.estimation.subject.view import STAGE
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import enlarged
from molgrad_studio.runtime.jobs import Job, Progress

GRID = Region(0, 0, 128, 128)
MOST_PROMPTS = 8
RIM = 3  # cells by which a rough map is unsure
LEAST_ADDITION = 0.03  # of the foreground
SPECK = 0.004  # of a mask: smaller holes are filled, and smaller islands dropped
UNKNOWN_WORTH = -0.3  # of a place outside the foreground whose blur cannot be read
BORDER_WORTH = -8.0  # of such a place on the top or a side, where sea and sky run out of the frame


def outline(finder: Finder, foreground: Array, alike: Array, sharper: Array) -> Job[Array]:
    """The maps run from 0 to 1, on any grids over the picture. A group gets a prompt or more for each member.

    A place that is blurred `alike` may join the foreground, as a body joins its face. One that is `sharper` may not.
    """
    segmenter = yield from finder.segmenter()
    foreground, alike, sharper = (enlarged(values, GRID, GRID) for values in (foreground, alike, sharper))
    outside = UNKNOWN_WORTH * (1 - 2 * alike) + BORDER_WORTH * border_of(foreground.shape)
    worth = foreground + (1 - foreground) * outside - 2 * sharper
    rest, least = ndimage.gaussian_filter(worth, RIM / 2) > 0.5, LEAST_ADDITION * foreground.sum()
    box, chosen = Region.around(rest), list[Segment]()
    offered = segmenter.in_box(*np.divide([box.left, box.top, box.right, box.bottom], GRID.width))
    for prompt in range(MOST_PROMPTS):
        yield Progress(STAGE, prompt / MOST_PROMPTS)
        depth = ndimage.distance_transform_edt(np.pad(rest, 1))[1:-1, 1:-1]
        if prompt and depth.max() < RIM:
            break
        row, column = divmod(int(depth.argmax()), GRID.width)
        offered += segmenter.at((column + 0.5) / GRID.width, (row + 0.5) / GRID.height)
        Region(column, row, 1, 1).grown(round(depth.max())).within(GRID).cut(rest)[:] = False
        masks = {segment: segment.on(rest.shape) for segment in offered if segment.is_sound}
        sums = {segment: worth[mask].sum() for segment, mask in masks.items()}
        best = max(sums, key=lambda segment: (1 + segment.quality) * sums[segment], default=None)
        if best and sums[best] > least:
            chosen.append(best)
            rest &= ~masks[best]
            worth[masks[best]] = 0
    return joined(chosen, finder.grid)


def joined(segments: Iterable[Segment], grid: tuple[int, int]) -> Array:
    """Booleans, without the specks and pinholes that the network leaves where it is unsure."""
    mask = np.zeros(grid, bool)
    for segment in segments:
        mask |= segment.on(grid)
    least = SPECK * mask.sum()
    for value in (False, True):
        labels = ndimage.label(mask == value)[0]
        mask ^= (np.bincount(labels.ravel()) < least)[labels] & (labels > 0)
    return mask
