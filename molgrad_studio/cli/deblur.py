"""molgrad deblur"""

import argparse
import os
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from molgrad_studio.cli.console import UsageError, complain, run_job, say, usage_errors
from molgrad_studio.cli.deblur_flags import FINISH_HELP, add_flags
from molgrad_studio.cli.report import REPORT, Report, is_report
from molgrad_studio.errors import SettingsError, WriteError
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.atomic import check_writable, same_file
from molgrad_studio.storage.inputs import file_version, is_spared, sparing

if TYPE_CHECKING:
    from molgrad_studio.photo.kernel_choice import KernelChoice
    from molgrad_studio.photo.recipe import Recipe
    from molgrad_studio.shoot.export import Export
    from molgrad_studio.shoot.photo_job import Outcome
    from molgrad_studio.shoot.recipes import Recipes
    from molgrad_studio.shoot.workers.delivery import Workers

SUMMARY = "Restore photos, or folders of them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser)


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.estimation.judge.network import judge_path
    from molgrad_studio.priors.model_file import model_path

    recipes = _recipes(options)
    recipe = recipes.adjust(recipes.look.recipe)
    with sparing([options.kernel, options.recipe, model_path(recipe.settings.model), judge_path(recipe.judge)]):
        return _restore(options, recipes)


def _restore(options: argparse.Namespace, recipes: "Recipes") -> int:
    from molgrad_studio.shoot.photo_job import FAILED
    from molgrad_studio.shoot.presets import Preset, save_preset

    single = _names_one_file(options)
    with usage_errors():
        export = _export(options)
        export.check_suits(Path(options.output).suffix if single else "")
    _check_side_files(options)
    if options.save_preset is not None:
        save_preset(options.save_preset, Preset.of(export))
    outcomes = [_restore_one(options, recipes, export)] if single else _restore_many(options, recipes, export)
    if options.report:
        photos = [
            {"input": str(o.source), "output": o.output and str(o.output), "status": o.status, "message": o.message}
            | o.report
            | {"losses": o.losses, "notices": o.notices}
            for o in outcomes
        ]
        REPORT.write(options.report, Report(photos))
    return int(any(outcome.status == FAILED for outcome in outcomes))


def _export(options: argparse.Namespace) -> "Export":
    from molgrad_studio.shoot.export import Export
    from molgrad_studio.shoot.presets import Preset, find_preset

    flags: dict[str, Any] = vars(options) | {"suffix": options.format and f".{options.format}"}
    given = {entry.name: flags[entry.name] for entry in fields(Preset) if flags.get(entry.name) is not None}
    preset = replace(Preset() if options.preset is None else find_preset(options.preset), **given)
    return preset.applied_to(Export(keep_location=not options.drop_location, overwrite=options.overwrite))


def _restore_one(options: argparse.Namespace, recipes: "Recipes", export: "Export") -> "Outcome":
    from molgrad_studio.imaging.write import check_destination
    from molgrad_studio.photo.analysis import Analysed
    from molgrad_studio.photo.edits import Edits, save_recipe
    from molgrad_studio.psf.kernel_files import write_kernel
    from molgrad_studio.shoot.export import identify, restore_file
    from molgrad_studio.shoot.photo_job import PhotoJob, attempt

    source, output, analyses = options.inputs[0], Path(options.output), []

    def watch(progress: Progress) -> None:
        if isinstance(progress, Analysed):
            analyses.append(progress.analysis)

    def work() -> Job["Outcome"]:
        check_destination(output, source, export.overwrite)
        edits = Edits(recipes.adjust(recipes.look.recipe))
        if options.sidecars or options.recipe or options.save_recipe:  # only then does it matter which picture it is
            edits = yield from recipes.for_photo(source, identify(source), alone=True)
        rendered = yield from restore_file(source, output, edits, export)
        if options.save_kernel:
            write_kernel(options.save_kernel, analyses[0].kernel)
        if options.save_recipe:
            save_recipe(replace(edits, recipe=replace(edits.recipe, found=rendered.found)), options.save_recipe)
        return PhotoJob(source, output, edits, export).done(rendered)

    outcome = run_job(attempt(source, work, []), options, watch)
    _tell(outcome, options)
    return outcome


def _restore_many(options: argparse.Namespace, recipes: "Recipes", export: "Export") -> list["Outcome"]:
    from molgrad_studio.photo.edits import save_recipe
    from molgrad_studio.shoot.batch import Ended, run_batch
    from molgrad_studio.shoot.photo_job import tally

    def watch(progress: Progress) -> None:
        if isinstance(progress, Ended):
            _tell(progress.outcome, options)

    if options.save_recipe:
        save_recipe(replace(recipes.look, recipe=recipes.adjust(recipes.look.recipe)), options.save_recipe)
    with _workers(options) as workers:
        job = run_batch(options.inputs, Path(options.output), recipes, export, options.recursive, workers)
        outcomes = run_job(job, options, watch)
    say(tally(outcomes), options)
    return outcomes


