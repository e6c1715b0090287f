"""molgrad deblur"""

import argparse
from contextlib import nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from molgrad_studio.cli.console import UsageError, add_machine_flags, complain, positive, run_job, say, usage_errors
from molgrad_studio.errors import SettingsError, WriteError
from molgrad_studio.photo.finish import LARGEST_AMOUNT, Finish
from molgrad_studio.runtime.atomic import check_writable, same_file
from molgrad_studio.runtime.documents import read_document, write_document
from molgrad_studio.runtime.inputs import is_spared, sparing
from molgrad_studio.runtime.jobs import Progress
from molgrad_studio.solver.settings import BOUNDARIES, LIGHTS, PENALTIES, Settings
from molgrad_studio.solver.solvers import SOLVERS

if TYPE_CHECKING:
    from molgrad_studio.photo.batch import Outcome
    from molgrad_studio.photo.files import Export
    from molgrad_studio.photo.recipe import Recipe
    from molgrad_studio.photo.sidecar import Edits

SUMMARY = "Restore photos, or folders of them"
REPORT_FORMAT, REPORT_VERSION = "molgrad-report", 1
FINISH_HELP = {
    "amount": f"how much of the restoration is applied, 0 to {LARGEST_AMOUNT}",
    "grain": "how much of the photo's own fine texture is given back, 0 to 1",
    "halo_suppression": "of dark and bright rims beside edges, 0 to 1",
    "noise_reduction": "of brightness, 0 to 1",
    "colour_noise_reduction": "of coloured blotches, 0 to 1",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="photos or folders")
    add("-o", "--output", required=True, metavar="FILE_OR_FOLDER")
    add(
        "--kernel",
        help="auto (the default), a file, motion:LENGTH,DEGREES, disk:RADIUS, gaussian:SIGMA or shake:SIZE,SEED",
    )
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--sharpen-anyway", dest="sharpen", **switch, help="sharpen gently, without looking for a blur")
    add("--protect", **switch, help="apply a given kernel only where the judge expects it to help")
    add("--strength", type=float, help="above 1 is sharper and grainier, below 1 smoother")
    add("--noise", type=float, metavar="X", help="the noise's standard deviation, where white is 1; default: estimated")
    add("--light", choices=LIGHTS, help="where the blur acts: in linear light, or on the stored values")
    add(
        "--no-highlights",
        dest="highlights",
        action="store_false",
        default=None,
        help="do not take clipped lights to be brighter than white",
    )
    add("--recipe", type=Path, metavar="FILE.json", help="start from these settings; other flags override them")
    add("--sidecars", action="store_true", help="start from each photo's edits in the window, if it has any")
    add("--recursive", action="store_true", help="take subfolders too, and make the same ones in the output folder")
    add_machine_flags(parser)
    add = parser.add_argument_group("finish").add_argument
    for name, meaning in FINISH_HELP.items():
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar="X",
            help=f"{meaning}; default {getattr(Finish(), name):g}",
        )
    add = parser.add_argument_group("files").add_argument
    add("--format", choices=("jpg", "png", "tif", "webp", "jxl"), help="in a folder; default: each photo's own")
    add("--quality", type=int, choices=range(1, 101), default=95, metavar="1..100", help="of JPEG, WebP and JPEG XL")
    add("--depth", type=int, choices=(8, 16), help="bits a channel; default: each photo's own")
    add("--colour-space", choices=("srgb", "adobe-rgb", "prophoto"), help="default: each photo's own")
    add("--naming", default="{name}", metavar="PATTERN", help="in a folder, such as {name}-sharp")
    add("--drop-location", action="store_true", help="leave GPS and place names out")
    add("--overwrite", action="store_true", help="replace existing outputs; an input is never replaced")
    add("--report", type=Path, metavar="FILE.json", help="write each photo's numbers")
    add("--save-recipe", type=Path, metavar="FILE.json")
    add("--save-kernel", type=Path, metavar="FILE", help="with a single photo")
    add = parser.add_argument_group("solver").add_argument
    add(
        "--model",
        help="camera, studio, plain, a library name or a file; default: whichever of the first two suits",
    )
    add("--judge", metavar="FILE", help="one made by molgrad train --goal judge")
    add("--solver", choices=SOLVERS)
    add("--penalty", choices=PENALTIES)
    add("--boundary", choices=BOUNDARIES)
    for name in ("mu", "sigma", "tau"):
        add(f"--{name}", type=float, metavar="X")
    add("--gap", type=float, metavar="X", help="stop the certified solver below this duality gap")
    add("--iterations", type=positive, metavar="N", help="exactly N, with no early stop")
    add("--max-iterations", type=positive, metavar="N")


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.estimation.judge_network import judge_path
    from molgrad_studio.priors.model_file import model_path

    recipe = _recipe(options)
    with sparing([options.kernel, options.recipe, model_path(recipe.settings.model), judge_path(recipe.judge)]):
        return _restore(options, recipe)


def _restore(options: argparse.Namespace, recipe: "Recipe") -> int:
    from molgrad_studio.photo import batch
    from molgrad_studio.photo.files import Export
    from molgrad_studio.photo.recipe import save_recipe
    from molgrad_studio.photo.sidecar import Edits, load_edits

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

        outcomes = run_job(batch.run_batch(options.inputs, output, edits_of, export, options.recursive), options, watch)
        say(batch.tally(outcomes), options)
    if options.report:
        photos = [
            {"input": str(o.source), "output": o.output and str(o.output), "status": o.status, "message": o.message}
            | o.report
            for o in outcomes
        ]
        write_document(options.report, REPORT_FORMAT, REPORT_VERSION, {"photos": photos})
    return int(any(outcome.status == batch.FAILED for outcome in outcomes))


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
    if options.save_kernel and not single:
        raise UsageError("--save-kernel needs a single photo and an output file.")
    return single


def _check_side_files(options: argparse.Namespace) -> None:
    from molgrad_studio.imaging.folders import looks_like_photo
    from molgrad_studio.photo.gathering import gather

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
    from molgrad_studio.photo.batch import attempt
    from molgrad_studio.photo.recipe import save_recipe
    from molgrad_studio.psf.kernel_files import write_kernel

    analyses = []

    def watch(progress: Progress) -> None:
        if isinstance(progress, Analysed):
            analyses.append(progress.analysis)

    outcome = run_job(attempt(options.inputs[0], Path(options.output), edits, export), options, watch)
    if options.save_kernel and analyses:
        write_kernel(options.save_kernel, analyses[0].kernel)
    if options.save_recipe and analyses and analyses[0].estimate:
        save_recipe(replace(edits.recipe, found=analyses[0].estimate), options.save_recipe)
    return outcome


def _tell(outcome: "Outcome", options: argparse.Namespace) -> None:
    from molgrad_studio.photo.batch import FAILED

    if outcome.status == FAILED:
        complain(outcome.message)
    else:
        say(f"{outcome.source}{f' -> {outcome.output}' if outcome.output else ''}: {outcome.message}", options)
