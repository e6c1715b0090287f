"""Digests of all that decides a batch's output, by which its journal knows that one is done."""

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from molgrad_studio import assets
from molgrad_studio.estimation.judge.network import judge_path
from molgrad_studio.imaging.metadata.marks import Marks
from molgrad_studio.photo.cost import FILE_BYTES, read_for_restoring
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.identity import digest
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.masks.mask import PhotoMask
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.model import Model
from molgrad_studio.shoot.export import Export
from molgrad_studio.shoot.journal import sha256_of, size_and_date
from molgrad_studio.solver.parameters import for_photos, model_for
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.models import to_json_values

RELEASES = ("0.1.0", "0.2.0")
# Never add to these. Any other field counts only where it is not at its default, so a new one changes no digest.
_ALWAYS_COUNTED: dict[type, str] = {
    Recipe: "kernel region light highlights strokes feather settings finish",
    Stroke: "points radius erase",
    PhotoMask: "extent kernel kind amount noise linear",
    Settings: "strength noise boundary solver penalty mu sigma tau iterations max_iterations gap model",
    Finish: "amount grain halo_suppression noise_reduction colour_noise_reduction",
    Export: "suffix quality keep_location overwrite",
}


def job_digest(source_sha256: str, recipe: Recipe, export: Export, marks: Marks) -> str:
    """Of contents and never of paths, so that everything may move."""
    judge = recipe.judge if recipe.judge == "default" else sha256_of(judge_path(recipe.judge))
    settings = replace(recipe.settings, model=" ".join(model.sha256 for model in _models(recipe)), device="auto")
    decided = replace(recipe, settings=settings, judge=judge, found=None), replace(export, overwrite=False)
    return digest(source_sha256 + json.dumps(_counted(decided) + [marks.stated] * bool(marks.stated)))


def released_digests(source: Path, output: Path, recipe: Recipe, export: Export) -> list[str]:
    """What journals of versions 1 and 2 noted for the same job. A digest cannot be migrated, only made again."""
    photo, suffix = read_for_restoring(source, Settings(), FILE_BYTES, with_pages=True), output.suffix.lower()
    washed_out = suffix == ".jxl" and (export.depth or photo.bits) > 8
    made_lossy = suffix in (".jxl", ".webp") and export.quality is None and not photo.lossy
    if photo.pages or washed_out or made_lossy:  # those releases got these wrong, so they are not done
        return []
    body = _counted(replace(recipe.on("auto"), found=None))
    files = _counted(replace(export, overwrite=False, quality=export.quality or 95))
    models = _models(recipe)
    jobs = [[body, files, [_hash_in(release, model) for model in models]] for release in RELEASES]
    if recipe.finish == Finish():
        without_finish = {name: value for name, value in body.items() if name != "finish"}
        jobs.append([without_finish, files, _hash_in(RELEASES[0], model_for(recipe.settings))])
    return [digest(json.dumps([job, size_and_date(source)])) for job in jobs]


def _models(recipe: Recipe) -> list[Model]:
    return [model_for(for_photos(recipe.settings, exact)) for exact in (False, True)]


def _counted(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_counted(item) for item in value]
    if type(value) not in _ALWAYS_COUNTED:
        return to_json_values(value)
    always = _ALWAYS_COUNTED[type(value)].split()
    parts = ((entry, getattr(value, entry.name)) for entry in fields(value))
    return {entry.name: _counted(part) for entry, part in parts if entry.name in always or part != entry.default}


def _hash_in(release: str, model: Model) -> str:
    """Of the weights that a release shipped under this model's name. Each set is filed under the last that had it."""
    names = (f"{model.name}-{later}" for later in RELEASES[RELEASES.index(release) :])
    replaced = next(filter(None, map(assets.earlier_models().get, names)), None)
    return model_for(Settings(model=str(replaced))).sha256 if replaced else model.sha256
