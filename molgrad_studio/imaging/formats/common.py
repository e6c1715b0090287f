"""The formats that Pillow handles: JPEG, MPO, WebP, AVIF and BMP."""

import io
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from molgrad_studio.imaging.colour import cmyk_to_srgb
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

CMYK_NOTE = "CMYK was converted to sRGB."
EXIF_PREFIX = b"Exif\0\0"

Image.MAX_IMAGE_PIXELS = None  # Pillow's limit is lower than ours, which is checked before decoding


def decode(data: bytes, admit: Admit) -> Decoded:
    with Image.open(io.BytesIO(data), formats=["JPEG", "WEBP", "AVIF", "BMP", "TIFF"]) as image:
        admit(*image.size)
        image.load()
        info = image.info
        decoded = Decoded(np.empty(0), icc=info.get("icc_profile"), exif=info.get("exif"), xmp=info.get("xmp"))
        if "dpi" in info and (image.format != "JPEG" or info.get("jfif_unit")):
            decoded.dpi = (float(info["dpi"][0]), float(info["dpi"][1]))
        if image.mode == "CMYK":
            decoded.samples, decoded.icc = cmyk_to_srgb(np.asarray(image), 255, decoded.icc), None
            decoded.notes.append(CMYK_NOTE)
        elif image.format == "AVIF" and (depth := _avif_depth(data)) > 8:
            decoded.samples, decoded.full = imagecodecs.avif_decode(data, index=0), 2**depth - 1
        elif image.mode in ("L", "LA", "RGB", "RGBA"):
            decoded.samples = np.asarray(image)
        else:
            decoded.samples = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        if getattr(image, "n_frames", 1) > 1:
            decoded.notes.append("Only the first frame was read.")
        return decoded


def _avif_depth(data: bytes) -> int:
    flags = data[data.index(b"av1C") + 6]
    return 8 if not flags & 0x40 else 12 if flags & 0x20 else 10


def encode(samples: Array, photo: Photo, kind: str, quality: int) -> bytes:
    options: dict[str, Any] = {
        "icc_profile": photo.icc,
        "exif": photo.exif and EXIF_PREFIX + photo.exif,
        "xmp": photo.xmp,
    }
    if kind == "JPEG":
        options |= {"subsampling": "4:4:4", "dpi": photo.dpi}  # halving the colour would blur what was just sharpened
    else:
        options |= {"lossless": quality == 100, "exact": True}
    file = io.BytesIO()
    Image.fromarray(samples).save(file, kind, quality=quality, **{k: v for k, v in options.items() if v})
    return file.getvalue()
