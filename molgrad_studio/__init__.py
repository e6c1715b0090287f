"""MoL-Grad Studio: deblurring with a solver that provably converges.

The names in `__all__` are the public API. They load on first use, so that importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from molgrad_studio.errors import MolGradError
from molgrad_studio.runtime.spinning import spin_briefly

if TYPE_CHECKING:
    from molgrad_studio import operators
    from molgrad_studio.api import deblur, estimate_kernel, load_denoiser, restore, solve
    from molgrad_studio.imaging.photo import Photo
    from molgrad_studio.imaging.read import read_photo
    from molgrad_studio.imaging.write import write_photo
    from molgrad_studio.photo.pipeline import Restored
    from molgrad_studio.psf.kernel_files import read_kernel, write_kernel
    from molgrad_studio.solver.result import Result

__version__ = "0.2.0"
__all__ = [
    "MolGradError",
    "Photo",
    "Restored",
    "Result",
    "deblur",
    "estimate_kernel",
    "load_denoiser",
    "operators",
    "read_kernel",
    "read_photo",
    "restore",
    "solve",
    "write_kernel",
    "write_photo",
]

_HOMES = {
    "deblur": "api",
    "estimate_kernel": "api",
    "load_denoiser": "api",
    "restore": "api",
    "solve": "api",
    "Restored": "photo.pipeline",
    "read_kernel": "psf.kernel_files",
    "write_kernel": "psf.kernel_files",
    "Photo": "imaging.photo",
    "read_photo": "imaging.read",
    "write_photo": "imaging.write",
    "Result": "solver.result",
}

spin_briefly()


def __getattr__(name: str) -> Any:
    if name == "operators":
        return importlib.import_module(f"{__name__}.operators")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