def _workers(options: argparse.Namespace) -> AbstractContextManager["Workers | None"]:
    from molgrad_studio.shoot.workers.cluster import ClusterWorkers
    from molgrad_studio.shoot.workers.local import LocalWorkers

    if options.scheduler is not None:
        return closing(ClusterWorkers(options.scheduler))
    several = options.jobs is not None and options.jobs > 1
    return closing(LocalWorkers(options.jobs, options.device, options.threads)) if several else nullcontext()


def _recipes(options: argparse.Namespace) -> "Recipes":
    from molgrad_studio.photo.edits import Edits, load_recipe
    from molgrad_studio.photo.kernel_choice import kernel_choice
    from molgrad_studio.psf.kernel_files import is_shape
    from molgrad_studio.shoot.recipes import Recipes

    look, kernel = load_recipe(options.recipe) if options.recipe else Edits(), None
    if options.kernel is not None:
        with usage_errors() if is_shape(options.kernel) else nullcontext():
            kernel = kernel_choice(options.kernel, lambda note: say(note, options))
    return Recipes(look, options.sidecars, partial(_with_flags, options, kernel))


def _with_flags(options: argparse.Namespace, kernel: "KernelChoice | None", recipe: "Recipe") -> "Recipe":
    from molgrad_studio.solver.parameters import solver_and_penalty

    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(options, name)) is not None}

    if kernel is not None:
        recipe = replace(recipe, kernel=kernel)
    chosen = given(*(entry.name for entry in fields(Settings)))
    if options.model and recipe.settings.solver == Settings().solver:
        chosen |= solver_and_penalty(options.model, options.solver, options.penalty)
    with usage_errors():
        settings = replace(recipe.settings, **chosen)
        finish = replace(recipe.finish, **given(*FINISH_HELP))
        if options.sharpen:
            if options.kernel not in (None, "auto"):
                raise SettingsError("--sharpen-anyway chooses its own blur, so it cannot go with --kernel.")
            recipe = replace(recipe, kernel="auto")
        switches = given("light", "highlights", "sharpen", "protect", "focus", "judge")
        return replace(recipe, settings=settings, finish=finish, **switches)


def _names_one_file(options: argparse.Namespace) -> bool:
    from molgrad_studio.imaging.folders import looks_like_photo

    output = Path(options.output)  # pathlib's tests would raise at a name that is too long
    one_input = len(options.inputs) == 1 and not os.path.isdir(options.inputs[0])  # noqa: PTH112
    folder = os.path.isdir(output) or options.output.endswith(("/", "\\"))  # noqa: PTH112
    single = not folder and (
        looks_like_photo(output) or bool(file_version(output)) or (one_input and output.suffix[1:].isalpha())
    )
    if single and not one_input:
        raise UsageError(f"Several photos cannot go into the one file {output}: name a folder.")
    if single and options.format:
        raise UsageError("--format is for folders: a file's name gives its format.")
    if single and options.scheduler is not None:
        raise UsageError("--scheduler is for folders: name one as the output.")
    if options.save_kernel and not single:
        raise UsageError("--save-kernel needs a single photo and an output file.")
    return single


def _check_side_files(options: argparse.Namespace) -> None:
    from molgrad_studio.imaging.folders import looks_like_photo
    from molgrad_studio.shoot.gathering import gather

    side_files = [path for path in (options.report, options.save_recipe, options.save_kernel) if path]
    taken = [
        *options.inputs,
        *(gather(options.inputs, options.recursive).photos if side_files else ()),
        Path(options.output),
    ]
    for path in side_files:
        of_the_batch = same_file(path.parent, Path(options.output)) and (
            looks_like_photo(path) or path.name.startswith(".molgrad")
        )
        if of_the_batch or is_spared(path) or any(same_file(path, other) for other in taken):
            raise UsageError(f"{path} is already an input or an output of this command.")
        if file_version(path) and not options.overwrite and not (path == options.report and is_report(path)):
            raise WriteError(f"Cannot write {path}: it exists, and overwriting was not asked for.")
        if not same_file(path.parent, Path(options.output)):  # which the batch makes
            check_writable(path)
        taken.append(path)


def _tell(outcome: "Outcome", options: argparse.Namespace) -> None:
    from molgrad_studio.shoot.photo_job import FAILED

    if outcome.status == FAILED:
        complain(outcome.message)
    else:
        say(f"{outcome.source}{f' -> {outcome.output}' if outcome.output else ''}: {outcome.message}", options)
    for loss in outcome.losses:
        say(f"{outcome.source}: {loss}", options)
