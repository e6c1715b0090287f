"""What Pillow decodes and encodes: WebP, AVIF and BMP, and the pixels of JPEG."""

import io
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, ImageFile

from molgrad_studio.imaging.colour.profiles import cmyk_to_srgb
from molgrad_studio.imaging.formats import boxes
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.metadata import exif
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

CMYK_NOTE, FIRST_FRAME_NOTE = "CMYK was converted to sRGB.", "Only the first frame was read."


def open_image(data: bytes, kind: str) -> ImageFile.ImageFile:
    """Not through `Image.open`: its size limit is lower than ours, and belongs to the program that we run in."""
    Image.init()
    return Image.OPEN[kind][0](io.BytesIO(data), "")


def decode(kind: str, data: bytes, admit: Admit) -> Decoded:
    with open_image(data, kind) as image:
        admit(*image.size)
        image.load()
        info = image.info
        decoded = Decoded(np.empty(0), icc=info.get("icc_profile"), exif=info.get("exif"), xmp=info.get("xmp"))
        if "dpi" in info and (kind != "JPEG" or info.get("jfif_unit")):
            decoded.dpi = (float(info["dpi"][0]), float(info["dpi"][1]))
        if image.mode == "CMYK":
            decoded.samples, decoded.in_srgb = cmyk_to_srgb(np.asarray(image), 255, decoded.icc), True
            decoded.notes.append(CMYK_NOTE)
        elif kind == "AVIF" and (depth := _avif_depth(data)) > 8:
            decoded.samples, decoded.full = imagecodecs.avif_decode(data, index=0), 2**depth - 1
        elif image.mode in ("L", "LA", "RGB", "RGBA"):
            decoded.samples = np.asarray(image)
        else:
            decoded.samples = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        if getattr(image, "n_frames", 1) > 1:
            decoded.notes.append(FIRST_FRAME_NOTE)
        return decoded


def decode_avif(data: bytes, admit: Admit) -> Decoded:
    boxes.check_complete(data)
    decoded = decode("AVIF", data, admit)
    decoded.cicp = None if decoded.icc else boxes.declared_cicp(data)
    return decoded


def _avif_depth(data: bytes) -> int:
    flags = data[data.index(b"av1C") + 6]
    return 8 if not flags & 0x40 else 12 if flags & 0x20 else 10


def encode_webp(samples: Array, photo: Photo, quality: int) -> bytes:
    return encode("WEBP", samples, photo, quality, lossless=quality == 100, exact=True)


def encode(kind: str, samples: Array, photo: Photo, quality: int, **options: Any) -> bytes:
    options |= {"icc_profile": photo.icc, "exif": photo.exif and exif.PREFIX + photo.exif, "xmp": photo.xmp}
    file = io.BytesIO()
    Image.fromarray(samples).save(file, kind, quality=quality, **{k: v for k, v in options.items() if v})
    return file.getvalue()
