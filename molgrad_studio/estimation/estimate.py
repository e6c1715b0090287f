"""What automatic estimation found, and the words for it."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.field import BlurField
from molgrad_studio.psf.moments import visible_size

NAMES = {
    "shake": "Camera shake",
    "motion": "Straight motion",
    "defocus": "Missed focus",
    "softness": "Mild softness",
    "given": "Blur",
}
NO_DETAIL = "The photo has too little detail to find a blur in, so it was left as it is. Try giving the blur by hand."
SHARPENED = "Sharpened gently, as asked."
NO_SUBJECT_MODELS = "No subject was looked for, since the models for that are missing."


class LeftAlone(Enum):
    LOOKS_SHARP = "The photo looks sharp, so it was left as it is. For a little more crispness, try Sharpen anyway."
    SUBJECT_IS_SHARP = (
        "The subject looks sharp, so the photo was left as it is. "
        "To sharpen something else, give it a mask, or bring every depth into focus."
    )
    PARTLY_SHARP = (
        "Part of the photo is sharp, and the rest may be meant to be soft, so it was left as it is. "
        "To sharpen something, give it a mask, or bring every depth into focus."
    )
    NOTHING_HELPS = (
        "No blur that was tried would safely help, so the photo was left as it is. "
        "Try a mask, a streak or a light, or Sharpen anyway."
    )


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    message: str
    blur: BlurField = field(default_factory=BlurField)
    linear: bool = False  # whether the blur acted in linear light, which trial solves choose afterwards
    alternatives: tuple[Array, ...] = ()  # other kernels that came near, the best first
    question: str = ""  # a digest of the photo and the settings that it answers
    complete: bool = True  # False if it lacked the subject models, so that it is not to be kept

    @property
    def found(self) -> bool:
        return bool(self.blur.layers)

    @property
    def kernel(self) -> Array:
        return self.blur.main_kernel

    @property
    def kind(self) -> str:
        """shake, motion, defocus, softness or none."""
        return self.blur.layers[0].kind if self.found else "none"


def without_subjects(estimate: Estimate) -> Estimate:
    return replace(estimate, message=f"{estimate.message} {NO_SUBJECT_MODELS}", complete=False)


def name_of(kind: str, coverage: float) -> str:
    """A shake in only a part of the photo may well be a subject's."""
    return "Subject movement" if kind == "shake" and coverage < 0.5 else NAMES[kind]


def describe(blur: BlurField, size: tuple[int, ...]) -> str:
    """`size` is the picture's height and width."""
    main = blur.layers[0]
    rows, columns = (np.linspace(0, side, 3) for side in size[:2])
    alike = [layer for layer in blur.layers if layer.kind == main.kind and layer.outlined == main.outlined]
    sizes = [visible_size(k) for layer in alike for row in layer.path.kernels_at(rows[:, None], columns) for k in row]
    pixels = f"{min(sizes)} to {max(sizes)}" if max(sizes) > 1.2 * min(sizes) else f"about {visible_size(main.kernel)}"
    degrees = round(math.degrees(main.path.roll), 1)
    roll = f", with {degrees:g}° of roll" if degrees else ""
    if main.outlined:
        return f"{name_of(main.kind, 0)}{'' if main.kind == 'shake' else ' on the subject'}, {pixels} px."
    where = f", in {max(1, round(100 * blur.coverage))}% of the photo" if blur.coverage < 0.85 else ""
    return f"{name_of(main.kind, blur.coverage)}, {pixels} px{roll}{where}."
