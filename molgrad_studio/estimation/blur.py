"""Automatic estimation: gather candidates, judge them against no blur, and refine the winner."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.estimation.candidates import STAGE, Candidate, KernelFormed, find_candidates, find_patiently
from molgrad_studio.estimation.cepstral_score import CepstralScore, cepstral_score
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.edges import Edges
from molgrad_studio.estimation.refine import edge_spread, refine_kernel
from molgrad_studio.estimation.scene_mask import SceneMask
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.kernels import gaussian_kernel, trim_kernel
from molgrad_studio.runtime.jobs import Job, Progress, as_part

SMALLEST_REGION = 48
# The sides of the squares looked at. They bound the time, whatever the photo's size.
SEARCH_SIDE, JUDGE_SIDE, REFINE_SIDE = 1100, 560, 420
# The sharper the edges are already, the better a kernel must match to be believed.
EDGE_WIDTHS, MERIT_NEEDED = (0.3, 0.7, 1.2), (0.62, 0.48, 0.34)
WEAK_MERIT, NARROW_MARGIN, USUAL_SPREAD = 0.45, 0.25, 0.94
MOST_EXCESS = 4.0  # above 1, because of gamma, noise and lights brighter than white
SHARP_EDGE, SOFT_EDGE = 0.75, 1.05
SHARP_CAUTION = 0.07  # a photo that is sharp in some direction has more to lose
NOISE_BY_MATCH, TRAIL_NOISE = ((0.3, 0.7), (0.014, 0.008)), 0.022
NO_BLUR = np.ones((1, 1), np.float32)
_NAMES = {"shake": "Camera shake", "lights": "Camera shake", "motion": "Straight motion", "defocus": "Defocus"}


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    kernel: Array
    kind: str  # shake, motion, defocus, softness or none
    confidence: float  # 0 to 1; a ranking, not a probability
    message: str
    noise: float = 0.0  # the least level to restore at: a kernel's error acts like noise
    rough: bool = False  # lifted from light trails, which the rest of the scene confirms only weakly

    @property
    def found(self) -> bool:
        return self.kind != "none"


def estimate_blur(pixels: Array, region: Region | None = None, scene: SceneMask | None = None) -> Job[Estimate]:
    """The blur of a photo whose white is near 1, from within `region` if one is given."""
    yield Progress(STAGE, 0)
    searched = _area_to_search(pixels, region, scene).richest(SEARCH_SIDE)
    if min(searched.pixels.shape[:2]) < SMALLEST_REGION or float(searched.pixels.std((0, 1)).max()) < 0.004:
        return _nothing("The photo has too little detail to find a blur in")
    judged = searched.richest(JUDGE_SIDE)
    score, edges = cepstral_score(judged), Edges(judged.grey.numpy(), judged.untrusted.numpy())
    best = yield from as_part(_best_candidate(searched, score, edges), 0.02, 0.7)
    margin = yield from as_part(_margin(best, judged, edges), 0.7, 0.7)
    if margin < 0:
        return _softness(_narrowest_widths(judged, edges))
    yield KernelFormed(STAGE, 0.7, best.kernel)
    return _describe((yield from as_part(_refine(best, searched, score), 0.7, 1)), margin)


def _area_to_search(pixels: Array, region: Region | None, scene: SceneMask | None) -> Crop:
    scene = scene or SceneMask(Region.covering(pixels))
    area = scene.box if region is None else region.within(scene.box)
    if region is not None and min(area.width, area.height) < SMALLEST_REGION:
        raise PhotoError("The area chosen for finding the blur is too small, or lies outside the photo.")
    return Crop(area.cut(pixels), scene.excluded_in(area))


def _merit(found: Candidate, edges: Edges) -> float:
    """Columns or railings can match a long streak, which the photo's sharp edges then rule out."""
    return found.merit if edges.excess(found.kernel) < MOST_EXCESS else -1.0


def _best_candidate(crop: Crop, score: CepstralScore, edges: Edges) -> Job[Candidate]:
    merit = partial(_merit, edges=edges)
    best = max((yield from as_part(find_candidates(crop, score), 0, 0.85)), key=merit)
    if merit(best) < WEAK_MERIT and best.kind != "defocus" and max(edges.widths) > SOFT_EDGE:
        best = max(best, (yield from as_part(find_patiently(crop, score), 0.85, 1)), key=merit)
    return best


def _margin(best: Candidate, crop: Crop, edges: Edges) -> Job[float]:
    """By how much a candidate is more credible than no blur."""
    margin = _merit(best, edges) - float(np.interp(max(edges.widths), EDGE_WIDTHS, MERIT_NEEDED))
    if 0 <= margin < NARROW_MARGIN:  # bricks, planks and wood grain repeat, which passes for a blur
        ringing = (yield from edge_spread(crop.grey, best.kernel)) - USUAL_SPREAD
        margin -= max(ringing, SHARP_CAUTION if min(edges.widths) < SHARP_EDGE else 0.0)
    return margin


def _refine(best: Candidate, searched: Crop, score: CepstralScore) -> Job[Candidate]:
    """Kept only if it matches better: on fine texture it comes out too thin. A disc has too many pixels to free."""
    if best.kind in ("defocus", "lights"):
        return best
    crop = searched.richest(max(REFINE_SIDE, 4 * max(best.kernel.shape)))
    kernel = yield from refine_kernel(crop.grey, crop.untrusted, best.kernel)
    match = score.match(kernel)
    better = match > best.match + (0.04 if best.kind == "motion" else 0.0)
    return Candidate("shake", kernel, match) if better else best


def _describe(best: Candidate, margin: float) -> Estimate:
    kernel, confidence = trim_kernel(best.kernel), min(1.0, 0.25 + 2 * margin)
    extent = max(int(np.ptp(places)) + 1 for places in np.nonzero(kernel > 0.08 * kernel.max()))
    sureness = "high" if confidence > 0.7 else "medium" if confidence > 0.4 else "low"
    message = f"{_NAMES[best.kind]}, about {extent} px. Confidence: {sureness}."
    if best.kind == "lights":
        return Estimate(kernel, "shake", round(confidence, 2), message, TRAIL_NOISE, rough=sureness != "high")
    return Estimate(kernel, best.kind, round(confidence, 2), message, float(np.interp(best.match, *NOISE_BY_MATCH)))


def _narrowest_widths(crop: Crop, edges: Edges) -> list[float]:
    """A photo whose only sharp edges meet a white background is sharp too."""
    if not bool(crop.untrusted.any()):
        return edges.widths
    excluded = np.zeros(crop.grey.shape) if crop.excluded is None else crop.excluded
    return min(edges.widths, Edges(crop.grey.numpy(), excluded).widths, key=min)


def _softness(widths: list[float]) -> Estimate:
    """A Gaussian leaves no dips to find. It is sized by the sharpest direction, so that it cannot overshoot."""
    if min(widths) < SOFT_EDGE:
        return _nothing("The photo looks sharp" if max(widths) < SOFT_EDGE else "The photo shows no credible blur")
    sigma = min(2.5, math.sqrt(min(widths) ** 2 - SHARP_EDGE**2))
    return Estimate(
        gaussian_kernel(sigma), "softness", 0.3, f"Only mild softness was found, about {sigma:.1f} px. Confidence: low."
    )


def _nothing(why: str) -> Estimate:
    return Estimate(NO_BLUR.copy(), "none", 0.0, f"{why}, so it was left as it is.")
