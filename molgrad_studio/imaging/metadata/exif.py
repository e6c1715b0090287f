"""EXIF blocks, from their TIFF header on. One that needs no change keeps its bytes."""

import re
from contextlib import suppress
from datetime import datetime

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.metadata import ifd
from molgrad_studio.imaging.metadata.ifd import ASCII, EXIF, GPS, INTEROP, LONG, MAKER_NOTE, SHORT, Directory, IfdEntry
from molgrad_studio.imaging.metadata.orientation import swaps_sides, turn_box

PREFIX = b"Exif\0\0"
DESCRIPTION, ORIENTATION = 270, 274
MOST_PADDING = 1 << 20  # spent on keeping a maker note where its inner offsets expect it
# What a first directory says of the photo, as opposed to how its pixels are stored.
DESCRIPTIVE = {269, 270, 271, 272, ORIENTATION, 285, 305, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096)}
DAMAGE_NOTE = "Some of its EXIF block is damaged, and was left out."
_RESOLUTION, _SIZE, _PLACES, _COLOUR_SPACE = (282, 283), (40962, 40963), (37396, 41492), 40961
_EXPOSURE, _ISO = (33434, 33437, 37386), 34855
_TAKEN, _MODEL, _SERIAL_NUMBER = (36867, 37521, 36881), 272, 42033
LAYOUT = {*range(254, 533)} - DESCRIPTIVE
PADDING = {50341, 59932, 59933}  # and hints for a printer
ICC, DNG_VERSION = 34675, 50706
_OFFSETS = (256, 257, 273, 279, 288, 324, 325, 330, 513, 514)  # of pixels that a new block does not have
_SELF_CONTAINED = (b"Nikon\0\2", b"FUJIFILM", b"OLYMPUS\0", b"OM SYSTEM", b"Apple iOS", b"PENTAX \0")


def load(block: bytes | None) -> Directory:
    """Empty if the block is damaged."""
    try:
        return ifd.parse(block or b"")
    except PhotoError:
        return Directory()


def is_damaged(root: Directory) -> bool:
    return bool(root.lost) or any(map(is_damaged, root.children.values()))


def dump(root: Directory) -> bytes | None:
    root.drop(*_OFFSETS)
    return ifd.serialise(root, MOST_PADDING) if root else None


def of_container(root: Directory, notes: list[str]) -> bytes | None:
    """The block that the tags of a TIFF or RAW file amount to."""
    kept = root.only(DESCRIPTIVE | {EXIF, GPS})
    if root.lost & (DESCRIPTIVE | {EXIF, GPS}) or is_damaged(kept):
        notes.append(DAMAGE_NOTE)
    note = kept.child(EXIF).entries.get(MAKER_NOTE)
    if note is not None and note.offset > MOST_PADDING and not note.value.startswith(_SELF_CONTAINED):
        kept.child(EXIF).drop(MAKER_NOTE)
        notes.append("The camera's maker note could not be moved, and was left out.")
    return dump(kept)


def orientation_of(block: bytes | None) -> int | None:
    return next((value for value in load(block).numbers(ORIENTATION) if 1 <= value <= 8), None)


def marks_adobe_rgb(block: bytes | None) -> bool:
    """As cameras do, with no profile."""
    details = load(block).child(EXIF)
    space = details.numbers(_COLOUR_SPACE)
    return space == (2,) or (space != (1,) and details.child(INTEROP).raw(1).startswith(b"R03"))


def as_srgb(block: bytes | None) -> bytes | None:
    """For pixels that were converted, or developed, to sRGB."""
    return _with_colour_space(block, 1)


def as_profiled(block: bytes | None) -> bytes | None:
    """For pixels that were converted to the colours of an embedded profile."""
    return _with_colour_space(block, 0xFFFF)


def _with_colour_space(block: bytes | None, code: int) -> bytes | None:
    root = load(block)
    if root.child(EXIF).numbers(_COLOUR_SPACE) in ((), (code,)) and not marks_adobe_rgb(block):
        return block
    root.child(EXIF).set_numbers(_COLOUR_SPACE, SHORT, code)
    root.child(EXIF).drop(INTEROP)
    return dump(root)


