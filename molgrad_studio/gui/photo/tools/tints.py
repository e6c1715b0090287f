"""Tints over the photo: what was painted, and which blur applies where."""

import math
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QImage
from scipy import ndimage

from molgrad_studio.estimation.estimate import name_of
from molgrad_studio.gui import theme
from molgrad_studio.gui.widgets.pictures import Picture, to_image
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.masks.brush import Stroke, brush_canvas
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.photo.pipeline import Restored
from molgrad_studio.psf.field import BlurField
from molgrad_studio.psf.moments import visible_size

PAINT_SIDE, MAP_SIDE = 1000, 240
STAMPS, STAMP_SIDE, MOST_ZOOM = 6, 56, 3  # along the long side; screen pixels; screen pixels for each of a kernel
GROUND = 170  # the opacity behind a kernel, of 255
RED, OPACITY = (0.9, 0.15, 0.15), 0.4


@lru_cache(maxsize=1)
def paint_tint(strokes: tuple[Stroke, ...], feather: float, size: tuple[int, int]) -> Picture | None:
    """Red on what the whole photo's mask lets through."""
    if not strokes:
        return None
    mask = np.asarray(brush_canvas(strokes, feather, size, PAINT_SIDE)) / np.float32(255)
    return _red(mask, Region(0, 0, *size))


@lru_cache(maxsize=1)
def mask_tint(extent: SoftMask) -> Picture:
    return _red(extent.values(), extent.box)


def _red(mask: Array, region: Region) -> Picture:
    red = np.broadcast_to(np.array(RED, np.float32), (*mask.shape, 3))
    return Picture.of(red, alpha=OPACITY * mask, region=region)


def kernel_stamps(blur: BlurField, scene: Region) -> list[tuple[QImage, QPointF]]:
    """The local kernels across the scene, all enlarged alike. A place that is left alone has none."""
    spacing, zoom = max(scene[2:]) / STAMPS, STAMP_SIDE / max(blur.extent, STAMP_SIDE / MOST_ZOOM)
    rows, columns = (max(1, round(side / spacing)) for side in (scene.height, scene.width))
    stamps = []
    for row, column in np.ndindex(rows, columns):
        x, y = (
            scene.left + int((column + 0.5) * scene.width / columns),
            scene.top + int((row + 0.5) * scene.height / rows),
        )
        if (kernel := blur.kernel_at(x, y, scene)) is not None:
            margins = [((blur.extent + 2 - side) // 2,) * 2 for side in kernel.shape]
            shades = quantise(np.pad(kernel.clip(0) / kernel.max(), np.maximum(margins, 0)) ** 0.7)
            image = to_image(np.dstack([shades] * 3 + [np.maximum(shades, GROUND)]))
            stamps.append(
                (image.scaled(image.size() * zoom, mode=Qt.TransformationMode.SmoothTransformation), QPointF(x, y))
            )
    return stamps


def blur_map(
    blur: BlurField, scene: Region, whole: Restored | None = None
) -> tuple[Picture | None, list[tuple[str, QPointF]]]:
    """A colour for each layer, and its name at the heart of where it applies. What is left alone has no tint.

    Where a guarded layer is left out, because it would do harm, is known only from the `whole` result.
    """
    step = max(scene[2:]) / MAP_SIDE
    small = Region(0, 0, math.ceil(scene.width / step), math.ceil(scene.height / step))
    colours, cover, labels = (
        np.zeros((small.height, small.width, 3), np.float32),
        np.zeros(small[:1:-1], np.float32),
        [],
    )
    treated = np.ones_like(cover)
    if whole is not None and any(layer.guarded for layer in blur.layers):
        rows, columns = (
            np.linspace(0, side - 1, count).astype(int) for side, count in zip(scene[:1:-1], cover.shape, strict=True)
        )
        treated[:] = 0 if whole.solved is None else scene.cut(whole.solved.treated)[rows[:, None], columns]
    for index, layer in enumerate(blur.layers):
        weights = layer.weights_in(small, small)
        weights = treated if weights is None else np.minimum(weights, treated)
        colours += weights[..., None] * np.array(QColor(theme.SERIES[index % len(theme.SERIES)]).getRgbF())[:3]
        cover += weights
        depth = ndimage.distance_transform_edt(np.pad(weights > weights.max() / 2, 1))[1:-1, 1:-1]
        if depth.any():
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            place = QPointF(scene.left + step * float(column), scene.top + step * float(row))
            labels.append((f"{name_of(layer.kind, blur.coverage)}, {visible_size(layer.kernel)} px", place))
    labels = labels or [("Nothing is deblurred", QPointF(*scene.centre))]
    return Picture.of(colours / (cover[..., None] + 1e-6), alpha=OPACITY * cover, region=scene), labels
