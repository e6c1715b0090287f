"""Profiles for colour that a file declares without one: by ITU-T H.273's code points (cICP, nclx), or by numbers."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from molgrad_studio.imaging.colour.profiles import looks_alike, new_profile, primaries_of
from molgrad_studio.imaging.colour.transfer import SRGB, profile_curve
from molgrad_studio.numerics.arrays import Array

LINEAR_TRANSFER, SRGB_TRANSFER, PQ, HLG = 8, 13, 16, 18
D65, _D50 = (0.3127, 0.3290), (0.3457, 0.3585)
# The x and y of white, red, green and blue.
PRIMARIES = {
    1: (*D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06),
    4: (0.310, 0.316, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    **dict.fromkeys((6, 7), (*D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07)),
    9: (*D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
    12: (*D65, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
    22: (*D65, 0.63, 0.34, 0.295, 0.605, 0.155, 0.077),
}
_UNSPECIFIED = (0, 2, 3)
_ADOBE_RGB, _ADOBE_GAMMA = (*D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 563 / 256
_PROPHOTO = (*_D50, 0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001)
_GAMMAS = {4: 2.2, 5: 2.8, LINEAR_TRANSFER: 1.0, 17: 2.6}
_SHOWN_AS_SRGB = (*_UNSPECIFIED, 1, 6, 7, 11, 12, SRGB_TRANSFER, 14, 15)  # browsers show the video curves so
_PQ_WHITE, _HLG_WHITE, _KNEE = 203 / 10000, 0.265, 0.6  # diffuse white, by ITU-R BT.2408


def adobe_rgb() -> bytes:
    return make_profile(_ADOBE_RGB, _ADOBE_GAMMA, grey=False)


def prophoto() -> bytes:
    return make_profile(_PROPHOTO, 1.8, grey=False)


def srgb(grey: bool) -> bytes:
    return make_profile(PRIMARIES[1], SRGB.to_light, grey)


def is_hdr(cicp: tuple[int, int] | None) -> bool:
    return cicp is not None and cicp[1] in (PQ, HLG)


def is_known(cicp: tuple[int, int]) -> bool:
    return cicp[0] in (*_UNSPECIFIED, *PRIMARIES) and cicp[1] in (*_GAMMAS, *_SHOWN_AS_SRGB, PQ, HLG)


def cicp_profile(cicp: tuple[int, int], grey: bool) -> bytes | None:
    """None for sRGB. An HDR curve is rolled off above diffuse white, so that the profile shows it on any screen."""
    if cicp[0] in (1, *_UNSPECIFIED) and cicp[1] in _SHOWN_AS_SRGB:
        return None
    return make_profile(PRIMARIES.get(cicp[0], PRIMARIES[1]), transfer_of(cicp[1]), grey)


def transfer_of(code: int) -> float | Callable[[Array], Array]:
    return _GAMMAS.get(code) or {PQ: _shown_pq, HLG: _shown_hlg}.get(code, SRGB.to_light)


def make_profile(chromaticities: Sequence[float], curve: float | Callable[[Array], Array], grey: bool) -> bytes:
    """`curve` is a gamma, or leads from stored values to light."""
    white, *primaries = ((x, y, 1.0) for x, y in zip(chromaticities[::2], chromaticities[1::2], strict=True))
    ramp = np.linspace(0, 1, 1024)
    table = None if isinstance(curve, float) else np.rint(curve(ramp) * 65535).astype(np.uint16)
    return new_profile(
        "gray" if grey else "rgb",
        whitepoint=white,
        primaries=None if grey else sum(primaries, ()),
        transferfunction=table,
        gamma=curve if isinstance(curve, float) else None,
    )


@lru_cache(maxsize=8)
def as_numbers(icc: bytes | None, grey: bool) -> tuple[tuple[float, ...], float | None] | None:
    """The chromaticities and the gamma (None for sRGB's curve) that give a profile's colours, if any do."""
    curve = profile_curve(icc)
    gamma = None if curve == SRGB else curve.gamma
    for places in (PRIMARIES[1], PRIMARIES[12], PRIMARIES[9], _ADOBE_RGB, (*_D50, *primaries_of(icc))):
        if looks_alike(icc, make_profile(places, gamma or SRGB.to_light, grey)):
            return places, gamma
    return None


def _shown_pq(stored: Array) -> Array:
    power = stored ** (32 / 2523)
    light = ((power - 107 / 128).clip(0) / (2413 / 128 - 2392 / 128 * power)) ** (8192 / 1305)
    return _rolled_off(light / _PQ_WHITE)


def _shown_hlg(stored: Array) -> Array:
    light = np.where(stored < 0.5, stored**2 / 3, (np.exp((stored - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return _rolled_off((light / _HLG_WHITE) ** 1.2)


def _rolled_off(light: Array) -> Array:
    excess = (light - _KNEE).clip(0)
    return np.minimum(light, _KNEE) + excess / (1 + excess / (1 - _KNEE))
