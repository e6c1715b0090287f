"""From a movement to a layer of the blur, and whether it is the camera's: one decision for the whole frame."""

from dataclasses import replace

import numpy as np

from molgrad_studio.estimation.camera.comparison import FIRM_MATCH, Comparison, Movement
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.estimation.camera.tidying import recentre, scaled
from molgrad_studio.estimation.judge.verdicts import DOUBTFUL, SURE, Judge, Verdict, detail_scale, spread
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


def over_the_frame(layer: Layer, judge: Judge, verdict: Verdict, comparison: Comparison) -> Job[Layer | None]:
    """Faded where a wide area would be harmed, as a subject that the camera followed would. None if it is no help.

    The `verdict` is of Wiener's estimate, which rings where the solve does not. Unless that plainly helps everywhere,
    a real restoration is judged. A short shake leaves few dips to match, and then it must gain more.
    """
    gain = _net_gain(verdict)
    helps, firm = gain > SURE, comparison.match(layer.path) >= FIRM_MATCH
    if not firm and gain < DOUBTFUL:
        return None
    if helps and (verdict.sampled or _amount(verdict).min() == 1):
        return _faded(layer, verdict)
    rehearsal = yield from rehearse(layer, judge, comparison)
    if helps or _net_gain(rehearsal) > (DOUBTFUL if firm else SURE):
        return _faded(layer, verdict if verdict.sampled else rehearsal)
    return None


def rehearse(layer: Layer, judge: Judge, comparison: Comparison) -> Job[Verdict]:
    """The verdict on a real restoration in grey: of the judge's picture, or of its richest part if it is too large."""
    scale, left, top = judge.scale_for(layer.path), 0, 0
    if scale > judge.frame_scale:
        judge, left, top = comparison.judge_at(scale := detail_scale(layer.path))
    rehearsing = _rehearsal(replace(layer, path=layer.path.seen_from(left, top)), judge, scale)
    return (yield from as_quiet_part(rehearsing, 0, 1, STAGE))


def _rehearsal(layer: Layer, judge: Judge, scale: float) -> Job[Verdict]:
    path, small = scaled(layer.path, scale), judge.picture.reduced(scale)
    small = replace(small, source=judge.picture.grey_at(scale))
    kernels = kernels_of([path.grid((small.source.shape[0], small.source.shape[1]))])
    observed = yield from observe(small, kernels, layer.noise, Lighting(judge.curve, rough=layer.rough))
    settings = for_photos(Settings(noise=layer.noise, iterations=1, device=str(small.device)))
    result = yield from solve_checked(observed, kernels, settings, Options(excluded=small.excluded))
    return judge.about(small).verdict(path, 1.0, replace(small, source=result.image), as_proof=True)


def _faded(layer: Layer, verdict: Verdict) -> Layer:
    amount = _amount(verdict)
    return layer if amount.min() == 1 else replace(layer, weights=as_bytes(amount))


def _amount(verdict: Verdict) -> Array:
    return np.interp(spread(verdict.gain, verdict.evidence, FADE_REACH), (HARMFUL, HARMLESS), (0, 1))


def _net_gain(verdict: Verdict) -> float:
    """After the fade. It is 0 if most of the frame would fade, for then the movement was not the camera's."""
    amount = _amount(verdict)
    return verdict.mean(amount * verdict.gain) * (verdict.mean(amount) > LEAST_SHARE)
