"""A photo's blur, its solve and its finished picture in the cache, so that none is computed twice.

Each has a key of its own, made of all that affects it. So a new finish reuses the solve, and a new Strength the blur.
"""

import functools
import json
import zlib
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch

import molgrad_studio
from molgrad_studio.errors import MolGradError
from molgrad_studio.estimation.judge.network import judge_path
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.blocks.solve import Solved, solve_region
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.identity import Identity, digest
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.pipeline import Restored, restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.runtime.devices import choose_device
from molgrad_studio.runtime.jobs import Job, Notice
from molgrad_studio.runtime.precision import fast_type
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.parameters import Parameters, for_photos, model_for
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.stopping import History, Measures, Stop
from molgrad_studio.storage import cache
from molgrad_studio.storage.inputs import file_version
from molgrad_studio.storage.models import to_json_values, to_model

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class StoredResult:
    """A `Result` without its image."""

    stop: Stop
    guarantee: Guarantee
    parameters: Parameters
    history: tuple[Measures, ...]
    model: str
    model_sha256: str
    device: str
    notices: tuple[str, ...]
    settled: bool
    converged: bool


class Results:
    def __init__(self, photo: Photo, identity: Identity) -> None:
        self._photo, self._fingerprint = photo, identity.fingerprint
        alpha = None if photo.alpha is None else zlib.crc32(np.ascontiguousarray(photo.alpha).data)
        self._content = identity.fingerprint, identity.key, alpha, photo.bits, photo.icc, photo.integer_type

    def with_found(self, recipe: Recipe) -> Recipe:
        """With the blur that was found for it earlier, if it does not have one itself."""
        if recipe.kernel != AUTO or recipe.only_subjects:
            return replace(recipe, found=None)
        if recipe.found is not None and recipe.found.question == recipe.question(self._fingerprint):
            return recipe
        return replace(recipe, found=load_value(self._blur_key(recipe), StoredEstimate))

    def keep_found(self, recipe: Recipe, analysis: Analysis) -> None:
        if analysis.estimate is not None and analysis.estimate.complete and self.with_found(recipe).found is None:
            store_value(self._blur_key(recipe), StoredEstimate.of(analysis.estimate))

    def has_solve(self, recipe: Recipe) -> bool:
        with suppress(MolGradError):  # a model that is missing is told when it is needed
            return cache.has(self._solve_key(self.with_found(recipe)))
        return False

    def view(self, recipe: Recipe) -> Array | None:
        """The finished picture in 8-bit sRGB. Only the latest finish of each solve is kept."""
        stored = cache.load(f"{self._solve_key(self.with_found(recipe))}-view") or {}
        return stored.get(_finish_key(recipe))

    def keep_view(self, restored: Restored, view: Array | None = None) -> None:
        if restored.solved is not None and (key := self._key_of(restored.recipe, restored.analysis)):
            view = Appearance.of(self._photo).in_srgb(restored.photo.pixels) if view is None else view
            cache.store(f"{key}-view", {_finish_key(restored.recipe): view})

    def restore(
        self,
        recipe: Recipe,
        analysis: Analysis | None = None,
        options: BlockOptions | None = None,
        in_place: bool = False,
        anew: bool = False,
    ) -> Job[Restored]:
        """The whole photo, as `restore_photo` does it. `anew`, it is solved even if it need not be."""

        def solve(photo: Photo, recipe: Recipe, analysis: Analysis, *where: Any) -> Job[Solved | None]:
            key = self._key_of(recipe, analysis)
            if key and not anew and (solved := _load_solve(key, photo)):
                for text in solved.result.notices:
                    yield Notice("Restoring", 0, text)
                return solved
            solved = yield from solve_region(photo, recipe, analysis, *where)
            if key and solved:
                _store_solve(key, solved)
            return solved

        given = self.with_found(recipe)
        restored = yield from restore_photo(self._photo, given, analysis, options, in_place=in_place, solve=solve)
        self.keep_found(recipe, restored.analysis)
        return restored

    def _key_of(self, recipe: Recipe, analysis: Analysis) -> str | None:
        """None if it lacked the subject models, and so is not what the recipe stands for."""
        estimate = analysis.estimate
        if cache.limit() == 0 or (estimate is not None and not estimate.complete):
            return None
        return self._solve_key(replace(recipe, found=StoredEstimate.of(estimate) if estimate else None))

    def _blur_key(self, recipe: Recipe) -> str:
        return key_of("blur", self._content, recipe.question(self._fingerprint), _machinery(recipe))

    def _solve_key(self, recipe: Recipe) -> str:
        models = [model_for(for_photos(recipe.settings, exact)).sha256 for exact in (False, True)]
        solved = replace(recipe.on("auto"), strokes=(), feather=0, finish=Finish())
        return key_of("solve", self._content, solved, models, _machinery(recipe))


def _machinery(recipe: Recipe) -> list[object]:
    device = choose_device(recipe.settings.device)[0]
    return [file_version(judge_path(recipe.judge))[:2], device.type, str(fast_type(device))]


def key_of(*parts: object) -> str:
    return digest(json.dumps([_program(), to_json_values(parts)]))


def store_value(key: str, value: object) -> None:
    cache.store(key, {"value": _packed(value)})


def load_value(key: str, model: type[T]) -> T | None:
    return _unpacked(cache.load(key), model)


@functools.cache
def _program() -> list[object]:
    """A checkout changes without a new version number."""
    sources = sorted(Path(molgrad_studio.__file__).parent.rglob("*.py"))
    return [molgrad_studio.__version__, str(torch.__version__), [file_version(path)[:2] for path in sources]]


def _finish_key(recipe: Recipe) -> str:
    return key_of(recipe.finish, recipe.strokes, recipe.feather)


def _packed(value: object) -> Array:
    return np.frombuffer(json.dumps(to_json_values(value)).encode(), np.uint8)


def _unpacked(arrays: dict[str, Array] | None, model: type[T]) -> T | None:
    with suppress(MolGradError, KeyError, ValueError):
        return None if arrays is None else to_model(json.loads(arrays["value"].tobytes()), model)
    return None


def _store_solve(key: str, solved: Solved) -> None:
    numbers: dict[str, Any] = {entry.name: getattr(solved.result, entry.name) for entry in fields(StoredResult)}
    numbers["history"] = tuple(solved.result.history)
    value = _packed(StoredResult(**numbers))
    cache.store(
        key, {"value": value, "image": solved.result.image, "texture": solved.texture, "treated": solved.treated}
    )


def _load_solve(key: str, photo: Photo) -> Solved | None:
    arrays = cache.load(key)
    if arrays is None or (stored := _unpacked(arrays, StoredResult)) is None:
        return None
    numbers: dict[str, Any] = {entry.name: getattr(stored, entry.name) for entry in fields(stored)}
    result = replace(Result(arrays["image"], **numbers), history=History(stored.history))
    return Solved(Region.covering(photo.pixels), result, arrays["texture"], arrays["treated"])
