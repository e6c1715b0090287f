"""A blurred point of light is a picture of the kernel."""

import numpy as np
from scipy import ndimage, signal

from molgrad_studio.errors import KernelError
from molgrad_studio.estimation.camera.cepstral_score import CepstralScore
from molgrad_studio.estimation.camera.tidying import prune, recentre
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.path import CameraPath

GAMMA = 2.2
TRAIL_WIDTH = 11  # pixels; anything wider is taken for background
MOST_TRAILS, LEAST_ALIKE, MERGED = 24, 2, 2
FLOOR = 0.02  # of the peak
_TOUCHING = np.ones((3, 3))


def lift_kernel(pixels: Array, x: int, y: int) -> Array:
    """The kernel from the light at or near a place. The window grows until the whole light is inside it."""
    for reach in (24, 48, 96):
        window = Region(x, y, 1, 1).grown(reach).within(Region.covering(pixels))
        if min(window.width, window.height) < 3:
            break
        light = ndimage.gaussian_filter(to_grey(window.cut(pixels)).clip(0) ** GAMMA, 0.4)
        light -= np.median(light)
        rows, columns = np.indices(light.shape)
        near = np.hypot(rows - (y - window.top), columns - (x - window.left)) <= 6
        peak = np.unravel_index(np.argmax(np.where(near, light, -np.inf)), light.shape)
        floor = max(0.05 * light[peak], 3 * float(np.median(np.abs(light))), 0.003)
        if light[peak] < 2 * floor:
            continue
        labels, _ = ndimage.label(
            ndimage.binary_dilation(light > floor), _TOUCHING
        )  # bridges a trail's faint stretches
        inside = (labels == labels[peak]) & (light > floor)
        if inside.sum() == inside[1:-1, 1:-1].sum():
            return recentre((light - floor / 2) * inside).astype(np.float32)
    raise KernelError("There is no small light on a darker background there. Click on one that stands alone.")


def trails_of_lights(pixels: Array, score: CepstralScore, largest: int) -> list[tuple[CameraPath, int]]:
    """The marks that best match the spectrum, each merged with those that look like it; and how many those are."""
    trails = sorted(_find_trails(pixels, largest), key=lambda trail: -score.match(CameraPath.of(trail)))
    merged = (_merge_trails(trail, [other for other in trails if other is not trail]) for trail in trails[:MERGED])
    # Clipping and bloom thicken a trail; squaring thins it again.
    return [(CameraPath.of(recentre(prune(trail**2, FLOOR))), count) for trail, count in merged if count >= LEAST_ALIKE]


def _find_trails(pixels: Array, largest: int) -> list[Array]:
    """Thin bright marks that stand alone, brightest first, each as a kernel."""
    light = to_grey(pixels).clip(0, 1) ** GAMMA
    raised = light - ndimage.grey_opening(ndimage.uniform_filter(light, 2), TRAIL_WIDTH)
    labels, count = ndimage.label(raised > max(0.02, 0.15 * float(np.percentile(raised, 99.98))), _TOUCHING)
    marks = []
    for index, box in enumerate(ndimage.find_objects(labels) if count else (), 1):
        if not 7 <= max(side.stop - side.start for side in box) <= largest:
            continue
        around = tuple(slice(max(0, side.start - 4), side.stop + 4) for side in box)
        inside = ndimage.binary_dilation(labels[around] == index)
        mark = raised[around].clip(0) * inside
        marks.append((float(mark.max() / (raised[around][~inside].clip(0).mean() + 0.004)), mark))
    marks.sort(key=lambda pair: -pair[0])
    return [recentre(mark).astype(np.float32) for _, mark in marks[:MOST_TRAILS]]


def _merge_trails(first: Array, others: list[Array]) -> tuple[Array, int]:
    """The mean of the trails that look like `first`, and how many those are. Shapes of the scene seldom repeat."""
    total = base = np.pad(first, 3)
    count = 1
    for trail in others:
        overlap = signal.correlate(base, trail, "full")
        if overlap.max() > 0.72 * np.linalg.norm(base) * np.linalg.norm(trail):
            row, column = np.unravel_index(overlap.argmax(), overlap.shape)
            placed = np.zeros(np.add(overlap.shape, trail.shape), np.float32)
            placed[row : row + trail.shape[0], column : column + trail.shape[1]] = trail
            total = total + placed[trail.shape[0] - 1 :, trail.shape[1] - 1 :][: base.shape[0], : base.shape[1]]
            count += 1
    return total / total.sum(), count
