"""DNG 1.7 whose tiles are JPEG XL. LibRaw cannot decode those, so it is given the same file uncompressed."""

import io
import struct
from typing import Any, BinaryIO

import numpy as np
import tifffile

from molgrad_studio.imaging.formats.camera import dng_tags
from molgrad_studio.imaging.metadata import ifd
from molgrad_studio.numerics.arrays import Array

_COMPRESSION, _INTERLEAVES = 52546, (50975, 52547)  # of rows, and of columns
_MAP_POLYNOMIAL = 8


def size_of(source: BinaryIO) -> tuple[int, int] | None:
    """The width and height, or None for any other kind of file."""
    if not dng_tags.is_tiff(source):
        return None
    with tifffile.TiffFile(source, offset=0) as file:
        page = _compressed_page(file)
    source.seek(0)
    return None if page is None else (page.imagewidth, page.imagelength)


def uncompressed(data: bytes) -> bytes:
    """Any other kind of file comes back as it is."""
    if size_of(io.BytesIO(data)) is None:
        return data
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = _compressed_page(file)
        samples, tags = np.atleast_3d(page.asarray()), ifd.parse(data)
        tags.entries |= ifd.parse(data, page.offset).entries
    for axis, tag in enumerate(_INTERLEAVES):
        (fields,), length = tags.numbers(tag) or (1,), samples.shape[axis]
        samples = samples.take(np.argsort(np.argsort(np.arange(length) % fields, kind="stable")), axis)
    samples = _with_polynomials(samples, tags.raw(dng_tags.OPCODES_AFTER_SCALING))
    tags.drop(dng_tags.SUB_IFD, dng_tags.OPCODES_AFTER_SCALING, *_INTERLEAVES)
    return dng_tags.file_of(tags, [(tags, samples)])


def _compressed_page(file: tifffile.TiffFile) -> Any:
    page = dng_tags.main_page(file)
    return page if page is not None and page.compression == _COMPRESSION else None


def _with_polynomials(samples: Array, opcodes: bytes) -> Array:
    """A lossy DNG stores each colour through a curve. Opcodes are always big-endian."""
    at = 4
    while at + 16 <= len(opcodes) and samples.dtype == np.uint16:
        kind, length = struct.unpack_from(">I8xI", opcodes, at)
        if kind == _MAP_POLYNOMIAL:
            plane, planes, degree = struct.unpack_from(">16x2I8xI", opcodes, at + 16)
            coefficients = struct.unpack_from(f">{degree + 1}d", opcodes, at + 52)
            table = np.polynomial.polynomial.polyval(np.linspace(0, 1, 65536), coefficients)
            colours = samples[..., plane : plane + planes]
            colours[:] = np.rint(table.clip(0, 1) * 65535).astype(np.uint16)[colours]
        at += 16 + length
    return samples
