"""What a restoration will need, worked out before it starts."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import read_within
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.blocks.layout import BLOCK_PIXELS, BLOCK_SIDE, Block, blocks_at_once, plan_blocks
from molgrad_studio.psf.kernels import shake_kernel
from molgrad_studio.runtime.devices import CPU, choose_device
from molgrad_studio.runtime.jobs import Job, as_quiet_part, in_words
from molgrad_studio.solver.algorithms.registry import SOLVERS
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import solve

PHOTO_BYTES = 70  # a pixel, in the window: the original, the solve, the finish and their pictures
FILE_BYTES = 36  # from file to file, where the finish overwrites the solve
WORTH_TELLING = 4e6  # pixels
EFFORT_OF_ROLL, EFFORT_OF_LAYER = 1.5, 0.5  # what each adds to the solve of a uniform blur, by its inner iterations
_TRIAL_SIDE = 240
_trial_seconds: dict[Settings, float] = {}


@dataclass(frozen=True, slots=True)
class Cost:
    seconds: float
    memory: float

    def __str__(self) -> str:
        return f"about {in_words(self.seconds)} and {self.memory / 1e9:.1f} GB of memory"


def read_for_restoring(
    path: Path, settings: Settings, pixel_bytes: int = PHOTO_BYTES, with_pages: bool = False
) -> Photo:
    """Refuses from the header a photo that could not be restored in the memory available."""
    in_one_piece = settings.boundary == "periodic"
    return read_within(path, pixel_bytes + in_one_piece * SOLVERS[settings.solver].bytes_per_pixel, with_pages)


def estimate_cost(
    size: tuple[int, int], settings: Settings, pixel_bytes: int = PHOTO_BYTES, analysis: Analysis | None = None
) -> Job[Cost]:
    """Times a small trial on this machine, once, and scales it up. Without an `analysis`, it is for one blur."""
    short = replace(settings, iterations=6, noise=0.01)
    side = _TRIAL_SIDE if choose_device(settings.device)[0] == CPU else BLOCK_SIDE  # a GPU idles on a small trial
    if short not in _trial_seconds:
        trial = np.random.default_rng(0).uniform(0.4, 0.6, (side, side, 3)).astype(np.float32)
        for _ in range(2):  # the first warms up
            start = time.perf_counter()
            yield from as_quiet_part(solve(trial, shake_kernel(9, 0), short), 0, 0, "Starting")
        _trial_seconds[short] = time.perf_counter() - start
    seconds = _trial_seconds[short]
    iterations = settings.iterations or SOLVERS[settings.solver].usual_iterations
    pixels = size[0] * size[1]
    solved_at_once = pixels if settings.boundary == "periodic" else min(pixels, blocks_at_once(settings) * BLOCK_PIXELS)
    memory = pixels * pixel_bytes + solved_at_once * SOLVERS[settings.solver].bytes_per_pixel
    solved = pixels if analysis is None else _pixels_to_solve(analysis)
    return Cost(seconds * iterations / 6 * solved / side**2, memory)


def _effort(block: Block) -> float:
    return (
        1 + EFFORT_OF_ROLL * any(layer.path.rolls for layer in block.layers) + EFFORT_OF_LAYER * (len(block.layers) - 1)
    )


def _pixels_to_solve(analysis: Analysis) -> float:
    """Only where the blur applies, and a large one at a reduced size."""
    box = analysis.scene.box
    blocks = plan_blocks(box, box, analysis.blur, reducing=not analysis.exact)
    return sum(_effort(block) * block.context.area / block.reduction**2 for block in blocks)
