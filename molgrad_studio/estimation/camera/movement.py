"""The one movement that explains most of a picture. It is sought from several starts, and the best is improved."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from molgrad_studio.estimation.camera import schedules
from molgrad_studio.estimation.camera.comparison import JUDGED_SIDE, KNOWN_SIZE, WORTH_IMPROVING, Comparison, Movement
from molgrad_studio.estimation.camera.curves import find_curves
from molgrad_studio.estimation.camera.multiscale import (
    MOST_VALUES,
    STAGE,
    KernelFormed,
    Schedule,
    estimate_path,
    may_roll,
)
from molgrad_studio.estimation.camera.refine import refine_path
from molgrad_studio.estimation.camera.streaks import find_echo, find_streak
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.estimation.camera.trails import trails_of_lights
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.blur_map import BlurMap
from molgrad_studio.estimation.judge.verdicts import SURE, detail_scale, spread_of
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.runtime.threads import side_by_side

SIZES = (19, 33, KNOWN_SIZE, 101, 171)  # too large a support breeds noise, so each size is tried
SMALLEST_REGION = 48  # pixels a side, in which a blur can be found
SIDES_PER_SIZE = 3.4  # a picture must be so much larger than its blur
SIZE_PER_SPREAD, LEAST_LONGER = 6.0, 0.2  # the latter is a share of the picture
PLAINLY_WORSE, TIED = 0.8, 0.95  # shares of another path's score
MOSTLY_MOVED, CURVES_KEPT = 0.65, 2  # the first is a share of the picture
LEAST_WITNESSES, LIKE_A_TRAIL, LEAST_TRAIL_MATCH = 8, 0.8, 0.5
NIGHT = 0.25  # the brightest that the middle tone of a dark scene can be
STILL = CameraPath.of(np.ones((1, 1), np.float32))

Start = tuple[CameraPath, int, Schedule]  # with the largest size


def find_movement(picture: Crop, comparison: Comparison, rolls: bool) -> Job[list[Movement]]:
    """From rest with each support, from a double image, as a streak, and from lights. The best comes first."""
    sizes, largest = _likely_sizes(picture, comparison.blur_maps), largest_size(picture)
    middling = min(SIZES[1], largest)
    starts = [(STILL, size, schedules.PATIENT) for size in reversed(sizes[1:]) if size <= SIZES[-2]]
    if sizes[-1] >= KNOWN_SIZE:
        echo = find_echo(comparison.score, largest)
        starts += [(echo, _room_for(echo, picture), schedules.ECHO)]
    starts += [(may_roll(STILL, picture), middling, schedules.ROLLING)] if rolls else []
    starts += [(STILL, size, schedules.USUAL) for size in reversed(sizes)]
    found = yield from as_part(_grown(picture, starts), 0, 0.45)
    found += [Movement((yield from as_part(find_streak(comparison.score, largest), 0.45, 0.45, STAGE)), "motion")]
    trails = trails_of_lights(picture.richest(2 * JUDGED_SIDE).pixels, comparison.score, largest)
    found += [Movement(trail, rough=True, witnesses=count) for trail, count in trails]
    best = yield from as_part(_best_of(found, comparison), 0.45, 0.55)
    # A curve can be fitted to any spectrum, so the reader must vouch for a movement first.
    if _benefit(best, comparison) < SURE and max(m.share_moved() for m in comparison.blur_maps) > MOSTLY_MOVED:
        found.append((yield from as_part(_without_edges(picture, comparison), 0.55, 0.6)))
        best = comparison.better(best, found[-1])
    others = sorted((other for other in found if other is not best), key=lambda other: -comparison.match(other.path))
    # A path that rolls is still coarse here, so it goes on even if it lost.
    rolling = [other for other in others if other.path.rolls and comparison.has_support(other.path)]
    if rolling or _benefit(best, comparison) > WORTH_IMPROVING:
        rivals = rolling + (_tied_start(picture, best, others, comparison) if rolling else [])
        best = yield from as_part(improved(picture, best, comparison, rolls, rivals), 0.6, 1)
    return [best, *others]


def _tied_start(picture: Crop, best: Movement, others: list[Movement], comparison: Comparison) -> list[Movement]:
    """Under a roll, several uniform paths fit about as well, and only some lead on to it. So the runner-up may roll."""
    uniform = [other for other in others if not other.path.rolls]
    second = max(uniform, key=lambda other: comparison.merit(other.path), default=None)
    if second is None or comparison.merit(second.path) < TIED * comparison.merit(best.path):
        return []
    return [replace(second, path=may_roll(second.path, picture))]


def small_movements(picture: Crop, comparison: Comparison) -> Job[list[Movement]]:
    """Candidates for a thing, which is too small to show a roll, or to gain from refining.

    The picture excludes all else. But a smooth thing shows its blur best at its outline, so one start sees that too.
    """
    size = min(KNOWN_SIZE, _likely_sizes(picture, comparison.blur_maps)[-1])
    starts = [(STILL, support, schedules.THING) for support in sorted({size, min(size, SIZES[1])})]
    found = yield from as_part(_grown(picture, starts), 0, 0.6)
    found += yield from as_part(_grown(replace(picture, excluded=None), starts[:1]), 0.6, 1)
    return [*found, Movement((yield from as_part(find_streak(comparison.score, size), 1, 1, STAGE)), "motion")]


def _without_edges(picture: Crop, comparison: Comparison) -> Job[Movement]:
    """For print and texture, whose edges are too dense to stand out.

    The curves were fitted to the spectrum, so their match would flatter them. The critic alone chooses.
    """
    size, curves = min(SIZES[1], largest_size(picture)), (yield from as_part(find_curves(comparison.score), 0, 0.7))
    best = sorted(curves, key=comparison.merit)[-CURVES_KEPT:]
    starts = [(STILL, size, schedules.FINE), (best[-1], size, schedules.NEAR_CURVE)]
    starts += [(curve, size, schedules.FROM_CURVE) for curve in best]
    grown = yield from as_part(_grown(picture, starts), 0.7, 1)
    return replace(max(grown, key=lambda movement: _benefit(movement, comparison)), finished=True)


def _grown(picture: Crop, starts: list[Start]) -> Job[list[Movement]]:
    paths = yield from side_by_side([estimate_path(picture, *start) for start in starts], picture.device)
    return [Movement(path, gamma=schedule.gamma) for path, (_, _, schedule) in zip(paths, starts, strict=True)]


def _best_of(found: list[Movement], comparison: Comparison) -> Job[Movement]:
    best, *others = sorted(found, key=lambda movement: spread_of(movement.path))
    for index, other in enumerate(others):
        yield Progress(STAGE, index / len(found))
        best = comparison.better(best, other)
    return best


def _benefit(movement: Movement, comparison: Comparison) -> float:
    return comparison.benefit(movement.path, detail_scale(movement.path))


def improved(
    picture: Crop, start: Movement, comparison: Comparison, rolls: bool, rivals: Sequence[Movement] = ()
) -> Job[Movement]:
    """At full size, with roll and without; and the better of those against our own restoration."""
    yield KernelFormed(STAGE, 0, start.path.kernel)
    size = _room_for(start.path, picture)
    starts = [(may_roll(start.path, picture), schedules.ROLLING_ONWARD)] if rolls else []
    starts += [(CameraPath.of(start.path.kernel), schedules.LONG_ONWARD if size > KNOWN_SIZE else schedules.ONWARD)]
    own = [(path, size, replace(schedule, gamma=start.gamma)) for path, schedule in starts]
    onward = schedules.ROLLING_ONWARD
    theirs = [(rival.path, _room_for(rival.path, picture), replace(onward, gamma=rival.gamma)) for rival in rivals]
    growing = _grown(picture, own + theirs)
    best = reduce(comparison.better, (yield from as_part(growing, 0, 0.5)))
    if best.path.rolls and best.path.exposure.size > MOST_VALUES:
        # It ended in a reduced picture, where a roll can stand in for the thickness that its trail has there.
        schedule = replace(schedules.UNROLLED, gamma=start.gamma)
        unrolled = CameraPath.of(best.path.kernel), _room_for(best.path, picture), schedule
        best = comparison.better(best, *(yield from as_part(_grown(picture, [unrolled]), 0.5, 0.6)))
    if max(best.path.kernel.shape) <= KNOWN_SIZE and best.path.exposure.size <= MOST_VALUES:
        refining = refine_path(picture, best.path, start.gamma)
        best = comparison.better(best, Movement((yield from as_part(refining, 0.6, 1))))
    if start.finished:
        return comparison.better(start, best)
    # The judge hardly sees the false tails that a first guess has, so that is kept only if it is plainly better.
    scale = min(detail_scale(start.path), detail_scale(best.path))
    return (
        best if comparison.benefit(best.path, scale) > PLAINLY_WORSE * comparison.benefit(start.path, scale) else start
    )


def drawn_by_lights(picture: Crop, found: list[Movement], comparison: Comparison) -> Movement | None:
    """Many lights that left the same trail prove a movement, even in a sky that gives the judge nothing to go by."""
    if np.median(picture.source[::8, ::8]) > NIGHT:  # then the bright specks are texture
        return None
    trails = [movement.path.kernel for movement in found if movement.witnesses >= LEAST_WITNESSES]
    alike = [m for m in found if any(likeness(m.path.kernel, trail) > LIKE_A_TRAIL for trail in trails)]
    best = max(alike, key=lambda movement: comparison.match(movement.path), default=None)
    return best if best and comparison.match(best.path) > LEAST_TRAIL_MATCH else None


def _likely_sizes(picture: Crop, maps: tuple[BlurMap, ...]) -> list[int]:
    """A support is worth trying if the reader thinks that the blur may be too long for the next smaller one."""
    shorter = (0, *(min(size, KNOWN_SIZE) for size in SIZES[:-1]))
    likely = (
        size
        for size, least in zip(SIZES, shorter, strict=True)
        if max(seen.share_moved(least / SIZE_PER_SPREAD) for seen in maps) > LEAST_LONGER
    )
    return sorted({min(size, largest_size(picture)) for size in (SIZES[0], *likely)})


def _room_for(path: CameraPath, picture: Crop) -> int:
    return min(largest_size(picture), max(path.exposure.shape) * 5 // 4 + 8)


def largest_size(picture: Crop) -> int:
    return max(5, min(SIZES[-1], int(min(picture.source.shape[:2]) / SIDES_PER_SIZE) | 1))
