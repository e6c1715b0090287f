"""Camera RAW and HEIC, whose libraries are optional."""

import importlib
import io
from types import ModuleType

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.metadata import exif_of_tiff


def decode_raw(data: bytes, admit: Admit) -> Decoded:
    """Developed to 16-bit sRGB with the camera's white balance, and no brightening that could clip lights."""
    rawpy = _load("Camera RAW", "raw", "rawpy")
    with rawpy.imread(io.BytesIO(data)) as raw:
        admit(raw.sizes.width, raw.sizes.height)
        samples = raw.postprocess(use_camera_wb=True, no_auto_bright=True, output_bps=16, gamma=(2.4, 12.92))
    return Decoded(samples, exif=exif_of_tiff(data), upright=True)


def decode_heic(data: bytes, admit: Admit) -> Decoded:
    heif = _load("HEIC", "heic", "pillow_heif", "pi_heif").open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    admit(*heif.size)
    info = heif.info
    decoded = Decoded(
        np.array(heif), icc=info.get("icc_profile"), exif=info.get("exif"), xmp=info.get("xmp"), upright=True
    )
    if info["bit_depth"] > 8:  # shifted up to 16 bits, not scaled
        decoded.full = (2 ** info["bit_depth"] - 1) << (16 - info["bit_depth"])
    decoded.premultiplied = heif.premultiplied_alpha
    return decoded


def _load(kind: str, extra: str, *modules: str) -> ModuleType:
    for module in modules:
        try:
            return importlib.import_module(module)
        except ImportError:
            continue
    raise PhotoError(f'{kind} files need the "{extra}" extra: in the project\'s folder, run pip install ".[{extra}]".')
