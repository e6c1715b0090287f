"""Things that moved by themselves in a scene that has no clear subject."""

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.judge.verdicts import DOUBTFUL, SURE, Judge
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.inside import movement_inside, outlined
from molgrad_studio.estimation.subject.outline import outline
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import Layer, enlarged
from molgrad_studio.runtime.jobs import Job, as_part

WINDOW = 29  # cells, in which a movement is sought
LEAST_PROMISE = 0.12  # the share of a window's middle that moved and is unexplained
CLEAR_LEAD = 0.5  # dB by which a thing's own movement must beat the blur around it
MOST_THINGS = 2


def moving_things(judge: Judge, explained: Array, finder: Finder) -> Job[list[Layer]]:
    """`explained` is what the frame's own blur gains, on the judge's grid."""
    seen, grid, things = judge.blur_map, Region(0, 0, *judge.grid[::-1]), []
    unvisited = enlarged((yield from finder.saliency()).foreground, grid, grid) > 0.5  # bokeh can pass for movement
    for turn in range(MOST_THINGS):
        wanted = seen.moved * seen.evidence * unvisited * (explained <= 0)
        promise = ndimage.uniform_filter(wanted, WINDOW * 3 // 4, mode="constant")
        if promise.max() < LEAST_PROMISE:
            break
        row, column = divmod(int(promise.argmax()), grid.width)
        window = np.zeros(judge.grid, bool)
        Region(column, row, 1, 1).grown(WINDOW // 2).moved_into(grid).cut(window)[:] = True
        unvisited &= ~window
        start, end = turn / MOST_THINGS, (turn + 1) / MOST_THINGS
        found = yield from as_part(movement_inside(judge, window), start, end)
        if found is None or not found[1]:
            continue
        verdict = judge.verdict(found[0].path, as_proof=True)
        helped = ndimage.binary_opening(verdict.gain > np.maximum(DOUBTFUL, explained + CLEAR_LEAD), iterations=2)
        lead = np.average(verdict.gain - explained, weights=window * verdict.evidence + 1e-9)
        if helped.any() and lead > CLEAR_LEAD:  # where it was found, for any movement flatters some other place
            outlining = outline(finder, helped, seen.moved * seen.evidence, seen.evidence * (verdict.gain < -SURE))
            if (mask := (yield from as_part(outlining, end, end))).any():
                things.append(outlined(found[0], mask, judge.picture.source.shape[1]))
                unvisited &= enlarged(mask, grid, grid) < 0.5
    return things
