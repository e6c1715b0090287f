"""The brightness along a line."""

import numpy as np
from PySide6.QtCore import QLineF
from scipy.ndimage import map_coordinates

from molgrad_studio.gui.widgets.plots import Series
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.numerics.arrays import Array


def profile(pixels: Array, line: QLineF, colour: str, corner: tuple[int, int] = (0, 0), dashed: bool = False) -> Series:
    """`pixels` start at `corner` of the photo. Where the line leaves them the curve has a gap."""
    along = np.linspace(0, 1, max(2, round(line.length()) + 1))
    places = [line.y1() + along * line.dy() - corner[1] - 0.5, line.x1() + along * line.dx() - corner[0] - 0.5]
    channels = [map_coordinates(c, places, order=1, cval=np.nan) for c in np.moveaxis(np.atleast_3d(pixels), 2, 0)]
    values = channels[0] if len(channels) == 1 else to_grey(np.stack(channels, 1)[None])[0]
    return Series(along * line.length(), values, colour, dashed)
