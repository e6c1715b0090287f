"""The blur of a whole photo, place by place."""

from dataclasses import dataclass
from typing import Protocol

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region


class BlurField(Protocol):
    def kernel_at(self, region: Region) -> Array:
        """The one kernel that stands for the blur in a region."""


@dataclass(frozen=True, slots=True, eq=False)
class UniformBlur:
    kernel: Array

    def kernel_at(self, region: Region) -> Array:
        return self.kernel
