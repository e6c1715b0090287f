"""The one kernel that explains most of a picture, and the light that it acted in."""

from dataclasses import dataclass, replace
from functools import cache

from scipy import ndimage

from molgrad_studio.estimation.allotment import Prospect
from molgrad_studio.estimation.candidates import STAGE, Candidate, KernelFormed, at_full_size, find_candidates
from molgrad_studio.estimation.cepstral_score import CepstralScore
from molgrad_studio.estimation.judge import DECIBELS_PER_MATCH, Judge, detail_scale
from molgrad_studio.estimation.kernel_step import prune, recentre
from molgrad_studio.estimation.refine import NOISES, refine_kernel
from molgrad_studio.psf.moments import spreads
from molgrad_studio.runtime.jobs import Job, Progress, as_part

JUDGED_SIDE, REFINED_SIDE = 560, 420
WORTH_REFINING = 0.15  # dB
PLAINLY_WORSE = 0.8
TAIL_FLOORS = (0.08, 0.18, 0.3)  # of the peak
LONGEST_REFINED = 160  # pixels; beyond this the solves take too long


@dataclass(frozen=True, slots=True)
class MainBlur:
    ranked: list[Candidate]  # the best first
    linear: bool


class Contest:
    """Compares kernels on the richest part of a picture. If `linear` is None, each gets the light that suits it."""

    def __init__(self, judge: Judge, linear: bool | None, score: CepstralScore) -> None:
        self._lights = (True, False) if linear is None else (linear,)
        self._match = cache(lambda candidate: score.match(candidate.kernel))
        self._judge_at = cache(lambda scale: judge.about(judge.picture.richest(round(JUDGED_SIDE / scale))))
        self._known: dict[tuple[Candidate, float, bool], float] = {}

    def benefit(self, candidate: Candidate, scale: float | None = None) -> float:
        return max(self._benefit_in(linear, candidate, scale) for linear in self._lights)

    def _benefit_in(self, linear: bool, candidate: Candidate, scale: float | None = None) -> float:
        scale = scale or detail_scale(candidate.kernel)
        if (key := (candidate, scale, linear)) not in self._known:
            self._known[key] = Prospect.of(self._judge_at(scale).verdict(candidate.kernel, linear, scale)).benefit()
        return self._known[key]

    def merit(self, candidate: Candidate, scale: float | None = None) -> float:
        """Between kernels that help about as much, the spectrum tells more finely than the judge which is right."""
        benefit = self.benefit(candidate, scale)
        return benefit + min(1, benefit / WORTH_REFINING) * DECIBELS_PER_MATCH * self._match(candidate)

    def better(self, first: Candidate, second: Candidate) -> Candidate:
        """At the scale that the longer one needs. The shorter may vanish there, so its own scale counts too."""
        scale = min(detail_scale(first.kernel), detail_scale(second.kernel))
        return max(first, second, key=lambda candidate: max(self.merit(candidate, scale), self.merit(candidate)))

    def trimmed(self, found: Candidate) -> Candidate:
        """Without faint tails that add little. A false one along the scene's lines is unseen, but shifts all."""
        scale, best = detail_scale(found.kernel), found
        for floor in TAIL_FLOORS if found.kind == "shake" else ():
            smooth = ndimage.gaussian_filter(found.kernel, 0.6 / found.scale)
            kept = found.kernel * ndimage.binary_dilation(prune(smooth, floor, 0.15) > 0)
            shorter = replace(found, kernel=recentre(kept, 0, max(kept.shape) * 2))
            if kept.sum() > 0.97 or spreads(shorter.kernel)[1] > 0.9 * spreads(best.kernel)[1]:
                continue
            if self.benefit(shorter, scale) < PLAINLY_WORSE * self.benefit(found, scale):
                break
            best = shorter
        return best

    def finer(self, earlier: Candidate, refined: Candidate) -> Candidate:
        """A reduced picture cannot show what refining has added, so there it only must not be plainly worse."""
        scale = detail_scale(earlier.kernel)
        if scale < 0.6 and self.merit(refined, scale) > PLAINLY_WORSE * self.merit(earlier, scale):
            return refined
        return self.better(earlier, refined)

    def linear_advantage(self, candidate: Candidate) -> float:
        return self._benefit_in(True, candidate) - self._benefit_in(False, candidate)


def find_main_blur(judge: Judge, score: CepstralScore, linear: bool | None) -> Job[MainBlur]:
    """`linear` is None if the light is to be chosen."""
    found = yield from as_part(find_candidates(judge.picture, score), 0, 0.6)
    contest = Contest(judge, linear, score)
    found.sort(key=lambda candidate: spreads(candidate.kernel)[1])
    best = found[0]
    for index, challenger in enumerate(found[1:]):
        yield Progress(STAGE, 0.6 + 0.1 * index / len(found))
        best = contest.better(best, challenger)
    if contest.benefit(best) > WORTH_REFINING:
        yield KernelFormed(STAGE, 0.7, best.kernel)
        best = yield from as_part(_improved(best, contest, judge), 0.7, 1)
    others = sorted((other for other in found if other is not best), key=contest.merit, reverse=True)
    return MainBlur([best, *others], contest.linear_advantage(best) >= 0 if linear is None else linear)


def _improved(best: Candidate, contest: Contest, judge: Judge) -> Job[Candidate]:
    """A disc has too many pixels to set free."""
    if best.scale < 1:
        best = contest.finer(best, (yield from as_part(at_full_size(best, judge.picture), 0, 0.3)))
    if best.kind == "defocus" or max(best.kernel.shape) > LONGEST_REFINED:
        return best
    crop = judge.picture.richest(max(REFINED_SIDE, 4 * max(best.kernel.shape)))
    noises = NOISES if crop.source.shape[0] * crop.source.shape[1] < 1.3 * REFINED_SIDE**2 else NOISES[1:3]
    kernel = yield from as_part(refine_kernel(crop.grey, crop.untrusted, best.kernel, noises), 0.3, 1)
    return contest.finer(best, Candidate("shake", kernel))
