"""A phone's HDR gain map: a second, small JPEG after the first, which says how much brighter each place may be shown.

Google's Ultra HDR, ISO 21496-1 and Apple's own kind differ only in the metadata that the map carries.
"""

import re
import struct
from dataclasses import replace
from xml.dom.minidom import Element

from molgrad_studio.imaging.formats import common, jpeg
from molgrad_studio.imaging.metadata import exif, ifd, xmp
from molgrad_studio.imaging.metadata.ifd import LONG, UNDEFINED, Directory, IfdEntry
from molgrad_studio.imaging.metadata.orientation import turn_samples
from molgrad_studio.imaging.photo import Photo

NAME, WORDS = "HDR gain map", rb"hdr-gain-map|HDRGainMap|aux:hdrgainmap|iso:ts:21496"
_APP1, _APP2, _ISO, _ICC, _MPF = 0xE1, 0xE2, b"urn:iso:std:iso:ts:21496:-1\0", b"ICC_PROFILE\0", b"MPF\0"
_OTHER_FIELDS = re.compile(r"(?!(x|xmlns|rdf|hdrgm|HDRGainMap|apdi):)")
_PRIMARY, _PICTURE_LIST = 0x030000, 0xB002
_DIRECTORY = """<rdf:Description rdf:about="" xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"
 xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/" hdrgm:Version="1.0"><Container:Directory><rdf:Seq>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="Primary" Item:Mime="image/jpeg"/></rdf:li>
<rdf:li rdf:parseType="Resource">
<Container:Item Item:Semantic="GainMap" Item:Mime="image/jpeg" Item:Length="{}"/></rdf:li>
</rdf:Seq></Container:Directory></rdf:Description>"""


def attached_pictures(data: bytes) -> list[tuple[int, int, bool]]:
    """The start and end of each in the Multi-Picture Format's list, and whether it is a preview."""
    for marker, content, end in jpeg.segments(data):
        if marker == _APP2 and content.startswith(_MPF):
            index, origin = exif.load(content[4:]), end - len(content) + 4
            table = index.raw(_PICTURE_LIST)
            rows = struct.iter_unpack(f"{index.order}3I4x", table[: len(table) // 16 * 16])
            return sorted((origin + at, origin + at + size, (kind >> 16) & 0xFF == 1) for kind, size, at in rows if at)
    return []


def find(data: bytes) -> bytes | None:
    """In a JPEG. It keeps only the metadata that it needs, so it can hold no location."""
    for start, end, _ in attached_pictures(data):
        picture = data[start:end]
        if picture.startswith(jpeg.START) and jpeg.END in picture[-8:] and re.search(WORDS, picture):
            return _with_pixels_of(picture, picture)
    return None


def turned(gain_map: bytes, orientation: int) -> bytes:
    if orientation == 1:
        return gain_map
    samples = turn_samples(common.decode("JPEG", gain_map).samples, orientation).copy()
    return _with_pixels_of(common.encode("JPEG", samples, quality=98, subsampling="4:4:4"), gain_map)


def announced(photo: Photo) -> Photo:
    """Ultra HDR's readers look for the map in the first picture's XMP."""
    if photo.gain_map is None or b"hdr-gain-map" not in photo.gain_map:
        return photo
    return replace(photo, xmp=xmp.with_description(photo.xmp, _DIRECTORY.format(len(photo.gain_map))) or photo.xmp)


def attach(primary: bytes, gain_map: bytes) -> bytes:
    ends = [end for marker, _, end in jpeg.segments(primary) if marker in (0xE0, _APP1)]
    head = primary[: max(ends, default=2)] + (jpeg.segment(_APP2, _ISO + bytes(4)) if _ISO in gain_map else b"")
    rest, listing = primary[max(ends, default=2) :], b""
    for _ in range(2):  # the first time finds its length
        size, index = len(head) + len(listing) + len(rest), Directory(">")
        rows = struct.pack(">3I4x3I4x", _PRIMARY, size, 0, 0, len(gain_map), max(0, size - len(head) - 8))
        index.entries = {0xB000: IfdEntry(UNDEFINED, b"0100"), _PICTURE_LIST: IfdEntry(UNDEFINED, rows)}
        index.set_numbers(0xB001, LONG, 2)
        listing = jpeg.segment(_APP2, _MPF + _table_first(index))
    return head + listing + rest + gain_map


def _table_first(index: Directory) -> bytes:
    """Some readers expect the list's directory right after its header."""
    rows = index.raw(_PICTURE_LIST)
    table = ifd.serialise(index)[8 + len(rows) :]
    return b"MM\0*" + struct.pack(">I", 8) + table[:-8] + struct.pack(">I4x", 8 + len(table)) + rows


def _with_pixels_of(pixels: bytes, described: bytes) -> bytes:
    def keep_its_own(root: Element) -> None:
        xmp.remove(root, _OTHER_FIELDS.match)

    head = []
    for marker, content, _ in jpeg.segments(described):
        if marker == _APP1 and content.startswith(jpeg.XMP_PREFIX):
            packet = xmp.edited(content.removeprefix(jpeg.XMP_PREFIX), keep_its_own)
            head += [jpeg.segment(marker, jpeg.XMP_PREFIX + packet)] if packet else []
        elif marker == _APP2 and content.startswith((_ISO, _ICC)):
            head.append(jpeg.segment(marker, content))
    return b"".join([jpeg.START, *head, *jpeg.tables_and_scans(pixels), jpeg.END])
