"""The one kernel that explains most of a picture."""

from dataclasses import replace
from functools import cache

from scipy import ndimage

from molgrad_studio.estimation.allotment import Prospect
from molgrad_studio.estimation.candidates import STAGE, Candidate, KernelFormed, at_full_size, find_candidates
from molgrad_studio.estimation.cepstral_score import CepstralScore
from molgrad_studio.estimation.judge import LEAST_SPREAD, Judge, detail_scale
from molgrad_studio.estimation.kernel_step import prune, recentre
from molgrad_studio.estimation.refine import NOISES, refine_kernel
from molgrad_studio.psf.moments import spreads
from molgrad_studio.runtime.jobs import Job, Progress, as_part

JUDGED_SIDE, REFINED_SIDE = 560, 420
WORTH_REFINING = 0.15  # dB
PLAINLY_WORSE = 0.8
DECIBELS_PER_MATCH = 1.8
TAIL_FLOORS = (0.08, 0.18, 0.3)  # of the peak
LEAST_TRIM = 0.04  # of the light
LONGEST_REFINED = 160  # pixels; beyond this the solves take too long


class Contest:
    """Compares kernels on the richest part of a picture."""

    def __init__(self, judge: Judge, score: CepstralScore) -> None:
        self.match = cache(lambda candidate: score.match(candidate.kernel))
        self.judge_at = cache(lambda scale: judge.about(judge.picture.richest(round(JUDGED_SIDE / scale))))
        self._known: dict[tuple[Candidate, float], float] = {}

    def benefit(self, candidate: Candidate, scale: float | None = None) -> float:
        scale = scale or detail_scale(candidate.kernel)
        if (key := (candidate, scale)) not in self._known:
            self._known[key] = Prospect.of(self.judge_at(scale).verdict(candidate.kernel, scale)).benefit()
        return self._known[key]

    def merit(self, candidate: Candidate, scale: float | None = None) -> float:
        """Between kernels that help about as much, the spectrum tells more finely than the judge which is right."""
        benefit = self.benefit(candidate, scale)
        return benefit + min(1, benefit / WORTH_REFINING) * DECIBELS_PER_MATCH * self.match(candidate)

    def better(self, first: Candidate, second: Candidate) -> Candidate:
        """At the scale that the longer one needs. One that would vanish there is judged at its own scale too."""
        scale = min(detail_scale(first.kernel), detail_scale(second.kernel))

        def merit(candidate: Candidate) -> float:
            vanishes = spreads(candidate.kernel)[1] * scale < LEAST_SPREAD
            return max(self.merit(candidate, scale), self.merit(candidate) if vanishes else 0)

        return max(first, second, key=merit)

    def trimmed(self, found: Candidate) -> Candidate:
        """Without its faint tails, if it is better so. A false one along the scene's lines shifts the result."""
        best, light = found, 1.0
        for floor in TAIL_FLOORS if found.kind == "shake" else ():
            smooth = ndimage.gaussian_filter(found.kernel, 0.6 / found.scale)
            kept = found.kernel * ndimage.binary_dilation(
                prune(smooth, floor, 0.15) > 0, iterations=round(1 / found.scale)
            )
            if kept.sum() < light - LEAST_TRIM:
                best, light = (
                    self.better(best, replace(found, kernel=recentre(kept, 0, max(kept.shape) * 2))),
                    kept.sum(),
                )
        return best

    def finer(self, earlier: Candidate, refined: Candidate) -> Candidate:
        """A reduced picture cannot show what refining has added, so there it only must not be plainly worse."""
        scale = detail_scale(earlier.kernel)
        if scale < 0.6 and self.merit(refined, scale) > PLAINLY_WORSE * self.merit(earlier, scale):
            return refined
        return self.better(earlier, refined)


def find_main_blur(judge: Judge, score: CepstralScore) -> Job[list[Candidate]]:
    """The best first."""
    contest = Contest(judge, score)
    maps = [judge.blur_map, *([contest.judge_at(1.0).blur_map] if judge.frame_scale < 1 else [])]
    found = yield from as_part(find_candidates(judge.picture, score, maps), 0, 0.6)
    found.sort(key=lambda candidate: spreads(candidate.kernel)[1])
    best = found[0]
    for index, challenger in enumerate(found[1:]):
        yield Progress(STAGE, 0.6 + 0.1 * index / len(found))
        best = contest.better(best, contest.trimmed(challenger) if challenger.scale < 1 else challenger)
    if contest.benefit(best) > WORTH_REFINING:
        yield KernelFormed(STAGE, 0.7, best.kernel)
        best = contest.trimmed((yield from as_part(_improved(best, contest, judge), 0.7, 1)))
    return [best, *sorted((other for other in found if other is not best), key=contest.merit, reverse=True)]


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
