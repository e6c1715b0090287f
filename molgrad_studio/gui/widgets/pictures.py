"""Arrays made ready to draw. Making them is slow for a large photo, and is safe on any thread."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from molgrad_studio.gui import theme
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.profiles import to_display
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region

SMALLEST_LEVEL = 700


def to_image(samples: Array) -> QImage:
    """From H x W x 3 or 4 bytes. The image owns its data."""
    samples, kind = np.ascontiguousarray(samples), QImage.Format
    source, drawn = (kind.Format_RGB888, kind.Format_RGB32)
    if samples.shape[2] == 4:
        source, drawn = kind.Format_RGBA8888, kind.Format_ARGB32_Premultiplied
    return QImage(samples.data, samples.shape[1], samples.shape[0], samples.strides[0], source).convertToFormat(drawn)


@dataclass(frozen=True, slots=True, eq=False)
class Picture:
    """An image that covers a region of the photo, with ever smaller copies for zooming out."""

    levels: tuple[QImage, ...]
    region: Region

    @classmethod
    def of(
        cls,
        pixels: Array,
        appearance: Appearance | None = None,
        alpha: Array | None = None,
        region: Region | None = None,
    ) -> "Picture":
        return cls.of_view((appearance or Appearance()).in_srgb(pixels), alpha, region)

    @classmethod
    def of_view(cls, shown: Array, alpha: Array | None = None, region: Region | None = None) -> "Picture":
        """From 8-bit sRGB."""
        levels = [to_image(shown if alpha is None else np.dstack([shown, quantise(alpha)]))]
        while (
            max(levels[-1].width(), levels[-1].height()) > SMALLEST_LEVEL
            and min(levels[-1].width(), levels[-1].height()) > 1
        ):
            smooth = Qt.TransformationMode.SmoothTransformation
            levels.append(levels[-1].scaled(levels[-1].size() / 2, Qt.AspectRatioMode.IgnoreAspectRatio, smooth))
        return cls(tuple(levels), region or Region(0, 0, shown.shape[1], shown.shape[0]))

    def draw(self, painter: QPainter, zoom: float) -> None:
        """The painter works in the photo's pixels; `zoom` is screen pixels for each."""
        image = next((i for i in reversed(self.levels) if i.width() >= zoom * self.region.width), self.levels[0])
        # Enlarged pixels stay square, so that sharpness is judged honestly.
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, zoom < 2.5 and abs(zoom - round(zoom)) > 1e-6)
        painter.drawImage(QRectF(*self.region), image)


class Thumbnail(QWidget):
    """A small array, enlarged with square pixels."""

    def __init__(self, name: str, side: int) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMinimumSize(side, side)
        self.image: QImage | None = None
        self._ground: QColor | None = None

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def show_pixels(self, pixels: Array | None) -> None:
        self.image, self._ground = None if pixels is None else to_image(to_display(pixels)), None
        self.update()

    def show_kernel(self, kernel: Array | None) -> None:
        self.show_pixels(None if kernel is None else np.pad(kernel.clip(0) / kernel.max(), 3) ** 0.7)
        self._ground = QColor("black")

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self._ground or QColor(theme.colours().field))
            if self.image is not None:
                target = QRectF(
                    0, 0, *self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio).toTuple()
                )
                target.moveCenter(QRectF(self.rect()).center())
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, target.width() < self.image.width())
                painter.drawImage(target, self.image)