def exposure_of(block: bytes | None) -> list[str]:
    """The shutter speed, aperture, ISO and focal length in words, as far as they are known."""
    details, words = load(block).child(EXIF), []
    seconds, aperture, length = (details.ratio(tag) for tag in _EXPOSURE)
    if seconds:
        words.append(f"1/{1 / seconds:.0f} s" if seconds < 0.3 else f"{seconds:.3g} s")
    words += [f"f/{aperture:.2g}"] if aperture else []
    words += [f"ISO {speed}" for speed in details.numbers(_ISO)[:1] if speed]
    return [*words, f"{length:.4g} mm"] if length else words


def upright(block: bytes | None, size: tuple[int, int]) -> bytes | None:
    """For pixels that were turned upright, to this size. The thumbnail, which was not, goes."""
    root, orientation = load(block), orientation_of(block) or 1
    if orientation == 1:
        return block if root else None
    root.set_numbers(ORIENTATION, SHORT, 1)
    if swaps_sides(orientation) and set(_RESOLUTION) <= root.entries.keys():
        root.entries |= dict(zip(_RESOLUTION, [root.entries[tag] for tag in _RESOLUTION[::-1]], strict=True))
    details = root.child(EXIF)
    for tag, side in zip(_SIZE, size, strict=True):
        if tag in details.entries:
            details.set_numbers(tag, LONG, side)
    for tag in _PLACES:  # a centre, and then a diameter or two sides
        if len(place := details.numbers(tag)) >= 2:
            centre = turn_box([*place[:2], 0, 0], orientation, size)[:2]
            sides = place[2:4][:: -1 if swaps_sides(orientation) else 1]
            details.set_numbers(tag, SHORT, *(int(min(max(n, 0), 65535)) for n in (*centre, *sides)))
    return dump(root)


def resized(block: bytes | None, factor: float, size: tuple[int, int]) -> bytes | None:
    root = load(block)
    details = root.child(EXIF)
    for tag, side in zip(_SIZE, size, strict=True):
        if tag in details.entries:
            details.set_numbers(tag, LONG, side)
    for tag in _PLACES:
        if place := details.numbers(tag):
            details.set_numbers(tag, SHORT, *(min(round(number * factor), 65535) for number in place))
    return dump(root)


def capture_time(block: bytes | None) -> float | None:
    """In seconds since 1970. Without a zone of its own, it is taken for this machine's time."""
    details = load(block).child(EXIF)
    stamp, fraction, zone = (details.raw(tag).decode("latin-1").strip("\0 ") for tag in _TAKEN)
    if found := re.match(r"(\d{4})\D(\d\d)\D(\d\d)\D(\d\d:\d\d:\d\d)", stamp):
        zone = zone if re.fullmatch(r"[+-]\d\d:\d\d", zone) else ""
        with suppress(ValueError, OverflowError, OSError):
            moment = "{}-{}-{} {}".format(*found.groups()) + f".{fraction if fraction.isdecimal() else 0}{zone}"
            return datetime.fromisoformat(moment).timestamp()
    return None


def camera_of(block: bytes | None) -> str:
    """Its model and serial number."""
    root = load(block)
    return (root.raw(_MODEL) + root.child(EXIF).raw(_SERIAL_NUMBER)).decode("latin-1").replace("\0", " ").strip()


def for_tiff(block: bytes | None) -> Directory:
    """Without what would misdescribe a TIFF's pixels, and in a form that libtiff reads without a warning."""
    root = load(block)
    root.drop(*LAYOUT, *PADDING, ICC, DNG_VERSION)
    root.child(EXIF).drop(INTEROP, *_SIZE)  # both belong to JPEG; a TIFF has tags of its own for its size
    for directory in (root, *root.children.values()):
        for tag, entry in directory.entries.items():
            if entry.type == ASCII and not entry.value.endswith(b"\0"):
                directory.entries[tag] = IfdEntry(ASCII, entry.value + b"\0")
    return root


def without_maker_note(block: bytes | None) -> bytes | None:
    root = load(block)
    root.child(EXIF).drop(MAKER_NOTE)
    return dump(root)
