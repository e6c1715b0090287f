"""Changing a photo's depth or colour space. What that loses is added to its notes."""

from dataclasses import replace

import numpy as np

from molgrad_studio.imaging.arrays import as_pixels
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.declared import is_hdr, prophoto
from molgrad_studio.imaging.colour.levels import UNIT, Levels, full_scale, thinned
from molgrad_studio.imaging.colour.lift import lifted
from molgrad_studio.imaging.colour.profiles import gamma_profile, in_colours_of, new_profile
from molgrad_studio.imaging.metadata import exif, measurements
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

COLOUR_SPACES = {"srgb": "sRGB", "adobe-rgb": "Adobe RGB", "prophoto": "ProPhoto RGB"}
DEPTHS = (8, 16)
_VISIBLE = 0.01  # of white
_NEARLY_BLACK = 1 / 16  # 12 bits in a file of 16


def developed(photo: Photo) -> Photo:
    """A RAW as the window shows it, and with a profile. Any other photo stays as it is."""
    if photo.raw is None:
        return photo
    pixels = photo.pixels if photo.raw.lift == 1 else lifted(photo.pixels, photo.raw.lift)
    return replace(photo, pixels=pixels, icc=photo.icc or new_profile("srgb"), raw=None)


def for_export(photo: Photo, depth: int | None, colour_space: str | None) -> Photo:
    """None keeps the photo's own."""
    if depth is None and colour_space is None:
        return photo
    photo = developed(photo)
    pages = [photo, *photo.pages]
    for kind in {(page.bits, page.integer_type) for page in pages}:
        stack = {index: page for index, page in enumerate(pages) if (page.bits, page.integer_type) == kind}
        levels = _levels(list(stack.values()), depth)
        for index, page in stack.items():
            page = _in_colour_space(page, colour_space, levels) if colour_space else page
            pages[index] = at_depth(page, depth, levels) if depth and (depth, None) != kind else page
    notes = list(dict.fromkeys(note for page in pages for note in page.notes))
    if depth and depth < (deepest := max(page.bits for page in (photo, *photo.pages))):
        notes.append(f"It was reduced to {depth} bits a channel, from {deepest}.")
    return replace(pages[0], pages=tuple(replace(page, notes=()) for page in pages[1:]), notes=tuple(notes))


def at_depth(photo: Photo, bits: int, levels: Levels) -> Photo:
    """For unsigned integers that run from the black to the white of `levels`."""
    pixels, notes = levels.to_unit(photo.pixels), []
    if levels != UNIT:
        notes.append("Its values were scaled to fit the new range.")
    if photo.bits == 32 and (pixels.max() > 1 + _VISIBLE or pixels.min() < -_VISIBLE):
        notes.append("Its values beyond black and white were clipped.")
    if photo.no_data is not None and photo.alpha is not None:
        notes.append("Its pixels without data became transparent.")
    if levels == UNIT and Appearance.of(photo).linear:
        if bits == 8:  # linear light would band
            notes.append("Its linear light was converted to sRGB.")
            shown = Appearance(photo.icc, linear=True).in_srgb(pixels)
            pixels = as_pixels(shown if pixels.ndim == 3 else shown[..., 1])
            photo = replace(photo, icc=None, cicp=None, exif=exif.as_srgb(photo.exif))
        elif photo.icc is None:
            photo = replace(photo, icc=gamma_profile(1.0, grey=pixels.ndim == 2))
    return _revalued(replace(photo, bits=bits, integer_type=None, no_data=None), pixels, notes)


def _levels(stack: list[Photo], depth: int | None) -> Levels:
    first = stack[0]
    if (first.bits, first.integer_type, first.icc, depth) == (16, None, None, 8):
        white = max(full_scale(page.pixels, 16) for page in stack)
        if first.measurements or white <= _NEARLY_BLACK:  # a sensor's counts, of which few levels would be left
            return Levels(0, white)
    return Appearance.of(first, stack).levels


def _in_colour_space(photo: Photo, name: str, levels: Levels) -> Photo:
    """The type stays, and so do a float's values above white."""
    linear, notes = gamma_profile(1.0, grey=False), []
    source = linear if photo.icc is None and levels == UNIT and Appearance.of(photo).linear else photo.icc
    target = prophoto() if name == "prophoto" else new_profile(name.replace("-", ""))
    before = np.atleast_3d(levels.to_unit(photo.pixels)) + np.zeros(3, np.float32)
    before = before if photo.bits == 32 else before.clip(0, 1, out=before)
    after = in_colours_of(before, source, target)
    after = after if photo.bits == 32 else after.clip(0, 1, out=after)
    light, kept = in_colours_of(thinned(before), source, linear), in_colours_of(thinned(after), target, linear)
    if not np.allclose(light, kept, rtol=_VISIBLE, atol=_VISIBLE) or after.max() <= 1 + _VISIBLE < before.max() / 2:
        notes.append(f"Some of its colours were clipped to fit {COLOUR_SPACES[name]}.")
    if is_hdr(photo.cicp):
        notes.append(f"It is no longer HDR: {COLOUR_SPACES[name]} has only the standard range.")
    block = exif.as_srgb(photo.exif) if name == "srgb" else exif.as_profiled(photo.exif)
    return _revalued(replace(photo, icc=target, exif=block, cicp=None), levels.from_unit(after), notes)


def _revalued(photo: Photo, pixels: Array, notes: list[str]) -> Photo:
    block = measurements.without_values(photo.measurements, notes)
    return replace(photo, pixels=pixels, measurements=block, notes=(*photo.notes, *notes))
