"""molgrad deblur"""

import argparse
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from molgrad_studio.cli.console import UsageError, complain, run_job, say, usage_errors
from molgrad_studio.cli.deblur_flags import FINISH_HELP, add_flags
from molgrad_studio.errors import SettingsError, WriteError
from molgrad_studio.runtime.jobs import Progress
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.atomic import check_writable, same_file
from molgrad_studio.storage.documents import read_document, write_document
from molgrad_studio.storage.inputs import is_spared, sparing

if TYPE_CHECKING:
    from molgrad_studio.photo.recipe import Recipe
    from molgrad_studio.shoot.export import Export
    from molgrad_studio.shoot.orders import Outcome
    from molgrad_studio.shoot.sidecar import Edits
    from molgrad_studio.shoot.workers import Workers

SUMMARY = "Restore photos, or folders of them"
REPORT_FORMAT, REPORT_VERSION = "molgrad-report", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser)


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.estimation.judge_network import judge_path
    from molgrad_studio.priors.model_file import model_path

    recipe = _recipe(options)
    with sparing([options.kernel, options.recipe, model_path(recipe.settings.model), judge_path(recipe.judge)]):
        return _restore(options, recipe)


def _restore(options: argparse.Namespace, recipe: "Recipe") -> int:
    from molgrad_studio.photo.recipe import save_recipe
    from molgrad_studio.shoot import batch
    from molgrad_studio.shoot.export import Export
    from molgrad_studio.shoot.orders import FAILED, tally
    from molgrad_studio.shoot.sidecar import Edits, load_edits

    output = Path(options.output)
    with usage_errors():
        files = options.quality, not options.drop_location, options.overwrite, options.depth, options.colour_space
        export = Export(options.format and f".{options.format}", *files, options.naming)

    def edits_of(source: Path) -> Edits:
        kept = load_edits(source) if options.sidecars else None
        return Edits(recipe) if kept is None else replace(kept, recipe=_with_flags(kept.recipe, options, recipe))

    single = _names_one_file(options)
    _check_side_files(options)
    edits = edits_of(options.inputs[0]) if single else Edits(recipe)
    if options.save_recipe:
        save_recipe(edits.recipe, options.save_recipe)
    if single:
        outcomes = [_restore_one(options, edits, export)]
        _tell(outcomes[0], options)
    else:

        def watch(progress: Progress) -> None:
            if isinstance(progress, batch.Ended):
                _tell(progress.outcome, options)

        with _workers(options) as workers:
            job = batch.run_batch(options.inputs, output, edits_of, export, options.recursive, workers)
            outcomes = run_job(job, options, watch)
        say(tally(outcomes), options)
    if options.report:
        photos = [
            {"input": str(o.source), "output": o.output and str(o.output), "status": o.status, "message": o.message}
            | o.report
            for o in outcomes
        ]
        write_document(options.report, REPORT_FORMAT, REPORT_VERSION, {"photos": photos})
    return int(any(outcome.status == FAILED for outcome in outcomes))


def _workers(options: argparse.Namespace) -> AbstractContextManager["Workers | None"]:
    from molgrad_studio.shoot.cluster_workers import ClusterWorkers
    from molgrad_studio.shoot.local_workers import LocalWorkers

    if options.scheduler is not None:
        return closing(ClusterWorkers(options.scheduler))
    several = options.jobs is not None and options.jobs > 1
    return closing(LocalWorkers(options.jobs, options.device, options.threads)) if several else nullcontext()


def _recipe(options: argparse.Namespace) -> "Recipe":
    from molgrad_studio.photo.kernel_choice import kernel_choice
    from molgrad_studio.photo.recipe import Recipe, load_recipe
    from molgrad_studio.psf.kernel_files import is_shape

    recipe = load_recipe(options.recipe) if options.recipe else Recipe()
    if options.kernel is not None:
        with usage_errors() if is_shape(options.kernel) else nullcontext():
            recipe = replace(recipe, kernel=kernel_choice(options.kernel, lambda note: say(note, options)))
    return _with_flags(recipe, options, recipe)


def _with_flags(recipe: "Recipe", options: argparse.Namespace, asked: "Recipe") -> "Recipe":
    """`asked` has the kernel that --kernel names."""

    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(options, name)) is not None}

    if options.kernel is not None:
        recipe = replace(recipe, kernel=asked.kernel)
    with usage_errors():
        settings = replace(recipe.settings, **given(*(entry.name for entry in fields(Settings))))
        finish = replace(recipe.finish, **given(*FINISH_HELP))
        if options.sharpen:
            if options.kernel not in (None, "auto"):
                raise SettingsError("--sharpen-anyway chooses its own blur, so it cannot go with --kernel.")
            recipe = replace(recipe, kernel="auto")
        switches = given("light", "highlights", "sharpen", "protect", "judge")
        return replace(recipe, settings=settings, finish=finish, **switches)


def _names_one_file(options: argparse.Namespace) -> bool:
    from molgrad_studio.imaging.folders import looks_like_photo

    output = Path(options.output)
    one_input = len(options.inputs) == 1 and not options.inputs[0].is_dir()
    folder = output.is_dir() or options.output.endswith(("/", "\\"))
    single = not folder and (
        looks_like_photo(output) or output.is_file() or (one_input and output.suffix[1:].isalpha())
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
        if path.exists() and not options.overwrite and not (path == options.report and _is_report(path)):
            raise WriteError(f"Cannot write {path}: it exists, and overwriting was not asked for.")
        if not same_file(path.parent, Path(options.output)):  # which the batch makes
            check_writable(path)
        taken.append(path)


def _is_report(path: Path) -> bool:
    """An earlier report may be replaced, so that the same command resumes a batch."""
    try:
        read_document(path, REPORT_FORMAT, REPORT_VERSION)
    except SettingsError:
        return False
    return True


def _restore_one(options: argparse.Namespace, edits: "Edits", export: "Export") -> "Outcome":
    from molgrad_studio.photo.analysis import Analysed
    from molgrad_studio.photo.recipe import save_recipe
    from molgrad_studio.psf.kernel_files import write_kernel
    from molgrad_studio.shoot.orders import Order, attempt

    analyses = []

    def watch(progress: Progress) -> None:
        if isinstance(progress, Analysed):
            analyses.append(progress.analysis)

    outcome = run_job(attempt(Order(options.inputs[0], Path(options.output), edits, export)), options, watch)
    if options.save_kernel and analyses:
        write_kernel(options.save_kernel, analyses[0].kernel)
    if options.save_recipe and analyses and analyses[0].estimate:
        save_recipe(replace(edits.recipe, found=analyses[0].estimate), options.save_recipe)
    return outcome


def _tell(outcome: "Outcome", options: argparse.Namespace) -> None:
    from molgrad_studio.shoot.orders import FAILED

    if outcome.status == FAILED:
        complain(outcome.message)
    else:
        say(f"{outcome.source}{f' -> {outcome.output}' if outcome.output else ''}: {outcome.message}", options)
