"""A rectangle of an image, in pixels."""

from typing import NamedTuple

import numpy as np

from molgrad_studio.numerics.arrays import Array


class Region(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @classmethod
    def covering(cls, pixels: Array) -> "Region":
        return cls(0, 0, pixels.shape[1], pixels.shape[0])

    @classmethod
    def around(cls, mask: Array) -> "Region":
        """The smallest that holds every true value. It is empty if there is none."""
        rows, columns = (np.flatnonzero(mask.any(axis)).tolist() for axis in (1, 0))
        if not rows:
            return cls(0, 0, 0, 0)
        return cls(columns[0], rows[0], columns[-1] + 1 - columns[0], rows[-1] + 1 - rows[0])

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height

    @property
    def centre(self) -> tuple[int, int]:
        return self.left + self.width // 2, self.top + self.height // 2

    @property
    def area(self) -> int:
        return self.width * self.height

    def cut(self, pixels: Array) -> Array:
        """A view of this part of an H x W (x C) array."""
        return pixels[self.top : self.bottom, self.left : self.right]

    def relative_to(self, outer: "Region") -> "Region":
        return self.moved(-outer.left, -outer.top)

    def moved(self, right: int, down: int) -> "Region":
        return self._replace(left=self.left + right, top=self.top + down)

    def moved_into(self, bounds: "Region") -> "Region":
        """As little as will put it inside `bounds`. It is cut only if it is larger than they are."""
        left = max(bounds.left, min(self.left, bounds.right - self.width))
        top = max(bounds.top, min(self.top, bounds.bottom - self.height))
        return self._replace(left=left, top=top).within(bounds)

    def grown(self, margin: int) -> "Region":
        """With a margin on every side, which may reach past the image."""
        return Region(self.left - margin, self.top - margin, self.width + 2 * margin, self.height + 2 * margin)

    def within(self, bounds: "Region") -> "Region":
        """The part that lies inside `bounds`. It may be empty."""
        left, top = max(self.left, bounds.left), max(self.top, bounds.top)
        right, bottom = min(self.right, bounds.right), min(self.bottom, bounds.bottom)
        return Region(left, top, max(0, right - left), max(0, bottom - top))

    def reduced(self, factor: int) -> "Region":
        """The same place in an image that is `factor` times smaller. Every edge must be a multiple of it."""
        return Region(*(value // factor for value in self))
