"""Fitting a photo to what a format can hold, with a sentence for each thing that it cannot."""

from dataclasses import replace

from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.convert import at_depth, for_export
from molgrad_studio.imaging.colour.declared import as_numbers, is_hdr
from molgrad_studio.imaging.colour.profiles import looks_alike, profile_space, to_srgb
from molgrad_studio.imaging.formats import gain_map
from molgrad_studio.imaging.formats.jpeg import LARGEST_EXIF, LARGEST_XMP
from molgrad_studio.imaging.formats.writable import WRITABLE
from molgrad_studio.imaging.metadata import exif, measurements
from molgrad_studio.imaging.photo import Photo


def fit_pixels(photo: Photo, kind: str) -> tuple[Photo, list[str]]:
    notes, keeps_hdr = [], is_hdr(photo.cicp) and kind in ("PNG", "JPEG XL")
    if is_hdr(photo.cicp) and not keeps_hdr:
        notes.append(f"{kind} cannot mark the photo as HDR, so it will show in standard range; PNG and JPEG XL can.")
    if deepest := WRITABLE[kind].bits:
        if (bits := min(photo.bits, deepest)) < photo.bits:
            notes.append(f"{kind} holds {bits} bits a channel, not {photo.bits}; TIFF keeps them all.")
        photo = at_depth(replace(photo, notes=()), bits, Appearance.of(photo).levels)
        notes += photo.notes
    grey = photo.pixels.ndim == 2
    if kind == "JPEG XL" and not keeps_hdr and as_numbers(photo.icc, grey) is None:
        photo = replace(_in_srgb(photo, kind, notes) if grey else _in_prophoto(photo, kind, notes), bits=16)
    elif kind in ("WebP", "AVIF") and profile_space(photo.icc) == "GRAY":
        photo = _in_srgb(photo, kind, notes)
    return _on_white(photo, notes) if kind == "JPEG" else photo, notes


def fit_metadata(photo: Photo, kind: str) -> tuple[Photo, list[str]]:
    notes = [f"{kind} cannot hold the photo's {lost}." for lost in _without_a_place(photo, kind)]
    return _in_one_segment(gain_map.announced(photo), notes) if kind == "JPEG" else photo, notes


def _without_a_place(photo: Photo, kind: str) -> list[str]:
    lost = [] if kind == "TIFF" else measurements.names(photo.measurements)
    if photo.iptc and kind in ("WebP", "JPEG XL", "AVIF"):
        lost.append("IPTC record")
    if photo.aspect and photo.aspect[0] != photo.aspect[1] and kind in ("WebP", "JPEG XL", "AVIF"):
        lost.append("pixel aspect ratio")
    if photo.gain_map and kind != "JPEG":
        lost.append(gain_map.NAME)
    keywords = [key for key, _ in photo.texts if kind != "PNG" and (kind, key) != ("JPEG", "Comment")]
    return [*lost, f"text ({', '.join(keywords[:6])})"] if keywords else lost


def _in_srgb(photo: Photo, kind: str, notes: list[str]) -> Photo:
    if not looks_alike(photo.icc, None):
        notes.append(f"{kind} is written without this colour profile, so the photo was converted to sRGB.")
        photo = replace(photo, pixels=to_srgb(photo.pixels, photo.icc), exif=exif.as_srgb(photo.exif))
    return replace(photo, icc=None)


def _in_prophoto(photo: Photo, kind: str, notes: list[str]) -> Photo:
    """It holds the colours of any profile that a photo is likely to have."""
    notes.append(f"{kind} is written without this colour profile, so the photo was converted to 16-bit ProPhoto RGB.")
    return for_export(photo, None, "prophoto")


def _on_white(photo: Photo, notes: list[str]) -> Photo:
    if photo.alpha is not None and photo.alpha.min() < 1:
        notes.append("JPEG has no transparency, so the photo was laid on white.")
        alpha = photo.alpha if photo.pixels.ndim == 2 else photo.alpha[..., None]
        photo = replace(photo, pixels=photo.pixels * alpha + (1 - alpha))
    return replace(photo, alpha=None)


def _in_one_segment(photo: Photo, notes: list[str]) -> Photo:
    if len(photo.exif or b"") > LARGEST_EXIF:
        smaller = exif.without_maker_note(photo.exif)
        fits = smaller is not None and len(smaller) <= LARGEST_EXIF
        notes.append(f"The EXIF block is too large for JPEG, so {'its maker note' if fits else 'it'} was left out.")
        photo = replace(photo, exif=smaller if fits else None)
    if len(photo.xmp or b"") > LARGEST_XMP:
        notes.append("The XMP block is too large for JPEG, so it was left out.")
        photo = replace(photo, xmp=None)
    return photo
