"""The public functions that run a whole job."""

import os
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from molgrad_studio.errors import PhotoError
from molgrad_studio.estimation.blur import estimate_blur
from molgrad_studio.imaging.arrays import as_pixels, bits_of
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.photo.analysis import survey
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.pipeline import Restored, restore_photo
from molgrad_studio.photo.recipe import Recipe, load_recipe
from molgrad_studio.psf.field import BlurField
from molgrad_studio.psf.kernels import as_kernel
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import solve_at_any_scale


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
    """Undo a known blur, by solving one convex problem over the whole image.

    It minimises J(v) = (m/2)‖k * v − y‖² + φ(v) + ½ vᵀQv, where y is the image, k the kernel, φ the model's
    regulariser and Q a penalty on the frequencies that the blur removed. The blur acts on the numbers as given.
    A guided model first replaces values of exactly 0 or 1 by what they probably were before noise was clipped.

    Args:
        image: H x W or H x W x 3; uint8, uint16, or floating point in any range.
        kernel: A 2-D array for true convolution, with its origin at (rows // 2, columns // 2). It is scaled to a
            sum of 1.
        noise: The noise's standard deviation, where white is 1. None estimates it.
        boundary: "open", as a camera sees the scene, or "periodic".
        strength: Divides the noise level, from 0.1 to 10. More is sharper and grainier.
        solver: "exact" (Douglas-Rachford), "algorithm1" (the paper's) or "certified" (with a duality gap).
        penalty: Q: "tight", or "paper".
        mu: The paper's μ, the weight of the data term. None follows the noise.
        sigma: The paper's σ. None stays inside the theorem's bound.
        tau: The primal step size of "algorithm1".
        iterations: Run exactly this many.
        max_iterations: Run at most this many.
        gap: The duality gap at which "certified" stops.
        model: "default" (for exact kernels), "camera" (for real photos and rough kernels), "plain", "certified",
            a name from the library, or a weight file.
        device: "auto", "cpu", "cuda", "cuda:N" or "mps".

    Returns:
        The restored image, and how its solve went.

    Raises:
        MolGradError: If the image, the kernel or a setting cannot be used.

    Example:
        >>> result = mg.deblur(blurred, np.ones((1, 9)), noise=0.01)
        >>> result.image.shape == blurred.shape, result.guaranteed
        (True, True)

    References:
        Shimizu and Yukawa, arXiv 2510.21421.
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
        return finish(solve_at_any_scale(image, kernel, settings))


def estimate_kernel(image: ArrayLike) -> Array:
    """Find the blur of an image: camera shake, straight motion, defocus or mild softness.

    If it varies, this is the main one. Frames, bars and date stamps are passed over.
    The estimate is not covered by the guarantee.

    Args:
        image: H x W or H x W x 3; uint8, uint16, or floating point in any range.

    Returns:
        A 2-D kernel for `deblur` that sums to 1. It is [[1]] if no blur, or only patches of softness, were found.

    Raises:
        MolGradError: If the array is not an image.

    Example:
        >>> result = mg.deblur(blurred, mg.estimate_kernel(blurred), model="camera")
    """
    with computing():
        photo = Photo(as_pixels(image), bits=bits_of(image))
        scene, exposure = survey(photo)
        estimate = finish(estimate_blur(exposure.levels.to_unit(photo.pixels), scene=scene))
    # The kernel will be applied everywhere, and a few soft patches are no reason for that.
    patchy = estimate.kind == "softness" and estimate.blur.coverage < 0.5
    return BlurField().main_kernel if patchy else estimate.kernel


def restore(
    photo: Photo,
    *,
    kernel: ArrayLike | str | None = None,
    recipe: str | os.PathLike[str] | None = None,
    device: str = "auto",
) -> Restored:
    """Restore a photo as the window's Restore button and `molgrad deblur` do, with the same pixels.

    It finds the blur, the noise and the kind of light, solves block by block with the model for cameras, and applies
    the finish. If it finds no blur, the pixels stay as they are.

    Args:
        photo: From `read_photo`, or `Photo(pixels)`.
        kernel: A 2-D array, a kernel file, "auto", or a shape such as "disk:3". None keeps the recipe's.
        recipe: A file saved by the window or by `molgrad deblur --save-recipe`. None means the defaults.
        device: "auto", "cpu", "cuda", "cuda:N" or "mps".

    Returns:
        Its `photo` is ready for `write_photo`, and its `summary()` says what was found and done.

    Raises:
        MolGradError: If the photo, the kernel or the recipe cannot be used.

    Example:
        >>> restored = mg.restore(mg.read_photo("shaken.jpg"))
        >>> mg.write_photo("sharp.jpg", restored.photo)
    """
    if not isinstance(photo, Photo):
        raise PhotoError(f"restore takes a Photo, not {type(photo).__name__}: use read_photo(path) or Photo(pixels).")
    chosen = (Recipe() if recipe is None else load_recipe(Path(recipe))).on(device)
    if kernel is not None:
        named = isinstance(kernel, str | os.PathLike)
        chosen = replace(chosen, kernel=kernel_choice(str(kernel) if named else as_kernel(kernel)))
    with computing():
        return finish(restore_photo(replace(photo, pixels=as_pixels(photo.pixels)), chosen))
