"""Automatic estimation: gather candidates, let the judge say where each helps, and share the photo out among them."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from molgrad_studio.errors import PhotoError
from molgrad_studio.estimation.allotment import LEAST_WEIGHT, Prospect, allot, choose
from molgrad_studio.estimation.candidates import STAGE, Candidate, has_support
from molgrad_studio.estimation.cepstral_score import CepstralScore, cepstral_score
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.estimate import LOOKS_SHARP, NO_DETAIL, NOTHING_HELPS, Estimate, describe
from molgrad_studio.estimation.judge import Judge
from molgrad_studio.estimation.judge_network import load_judge
from molgrad_studio.estimation.kernel_step import centred, distinct
from molgrad_studio.estimation.layers import as_bytes, layer_of
from molgrad_studio.estimation.local_blurs import Judged, Survey
from molgrad_studio.estimation.main_blur import JUDGED_SIDE, find_main_blur
from molgrad_studio.estimation.scene_mask import SceneMask
from molgrad_studio.imaging.colour.transfer import SRGB, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.psf.kernels import trim_kernel
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress, as_part, as_quiet_part

SMALLEST_REGION = 48
# The log odds of a better result, from the logs of `Outlook`'s two numbers. It is not calibrated.
CALIBRATION = (2.53, 0.61, 1.96)
MOST_CONFIDENCE = 0.95  # a few dozen results cannot vouch for more
ALTERNATIVES = 4


@dataclass(frozen=True, slots=True)
class Question:
    region: Region | None = None  # where to look for the main kernel
    curve: TransferCurve = SRGB  # from the photo's values to linear light
    sharpen: bool = False  # gently and everywhere, without looking for a blur
    judge: str = "default"
    device: torch.device = CPU


@dataclass(frozen=True, slots=True)
class Outlook:
    """What the judge expects of a blur field."""

    benefit: float  # dB over the whole picture
    gain: float  # dB over the places that are treated

    @classmethod
    def of(cls, prospects: list[Prospect], weights: list[Array]) -> "Outlook":
        treated = np.stack(weights) * np.stack([prospect.evidence for prospect in prospects])
        total = float((treated * np.stack([prospect.gain for prospect in prospects])).sum())
        return cls(max(1e-3, total / treated[0].size), max(1e-3, total / (float(treated.sum()) + 1e-6)))

    @property
    def confidence(self) -> float:
        odds = math.exp(np.dot(CALIBRATION, [1, math.log(self.benefit), math.log(self.gain)]))
        return min(MOST_CONFIDENCE, odds / (1 + odds))


@dataclass(frozen=True, slots=True)
class Findings:
    """All that was tried. What follows from it is quick."""

    ranked: list[Candidate]  # for the main kernel, the best first
    judged: list[Judged]
    blurriness: float  # from 0 to 1
    score: CepstralScore


def estimate_blur(pixels: Array, question: Question | None = None, scene: SceneMask | None = None) -> Job[Estimate]:
    """The blur of a photo whose white is near 1."""
    yield Progress(STAGE, 0)
    question, scene = question or Question(), scene or SceneMask(Region.covering(pixels))
    picture = scene.picture(pixels, question.device)
    judge = Judge(load_judge(question.judge), picture, question.curve)
    if question.sharpen:
        return (yield from _sharpening(judge))
    searched = _area_to_search(picture, question.region, scene.box)
    richest = searched.richest(JUDGED_SIDE)
    if min(richest.source.shape[:2]) < SMALLEST_REGION or float(richest.pixels.std((0, 1)).max()) < 0.004:
        return Estimate(NO_DETAIL)
    return conclude((yield from investigate(judge, searched)))


def investigate(judge: Judge, searched: Crop) -> Job[Findings]:
    score = cepstral_score(searched.richest(JUDGED_SIDE))
    ranked = yield from as_part(find_main_blur(judge.about(searched), score), 0, 0.6)
    survey = Survey(judge)
    first, *others = (candidate for candidate in ranked if has_support(candidate, score))  # a disc is always among them
    trails = [candidate for candidate in ranked if candidate.kind == "lights"]
    best = yield from as_quiet_part(survey.add_main(first, trails), 0.6, 0.6, STAGE)
    for shape in [other for other in others[:2] if other.kind == "motion"]:
        survey.add(shape)
    yield from as_part(survey.add_softnesses(), 0.6, 0.62)
    yield from as_part(survey.add_discs(), 0.62, 0.72)
    if searched is judge.picture:  # else the user has said where the blur is
        yield from as_part(survey.add_shakes(best), 0.72, 1)
    return Findings(ranked, survey.judged, judge.blur_map.blurriness, score)


def conclude(findings: Findings) -> Estimate:
    chosen = [findings.judged[index] for index in choose([judged.prospect for judged in findings.judged])]
    prospects, alternatives = [judged.prospect for judged in chosen], _alternatives(findings.ranked)
    if not chosen:
        return Estimate(LOOKS_SHARP if findings.blurriness < 0.4 else NOTHING_HELPS, alternatives=alternatives)
    weights = allot(prospects)
    confidence = Outlook.of(prospects, weights).confidence
    layers = (layer_of(judged, share, findings.score) for judged, share in zip(chosen, weights, strict=True))
    blur = BlurField(tuple(layers))
    return Estimate(describe(blur, confidence), blur, round(confidence, 2), alternatives=alternatives)


def _area_to_search(picture: Crop, region: Region | None, scene: Region) -> Crop:
    if region is None:
        return picture
    if min(region.within(scene)[2:]) < SMALLEST_REGION:
        raise PhotoError("The area chosen for finding the blur is too small, or lies outside the photo.")
    return picture.part(region.within(scene).relative_to(scene))


def _sharpening(judge: Judge) -> Job[Estimate]:
    """Each place gets the softness that suits it best, so soft corners get more."""
    softnesses = yield from Survey(judge).add_softnesses(all_of_them=True)
    prospects = [judged.prospect for judged in softnesses]
    weights = allot(prospects, forced=True)
    layers = [
        Layer(judged.candidate.kernel, "softness", as_bytes(share))
        for judged, share in zip(softnesses, weights, strict=True)
        if share.max() >= LEAST_WEIGHT
    ]
    blur = BlurField(tuple(sorted(layers, key=lambda layer: -BlurField((layer,)).coverage)))
    return Estimate(describe(blur, None), blur, round(Outlook.of(prospects, weights).confidence, 2))


def _alternatives(ranked: list[Candidate]) -> tuple[Array, ...]:
    return tuple(distinct((trim_kernel(centred(candidate.kernel)) for candidate in ranked), ALTERNATIVES))
