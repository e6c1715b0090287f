"""The boxes of the ISO base media format, in which HEIC, AVIF and JPEG XL are kept."""

import io
from collections.abc import Iterator
from typing import BinaryIO

from molgrad_studio.errors import PhotoError

PICTURES = (b"hvc1", b"av01", b"grid", b"iden", b"iovl", b"jpeg")  # the types of such items


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each one's type and content, which is shorter than it claims if the data ends first."""
    at = 0
    while at + 8 <= len(data):
        size, start = int.from_bytes(data[at : at + 4], "big") or len(data) - at, at + 8
        if size == 1:
            size, start = int.from_bytes(data[start : start + 8], "big"), start + 8
        if size < start - at:
            return
        yield data[at + 4 : at + 8], data[start : at + size]
        at += size


def heads(file: BinaryIO, kinds: tuple[bytes, ...], most: int) -> Iterator[tuple[bytes, bytes]]:
    """The first bytes of the boxes of some types. The rest of the file is not read."""
    while len(head := file.read(8)) == 8:
        size = int.from_bytes(head[:4], "big")
        length = int.from_bytes(file.read(8), "big") - 16 if size == 1 else size - 8
        start = file.tell()
        if head[4:] in kinds:
            yield head[4:], file.read(most if length < 0 else min(most, length))
        if length < 0:  # it runs to the end of the file
            return
        file.seek(start + length)


def box(kind: bytes, content: bytes) -> bytes:
    return (8 + len(content)).to_bytes(4, "big") + kind + content


def find(data: bytes, *path: bytes) -> bytes:
    """The content of a box inside boxes, or nothing."""
    for kind in path:
        data = next((content for name, content in boxes(data) if name == kind), b"")[4 * (kind == b"meta") :]
    return data


def declared_cicp(data: bytes) -> tuple[int, int] | None:
    """The primaries and transfer curve of the first picture."""
    for kind, content in boxes(find(data, b"meta", b"iprp", b"ipco")):
        if kind == b"colr" and content[:4] == b"nclx":
            return int.from_bytes(content[4:6], "big"), int.from_bytes(content[6:8], "big")
    return None


def other_items(meta: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and name of each, but for the main picture, thumbnails, auxiliary pictures, and the parts of those."""
    listing, links = find(meta, b"iinf"), find(meta, b"iref")
    items = {}
    for _, entry in boxes(listing[8 if any(listing[:1]) else 6 :]):
        at = 10 if entry[:1] == b"\3" else 8
        code = b"xml " if b"application/rdf+xml" in entry else entry[at : at + 4]
        items[int.from_bytes(entry[4 : at - 2], "big")] = code, entry[at + 4 :]
    size, main = 4 if any(links[:1]) else 2, int.from_bytes(find(meta, b"pitm")[4:], "big")
    covered = {main}
    for code, link in boxes(links[4:]):
        source = int.from_bytes(link[:size], "big")
        targets = {int.from_bytes(link[at : at + size], "big") for at in range(size + 2, len(link), size)}
        if code == b"dimg":
            covered |= targets
        elif code in (b"thmb", b"auxl") or (code == b"cdsc" and main not in targets):
            covered.add(source)
    return (item for number, item in items.items() if number not in covered)


def check_complete(data: bytes) -> None:
    """Raise if an item lies past the end. A decoder would paint missing tiles green."""
    locations = io.BytesIO(find(data, b"meta", b"iloc"))

    def number(size: int) -> int:
        if len(digits := locations.read(size)) < size:
            raise PhotoError("The file is cut short.")
        return int.from_bytes(digits, "big")

    if not locations.getvalue():
        return
    version = number(4) >> 24
    (offset_size, length_size), (base_size, index_size) = divmod(number(1), 16), divmod(number(1), 16)
    for _ in range(number(2 if version < 2 else 4)):
        number(2 if version < 2 else 4)  # the item's name
        elsewhere = (number(2) & 15 if version else 0) + number(2)
        base, extents = number(base_size), number(2)
        for _ in range(extents if offset_size + length_size else 0):
            number(index_size if version else 0)
            if base + number(offset_size) + number(length_size) > len(data) and not elsewhere:
                raise PhotoError("The file is cut short.")
