"""TIFF's image file directories, of which EXIF is made too.

Values keep their bytes. Pillow would turn text that is not ASCII into question marks, and guess the types.
"""

import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from molgrad_studio.errors import PhotoError

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, UTF8 = 1, 2, 3, 4, 5, 7, 129
EXIF, GPS, INTEROP, MAKER_NOTE = 34665, 34853, 40965, 37500
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 18: 8, 129: 1}
_INTEGERS = {BYTE: "B", SHORT: "H", LONG: "I", 13: "I", 16: "Q", 18: "Q"}
_CHILDREN = {0: (EXIF, GPS), EXIF: (INTEROP,)}
_BIG_TIFF, _BIG_TYPES, _HEADER_BYTES, _MOST_ENTRIES = 43, (16, 18), 8, 4096


class IfdEntry(NamedTuple):
    type: int
    value: bytes
    offset: int = 0  # where the value lay, if not in the entry itself


@dataclass(slots=True)
class Directory:
    order: str = "<"
    entries: dict[int, IfdEntry] = field(default_factory=dict)
    children: dict[int, "Directory"] = field(default_factory=dict)
    lost: set[int] = field(default_factory=set)  # tags whose values lie past the end of the data

    def __bool__(self) -> bool:
        return bool(self.entries) or any(self.children.values())

    def child(self, tag: int) -> "Directory":
        """An empty one is not written."""
        return self.children.setdefault(tag, Directory(self.order))

    def raw(self, tag: int) -> bytes:
        return self.entries[tag].value if tag in self.entries else b""

    def numbers(self, tag: int) -> tuple[int, ...]:
        entry = self.entries.get(tag)
        if entry is None or entry.type not in _INTEGERS:
            return ()
        return struct.unpack(
            f"{self.order}{len(entry.value) // _SIZES[entry.type]}{_INTEGERS[entry.type]}", entry.value
        )

    def ratio(self, tag: int) -> float | None:
        entry = self.entries.get(tag)
        if entry is None or entry.type != RATIONAL:
            return None
        numerator, denominator = struct.unpack_from(f"{self.order}2I", entry.value)
        return numerator / denominator if denominator else None

    def set_numbers(self, tag: int, kind: int, *numbers: int) -> None:
        """A rational takes two numbers."""
        code = _INTEGERS[LONG if kind == RATIONAL else kind]
        self.entries[tag] = IfdEntry(kind, struct.pack(f"{self.order}{len(numbers)}{code}", *numbers))

    def drop(self, *tags: int) -> None:
        for tag in tags:
            self.entries.pop(tag, None)
            self.children.pop(tag, None)

    def only(self, tags: set[int]) -> "Directory":
        return Directory(
            self.order,
            {tag: entry for tag, entry in self.entries.items() if tag in tags},
            {tag: child for tag, child in self.children.items() if tag in tags},
        )

    def in_order(self, order: str) -> "Directory":
        """The entries alone, in a byte order."""
        if order == self.order:
            return Directory(order, dict(self.entries))
        return Directory(order, {tag: _swapped(entry) for tag, entry in self.entries.items()})


def parse(data: bytes, at: int = 0) -> Directory:
    """The directory at an offset, or else the first, with its children. The magic number may be a RAW format's."""
    order = {b"II": "<", b"MM": ">"}.get(data[:2])
    if order is None:
        raise PhotoError("It has no TIFF header.")
    reader = _Reader(data, order)
    return reader.directory(at or reader.unpack(reader.word, 8 if reader.big else 4)[0], 0)


def serialise(root: Directory, most_padding: int = 0) -> bytes:
    """From the TIFF header on. The maker note keeps its offset if that is at most `most_padding`."""
    block = bytearray(_HEADER_BYTES)
    note = root.child(EXIF).entries.get(MAKER_NOTE)
    pinned = note if note is not None and _HEADER_BYTES <= note.offset <= most_padding else None
    if pinned is not None:
        block += bytes(pinned.offset - len(block)) + pinned.value
    first = _append(block, root, pinned)
    block[:_HEADER_BYTES] = (b"II*\0" if root.order == "<" else b"MM\0*") + struct.pack(f"{root.order}I", first)
    return bytes(block)


def _append(block: bytearray, directory: Directory, pinned: IfdEntry | None) -> int:
    """Returns where the directory's table begins."""

    def place(value: bytes) -> int:
        block.extend(bytes(len(block) % 2) + value)
        return len(block) - len(value)

    own, order = directory.in_order(directory.order), directory.order
    for tag, child in directory.children.items():
        if child:
            own.set_numbers(tag, LONG, _append(block, child, pinned))
    table = [struct.pack(f"{order}H", len(own.entries))]
    for tag, entry in sorted(own.entries.items()):
        value = entry.value
        if len(value) > 4:
            value = struct.pack(f"{order}I", entry.offset if entry is pinned else place(value))
        table.append(struct.pack(f"{order}HHI4s", tag, entry.type, len(entry.value) // _SIZES[entry.type], value))
    return place(b"".join(table) + bytes(4))


def _swapped(entry: IfdEntry) -> IfdEntry:
    size = 4 if entry.type in (RATIONAL, 10) else _SIZES[entry.type]
    return IfdEntry(entry.type, b"".join(entry.value[at : at + size][::-1] for at in range(0, len(entry.value), size)))


class _Reader:
    def __init__(self, data: bytes, order: str) -> None:
        self.data, self.order = data, order
        self.big = self.unpack("H", 2)[0] == _BIG_TIFF
        self.word, self.word_size = ("Q", 8) if self.big else ("I", 4)
        self.budget = 2 * len(data)  # values that overlap must not multiply

    def unpack(self, layout: str, at: int) -> tuple[Any, ...]:
        if at + struct.calcsize(self.order + layout) > len(self.data):
            raise PhotoError("The file is cut short.")
        return struct.unpack_from(self.order + layout, self.data, at)

    def directory(self, at: int, kind: int) -> Directory:
        (count,) = self.unpack("Q" if self.big else "H", at)
        if count > _MOST_ENTRIES or at < _HEADER_BYTES:
            raise PhotoError("Its tags are damaged.")
        found = Directory(self.order)
        for index in range(count):
            self._entry(at + (8 if self.big else 2) + index * (4 + 2 * self.word_size), found)
        for tag in _CHILDREN.get(kind, ()):
            for start in found.numbers(tag)[:1]:
                try:
                    found.children[tag] = self.directory(start, tag)
                except PhotoError:
                    found.lost.add(tag)
        found.entries = {
            tag: entry
            for tag, entry in found.entries.items()
            if tag not in (EXIF, GPS, INTEROP) and entry.type not in _BIG_TYPES
        }
        return found

    def _entry(self, at: int, found: Directory) -> None:
        tag, kind, count, offset = self.unpack(f"HH{self.word}{self.word}", at)
        size = count * _SIZES.get(kind, 0)
        if 0 < size <= self.word_size:
            start = at + 4 + self.word_size
            found.entries[tag] = IfdEntry(kind, self.data[start : start + size])
        elif size and (offset + size > len(self.data) or size > self.budget):
            found.lost.add(tag)
        elif size:
            self.budget -= size
            found.entries[tag] = IfdEntry(kind, self.data[offset : offset + size], offset)
