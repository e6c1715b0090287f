"""What a default of the photo path gains against its alternatives, on blurred copies of your own sharp photos.

python -m molgrad_studio.studies.benchmarks.defaults {light,finish,reduction} FOLDER [--count N] [--side PIXELS]
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.observed import observe
from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.colour.transfer import LINEAR, SRGB
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.photo.blocks.reduction import Reduction, reduction_for
from molgrad_studio.photo.finish.settings import NO_FINISH, Finish
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.pipeline import refinish, restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import disk_kernel, shake_kernel
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.light import Lighting
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import solve_checked
from molgrad_studio.studies.output import markdown
from molgrad_studio.training.data.blurs import perturbed_kernel, random_camera_kernel, random_kernel
from molgrad_studio.training.data.camera import shoot

Gains: TypeAlias = dict[str, float]  # dB, for each alternative
INNER = np.s_[24:-24, 24:-24]  # the simulated blur wraps around, so its margin is not used


def compare_lights(sharp: Array, random: np.random.Generator) -> Gains:
    """Two photos in five come through the camera. The others have white noise: in linear light, or exact, or rough."""
    kernel, kind = random_kernel(random), random.choice(["camera", "camera", "linear", "exact", "rough"])
    if kind == "camera":
        observed, truth = _through_camera(sharp, kernel, random)
    else:
        curve = SRGB if kind == "linear" else LINEAR
        true = perturbed_kernel(kernel, random.uniform(0.3, 1.5), random) if kind == "rough" else kernel
        blurred = curve.to_stored(ndimage.convolve(curve.to_light(sharp), true[..., None]))[INNER]
        noisy = blurred + random.normal(0, 0.002 * 12 ** random.random(), blurred.shape)
        observed, truth = as_pixels(quantise(noisy)), sharp[INNER]
    recipes = {"default": Recipe(kernel_choice(kernel))}
    for light, model in (("linear", "camera"), ("stored", "camera"), ("stored", "studio")):
        recipes[f"{light} light, {model}"] = replace(recipes["default"], light=light, settings=Settings(model=model))
    results = {name: finish(restore_photo(Photo(observed), recipe)).photo.pixels for name, recipe in recipes.items()}
    return _gains(results, observed, truth)


def compare_finishes(sharp: Array, random: np.random.Generator) -> Gains:
    kernel = random_camera_kernel(random)
    observed, truth = _through_camera(sharp, kernel, random)
    photo, recipe, results = Photo(observed), Recipe(kernel_choice(kernel)), {}
    restored = finish(restore_photo(photo, recipe))
    assert restored.solved is not None
    finishes = {"default": Finish(), "none": NO_FINISH}
    for name in ("grain", "halo_suppression", "colour_noise_reduction"):
        finishes |= {f"{name} {value}": replace(NO_FINISH, **{name: value}) for value in (0.5, 1)}
    for name, chosen in finishes.items():
        job = refinish(
            photo, replace(recipe, finish=chosen), restored.analysis, restored.solved, restored.solved.region
        )
        results[name] = finish(job).photo.pixels
    return _gains(results, observed, truth)


def compare_reductions(sharp: Array, random: np.random.Generator) -> Gains:
    """A large disc or shake, solved at the full size, a half, a third and a quarter."""
    size, is_disc = 10 * 5 ** random.random(), random.random() < 0.5
    kernel = disk_kernel(size / 2) if is_disc else shake_kernel(2 * size, int(random.integers(2**31)))
    observed, truth = _through_camera(sharp, kernel, random)
    results = {}
    for factor in (1, 2, 3, 4):
        reduction = Reduction(Crop(observed), kernel, factor)
        seen = finish(observe(reduction.small, reduction.kernel, 0.01, Lighting(SRGB)))
        solved = finish(solve_checked(seen, reduction.kernel, Settings(noise=0.01, model="camera", device="cpu")))
        results[f"1/{factor}"] = to_pixels(reduction.at_full_size(to_tensor(solved.image)))
    return _gains({"default": results[f"1/{reduction_for(kernel)}"]} | results, observed, truth)


def measure(compare: Callable[[Array, np.random.Generator], Gains], folder: Path, count: int, side: int) -> str:
    paths = [path for path in sorted(list_files(folder, recursive=False)) if is_photo(path)]
    crops = (Crop(read_photo(paths[n % len(paths)]).pixels).richest(side).source for n in range(count))
    cases = [compare(crop, np.random.default_rng([9, n])) for n, crop in enumerate(crops)]
    gains = np.array([list(case.values()) for case in cases])
    columns = zip(cases[0], gains.mean(0), gains.min(0), gains.max(1).mean() - gains.mean(0), strict=True)
    return markdown([dict(zip(("Choice", "Mean gain", "Least", "Behind the best"), c, strict=True)) for c in columns])


def _through_camera(sharp: Array, kernel: Array, random: np.random.Generator) -> tuple[Array, Array]:
    shot = shoot(sharp, kernel, random)
    return shot.observed[INNER], shot.sharp[INNER]


def _gains(results: dict[str, Array], observed: Array, truth: Array) -> Gains:
    return {name: psnr(result, truth) - psnr(observed, truth) for name, result in results.items()}


COMPARISONS = {"light": compare_lights, "finish": compare_finishes, "reduction": compare_reductions}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("comparison", choices=COMPARISONS)
    parser.add_argument("folder", type=Path, help="sharp colour photos")
    parser.add_argument("--count", type=int, default=32)
    parser.add_argument("--side", type=int, default=256, help="of each crop; a reduction needs about 450")
    options = parser.parse_args()
    print(measure(COMPARISONS[options.comparison], options.folder, options.count, options.side))
