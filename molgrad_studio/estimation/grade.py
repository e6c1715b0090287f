"""How far to trust a finished result. The judge sees it beside the photo, and the grade follows from what it expects.

studies/benchmarks/automatic.py measures what each grade is worth.
"""

from enum import Enum

from scipy import ndimage

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import BlurField

CLEAR_GAIN, SOME_GAIN = 2.0, 0.5  # dB that the judge expects


class Grade(Enum):
    CLEAR = "Clearly sharper."
    MODEST = "Somewhat sharper."
    DOUBTFUL = "Check this one at full size: it may not be better."


def expected_gain(judge: Judge, blur: BlurField, restored: Crop) -> float:
    """In dB, over the places that were treated."""
    verdict, grid = judge.verdict(blur.layers[0].path, restored=restored), Region(0, 0, *judge.grid[::-1])
    amount = blur.amount_in(grid, grid)
    if blur.is_outlined:  # the judge takes the sharp background beside a thing for a misfit
        amount = ndimage.minimum_filter(amount, 5) + amount / 100
    return verdict.mean(amount * verdict.gain) / max(verdict.mean(amount), 1e-6)


def grade_of(gain: float) -> Grade:
    return Grade.CLEAR if gain > CLEAR_GAIN else Grade.MODEST if gain > SOME_GAIN else Grade.DOUBTFUL
