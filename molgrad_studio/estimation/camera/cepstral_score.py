"""A blur leaves its own pattern of dips in a photo's spectrum. How well does a kernel's pattern match the photo's?"""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.camera.path_step import around_origin
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.numerics.fourier import fast_length, fft, filtered, gradient_power, power
from molgrad_studio.numerics.neighbourhoods import box_mean, dilate
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.solver.problem.borders import filled_pixels, pad_smoothly
from molgrad_studio.solver.problem.noise import robust_level

CHANCE_MATCH = 0.1
ENVELOPE_LAG = 5.0  # pixels; what varies more slowly over the spectrum may be the scene's own
FINE_LAG = 70.0  # what varies faster is mostly chance


class CepstralScore:
    """Of a region of a picture."""

    def __init__(self, picture: Crop, region: Region) -> None:
        crop, steps = picture.part(region), np.array([1, 3, 5]) / 6
        self._places = np.array(
            [(region.top + y * region.height, region.left + x * region.width) for y in steps for x in steps]
        )
        noise = robust_level((crop.grey if crop.excluded is None else np.where(crop.excluded, np.nan, crop.grey))[None])
        grey, untrusted = (
            torch.from_numpy(part).to(crop.device, torch.float32)
            for part in (filled_pixels(crop.grey, crop.excluded), crop.untrusted)
        )
        height, width = shape_of(grey)
        self.shape = fast_length(height + 8, 2), fast_length(width + 8, 2)
        down, across = (torch.fft.fftfreq(side, 1 / side, device=grey.device) for side in self.shape)
        lags = torch.hypot(down[:, None], across)
        self._slow = torch.exp(-0.5 * (lags / ENVELOPE_LAG) ** 2)
        self._band = torch.exp(-0.5 * (lags / FINE_LAG) ** 2) - self._slow
        roughness = gradient_power(self.shape, grey) + 1e-4
        detail = filtered(pad_smoothly(grey - grey.mean(), self.shape), roughness.sqrt())
        # Borders and clipped lights are sharp whatever the blur, so they are faded out.
        fade = max(2, min(height, width) // 24)
        unknown = F.pad(dilate(untrusted, 2), [0, self.shape[1] - width, 0, self.shape[0] - height], value=1)
        unknown[0], unknown[:, 0] = 1, 1
        window = 1 - box_mean(box_mean(dilate(unknown, fade), fade // 2), fade // 2)
        floor = (max(noise, 0.003) ** 2 * float(window.square().mean()) + 1e-10) * roughness
        logarithm = (power(fft(detail * window)) + 0.05 * floor).log()
        envelope = 1.78 * self._lifter(logarithm, self._slow).exp()  # from the mean logarithm to the mean
        # JPEG's noise is far from white, so the spectrum is read twice: most of it, and only its strongest part.
        self._weights = torch.stack([envelope / (envelope + caution * floor) for caution in (4, 60)])
        self._patterns = self._lifter(logarithm, self._band) * self._weights

    def cepstrum(self) -> Tensor:
        cepstrum: Tensor = torch.fft.irfft2(self._patterns[0], self.shape)
        return cepstrum

    def coarse(self, side: int) -> tuple[Tensor, Tensor]:
        """The photo's pattern and its weights, as spectra of a square with this side."""
        lags = torch.fft.irfft2(torch.stack([self._patterns[0], self._weights[0]]), self.shape)
        near = around_origin(lags, side, side)
        pattern, weights = torch.fft.rfft2(torch.fft.ifftshift(near, (1, 2))).real
        return pattern, weights.clamp(0, 1)

    def match(self, path: CameraPath) -> float:
        """The correlation of the two patterns: about `CHANCE_MATCH` by chance, and 0.3 to 0.8 for the true kernel."""
        strength = power(path.otfs(self._places if path.rolls else self._places[:1], self.shape, self._slow)).mean(0)
        relative = strength / self._lifter(strength, self._slow).clamp(min=1e-7)
        patterns = self._lifter(((relative - 1) * (0.9 * self._weights[0])).log1p(), self._band) * self._weights
        expected, seen = (part.flatten(1).norm(dim=1) for part in (patterns, self._patterns))
        return float(((patterns * self._patterns).sum((1, 2)) / ((expected + 0.02 * seen) * seen + 1e-12)).max())

    def _lifter(self, values: Tensor, window: Tensor) -> Tensor:
        smooth: Tensor = torch.fft.rfft2(torch.fft.irfft2(values, self.shape) * window).real
        return smooth
