"""How far to trust a finished result. The judge sees it beside the photo, and the grade follows from what it expects.

studies/benchmarks/automatic.py measures what each grade is worth.
"""

from enum import Enum

import numpy as np

from molgrad_studio.estimation.camera.comparison import Comparison
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.subject.inside import judge_inside
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import BlurField

CLEAR_GAIN, MODEST_GAIN = 2.0, 0.5  # dB
# A path was fitted to the photo, so even a wrong one flatters the judge. But its dips match the spectrum badly.
FULL_MATCH, DECIBELS_PER_MISMATCH = 0.7, 5.0


class Grade(Enum):
    CLEAR = "Clearly sharper."
    MODEST = "Somewhat sharper."
    DOUBTFUL = "Check this one at full size: it may not be better."


def expected_gain(judge: Judge, blur: BlurField, restored: Crop) -> float:
    """In dB, over the places that were treated."""
    layer, grid = blur.layers[0], Region(0, 0, *judge.grid[::-1])
    amount = blur.amount_in(grid, grid)
    if layer.outlined and layer.weights is not None:  # the sharp background beside a thing would pass for a misfit
        judge, box = judge_inside(judge, layer.weights >= layer.weights.max() / 2)
        restored, amount = restored.part(box), np.ones(judge.grid)
    verdict = judge.verdict(layer.path, restored=restored)
    mismatch = FULL_MATCH - Comparison(judge).match(layer.path) if layer.is_movement else 0
    return verdict.mean(amount * verdict.gain) / max(verdict.mean(amount), 1e-6) - DECIBELS_PER_MISMATCH * mismatch


def grade_of(gain: float) -> Grade:
    return Grade.CLEAR if gain > CLEAR_GAIN else Grade.MODEST if gain > MODEST_GAIN else Grade.DOUBTFUL
