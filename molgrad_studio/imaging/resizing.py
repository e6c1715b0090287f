"""Making a photo smaller, with metadata that is still true of it."""

from dataclasses import replace

import numpy as np
from PIL import Image

from molgrad_studio.imaging.metadata import exif, measurements, xmp
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array


def within(photo: Photo, long_side: int | None) -> Photo:
    """It is never enlarged. What that loses is added to its notes."""
    pages = tuple(within(page, long_side) for page in photo.pages)
    if long_side is None or max(photo.size) <= long_side:
        return replace(photo, pages=pages)
    factor = long_side / max(photo.size)
    width, height = (max(1, round(side * factor)) for side in photo.size)
    alpha = None if photo.alpha is None else _resized(photo.alpha, (width, height), None)
    notes = [f"Resizing it lost its {name}." for name in measurements.names(photo.measurements)]
    return replace(
        photo,
        pixels=_resized(photo.pixels, (width, height), photo.alpha),
        alpha=alpha if alpha is None else alpha.clip(0, 1),
        exif=exif.resized(photo.exif, factor, (width, height)),
        xmp=photo.xmp and xmp.resized(photo.xmp, factor),
        measurements=None,
        notes=(*photo.notes, *notes),
        pages=pages,
    )


def _resized(values: Array, size: tuple[int, int], alpha: Array | None) -> Array:
    """Weighted by `alpha`, lest hidden colours seep into an edge."""
    if values.ndim == 3:
        return np.dstack([_resized(values[..., channel], size, alpha) for channel in range(values.shape[2])])
    if alpha is not None:
        return _resized(values * alpha, size, None) / _resized(alpha, size, None).clip(1e-3)
    return np.asarray(Image.fromarray(np.ascontiguousarray(values)).resize(size, Image.Resampling.LANCZOS))
