"""The public functions that run a whole job."""

import os

from numpy.typing import ArrayLike

from molgrad_studio.estimation.blur import estimate_blur
from molgrad_studio.imaging.arrays import as_pixels
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import solve


def deblur(
    image: ArrayLike,
    kernel: ArrayLike,
    noise: float | None = None,
    boundary: str = "open",
    *,
    strength: float = 1.0,
    solver: str = "exact",
    penalty: str = "tight",
    mu: float | None = None,
    sigma: float | None = None,
    tau: float | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    gap: float | None = None,
    model: str | os.PathLike[str] = "default",
    device: str = "auto",
) -> Result:
    """Undo true convolution with `kernel`, whose origin is at (rows // 2, columns // 2), on the numbers as given.

    `image` is H x W or H x W x 3, nominally 0..1. `noise` is a standard deviation; None estimates it. `iterations`
    runs exactly that many. docs/command-line-and-api.md describes the other settings.
    """
    settings = Settings(
        strength=strength,
        noise=noise,
        boundary=boundary,
        solver=solver,
        penalty=penalty,
        mu=mu,
        sigma=sigma,
        tau=tau,
        iterations=iterations,
        max_iterations=max_iterations,
        gap=gap,
        model=os.fspath(model),
        device=device,
    )
    with computing():
        return finish(solve(image, kernel, settings))


def estimate_kernel(image: ArrayLike) -> Array:
    """The blur of an image, as a 2-D array that sums to 1. It is [[1]] if no blur was found."""
    with computing():
        return finish(estimate_blur(as_pixels(image))).kernel
