"""The check that an array is a picture, and its simplest conversions."""

import numpy as np
from numpy.typing import ArrayLike

from molgrad_studio.errors import PhotoError
from molgrad_studio.numerics.arrays import Array

BAND_VALUES = 2**20


def as_pixels(image: ArrayLike) -> Array:
    """float32, H x W or H x W x 3, nominally 0..1. Unsigned integers are scaled by their type's range."""
    try:
        pixels = np.asarray(image)
    except ValueError as error:
        raise PhotoError("The image is not a rectangular array of numbers.") from error
    if pixels.ndim not in (2, 3) or pixels.shape[2:] not in ((), (3,)) or pixels.size == 0:
        raise PhotoError(f"An image must be H x W or H x W x 3, but its shape is {pixels.shape}.")
    if pixels.dtype.kind == "u" and pixels.dtype.itemsize <= 2:
        return np.divide(pixels, np.iinfo(pixels.dtype).max, dtype=np.float32)
    if pixels.dtype.kind != "f":
        raise PhotoError(f"An image must be floating point, uint8 or uint16, not {pixels.dtype}.")
    pixels = pixels.astype(np.float32, copy=False)
    if not np.isfinite([pixels.min(), pixels.max()]).all():
        raise PhotoError("The image has pixels that are NaN or infinite.")
    return pixels


def bits_of(image: ArrayLike) -> int:
    """8 or 16 for unsigned integers, and 32 for floating point."""
    dtype = np.asarray(image).dtype
    return 8 * dtype.itemsize if dtype.kind == "u" else 32


def quantise(pixels: Array, dtype: type[np.uint8] | type[np.uint16] = np.uint8) -> Array:
    """In bands, so that no second picture of floats is needed."""
    rounded, bands = np.empty(pixels.shape, dtype), 1 + pixels.size // BAND_VALUES
    for band, place in zip(np.array_split(pixels, bands), np.array_split(rounded, bands), strict=True):
        scaled = np.clip(band, 0, 1)
        scaled *= np.iinfo(dtype).max
        place[...] = np.rint(scaled, out=scaled)
    return rounded


def to_grey(pixels: Array) -> Array:
    return pixels if pixels.ndim == 2 else pixels @ np.array([0.299, 0.587, 0.114], np.float32)
