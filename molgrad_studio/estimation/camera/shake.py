"""From a movement to a layer of the blur, and whether it is the camera's: one decision for the whole frame."""

from dataclasses import replace

import numpy as np

from molgrad_studio.estimation.camera.comparison import FIRM_MATCH, Comparison, Movement
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.estimation.camera.tidying import recentre, scaled
from molgrad_studio.estimation.judge.verdicts import DOUBTFUL, LEAST_BENEFIT, SURE, Verdict, detail_scale, spread
from molgrad_studio.estimation.observed import observe
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.field import Layer, as_bytes
from molgrad_studio.psf.kernel_field import kernels_of
from molgrad_studio.runtime.jobs import Job, as_quiet_part
from molgrad_studio.solver.parameters import for_photos
from molgrad_studio.solver.problem.light import Lighting
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, solve_checked

# The worse a path's dips match the photo's spectrum, the more its error is taken for noise.
MATCHES, NOISES, TRAIL_NOISE = (0.3, 0.7), (0.014, 0.008), 0.022
LEAST_SHARE = 0.6  # of the frame, that a camera's shake must not harm
FADE_REACH = 6.0  # cells; a fade is far wider than an eye or a word
HARMLESS, HARMFUL = -0.3, -1.5  # dB: the gains between which the result fades into the photo


def layer_of(movement: Movement, comparison: Comparison) -> Layer:
    """Centred to the nearest pixel. A finer shift would thicken the trail, which then oversharpens."""
    noise = TRAIL_NOISE if movement.rough else float(np.interp(comparison.match(movement.path), MATCHES, NOISES))
    path = replace(movement.path, exposure=recentre(movement.path.exposure))
    return Layer(path, movement.kind, noise=noise, rough=movement.rough)


def helps_the_frame(layer: Layer, verdict: Verdict, comparison: Comparison) -> Job[bool]:
    """Wiener's estimate rings where the solve does not. So unless it plainly helps, a real restoration is judged."""
    if _net_gain(verdict) > SURE:
        return True
    if verdict.benefit() < LEAST_BENEFIT or comparison.match(layer.path) < FIRM_MATCH:
        return False
    return (yield from as_quiet_part(rehearsed_gain(layer, comparison), 0, 1, STAGE)) > DOUBTFUL


def rehearsed_gain(layer: Layer, comparison: Comparison) -> Job[float]:
    """Of the richest part of the picture, restored in grey."""
    scale = detail_scale(layer.path)
    near, left, top = comparison.judge_at(scale)
    path, small = scaled(layer.path.seen_from(left, top), scale), near.picture.reduced(scale)
    small = replace(small, source=near.picture.grey_at(scale))
    kernels = kernels_of([path.grid((small.source.shape[0], small.source.shape[1]))])
    observed = yield from observe(small, kernels, layer.noise, Lighting(near.curve, rough=layer.rough))
    settings = for_photos(Settings(noise=layer.noise, iterations=1, device=str(small.device)))
    result = yield from solve_checked(observed, kernels, settings, Options(excluded=small.excluded))
    return _net_gain(near.about(small).verdict(path, 1.0, replace(small, source=result.image), as_proof=True))


def faded(layer: Layer, verdict: Verdict) -> Layer:
    """Only where a wide area would be harmed, as a subject that the camera followed would."""
    amount = _amount(verdict)
    return layer if amount.min() == 1 else replace(layer, weights=as_bytes(amount))


def _amount(verdict: Verdict) -> Array:
    return np.interp(spread(verdict.gain, verdict.evidence, FADE_REACH), (HARMFUL, HARMLESS), (0, 1))


def _net_gain(verdict: Verdict) -> float:
    """After the fade. It is 0 if most of the frame would fade, for then the movement was not the camera's."""
    amount = _amount(verdict)
    return verdict.mean(amount * verdict.gain) * (verdict.mean(amount) > LEAST_SHARE)
