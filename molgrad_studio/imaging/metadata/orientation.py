"""EXIF's eight orientations: turning pixels upright, and whatever marks a place among them."""

from molgrad_studio.numerics.arrays import Array

UNDONE_BY = {1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 8, 7: 7, 8: 6}
_MIRRORED_ACROSS, _MIRRORED_DOWN = (2, 3, 6, 7), (3, 4, 7, 8)  # after the sides have been swapped


def swaps_sides(orientation: int) -> bool:
    return orientation > 4


def turn_samples(samples: Array, orientation: int) -> Array:
    if swaps_sides(orientation):
        samples = samples.swapaxes(0, 1)
    return samples[:: -1 if orientation in _MIRRORED_DOWN else 1, :: -1 if orientation in _MIRRORED_ACROSS else 1]


def turn_box(box: list[float], orientation: int, size: tuple[float, float] = (1, 1)) -> list[float]:
    """Left, top, width and height. `size` is that of the upright photo, in the same units."""
    left, top, width, height = (box[1], box[0], box[3], box[2]) if swaps_sides(orientation) else box
    return [
        size[0] - left - width if orientation in _MIRRORED_ACROSS else left,
        size[1] - top - height if orientation in _MIRRORED_DOWN else top,
        width,
        height,
    ]
