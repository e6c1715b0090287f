"""Reading and writing kernels, and the short descriptions such as motion:15,30."""

import io
import math
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from molgrad_studio.errors import KernelError, ModelError, PhotoError, WriteError, reason
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import read_admitted, sniff
from molgrad_studio.imaging.write import write_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf import kernels
from molgrad_studio.psf.kernel_text import TITLE, decode_text, format_table, parse_table
from molgrad_studio.psf.measured import correct_psf
from molgrad_studio.storage.atomic import write_atomically
from molgrad_studio.storage.inputs import read_at_most

KERNEL_SUFFIXES = (".csv", ".txt", ".png", ".tif", ".tiff", ".npy", ".mat")
AUTHORS_SUFFIX = ".pt"  # read, but not written
READABLE_SUFFIXES = (*KERNEL_SUFFIXES, AUTHORS_SUFFIX)
LARGEST_MEGABYTES = 64
AUTO = "auto"
_SPELLINGS = {"disc": "disk", "defocus": "disk", "gauss": "gaussian", "automatic": AUTO}
SHAPES: dict[str, tuple[str, Callable[..., Array]]] = {
    "motion": ("LENGTH,DEGREES", kernels.motion_kernel),
    "disk": ("RADIUS", kernels.disk_kernel),
    "gaussian": ("SIGMA", kernels.gaussian_kernel),
    "shake": ("SIZE,SEED", kernels.shake_kernel),
}


def tidy_description(description: str) -> str:
    """As recipes have it: Disc: 1,5 becomes disk:1.5. A file's name stays."""
    name, colon, numbers = description.partition(":")
    name, numbers = _SPELLINGS.get(name.strip().lower(), name.strip().lower()), numbers.replace(" ", "")
    if name not in (*SHAPES, AUTO) or os.path.isfile(description):  # noqa: PTH113 (a name may be too long for pathlib)
        return description
    one_number = name in SHAPES and "," not in SHAPES[name][0]
    return name + colon + (numbers.replace(",", ".") if one_number else numbers)


def is_shape(description: str) -> bool:
    return tidy_description(description).partition(":")[0] in SHAPES and not os.path.isfile(description)  # noqa: PTH113


def make_kernel(description: str, tell: Callable[[str], object] = lambda note: None) -> Array:
    """The kernel for motion:LENGTH,DEGREES, disk:RADIUS, gaussian:SIGMA, shake:SIZE,SEED or a file's path."""
    if not is_shape(description):
        if re.fullmatch(r"\w\w+([:= ][-+\d.,; ]*)?", description) and not os.path.lexists(description):
            shapes = ", ".join(f"{name}:{usage}" for name, (usage, _) in SHAPES.items())
            raise KernelError(f"The kernel {description[:60]!r} is no file, nor one of {shapes}.")
        return load_kernel(Path(description), tell)
    name, _, numbers = tidy_description(description).partition(":")
    usage, make = SHAPES[name]
    try:
        values = [
            (int if role == "SEED" else float)(text)
            for role, text in zip(usage.split(","), numbers.split(","), strict=True)
        ]
    except ValueError as error:
        raise KernelError(f"Cannot understand the kernel {description[:60]!r}: write it as {name}:{usage}.") from error
    return make(*values)


def read_kernel(path: str | os.PathLike[str]) -> Array:
    """Read a kernel from a PNG, TIFF, CSV or text, .npy or .mat file, or from a .pt of the paper's authors.

    The authors blur by correlation, so a .pt is turned half round.
    A measured PSF is corrected: its background is taken off, and one in FFT order or far off centre is centred.

    Args:
        path: The file. Its content decides the format.

    Returns:
        A 2-D array that sums to 1.

    Raises:
        MolGradError: If the file cannot be read, or holds no kernel.

    Example:
        >>> result = mg.deblur(blurred, mg.read_kernel("bead.tif"))
    """
    return load_kernel(Path(path), lambda note: None)


def load_kernel(path: Path, tell: Callable[[str], object]) -> Array:
    """The same, and `tell` is given a sentence for each thing that was corrected or is doubtful."""
    notes: list[str] = []
    try:
        data = read_at_most(path, LARGEST_MEGABYTES)
        kernel = kernels.as_kernel(_decode(path, data, notes))
    except (OSError, KernelError, ModelError) as error:
        raise KernelError(f"Cannot use the kernel {path}: {reason(error)}.") from error
    except PhotoError as error:
        raise KernelError(str(error)) from error
    if not data.startswith(TITLE.encode()):  # what this program wrote is meant as it is
        kernel, corrections = correct_psf(kernel)
        notes += corrections
    for note in notes:
        tell(note)
    return kernel


