"""How far to trust a finished result. The judge sees it beside the photo, and the grade follows from what it expects.

studies/benchmarks/automatic.py measures what each grade is worth.
"""

from enum import Enum

from scipy import ndimage

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import BlurField

# The dB that the judge must expect for a clear grade, and for a modest one. A path was fitted to the photo, so even
# a wrong one flatters it.
FOCUS_LIMITS, MOVEMENT_LIMITS = (2.0, 0.5), (3.0, 2.0)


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


def grade_of(gain: float, blur: BlurField) -> Grade:
    clear, modest = MOVEMENT_LIMITS if blur.layers[0].is_movement else FOCUS_LIMITS
    return Grade.CLEAR if gain > clear else Grade.MODEST if gain > modest else Grade.DOUBTFUL
