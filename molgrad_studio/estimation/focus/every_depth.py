"""Every depth in focus: a round kernel whose size varies over the picture."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from molgrad_studio.estimation.camera.movement import largest_size
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.estimation.focus.round_blur import DISC_TRUST, disc, softness
from molgrad_studio.estimation.judge.verdicts import DOUBTFUL, Judge, Verdict
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.field import Layer, as_bytes
from molgrad_studio.runtime.jobs import Job, Progress

LEAST_BENEFIT = 0.03  # dB over the whole picture, for which a blur is worth its time
SOFTNESSES = (0.8, 1.2, 1.8)  # Gaussian sigmas
GENTLE_RADII = (2.0, 2.6)  # a Gaussian that stands in for a disc draws a rim beside edges
SMALLEST_RADIUS, LARGEST_RADIUS, RADIUS_STEP = 2.0, 11.0, 1.27  # the largest is at the scale of the whole frame
LEAST_CHANCE = 0.2  # that the reader gives a size somewhere
RIVALRY = 0.3  # dB: sizes that are about this close share a place
MOST_SIZES = 4


@dataclass(frozen=True, slots=True, eq=False)
class JudgedSize:
    layer: Layer
    verdict: Verdict


def every_depth(judge: Judge) -> Job[tuple[list[Layer], Array]]:
    """Also their gain."""
    sizes = yield from _likely_sizes(judge)
    return _layers_of(sizes), np.max([np.zeros(judge.grid), *(size.verdict.gain for size in sizes)], 0)


def _likely_sizes(judge: Judge) -> Job[list[JudgedSize]]:
    """Those that the reader has seen somewhere."""
    largest = min(LARGEST_RADIUS / judge.frame_scale, largest_size(judge.picture) / 2)
    radii = np.exp(np.arange(np.log(SMALLEST_RADIUS), np.log(largest), np.log(RADIUS_STEP))).round(1).tolist()
    layers = *map(softness, SOFTNESSES), *map(disc, radii)
    seen = [layer for layer in layers if judge.best_chance_of_round(layer.kernel) > LEAST_CHANCE]
    return _judged(judge, seen)


def _layers_of(sizes: list[JudgedSize]) -> list[Layer]:
    """The few sizes that add most to each other, each where it helps."""
    chosen: list[JudgedSize] = []
    best: Array | float = DOUBTFUL
    while sizes and len(chosen) < MOST_SIZES:
        size = sizes[np.argmax([size.verdict.benefit(best) for size in sizes])]
        if size.verdict.benefit(best) < LEAST_BENEFIT:
            break
        chosen.append(size)
        best = np.maximum(best, size.verdict.gain)
    return [
        replace(size.layer, weights=as_bytes(share * size.verdict.trust), guarded=size.verdict.sampled)
        for size, share in zip(chosen, _shares(chosen), strict=True)
    ]


def gentle_sharpening(judge: Judge) -> Job[list[Layer]]:
    """Everywhere, whatever the judge expects. Each place gets the softness that suits it, so soft corners get more."""
    sizes = yield from _judged(judge, [*map(softness, SOFTNESSES), *map(disc, GENTLE_RADII)])
    layers = (replace(size.layer, weights=as_bytes(share)) for size, share in zip(sizes, _shares(sizes), strict=True))
    return list(layers)


def verdict_on(judge: Judge, layer: Layer) -> Verdict:
    verdict = judge.verdict(layer.path, as_proof=layer.is_movement)
    return replace(verdict, gain=verdict.gain + DISC_TRUST * (layer.kind == "defocus"))


def _judged(judge: Judge, layers: list[Layer]) -> Job[list[JudgedSize]]:
    judged = []
    for index, layer in enumerate(layers):
        yield Progress(STAGE, index / len(layers))
        judged.append(JudgedSize(layer, verdict_on(judge, layer)))
    return judged


def _shares(sizes: list[JudgedSize]) -> Array:
    return np.asarray(softmax([size.verdict.gain / RIVALRY for size in sizes], 0) if sizes else [])