def write_kernel(path: str | os.PathLike[str], kernel: ArrayLike) -> None:
    """Write a kernel atomically, over any file of that name.

    Args:
        path: Its suffix names the format: .csv, .txt, .png, .tif, .npy or .mat. A PNG has 16 bits, scaled to the peak.
        kernel: A 2-D array. It is scaled to a sum of 1.

    Raises:
        MolGradError: If the array is no kernel, or the file cannot be written.

    Example:
        >>> mg.write_kernel("shake.csv", mg.estimate_kernel(blurred))
    """
    path, values = Path(path), kernels.as_kernel(kernel)
    suffix, file = path.suffix.lower(), io.BytesIO()
    if suffix not in KERNEL_SUFFIXES:
        raise WriteError(f"Cannot write {path}: a kernel's name must end in one of {', '.join(KERNEL_SUFFIXES)}.")
    if suffix == ".png" and values.min() < -values.max() / 65535:
        raise WriteError(f"Cannot write {path}: a PNG cannot hold the kernel's negative values, but a TIFF can.")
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


def _decode(path: Path, data: bytes, notes: list[str]) -> Array:
    if not data:
        raise KernelError("The file is empty.")
    if path.suffix.lower() == AUTHORS_SUFFIX:  # by its name, so that no pickle is opened unasked
        notes.append("The kernel was turned half round, since the paper's authors blur by correlation.")
        return _from_authors(data)
    if sniff(data[:64]):
        photo = read_admitted(path, lambda *size: _admit(size))
        notes += photo.notes
        return to_grey(photo.pixels) * (1 if photo.alpha is None else photo.alpha)
    if not data.startswith((b"\x93NUMPY", b"MATLAB")):
        return parse_table(decode_text(data), notes)
    if data.startswith(b"MATLAB 7.3"):
        raise KernelError("It is a version 7.3 .mat file: save it with -v7.")
    try:
        values = _from_mat(data) if data.startswith(b"MATLAB") else np.load(io.BytesIO(data), allow_pickle=False)
    except KernelError:
        raise
    except Exception as error:
        raise KernelError("It is damaged, or holds objects instead of numbers.") from error
    if values.dtype.kind not in "biuf":
        raise KernelError("It holds objects or complex numbers, not real ones.")
    return values if values.ndim == 2 else np.atleast_2d(values.squeeze())


def _from_authors(data: bytes) -> Array:
    from torch import Tensor

    from molgrad_studio.storage.tensor_files import unpickle_tensors

    values = unpickle_tensors(data)
    if not isinstance(values, Tensor) or values.is_complex() or values.is_sparse or values.is_quantized:
        raise KernelError("It does not hold one tensor of real numbers.")
    shape = tuple(values.squeeze().shape if values.ndim > 2 else values.shape)
    kernels.check_size(shape)
    kernel = kernels.as_kernel(np.atleast_2d(values.detach().double().reshape(shape).numpy()))
    # Their origin is at size // 2, like ours. It stays there on turning only if the sides are odd.
    return np.pad(kernel, [(0, 1 - side % 2) for side in kernel.shape])[::-1, ::-1]


def _admit(size: tuple[int, ...]) -> None:
    try:
        kernels.check_size(size)
    except KernelError as error:
        raise PhotoError(str(error)) from error


def _from_mat(data: bytes) -> Array:
    """Only the one array is unpacked, and only once its size is known."""
    from scipy.io import loadmat, whosmat

    listed = whosmat(io.BytesIO(data))
    shapes = {name: shape for name, shape, kind in listed if re.fullmatch(r"double|single|logical|u?int\d+", kind)}
    named = [name for name in shapes if name.lower() in ("kernel", "psf", "k", "f")]
    chosen = named or [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if len(chosen) != 1:
        raise KernelError(f"It holds {len(chosen)} arrays of numbers: keep one, or name it kernel.")
    kernels.check_size(shapes[chosen[0]])
    return np.asarray(loadmat(io.BytesIO(data), variable_names=chosen)[chosen[0]])
