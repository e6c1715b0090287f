"""Leaving a photo's location out. What cannot be understood is left out too."""

from dataclasses import replace

from molgrad_studio.imaging.metadata import exif, iptc, measurements, xmp
from molgrad_studio.imaging.metadata.ifd import EXIF, MAKER_NOTE
from molgrad_studio.imaging.photo import Photo


def without_location(photo: Photo) -> tuple[Photo, list[str]]:
    """With a sentence for what else had to go."""
    private = replace(
        photo,
        exif=exif.without_location(photo.exif),
        xmp=photo.xmp and xmp.without_location(photo.xmp),
        iptc=photo.iptc and iptc.without_location(photo.iptc),
        texts=tuple((key, text) for key, text in photo.texts if not _may_hold_a_place(key, text)),
        measurements=measurements.without_location(photo.measurements),
    )
    unread = bool(photo.xmp) and private.xmp is None
    had_note = bool(exif.load(photo.exif).child(EXIF).raw(MAKER_NOTE))
    lost = ["XMP block"] * unread + ["maker note"] * had_note
    return private, [f"Its {name} could not be searched for a location, so it was left out." for name in lost]


def _may_hold_a_place(key: str, text: str) -> bool:
    return key.startswith("Raw profile") or bool(xmp.PLACE.search(key.rpartition(":")[2])) or "GPS" in text
