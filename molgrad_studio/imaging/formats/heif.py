"""HEIC and AVIF, which share a container."""

import io
import struct
from typing import BinaryIO

import imagecodecs
import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.formats import boxes, common
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.limits import LARGEST_METADATA
from molgrad_studio.imaging.metadata import exif
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_SEQUENCES = (b"avis", b"msf1", b"hevc")


def check_header(file: BinaryIO, admit: Admit) -> None:
    heads = dict(boxes.heads(file, (b"ftyp", b"meta"), LARGEST_METADATA))
    if heads[b"ftyp"][:4] in _SEQUENCES:
        raise PhotoError(common.ANIMATION)
    meta = heads.get(b"meta", b"")[4:]
    for kind, content in boxes.boxes(boxes.find(meta, b"iprp", b"ipco")):
        if kind == b"ispe":
            admit(*struct.unpack(">4xII", content))
    if any(kind in boxes.PICTURES for kind, _ in boxes.other_items(meta)):
        raise PhotoError(common.SEVERAL.format("pictures"))


def decode_heic(data: bytes) -> Decoded:
    library = common.load_extra("HEIC", "heic", "pillow_heif")
    boxes.check_complete(data)
    heif = library.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    info = heif.info
    decoded = Decoded(np.array(heif), icc=info.get("icc_profile"), exif=info.get("exif"), xmp=info.get("xmp"))
    if info["bit_depth"] > 8:  # shifted up to 16 bits, not scaled
        decoded.full = (2 ** info["bit_depth"] - 1) << (16 - info["bit_depth"])
    decoded.upright, decoded.premultiplied = True, heif.premultiplied_alpha
    decoded.cicp, decoded.lossy = None if decoded.icc else boxes.declared_cicp(data), True
    return decoded


def encode_avif(samples: Array, photo: Photo, quality: int) -> bytes:
    """Pillow would write the EXIF block anew, and spoil its text, if it found an orientation there."""
    tags = exif.load(photo.exif)
    tags.drop(exif.ORIENTATION)
    metadata = {"icc_profile": photo.icc or b"", "exif": exif.dump(tags) or b"", "xmp": photo.xmp or b""}
    grey_with_alpha = samples.ndim == 3 and samples.shape[2] == 2
    samples = samples[..., [0, 0, 0, 1]] if grey_with_alpha else samples
    return common.encode("AVIF", samples, quality=quality, subsampling="4:4:4", speed=7, **metadata)


def decode_avif(data: bytes) -> Decoded:
    boxes.check_complete(data)
    decoded, flags = common.decode("AVIF", data), data[data.index(b"av1C") + 6]
    if flags & 0x40:  # deeper than Pillow's 8 bits
        decoded.samples, decoded.full = imagecodecs.avif_decode(data, index=0), 4095 if flags & 0x20 else 1023
    decoded.cicp, decoded.lossy = None if decoded.icc else boxes.declared_cicp(data), True
    return decoded
