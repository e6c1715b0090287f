"""IPTC records (IIM), and the Photoshop resources in which JPEG carries them."""

import struct
from collections.abc import Iterable, Iterator

RESOURCES_PREFIX = b"Photoshop 3.0\0"
_RECORD, _GUIDES, _NO_GUIDES_BYTES = 1028, 1032, 16
# Photoshop writes these by itself: print and view settings, thumbnails, checksums, and lists of layers and channels.
_ROUTINE = {
    *(1000, 1001, 1002, 1005, 1006, 1007, *range(1010, 1018), 1022, 1024, 1026, 1030, 1033, 1036, 1037, 1047, 1049),
    *(*range(1040, 1046), 1050, 1053, 1054, 1057, 1061, 1062, 1064, 1067, *range(1069, 1073), 1077),
    *(*range(1082, 1087), 1088, 1092, 1097, 8000, 10000),
}
_NAMES = {**dict.fromkeys((1025, *range(2000, 3001)), "paths"), _GUIDES: "guides", 1034: "copyright flag"}


def from_resources(resources: bytes, notes: list[str]) -> bytes | None:
    notes += map(loss, other_resources(resources))
    return dict(_resources(resources)).get(_RECORD) or None


def other_resources(resources: bytes) -> Iterator[str]:
    """The name of each that holds something of the user's, and is not the IPTC record."""
    for number, content in _resources(resources):
        is_empty = not any(content) or (number == _GUIDES and len(content) <= _NO_GUIDES_BYTES)
        if number != _RECORD and number not in _ROUTINE and not is_empty:
            yield f"Photoshop {_NAMES.get(number, f'resource {number}')}"


def loss(name: str) -> str:
    return f"Its {name} {'were' if name.endswith('s') else 'was'} left out."


def as_resources(record: bytes) -> bytes:
    return b"8BIM" + struct.pack(">HHI", _RECORD, 0, len(record)) + record + bytes(len(record) % 2)


def data_sets(record: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The two numbers and the value of each, up to the first that cannot be understood."""
    at = 0
    while record[at : at + 1] == b"\x1c":
        start, length = at + 5, int.from_bytes(record[at + 3 : at + 5], "big")
        if length & 0x8000:  # it says how many bytes hold the length
            start += length & 0x7FFF
            length = int.from_bytes(record[at + 5 : start], "big")
        if start + length > len(record):
            return
        yield record[at + 1], record[at + 2], record[start : start + length]
        at = start + length


def as_record(sets: Iterable[tuple[int, int, bytes]]) -> bytes:
    def length(value: bytes) -> bytes:
        return struct.pack(">H", len(value)) if len(value) < 0x8000 else struct.pack(">HI", 0x8004, len(value))

    return b"".join(bytes([0x1C, group, number]) + length(value) + value for group, number, value in sets)


def _resources(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while data[at : at + 4] == b"8BIM" and at + 12 <= len(data):
        start = at + 10 + (data[at + 6] + 2 & ~1)  # past a name, which is padded to an even length
        length = int.from_bytes(data[start - 4 : start], "big")
        yield int.from_bytes(data[at + 4 : at + 6], "big"), data[start : start + length]
        at = start + length + length % 2
