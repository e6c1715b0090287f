"""Linear forward operators: what turns a scene into an observation. The four named here are public."""

from molgrad_studio.operators.built_in import Blur, Downsample, Mask, VaryingBlur

__all__ = ["Blur", "Downsample", "Mask", "VaryingBlur"]
