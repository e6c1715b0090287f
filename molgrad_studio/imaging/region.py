"""A rectangle of a photo, in pixels."""

from typing import NamedTuple

from molgrad_studio.imaging.arrays import Array


class Region(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def cut(self, pixels: Array) -> Array:
        return pixels[self.top : self.top + self.height, self.left : self.left + self.width]

    def relative_to(self, outer: "Region") -> "Region":
        return self._replace(left=self.left - outer.left, top=self.top - outer.top)

    def grown(self, margin: int, size: tuple[int, int], align: int = 1) -> "Region":
        """With a margin, as far as a photo of this width and height allows."""
        left, top = (max(0, start - margin) // align * align for start in (self.left, self.top))
        right, bottom = min(size[0], self.left + self.width + margin), min(size[1], self.top + self.height + margin)
        return Region(left, top, max(0, right - left), max(0, bottom - top))
