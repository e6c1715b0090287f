"""The one round kernel that brings a zone into focus."""

from molgrad_studio.estimation.camera.movement import largest_size
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.estimation.judge.verdicts import detail_scale
from molgrad_studio.estimation.judge.zone import Zone
from molgrad_studio.psf.field import Layer
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, Progress

DISC_TRUST = 0.5  # dB that a disc is allowed, since it cannot be fitted to flatter a scene
DISC_NOISE = 0.012  # a real aperture is only roughly a disc, and the difference acts like noise
SMALLEST_RADIUS, LARGEST_SIGMA = 1.6, 2.0
SHARPEST_PART = 0.25  # of a zone. That is brought into focus, and the rest keeps its depth of field.
# Of the size that is read, which includes the softness that even a sharp photo has.
DISC_SHARES, GAUSSIAN_SHARES = (0.72, 0.8, 0.88, 0.97, 1.06), (0.6, 0.8, 1.0)


def disc(radius: float) -> Layer:
    return Layer(CameraPath.of(disk_kernel(radius)), "defocus", noise=DISC_NOISE)


def softness(sigma: float) -> Layer:
    return Layer(CameraPath.of(gaussian_kernel(sigma)), "softness")


def round_blurs(zone: Zone) -> Job[list[tuple[Layer, float]]]:
    """Near the size that the reader sees, each with its gain in dB. The best comes first."""
    spread = min(zone.blur_map.round_spread(SHARPEST_PART), largest_size(zone.judge.picture) / 4)
    layers = [softness(min(share * spread, LARGEST_SIGMA)) for share in GAUSSIAN_SHARES]
    layers += [disc(2 * share * spread) for share in DISC_SHARES if 2 * share * spread > SMALLEST_RADIUS]
    scale = min(zone.judge.scale_for(layers[-1].path), detail_scale(layers[-1].path))
    judged = []
    for index, layer in enumerate(layers):
        yield Progress(STAGE, index / len(layers))
        gain = zone.gain(zone.judge.verdict(layer.path, scale))
        judged.append((layer, gain + DISC_TRUST * (layer.kind == "defocus")))
    return sorted(judged, key=lambda pair: -pair[1])
