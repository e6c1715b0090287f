"""The formats that can be written. No codec is imported here, so that the command line's help is quick."""

from typing import NamedTuple


class Writable(NamedTuple):
    suffixes: tuple[str, ...]
    bits: int | None  # the most that a channel holds; None for any depth
    has_quality: bool = False
    longest_side: int = 2**31


WRITABLE = {
    "JPEG": Writable((".jpg", ".jpeg"), 8, has_quality=True, longest_side=65500),
    "PNG": Writable((".png",), 16),
    "TIFF": Writable((".tif", ".tiff"), None),
    "WebP": Writable((".webp",), 8, has_quality=True, longest_side=16383),
    "JPEG XL": Writable((".jxl",), 16, has_quality=True),
    "AVIF": Writable((".avif",), 8, has_quality=True, longest_side=16384),
    "DNG": Writable((".dng",), 16),
}
FORMATS = {suffix: kind for kind, entry in WRITABLE.items() for suffix in entry.suffixes}
USUAL_SUFFIXES = {entry.suffixes[0]: kind for kind, entry in WRITABLE.items()}
