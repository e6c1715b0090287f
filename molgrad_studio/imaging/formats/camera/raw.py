"""Camera RAW: developing it, its preview, and the places where its containers keep their metadata."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from molgrad_studio.imaging.colour.levels import thinned
from molgrad_studio.imaging.colour.lift import lift_to_match
from molgrad_studio.imaging.formats import common, jpeg
from molgrad_studio.imaging.formats.camera import dng_jxl
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.formats.tiff import IPTC, XMP
from molgrad_studio.imaging.metadata import exif, resolution, xmp
from molgrad_studio.imaging.metadata.ifd import EXIF, GPS, Directory
from molgrad_studio.imaging.metadata.orientation import turn_samples
from molgrad_studio.imaging.photo import RawFile
from molgrad_studio.numerics.arrays import Array

_PANASONIC_PREVIEW, _HEAD_BYTES = 46, 4 << 20
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, by LibRaw's flip
# Nothing in these depends on the frame's content, so that two frames of one exposure are equally bright.
AS_SHOT = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
SRGB_CURVE = (2.4, 12.92)


def check_header(file: BinaryIO, admit: Admit) -> None:
    if size := dng_jxl.size_of(file):
        admit(*size)
        return
    # The library reads only the header of a file that it opens itself, but takes only names that are valid Unicode.
    with library().imread(file.name if file.name.isprintable() else file) as raw:
        admit(raw.sizes.width, raw.sizes.height)


def decode(data: bytes) -> Decoded:
    """Developed to 16-bit sRGB with the camera's white balance."""
    with opened(data) as raw:
        samples = raw.postprocess(**AS_SHOT, gamma=SRGB_CURVE)
    decoded, tags = Decoded(samples, upright=True, in_srgb=True), tags_of(data)
    preview = _preview(io.BytesIO(data), 256)
    lift = 1.0 if preview is None else lift_to_match(thinned(samples) / np.float32(65535), preview / np.float32(255))
    decoded.raw = RawFile(data, lift)
    decoded.exif, decoded.iptc = exif.of_container(tags, decoded.notes), tags.raw(IPTC) or None
    decoded.dpi = resolution.of_tags(tags)
    decoded.xmp = xmp.without_development(tags.raw(XMP))
    if decoded.exif is None:
        decoded.notes.append("No EXIF could be read from it.")
    elif data[4:8] == b"ftyp":
        decoded.notes.append("The camera's maker note was left out.")
    return decoded


@contextmanager
def opened(data: bytes) -> Iterator[Any]:
    with library().imread(io.BytesIO(dng_jxl.uncompressed(data))) as raw:
        yield raw


def orientation_of(raw: Any) -> int:
    return _ORIENTATIONS[raw.sizes.flip % 8]


def preview_of(path: Path, side: int) -> Array | None:
    """The camera's own, in 8 bits and upright, if it has one. It may be larger than `side`."""
    return _preview(str(path), side)


def _preview(source: str | BinaryIO, side: int) -> Array | None:
    with suppress(Exception), library().imread(source) as raw:  # it is only a nicety, and comes in many odd kinds
        found = raw.extract_thumb().data
        image = common.open_image(io.BytesIO(found), "JPEG") if isinstance(found, bytes) else Image.fromarray(found)
        image.draft("RGB", (side, side))
        return turn_samples(np.asarray(image.convert("RGB")), orientation_of(raw))
    return None


def tags_of(data: bytes) -> Directory:
    if data.startswith(b"FUJIFILM"):  # in its preview
        return exif.load(jpeg.exif_of(data[int.from_bytes(data[84:88], "big") :][:_HEAD_BYTES]))
    if data[4:8] == b"ftyp":
        return _tags_of_cr3(data[:_HEAD_BYTES])
    if root := exif.load(data):  # ORF and RW2 too differ from TIFF only in their magic number
        return exif.load(jpeg.exif_of(root.raw(_PANASONIC_PREVIEW))) or root
    found = re.search(rb"(?:Exif\0\0|\0TTW....)(II\*\0|MM\0\*)", data[:_HEAD_BYTES], re.DOTALL)
    return exif.load(found and data[found.start(1) : _HEAD_BYTES])


def library() -> ModuleType:
    return common.load_extra("Camera RAW", "raw", "rawpy")


def _tags_of_cr3(head: bytes) -> Directory:
    """Each directory is a small TIFF in a box of its own."""

    def directory(name: bytes) -> Directory:
        found = re.search(rb"(....)" + name + rb"(?=II|MM)", head, re.DOTALL)
        return exif.load(found and head[found.end() : found.start() + int.from_bytes(found[1], "big")])

    root = directory(b"CMT1")
    root.children = {EXIF: directory(b"CMT2").in_order(root.order), GPS: directory(b"CMT4").in_order(root.order)}
    return root
