"""A rectangle of an image, in pixels."""

from typing import NamedTuple

from molgrad_studio.numerics.arrays import Array


class Region(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @classmethod
    def covering(cls, pixels: Array) -> "Region":
        return cls(0, 0, pixels.shape[1], pixels.shape[0])

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height

    @property
    def area(self) -> int:
        return self.width * self.height

    def cut(self, pixels: Array) -> Array:
        """A view of this part of an H x W (x C) array."""
        return pixels[self.top : self.bottom, self.left : self.right]

    def relative_to(self, outer: "Region") -> "Region":
        return self._replace(left=self.left - outer.left, top=self.top - outer.top)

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
