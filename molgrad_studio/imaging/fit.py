"""Fitting a photo to what a format can hold, with a sentence for each thing that it cannot."""

from dataclasses import replace

from molgrad_studio.imaging.arrays import as_pixels
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.declared import is_hdr
from molgrad_studio.imaging.colour.levels import UNIT
from molgrad_studio.imaging.colour.profiles import gamma_profile, is_like_srgb, profile_space, to_srgb
from molgrad_studio.imaging.formats.jpeg import LARGEST_SEGMENT
from molgrad_studio.imaging.metadata import exif, measurements
from molgrad_studio.imaging.photo import Photo

_DEEPEST = {"JPEG": 8, "WebP": 8, "PNG": 16, "JPEG XL": 16}


def fit(photo: Photo, kind: str) -> tuple[Photo, list[str]]:
    notes = [f"{kind} cannot hold the photo's {lost}." for lost in _without_a_place(photo, kind)]
    if is_hdr(photo.cicp) and kind != "PNG":
        notes.append(f"{kind} cannot mark the photo as HDR, so it will show in standard range; PNG can.")
    if kind in _DEEPEST:
        photo = _fit_values(photo, kind, notes)
    if kind == "JPEG XL" or (kind == "WebP" and profile_space(photo.icc) == "GRAY"):
        photo = _fit_colour(photo, kind, notes)
    return _fit_jpeg(photo, notes) if kind == "JPEG" else photo, notes


def _without_a_place(photo: Photo, kind: str) -> list[str]:
    lost = [] if kind == "TIFF" else measurements.names(photo.measurements)
    if photo.iptc and kind in ("WebP", "JPEG XL"):
        lost.append("IPTC record")
    keywords = [key for key, _ in photo.texts if kind != "PNG" and (kind, key) != ("JPEG", "Comment")]
    return [*lost, f"text ({', '.join(keywords[:6])})"] if keywords else lost


def _fit_values(photo: Photo, kind: str, notes: list[str]) -> Photo:
    """For a format that holds only unsigned integers."""
    appearance, bits = Appearance.of(photo), min(photo.bits, _DEEPEST[kind])
    pixels, icc = appearance.levels.to_unit(photo.pixels), photo.icc
    if bits < photo.bits:
        notes.append(f"{kind} holds {bits} bits a channel, not {photo.bits}; TIFF keeps them all.")
    if appearance.levels != UNIT:
        notes.append(f"{kind} cannot hold the photo's range of values, so they were scaled to fit; TIFF keeps them.")
    if appearance.linear and bits == 8:
        notes.append("Its linear light was converted to sRGB.")
        shown = appearance.in_srgb(photo.pixels)
        pixels, icc = as_pixels(shown if pixels.ndim == 3 else shown[..., 1]), None
    elif appearance.linear and icc is None:
        icc = gamma_profile(1.0, grey=pixels.ndim == 2)
    return replace(photo, pixels=pixels, bits=bits, icc=icc, integer_type=None)


def _fit_colour(photo: Photo, kind: str, notes: list[str]) -> Photo:
    if not is_like_srgb(photo.icc):
        notes.append(f"{kind} is written without this colour profile, so the photo was converted to sRGB.")
        photo = replace(photo, pixels=to_srgb(photo.pixels, photo.icc), exif=exif.as_srgb(photo.exif))
    return replace(photo, icc=None)


def _fit_jpeg(photo: Photo, notes: list[str]) -> Photo:
    if photo.alpha is not None and photo.alpha.min() < 1:
        notes.append("JPEG has no transparency, so the photo was laid on white.")
        alpha = photo.alpha if photo.pixels.ndim == 2 else photo.alpha[..., None]
        photo = replace(photo, pixels=photo.pixels * alpha + (1 - alpha))
    if len(photo.exif or b"") > LARGEST_SEGMENT:
        smaller = exif.without_maker_note(photo.exif)
        fits = smaller is not None and len(smaller) <= LARGEST_SEGMENT
        notes.append(f"The EXIF block is too large for JPEG, so {'its maker note' if fits else 'it'} was left out.")
        photo = replace(photo, exif=smaller if fits else None)
    if len(photo.xmp or b"") > LARGEST_SEGMENT:
        notes.append("The XMP block is too large for JPEG, so it was left out.")
        photo = replace(photo, xmp=None)
    return replace(photo, alpha=None)
