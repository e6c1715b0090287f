"""IPTC records (IIM), and the Photoshop resources in which JPEG carries them."""

import struct
from collections.abc import Iterator

RESOURCES_PREFIX = b"Photoshop 3.0\0"
_RECORD, _PATHS = 0x0404, range(2000, 2998)
_PLACES = {bytes([2, number]) for number in (26, 27, 90, 92, 95, 100, 101)}


def from_resources(resources: bytes, notes: list[str]) -> bytes | None:
    found = dict(_resources(resources))
    if any(number in _PATHS for number in found):
        notes.append("Its Photoshop paths were left out.")
    return found.get(_RECORD) or None


def as_resources(record: bytes) -> bytes:
    return b"8BIM" + struct.pack(">HHI", _RECORD, 0, len(record)) + record + bytes(len(record) % 2)


def without_location(record: bytes) -> bytes | None:
    """What follows a data set that cannot be understood goes too."""
    kept, at = [], 0
    while record[at : at + 1] == b"\x1c":
        start, length = at + 5, int.from_bytes(record[at + 3 : at + 5], "big")
        if length & 0x8000:  # it says how many bytes hold the length
            start += length & 0x7FFF
            length = int.from_bytes(record[at + 5 : start], "big")
        if start + length > len(record):
            break
        if record[at + 1 : at + 3] not in _PLACES:
            kept.append(record[at : start + length])
        at = start + length
    return b"".join(kept) or None


def _resources(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while data[at : at + 4] == b"8BIM" and at + 12 <= len(data):
        start = at + 10 + (data[at + 6] + 2 & ~1)  # past a name, which is padded to an even length
        length = int.from_bytes(data[start - 4 : start], "big")
        yield int.from_bytes(data[at + 4 : at + 6], "big"), data[start : start + length]
        at = start + length + length % 2
