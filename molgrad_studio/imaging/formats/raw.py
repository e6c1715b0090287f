"""Camera RAW, and the places where its containers keep their metadata."""

import io
import re
from types import ModuleType
from typing import BinaryIO

from molgrad_studio.imaging import resolution
from molgrad_studio.imaging.formats import common, jpeg
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.formats.tiff import IPTC, XMP
from molgrad_studio.imaging.metadata import exif, xmp
from molgrad_studio.imaging.metadata.ifd import EXIF, GPS, Directory

_PANASONIC_PREVIEW, _HEAD_BYTES = 46, 4 << 20


def check_header(file: BinaryIO, admit: Admit) -> None:
    # The library reads only the header of a file that it opens itself, but takes only names that are valid Unicode.
    with _library().imread(file.name if file.name.isprintable() else file) as raw:
        admit(raw.sizes.width, raw.sizes.height)


def decode(data: bytes) -> Decoded:
    """Developed to 16-bit sRGB with the camera's white balance. Its brightness never depends on the frame's content."""
    with _library().imread(io.BytesIO(data)) as raw:
        samples = raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, output_bps=16, gamma=(2.4, 12.92)
        )
    decoded, tags = Decoded(samples, upright=True, in_srgb=True), tags_of(data)
    decoded.exif, decoded.iptc = exif.of_container(tags, decoded.notes), tags.raw(IPTC) or None
    decoded.dpi = resolution.of_tags(tags)
    decoded.xmp = xmp.without_development(tags.raw(XMP))
    if decoded.exif is None:
        decoded.notes.append("No EXIF could be read from it.")
    elif data[4:8] == b"ftyp":
        decoded.notes.append("The camera's maker note was left out.")
    return decoded


def tags_of(data: bytes) -> Directory:
    if data.startswith(b"FUJIFILM"):  # in its preview
        return exif.load(jpeg.exif_of(data[int.from_bytes(data[84:88], "big") :][:_HEAD_BYTES]))
    if data[4:8] == b"ftyp":
        return _tags_of_cr3(data[:_HEAD_BYTES])
    if root := exif.load(data):  # ORF and RW2 too differ from TIFF only in their magic number
        return exif.load(jpeg.exif_of(root.raw(_PANASONIC_PREVIEW))) or root
    found = re.search(rb"(?:Exif\0\0|\0TTW....)(II\*\0|MM\0\*)", data[:_HEAD_BYTES], re.DOTALL)
    return exif.load(found and data[found.start(1) : _HEAD_BYTES])


def _library() -> ModuleType:
    return common.load_extra("Camera RAW", "raw", "rawpy")


def _tags_of_cr3(head: bytes) -> Directory:
    """Each directory is a small TIFF in a box of its own."""

    def directory(name: bytes) -> Directory:
        found = re.search(rb"(....)" + name + rb"(?=II|MM)", head, re.DOTALL)
        return exif.load(found and head[found.end() : found.start() + int.from_bytes(found[1], "big")])

    root = directory(b"CMT1")
    root.children = {EXIF: directory(b"CMT2").in_order(root.order), GPS: directory(b"CMT4").in_order(root.order)}
    return root
