"""The public functions that run a whole job."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike
from torch import Tensor, nn

from molgrad_studio.errors import PhotoError, SettingsError
from molgrad_studio.estimation.single_kernel import single_kernel
from molgrad_studio.imaging.arrays import as_pixels, bits_of
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.layouts import Layout
from molgrad_studio.photo.edits import load_recipe
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.pipeline import Restored, restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.model_file import load_model
from molgrad_studio.priors.module import DenoiserModule
from molgrad_studio.priors.own.denoiser import OwnDenoiser
from molgrad_studio.priors.own.examination import largest_slope
from molgrad_studio.priors.own.model import OwnModel
from molgrad_studio.psf.kernels import as_kernel
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.general import solve_measurement
from molgrad_studio.solver.measurement import Measurement
from molgrad_studio.solver.parameters import solver_and_penalty
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.settings import Settings, check_number
from molgrad_studio.solver.solve import Options, solve_at_any_scale

ModelChoice: TypeAlias = str | os.PathLike[str] | nn.Module | Callable[[Tensor, float], Tensor]


def deblur(
    image: ArrayLike,
    kernel: ArrayLike,
    noise: float | None = None,
    boundary: str = "open",
    *,
    strength: float = 1.0,
    solver: str | None = None,
    penalty: str | None = None,
    mu: float | None = None,
    sigma: float | None = None,
    tau: float | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    gap: float | None = None,
    model: ModelChoice = "default",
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
            None is "exact", or for the authors' weights "algorithm1" with the paper's penalty.
        penalty: Q: "tight", which None means, or "paper".
        mu: The paper's μ, the weight of the data term. None follows the noise.
        sigma: The paper's σ. None stays inside the theorem's bound.
        tau: The primal step size of "algorithm1".
        iterations: Run exactly this many.
        max_iterations: Run at most this many.
        gap: The duality gap at which "certified" stops.
        model: "default" (for exact kernels), "camera" (for real photos and rough kernels), "plain" (one
            regulariser for every photo, as in the paper), "certified", a name from the library, or a weight file.
            Or a prior of your own, as for `solve`.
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
    name, options = _chosen(model)
    settings = Settings(
        strength=strength,
        noise=noise,
        boundary=boundary,
        mu=mu,
        sigma=sigma,
        tau=tau,
        iterations=iterations,
        max_iterations=max_iterations,
        gap=gap,
        model=name,
        device=device,
        **solver_and_penalty(name, solver, penalty),
    )
    with computing():
        return finish(solve_at_any_scale(image, kernel, settings, options))


def solve(
    y: Any,
    operator: Any,
    noise: float = 0.01,
    *,
    weights: Any = None,
    likelihood: str = "gaussian",
    model: ModelChoice = "default",
    callback: Callable[[int, Any], object] | None = None,
    strength: float = 1.0,
    solver: str | None = None,
    mu: float | None = None,
    sigma: float | None = None,
    tau: float | None = None,
    gap: float | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    device: str = "auto",
) -> Result:
    """Restore an image from any linear measurement of it, by solving one convex problem.

    It minimises J(v) = m·Σ w·ℓ(Av, y) + φ(v) + (ρ/2)‖v − a‖², where A is the operator, ℓ the likelihood,
    w the weights, φ the model's regulariser and a a first estimate, `Result.anchor`. With the paper's μ and σ,
    ρ = 1/(σ + 1) and m = μρ; for the default model ρ is 0.01. A `Blur` with no weights is solved as by `deblur` with
    periodic borders.

    Args:
        y: An array, H x W or H x W x 3; or a tensor, which may also be C x H x W or 1 x C x H x W. White is 1.
            It may be complex, or have two channels.
        operator: `operators.Blur`, `operators.Mask` or `operators.Downsample`; any object whose `forward` and `adjoint`
            map tensors of 1 x C x H x W; or a linear physics of deepinv. One of your own is tested for being linear,
            with a true adjoint.
        noise: The noise's standard deviation. For Poisson noise it is that at white: 1/√(photons at white).
        weights: How much each value of y counts, shaped like y or H x W. 1 is usual, and 0 ignores it.
        likelihood: "gaussian" or "poisson".
        model: "default", "plain", a name from the library, a weight file, or a prior of your own. That is a module
            with `potential(x, sigma)`, whose gradient is the denoiser, or with only `forward(x, sigma)`. It may state
            a `lipschitz_bound`. It is tested against the theorem's conditions, but tests never make a proof.
        callback: Called after each iteration with its number and its image, laid out as the result's.
        strength: Divides the noise level, from 0.1 to 10.
        solver: "exact", "algorithm1" or "certified", as for `deblur`.
        mu: The paper's μ, the weight of the data term. None follows the noise.
        sigma: The paper's σ. None stays inside the theorem's bound.
        tau: The primal step size of "algorithm1".
        gap: The duality gap at which "certified" stops.
        iterations: Run exactly this many.
        max_iterations: Run at most this many.
        device: "cpu", "cuda", "cuda:N" or "mps". "auto" is that of a tensor y, the CPU for an operator of your own,
            and otherwise the fastest.

    Returns:
        The result, whose `image` is an array or a tensor as y was.

    Raises:
        MolGradError: If an argument cannot be used.

    Example:
        >>> result = mg.solve(small, mg.operators.Downsample(2), noise=0.01)
        >>> result.image.shape[0] == 2 * small.shape[0], result.proof
        (True, 'proved')
    """
    if callback is not None and not callable(callback):
        raise SettingsError(f"The callback must be a function, not a {type(callback).__name__}.")
    noise, (name, options) = check_number("noise", noise, 0, 1e6), _chosen(model)
    settings = Settings(
        strength=strength,
        mu=mu,
        sigma=sigma,
        tau=tau,
        iterations=iterations,
        max_iterations=max_iterations,
        gap=gap,
        model=name,
        device=device,
        **solver_and_penalty(name, solver, None),  # type: ignore[arg-type]
    )
    measurement = Measurement.of(y, operator, weights, likelihood)
    with computing():
        return finish(solve_measurement(measurement, noise, settings, options, callback))


def estimate_lipschitz(module: Any, images: Any, sigma: float = 0.1) -> float:
    """L̂_D: the steepest slope of a denoiser that is found at these images, and by ascent from them.

    It is a lower bound on the Lipschitz constant L_D, and never a proof that L_D is small.

    Args:
        module: A prior of your own, as for `solve`, or one from `load_denoiser`.
        images: An image, a tensor of B x C x H x W, or a list of images.
        sigma: The noise level that the module is called with.

    Raises:
        MolGradError: If the module or the images cannot be used.

    Example:
        >>> mg.estimate_lipschitz(mg.load_denoiser(), torch.rand(2, 3, 16, 16)) > 1
        True
    """
    level = check_number("sigma", sigma, 1e-6, 1e6)
    denoise = OwnDenoiser.of(module, level)
    listed = images if isinstance(images, list | tuple) else [images]
    batches = [Layout.of(image).as_batch(image).detach().float() for image in listed]
    if not batches or not all(batch.isfinite().all() for batch in batches):
        raise PhotoError("There must be at least one image, and all of its values finite.")
    with computing():
        return max(finish(largest_slope(denoise, image, level)) for batch in batches for image in batch.split(1))


def load_denoiser(model: str | os.PathLike[str] = "denoiser") -> DenoiserModule:
    """A model's denoiser D = ∇ψ as a `torch.nn.Module`, with frozen weights, on the CPU.

    Call it as `denoiser(x, sigma)`. `denoiser.potential(x, sigma)` is ψ, and `denoiser.lipschitz_bound` is proved.

    Args:
        model: "denoiser" (trained to denoise), "plain" (trained to deblur, so it sharpens, and denoises poorly below a
            level of 0.04), "certified", a name from the library, or a weight file. A guided model has none.

    Raises:
        MolGradError: If the model cannot be used.

    Example:
        >>> mg.load_denoiser()(torch.rand(2, 3, 50, 70), 0.1).shape
        torch.Size([2, 3, 50, 70])
    """
    return DenoiserModule(load_model(_model_name(model)))


def estimate_kernel(image: ArrayLike, *, device: str = "auto") -> Array:
    """Find the blur of an image: camera shake, straight motion, defocus or mild softness.

    If it varies, this is the main one. Frames, bars and date stamps are passed over.
    The estimate is not covered by the guarantee.

    Args:
        image: H x W or H x W x 3; uint8, uint16, or floating point in any range.
        device: "auto", "cpu", "cuda", "cuda:N" or "mps".

    Returns:
        A 2-D kernel for `deblur` that sums to 1. It is [[1]] if no blur, or only patches of softness, were found.

    Raises:
        MolGradError: If the array is not an image.

    Example:
        >>> result = mg.deblur(blurred, mg.estimate_kernel(blurred), model="camera")
    """
    with computing():
        return finish(single_kernel(Photo(as_pixels(image), bits=bits_of(image)), device))


def restore(
    photo: Photo,
    *,
    kernel: ArrayLike | str | None = None,
    recipe: str | os.PathLike[str] | None = None,
    focus: str | None = None,
    device: str = "auto",
) -> Restored:
    """Restore a photo as the window's Restore button and `molgrad deblur` do, with the same pixels.

    It finds the blur, the noise and the kind of light, solves block by block with the model for cameras, and applies
    the finish. If it finds no blur, the pixels stay as they are.

    Args:
        photo: From `read_photo`, or `Photo(pixels)`.
        kernel: A 2-D array, a kernel file, "auto", or a shape such as "disk:3". None keeps the recipe's.
        recipe: A file saved by the window or by `molgrad deblur --save-recipe`. None means the defaults.
            What was drawn on another photo is left out.
        focus: "subject" leaves a soft background soft, and "all" sharpens every depth. None keeps the recipe's.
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
    photo = replace(photo, pixels=as_pixels(photo.pixels))
    chosen = Recipe() if recipe is None else load_recipe(Path(recipe)).for_picture(Identity.of(photo)).recipe
    if kernel is not None:
        named = isinstance(kernel, str | os.PathLike)
        chosen = replace(chosen, kernel=kernel_choice(str(kernel) if named else as_kernel(kernel)))
    with computing():
        return finish(restore_photo(photo, replace(chosen, focus=focus or chosen.focus).on(device)))


def _chosen(model: ModelChoice) -> tuple[str, Options]:
    """The name for the settings, and the options that carry a prior of the user's own."""
    if isinstance(model, str | os.PathLike):
        return _model_name(model), Options(detailed=True)
    return "default", Options(detailed=True, own=OwnModel.of(model))


def _model_name(model: object) -> str:
    if not isinstance(model, str | os.PathLike):
        raise SettingsError(f"A model is given by its name or its file, not as a {type(model).__name__}.")
    return str(os.fspath(model))
