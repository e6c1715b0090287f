"""Reading and writing kernels, and the short descriptions such as motion:15,30."""

import io
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from molgrad_studio.errors import KernelError, PhotoError, WriteError, reason
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import read_photo, sniff
from molgrad_studio.imaging.write import write_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf import kernels
from molgrad_studio.psf.kernel_text import decode_text, format_table, parse_table
from molgrad_studio.runtime.atomic import write_atomically

KERNEL_SUFFIXES = (".csv", ".txt", ".png", ".tif", ".tiff", ".npy", ".mat")
LARGEST_FILE = 64 << 20
SHAPES: dict[str, tuple[str, Callable[..., Array]]] = {
    "motion": ("LENGTH,DEGREES", kernels.motion_kernel),
    "disk": ("RADIUS", kernels.disk_kernel),
    "gaussian": ("SIGMA", kernels.gaussian_kernel),
    "shake": ("SIZE,SEED", kernels.shake_kernel),
}


def is_shape(description: str) -> bool:
    return description.partition(":")[0] in SHAPES and not Path(description).is_file()


def make_kernel(description: str) -> Array:
    """The kernel for motion:LENGTH,DEGREES, disk:RADIUS, gaussian:SIGMA, shake:SIZE,SEED or a file's path."""
    if not is_shape(description):
        return read_kernel(description)
    name, _, numbers = description.partition(":")
    usage, make = SHAPES[name]
    try:
        values = [
            (int if role == "SEED" else float)(text)
            for role, text in zip(usage.split(","), numbers.split(","), strict=True)
        ]
    except ValueError as error:
        raise KernelError(f"Cannot understand the kernel {description!r}: write it as {name}:{usage}.") from error
    return make(*values)


def read_kernel(path: str | os.PathLike[str]) -> Array:
    """A kernel from a PNG, TIFF, CSV or text, .npy or .mat file, scaled to a sum of 1."""
    path = Path(path)
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise KernelError("It is far too large to be a kernel.")
        return kernels.as_kernel(_decode(path, path.read_bytes()))
    except (OSError, KernelError) as error:
        raise KernelError(f"Cannot use the kernel {path}: {reason(error)}.") from error
    except PhotoError as error:
        raise KernelError(str(error)) from error


def write_kernel(path: str | os.PathLike[str], kernel: ArrayLike) -> None:
    """The suffix chooses the format. A PNG has 16 bits, scaled to the kernel's peak."""
    path, values = Path(path), kernels.as_kernel(kernel)
    suffix, file = path.suffix.lower(), io.BytesIO()
    if suffix not in KERNEL_SUFFIXES:
        raise WriteError(f"Cannot write {path}: a kernel's name must end in one of {', '.join(KERNEL_SUFFIXES)}.")
    if suffix in (".png", ".tif", ".tiff"):
        picture = Photo(values / values.max(), bits=16)
        write_photo(path, picture if suffix == ".png" else replace(picture, bits=32), overwrite=True)
        return
    if suffix == ".npy":
        np.save(file, values)
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(file, {"kernel": values})
    else:
        file.write(format_table(values).encode())
    write_atomically(path, file.getvalue())


def _decode(path: Path, data: bytes) -> Array:
    if not data:
        raise KernelError("The file is empty.")
    if sniff(data[:64]):
        photo = read_photo(path)
        return to_grey(photo.pixels) * (1 if photo.alpha is None else photo.alpha)
    if not data.startswith((b"\x93NUMPY", b"MATLAB")):
        return parse_table(decode_text(data))
    if data.startswith(b"MATLAB 7.3"):
        raise KernelError("It is a version 7.3 .mat file: save it with -v7.")
    from scipy.io import loadmat

    try:
        file = io.BytesIO(data)
        found = loadmat(file) if data.startswith(b"MATLAB") else {"kernel": np.load(file, allow_pickle=False)}
    except Exception as error:
        raise KernelError("It is damaged, or holds objects instead of numbers.") from error
    arrays = {n: v for n, v in found.items() if isinstance(v, np.ndarray) and v.dtype.kind in "biuf"}
    named = [v for n, v in arrays.items() if n.lower() in ("kernel", "psf", "k", "f")]
    chosen = named or [v for v in arrays.values() if v.size > 1]
    if len(chosen) != 1:
        raise KernelError(f"It holds {len(chosen)} arrays of numbers: keep one, or name it kernel.")
    return chosen[0] if chosen[0].ndim == 2 else np.atleast_2d(chosen[0].squeeze())
