"""Candidates for a blur that varies: discs, softness, and shakes found where the picture is still unexplained."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.allotment import DOUBTFUL, LEAST_BENEFIT, MOVEMENTS, Prospect
from molgrad_studio.estimation.candidates import STAGE, Candidate, has_support, largest_size, shake_in
from molgrad_studio.estimation.cepstral_score import cepstral_score
from molgrad_studio.estimation.judge import Judge, Verdict
from molgrad_studio.estimation.judge_network import CELL
from molgrad_studio.estimation.kernel_step import likeness, resample
from molgrad_studio.estimation.main_blur import WORTH_REFINING, Contest
from molgrad_studio.estimation.refine import NOISES, refine_kernel
from molgrad_studio.estimation.shapes import search_motion
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel, motion_kernel
from molgrad_studio.runtime.jobs import Job, Progress, as_quiet_part
from molgrad_studio.runtime.threads import side_by_side

SOFTNESSES = (0.8, 1.2, 1.8)  # Gaussian sigmas
SMALLEST_RADIUS, LARGEST_RADIUS, RADIUS_STEP = 2.0, 11.0, 1.27  # the largest is at the scale of the whole frame
ROUNDS, WINDOWS = 3, 2  # the windows of a round are searched side by side. A large photo has time for one round less.
WINDOW_SIDE, LEAST_WINDOW_SIZE = 300, 19  # in pixels at that scale
LEAST_PROMISE, LEAST_CHANCE = 0.12, 0.2
LIKE_A_TRAIL, PLAIN_BENEFIT = 0.85, 0.2  # the latter in dB
MOSTLY_MOVED = 0.7  # more than in generated scenes of traffic at night
NEARLY_RIGHT = 1.5  # dB: a shake that gains this much in a window is adjusted there, and not sought anew


@dataclass(frozen=True, slots=True, eq=False)
class Judged:
    candidate: Candidate
    verdict: Verdict
    prospect: Prospect

    @classmethod
    def of(cls, candidate: Candidate, verdict: Verdict) -> "Judged":
        return cls(candidate, verdict, Prospect.of(verdict, candidate.kind))


class Survey:
    """Candidates, each judged over the whole picture."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.judged: list[Judged] = []

    def add(self, candidate: Candidate) -> Judged:
        self.judged.append(self._judged(candidate))
        return self.judged[-1]

    def add_main(self, candidate: Candidate, trails: list[Candidate]) -> Job[Judged]:
        """A movement that plainly helps, or that lights have drawn, gets a second look around those lights.

        That look would flatter a sharp light too, so it is taken only if most of the picture moved.
        """
        judged = self._judged(candidate)
        drawn = any(likeness(candidate.kernel, trail.kernel) > LIKE_A_TRAIL for trail in trails)
        helps = judged.prospect.benefit(DOUBTFUL) > (LEAST_BENEFIT if drawn else PLAIN_BENEFIT)
        shaken = candidate.kind in MOVEMENTS and self.judge.blur_map.share_moved() > MOSTLY_MOVED
        if helps and shaken and not judged.verdict.sampled:
            judged = Judged.of(candidate, (yield from self.judge.without_glare(candidate.kernel, judged.verdict)))
        self.judged.append(judged)
        return judged

    def add_softnesses(self, all_of_them: bool = False) -> Job[list[Judged]]:
        candidates = [Candidate("softness", gaussian_kernel(sigma)) for sigma in SOFTNESSES]
        return self._add_round(candidates, all_of_them)

    def add_discs(self) -> Job[list[Judged]]:
        largest = min(LARGEST_RADIUS / self.judge.frame_scale, largest_size(self.judge.picture) / 2)
        radii = np.exp(np.arange(np.log(SMALLEST_RADIUS), np.log(largest), np.log(RADIUS_STEP)))
        return self._add_round([Candidate("defocus", disk_kernel(round(float(radius), 1))) for radius in radii])

    def add_shakes(self, main: Judged) -> Job[None]:
        """A few windows at a time, the most promising first."""
        judge, scale, seen = self.judge, self.judge.frame_scale, self.judge.blur_map
        side = max(WINDOW_SIDE, 4.5 * scale * max(main.candidate.kernel.shape) * _is_shake(main, NEARLY_RIGHT / 2))
        cells, unvisited = round(side / CELL), np.ones(judge.grid)
        if min(cells, judge.grid[0]) * min(cells, judge.grid[1]) > 0.6 * unvisited.size:
            return
        rounds = ROUNDS - (scale < 1)
        for turn in range(rounds):
            explained, searches = np.max([judged.prospect.gain for judged in self.judged], 0).clip(0), []
            for _ in range(WINDOWS):
                wanted = seen.moved * unvisited / (1 + explained / 3)
                promise = ndimage.uniform_filter(seen.evidence * wanted, cells * 2 // 3, mode="constant")
                if promise.max() >= LEAST_PROMISE:
                    window = _window_at(np.unravel_index(promise.argmax(), promise.shape), cells, judge.grid)
                    searches.append(self._shake_in(window, main, seen.streak_in(window, wanted)))
                    window.cut(unvisited)[:] *= 0.15
            searching = side_by_side(searches, judge.picture.device)
            found = yield from as_quiet_part(searching, turn / rounds, (turn + 1) / rounds, STAGE)
            self.judged += filter(None, found)

    def _add_round(self, candidates: list[Candidate], all_of_them: bool = False) -> Job[list[Judged]]:
        """Those of a size that the judge has seen somewhere."""
        added = []
        for index, candidate in enumerate(candidates):
            yield Progress(STAGE, index / len(candidates))
            if all_of_them or self.judge.best_chance_of_round(candidate.kernel) > LEAST_CHANCE:
                added.append(self.add(candidate))
        return added

    def _judged(self, candidate: Candidate, scale: float | None = None) -> Judged:
        return Judged.of(candidate, self.judge.verdict(candidate.kernel, scale))

    def _shake_in(self, window: Region, main: Judged, guess: tuple[float, float]) -> Job[Judged | None]:
        judge, scale, kernel = self.judge, self.judge.frame_scale, main.candidate.kernel
        step = min(np.divide(judge.picture.source.shape[:2], judge.grid))
        small = judge.picture.part(Region(*(int(cells * step) for cells in window))).reduced(scale)
        if _is_shake(main, NEARLY_RIGHT, window) and not main.verdict.sampled:
            start = kernel if scale == 1 else resample(kernel, scale)
            refined = yield from refine_kernel(small.grey, small.untrusted, start, NOISES[1:3])
            return self._judged(_enlarged(Candidate("shake", refined), scale), judge.scale_for(kernel))
        length, score = guess[0] * scale, cepstral_score(small)
        size = min(largest_size(small), max(LEAST_WINDOW_SIZE, round(2 * length) | 1))
        # A sharp background in the window misleads a fit, but not the search for a streak.
        streak = Candidate("motion", motion_kernel(*(yield from search_motion(score, size, (length, guess[1])))))
        contest = Contest(judge.about(small), score)
        found = contest.better(streak, contest.trimmed((yield from shake_in(small, size))))
        if contest.benefit(found) <= WORTH_REFINING or not has_support(found, score):
            return None
        refined = yield from refine_kernel(small.grey, small.untrusted, found.kernel, NOISES[1:3])
        return self._judged(_enlarged(contest.better(found, Candidate("shake", refined)), scale))


def _enlarged(found: Candidate, scale: float) -> Candidate:
    return found if scale == 1 else Candidate(found.kind, resample(found.kernel, 1 / scale), scale)


def _is_shake(judged: Judged, least_gain: float, window: Region | None = None) -> bool:
    """Whether it is a movement that gains this much in a window, or over the whole picture."""
    prospect = judged.prospect
    gain, evidence = (part if window is None else window.cut(part) for part in (prospect.gain, prospect.evidence))
    moved = judged.candidate.kind in MOVEMENTS
    return moved and float((gain * evidence).sum() / (evidence.sum() + 1e-6)) > least_gain


def _window_at(centre: tuple[np.intp, ...], cells: int, grid: tuple[int, int]) -> Region:
    row, column = map(int, centre)
    return Region(column - cells // 2, row - cells // 2, cells, cells).moved_into(Region(0, 0, grid[1], grid[0]))
