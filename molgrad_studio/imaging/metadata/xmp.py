"""XMP packets. One that needs no change keeps its bytes."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from xml.dom import expatbuilder
from xml.dom.minidom import Comment, Element
from xml.parsers.expat import ExpatError

from molgrad_studio.imaging.metadata.orientation import swaps_sides, turn_box

LARGEST_EDITED = 16 << 20  # bytes
EMPTY = """<x:xmpmeta xmlns:x="adobe:ns:meta/">
 <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
  <rdf:Description rdf:about=""/>
 </rdf:RDF>
</x:xmpmeta>
"""
# These describe what a file holds besides its one picture.
_ATTACHMENTS = re.compile(
    r"(xmlns:)?(hdrgm|HDRGainMap|G?Container|(GContainer)?Item|GDepth|GImage|GAudio)(:|$)"
    r"|.*:(MotionPhoto|MicroVideo|HasExtendedXMP)"
)
_SIZES = (("ImageWidth", "ImageLength"), ("PixelXDimension", "PixelYDimension"), ("XResolution", "YResolution"))


def orientation_of(packet: bytes | None) -> int | None:
    found = re.search(rb"tiff:Orientation(?:\s*=\s*[\"']|>)([1-8])", packet or b"")
    return int(found[1]) if found else None


def made_true(packet: bytes, orientation: int, size: tuple[int, int]) -> bytes | None:
    """For one picture, turned upright to this size. None if that needs an edit that cannot be made."""
    if orientation == (orientation_of(packet) or 1) == 1 and not re.search(
        rb"hdrgm|GainMap|Container|GDepth|GImage|MotionPhoto|MicroVideo|HasExtendedXMP", packet
    ):
        return packet

    def edit(root: Element) -> None:
        remove(root, _ATTACHMENTS.match)
        for element in list(_elements(root)):
            _turn(_Fields(element), orientation, size)

    return edited(packet, edit)


def without_development(packet: bytes) -> bytes | None:
    """A RAW converter's settings would be applied a second time to a developed photo."""
    return edited(packet, lambda root: remove(root, re.compile("(crs|darktable):").match))


def resized(packet: bytes, factor: float) -> bytes:
    """With the sizes and regions that are given in pixels."""

    def edit(root: Element) -> None:
        for fields in map(_Fields, _elements(root)):
            names = [*_SIZES[0], *_SIZES[1]]
            if "pixel" in (fields.text("unit"), fields.text("rbUnit")):
                names += ["x", "y", "w", "h", "d", "rbX", "rbY", "rbW", "rbH", "rbRx"]
            for name in names:
                with suppress(ValueError, OverflowError):
                    fields.put(name, str(round(float(fields.text(name)) * factor)))

    return (re.search(rb"ImageWidth|PixelXDimension|pixel", packet) and edited(packet, edit)) or packet


def with_description(packet: bytes | None, description: str) -> bytes | None:
    """With one more rdf:Description. None if the packet has no place for it."""
    start, end, rest = (packet or EMPTY.encode()).rpartition(b"</rdf:RDF>")
    return start + description.encode() + end + rest if end else None


def edited(packet: bytes, edit: Callable[[Element], None]) -> bytes | None:
    """None if the packet cannot be understood."""
    try:
        text = packet.rstrip(b"\0").decode("utf-8-sig")
        if len(packet) > LARGEST_EDITED or "<!DOCTYPE" in text or "\0" in text:
            return None
        document = expatbuilder.parseString(text.strip(), namespaces=False)
        assert document.documentElement is not None
        edit(document.documentElement)
        return "".join(node.toxml() for node in document.childNodes if not isinstance(node, Comment)).encode()
    except (ExpatError, ValueError, LookupError, RecursionError):
        return None


def _children(element: Element) -> list[Element]:
    return [child for child in element.childNodes if isinstance(child, Element)]


def _elements(element: Element) -> Iterator[Element]:
    yield element
    for child in _children(element):
        yield from _elements(child)


def remove(element: Element, unwanted: Callable[[str], object], deep: bool = True) -> None:
    for name in [name for name, _ in element.attributes.items() if unwanted(name)]:
        element.removeAttribute(name)
    for child in _children(element):
        if unwanted(child.tagName):
            element.removeChild(child)
        elif deep:
            remove(child, unwanted)


class _Fields:
    """An element's simple properties by their local names, be they written as attributes or as children."""

    def __init__(self, element: Element) -> None:
        attributes = {name: element.getAttributeNode(name) for name, _ in element.attributes.items()}
        texts = {child.tagName: child.firstChild for child in _children(element)}
        self.nodes = {name.rpartition(":")[2]: node for name, node in (attributes | texts).items() if node is not None}
        parent = element.parentNode if element.tagName == "rdf:Description" else element
        self.owner = parent.tagName.rpartition(":")[2] if isinstance(parent, Element) else ""

    def has(self, *names: str) -> bool:
        return all(name in self.nodes for name in names)

    def text(self, name: str) -> str:
        return (self.nodes[name].nodeValue or "") if name in self.nodes else "0"

    def put(self, name: str, text: str) -> None:
        if name in self.nodes:
            self.nodes[name].nodeValue = text

    def swap(self, first: str, second: str) -> None:
        if self.has(first, second):
            earlier = self.text(first)
            self.put(first, self.text(second))
            self.put(second, earlier)


def _turn(fields: _Fields, orientation: int, size: tuple[int, int]) -> None:
    fields.put("Orientation", "1")
    if swaps_sides(orientation):
        for pair in (*_SIZES, *[("w", "h")] * (fields.owner in ("Area", "AppliedToDimensions"))):
            fields.swap(*pair)
    with suppress(ValueError):  # a region that held no numbers is as true as it was
        if fields.owner == "Area" and fields.has("x", "y"):  # the Metadata Working Group's, by its centre
            _turn_region(fields, ("x", "y"), orientation, size if fields.text("unit") == "pixel" else (1, 1))
        elif fields.has("rbX", "rbY"):  # IPTC's
            names = ("rbX", "rbY", "rbW", "rbH")
            in_pixels = fields.text("rbUnit") == "pixel" or max(float(fields.text(name)) for name in names) > 1
            _turn_region(fields, names, orientation, size if in_pixels else (1, 1))
        elif fields.has("Rectangle") and len(parts := fields.text("Rectangle").split(",")) == 4:  # Microsoft's
            fields.put("Rectangle", ", ".join(f"{n:.6g}" for n in turn_box(list(map(float, parts)), orientation)))


def _turn_region(fields: _Fields, names: tuple[str, ...], orientation: int, size: tuple[int, int]) -> None:
    box = [float(fields.text(name)) for name in names] + [0.0] * (4 - len(names))
    for name, value in zip(names, turn_box(box, orientation, size), strict=False):
        fields.put(name, f"{value:.6g}")
