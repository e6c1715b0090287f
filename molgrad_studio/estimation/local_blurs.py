"""Candidates for a blur that varies: discs, softness, and shakes found where the picture is still unexplained."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.allotment import Prospect, optimism
from molgrad_studio.estimation.candidates import STAGE, Candidate, largest_size, shake_in
from molgrad_studio.estimation.cepstral_score import cepstral_score
from molgrad_studio.estimation.judge import Judge, Verdict
from molgrad_studio.estimation.judge_network import CELL
from molgrad_studio.estimation.kernel_step import resample
from molgrad_studio.estimation.main_blur import JUDGED_SIDE, Contest
from molgrad_studio.estimation.refine import NOISES, refine_kernel
from molgrad_studio.estimation.shapes import search_motion
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel, motion_kernel
from molgrad_studio.runtime.jobs import Job, Progress, as_quiet_part

SOFTNESSES = (0.8, 1.2, 1.8)  # Gaussian sigmas
SMALLEST_RADIUS, LARGEST_RADIUS, RADIUS_STEP = 2.0, 11.0, 1.27  # the largest is at the scale of the whole frame
WINDOWS, WINDOW_SIDE, WINDOW_SIZE = 6, 300, 41  # in pixels at that scale
LEAST_PROMISE = 0.12
NEARLY_RIGHT = 1.5  # dB: a shake that gains this much in a window is adjusted there, and not sought anew


@dataclass(frozen=True, slots=True, eq=False)
class Judged:
    candidate: Candidate
    verdict: Verdict
    prospect: Prospect

    @classmethod
    def of(cls, candidate: Candidate, verdict: Verdict) -> "Judged":
        return cls(candidate, verdict, Prospect.of(verdict, optimism(candidate, verdict)))


class Survey:
    """Candidates, each judged over the whole picture."""

    def __init__(self, judge: Judge, linear: bool) -> None:
        self.judge, self.linear = judge, linear
        self.judged: list[Judged] = []

    def add(self, candidate: Candidate, scale: float | None = None) -> Judged:
        verdict = self.judge.verdict(candidate.kernel, self.linear, scale)
        self.judged.append(Judged.of(candidate, verdict))
        return self.judged[-1]

    def add_softnesses(self) -> Job[list[Judged]]:
        for sigma in SOFTNESSES:
            yield Progress(STAGE, 0)
            self.add(Candidate("softness", gaussian_kernel(sigma)))
        return self.judged[-len(SOFTNESSES) :]

    def add_discs(self) -> Job[None]:
        largest = min(LARGEST_RADIUS / self.judge.frame_scale, largest_size(self.judge.picture) / 2)
        radii = np.exp(np.arange(np.log(SMALLEST_RADIUS), np.log(largest), np.log(RADIUS_STEP)))
        for index, radius in enumerate(radii):
            yield Progress(STAGE, index / len(radii))
            self.add(Candidate("defocus", disk_kernel(round(float(radius), 1))))

    def add_shakes(self, main: Judged, blurriness: Array) -> Job[None]:
        """Window by window, the most promising first. `blurriness` runs from 0 to 1 over the judge's grid."""
        judge, scale = self.judge, self.judge.frame_scale
        side = max(WINDOW_SIDE, 4.5 * scale * max(main.candidate.kernel.shape) * _is_shake(main, NEARLY_RIGHT / 2))
        cells, unvisited = round(side / CELL), np.ones(judge.grid)
        if min(cells, judge.grid[0]) * min(cells, judge.grid[1]) > 0.6 * unvisited.size:
            return
        for turn in range(WINDOWS):
            explained = np.max([judged.prospect.gain for judged in self.judged], 0).clip(0)
            promise = main.prospect.evidence * blurriness * unvisited / (1 + explained / 3)
            promise = ndimage.uniform_filter(promise, cells * 2 // 3, mode="constant")
            if promise.max() < LEAST_PROMISE:
                return
            window = _window_at(np.unravel_index(promise.argmax(), promise.shape), cells, judge.grid)
            window.cut(unvisited)[:] *= 0.15
            yield from as_quiet_part(self._add_shake(window, main), turn / WINDOWS, (turn + 1) / WINDOWS, STAGE)

    def _add_shake(self, window: Region, main: Judged) -> Job[None]:
        judge, scale, kernel = self.judge, self.judge.frame_scale, main.candidate.kernel
        step = min(np.divide(judge.picture.source.shape[:2], judge.grid))
        crop = judge.picture.part(Region(*(int(cells * step) for cells in window)))
        if _is_shake(main, NEARLY_RIGHT, window) and not main.verdict.sampled:
            small = crop.reduced(scale)
            start = kernel if scale == 1 else resample(kernel, scale)
            refined = yield from refine_kernel(small.grey, small.untrusted, start, NOISES[1:3])
            found = Candidate("shake", refined if scale == 1 else resample(refined, 1 / scale), scale)
            self.add(found, judge.scale_for(kernel))
        else:
            size = min(WINDOW_SIZE, largest_size(crop.reduced(scale)))
            found = yield from shake_in(crop, round(size / scale), scale=scale)
            # A sharp background in the window misleads that fit, but not the search for a streak.
            score = cepstral_score(crop.richest(JUDGED_SIDE))
            streak = Candidate("motion", motion_kernel(*(yield from search_motion(score, round(size / scale)))))
            contest = Contest(judge.about(crop), self.linear, score)
            self.add(replace(contest.better(contest.trimmed(found), streak), local=True))


def _is_shake(judged: Judged, least_gain: float, window: Region | None = None) -> bool:
    """Whether it is a movement that gains this much in a window, or over the whole picture."""
    prospect = judged.prospect
    gain, evidence = (part if window is None else window.cut(part) for part in (prospect.gain, prospect.evidence))
    moved = judged.candidate.kind in ("shake", "lights", "motion")
    return moved and float((gain * evidence).sum() / (evidence.sum() + 1e-6)) > least_gain


def _window_at(centre: tuple[np.intp, ...], cells: int, grid: tuple[int, int]) -> Region:
    row, column = map(int, centre)
    return Region(column - cells // 2, row - cells // 2, cells, cells).moved_into(Region(0, 0, grid[1], grid[0]))
