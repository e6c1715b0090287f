"""Parts of a photo that have a blur and an amount of their own. The window calls them regions."""

from dataclasses import dataclass

import numpy as np

from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import AUTO, KernelChoice, checked_kernel, kernel_values
from molgrad_studio.photo.soft_mask import SoftMask
from molgrad_studio.psf.field import FULL, KINDS, BlurField, Layer
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.solver.settings import check_choice, check_number

MOST_SUBJECTS = 32


@dataclass(frozen=True, slots=True)
class Subject:
    extent: SoftMask
    kernel: KernelChoice
    kind: str = "given"
    amount: float = 1.0
    noise: float = 0.0  # the least level to restore at
    linear: bool = True  # whether its blur acted in linear light; the rest of the photo's blur has the last word

    def __post_init__(self) -> None:
        object.__setattr__(self, "kernel", checked_kernel(self.kernel))
        if self.kernel == AUTO:
            raise ValueError("its kernel cannot be auto")
        check_choice("kind", self.kind, KINDS)
        for name in ("amount", "noise"):
            object.__setattr__(self, name, check_number(name, getattr(self, name), 0, 1))


def with_subjects(blur: BlurField, subjects: tuple[Subject, ...], scene: Region) -> BlurField:
    """Each subject takes its extent from the blur, and from the subjects before it."""
    if not subjects:
        return blur
    maps = [subject.extent.shape for subject in subjects] + [
        layer.weights.shape for layer in blur.layers if layer.weights is not None
    ]
    rows, columns = max(maps)
    free, own = np.ones((rows, columns), np.float32), []
    for subject in reversed(subjects):
        share = free * subject.extent.over(scene, (rows, columns))
        free -= share
        weights = np.rint(FULL * subject.amount * share).astype(np.uint8)
        own.append(Layer(CameraPath.of(kernel_values(subject.kernel)), subject.kind, weights, subject.noise))
    return BlurField((*(layer.without(1 - free) for layer in blur.layers), *reversed(own)))
