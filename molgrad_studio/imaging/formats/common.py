"""What the formats share: Pillow's codecs, libraries that are installed only on request, and reasons to refuse."""

import importlib
import io
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageFile

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour.profiles import cmyk_to_srgb
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.numerics.arrays import Array

CMYK_NOTE = "CMYK was converted to sRGB."
SEVERAL = "It holds several {}, and all but one would be lost. Save each as a file of its own."
ANIMATION = "It is an animation, and all frames but one would be lost. Save each as a file of its own."


def load_extra(kind: str, extra: str, module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        advice = f'in the project\'s folder, run pip install ".[{extra}]"'
        raise PhotoError(f'{kind} files need the "{extra}" extra: {advice}.') from error


def open_image(file: BinaryIO, kind: str) -> ImageFile.ImageFile:
    """Not through `Image.open`: its size limit is lower than ours, and belongs to the program that we run in."""
    Image.init()
    return Image.OPEN[kind][0](file, "")


def check_header(kind: str, file: BinaryIO, admit: Admit) -> None:
    admit(*open_image(file, kind).size)


def decode(kind: str, data: bytes) -> Decoded:
    with open_image(io.BytesIO(data), kind) as image:
        if kind == "AVIF" and getattr(image, "n_frames", 1) > 1:
            raise PhotoError(ANIMATION)
        image.load()
        info = image.info
        decoded = Decoded(np.empty(0), icc=info.get("icc_profile"), exif=info.get("exif"), xmp=info.get("xmp"))
        if "dpi" in info and (kind != "JPEG" or info.get("jfif_unit")):
            decoded.dpi = (float(info["dpi"][0]), float(info["dpi"][1]))
        if info.get("jfif_unit") == 0 and 0 < min(info["jfif_density"]) < max(info["jfif_density"]):
            decoded.aspect = info["jfif_density"]
        if image.mode == "CMYK":
            decoded.samples, decoded.in_srgb = cmyk_to_srgb(np.asarray(image), 255, decoded.icc), True
            decoded.notes.append(CMYK_NOTE)
        elif image.mode in ("L", "LA", "RGB", "RGBA"):
            decoded.samples = np.asarray(image)
        else:
            decoded.samples = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        return decoded


def encode(kind: str, samples: Array, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(samples).save(file, kind, **options)
    return file.getvalue()
