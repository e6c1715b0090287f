"""The transfer curve: how a photo's stored values relate to linear light."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import imagecodecs
import numpy as np

from molgrad_studio.imaging.colour.profiles import gamma_profile, profile_space

Values = TypeVar("Values", bound=Any)  # a numpy array or a torch tensor
_RAMP = np.linspace(0, 1, 33, dtype=np.float32)


@dataclass(frozen=True, slots=True)
class TransferCurve:
    """light = ((stored + offset)/(1 + offset))^gamma, with a straight toe below the stored value `knee`.

    Both directions take numpy arrays or torch tensors, and go on past white. Negative values follow the toe.
    """

    gamma: float
    offset: float = 0.0
    knee: float = 0.02

    @property
    def is_linear(self) -> bool:
        return abs(self.gamma - 1) < 0.02

    def to_light(self, stored: Values) -> Values:
        toe = (stored - self.knee).clip(None, 0) * (self._light_at_knee / self.knee)
        return ((stored.clip(self.knee, None) + self.offset) / (1 + self.offset)) ** self.gamma + toe

    def to_stored(self, light: Values) -> Values:
        toe = (light - self._light_at_knee).clip(None, 0) * (self.knee / self._light_at_knee)
        return light.clip(self._light_at_knee, None) ** (1 / self.gamma) * (1 + self.offset) - self.offset + toe

    @property
    def _light_at_knee(self) -> float:
        return float(((self.knee + self.offset) / (1 + self.offset)) ** self.gamma)


SRGB = TransferCurve(2.4, 0.055, 0.04045)
LINEAR = TransferCurve(1.0)
_VIDEO = TransferCurve(1 / 0.45, 0.099, 0.081)  # Rec. 709 and Rec. 2020
_LIGHTNESS = TransferCurve(3.0, 0.16, 0.08)  # L*, as in eciRGB


@lru_cache(maxsize=8)
def profile_curve(icc: bytes | None) -> TransferCurve:
    """The curve that best matches what a profile does to greys. No profile, or an unusable one, means sRGB."""
    space = profile_space(icc)
    if icc is None or space not in ("RGB", "GRAY"):
        return SRGB
    greys = np.ascontiguousarray(_RAMP[None] if space == "GRAY" else np.repeat(_RAMP[None, :, None], 3, 2))
    try:
        linear = imagecodecs.cms_transform(
            greys, icc, gamma_profile(1.0, grey=False), colorspace=space.lower(), outcolorspace="rgb", intent=1
        )
    except (imagecodecs.CmsError, ValueError):
        return SRGB
    light = linear[0, :, 1]
    if not (np.isfinite(light).all() and 0 < light[8] < light[16] < 1):
        return SRGB
    power_law = TransferCurve(round(float(np.log(light[16]) / np.log(_RAMP[16])), 2))
    return min((SRGB, _VIDEO, _LIGHTNESS, power_law), key=lambda curve: np.abs(curve.to_light(_RAMP) - light).max())
