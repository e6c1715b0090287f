"""Digests of all that decides a batch's output, by which its journal knows that one is done."""

import json
from dataclasses import asdict, replace
from pathlib import Path

from molgrad_studio import assets
from molgrad_studio.photo.fingerprint import digest
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.recipe import Recipe, recipe_body
from molgrad_studio.priors.model import Model
from molgrad_studio.shoot.export import Export
from molgrad_studio.shoot.journal import stamp
from molgrad_studio.solver.parameters import for_photos, model_for
from molgrad_studio.solver.settings import Settings


def job_digests(source: Path, recipe: Recipe, export: Export) -> list[str]:
    """The first is this release's. The others are what an earlier release would have noted."""
    return [digest(json.dumps([description, stamp(source)])) for description in _descriptions(recipe, export)]


def _descriptions(recipe: Recipe, export: Export) -> list[list[object]]:
    """What decides an output besides its source: as this release puts it, and as release 0.1.0 did."""
    body, files = recipe_body(replace(recipe, found=None)), asdict(replace(export, overwrite=False))
    for name in ("depth", "colour_space", "naming"):  # which earlier journals did not have
        if files[name] == getattr(Export(), name):
            del files[name]
    models = [model_for(for_photos(recipe.settings, exact)) for exact in (False, True)]
    descriptions: list[list[object]] = [
        [body, files, [hash_of(model) for model in models]] for hash_of in (_hash, _first_hash)
    ]
    if recipe.finish == Finish():
        without_finish = {name: value for name, value in body.items() if name != "finish"}
        descriptions.append([without_finish, files, _first_hash(model_for(recipe.settings))])
    return descriptions


def _hash(model: Model) -> str:
    return model.sha256


def _first_hash(model: Model) -> str:
    """Of the weights that release 0.1.0 shipped under this name, if they have been replaced."""
    replaced = assets.earlier_models().get(f"{model.name}-0.1.0")
    return model_for(Settings(model=str(replaced))).sha256 if replaced else model.sha256
