"""Refusing a photo that is too large from its header, before anything is decoded."""

from molgrad_studio.errors import PhotoError
from molgrad_studio.runtime.memory import available_memory

LARGEST_MEGAPIXELS = 250
LARGEST_METADATA = 64 << 20  # bytes, when unpacked
READING_BYTES = 40  # per pixel, at the peak


def admit(width: int, height: int, bytes_per_pixel: float) -> None:
    megapixels = width * height / 1e6
    size = f"It is {width} x {height} ({megapixels:.0f} megapixels)"
    if megapixels > LARGEST_MEGAPIXELS:
        raise PhotoError(f"{size}, and the limit is {LARGEST_MEGAPIXELS} megapixels.")
    needed, free = width * height * bytes_per_pixel, available_memory()
    if needed > free:
        raise PhotoError(
            f"{size} and needs about {needed / 1e9:.1f} GB of memory, but {free / 1e9:.1f} GB is available."
        )


def admit_file(size: int) -> None:
    """A small picture may come in a large file, which is read whole, and copied in part."""
    if 2 * size > (free := available_memory()):
        raise PhotoError(f"The file has {size / 1e9:.1f} GB, too much for the {free / 1e9:.1f} GB of memory available.")
