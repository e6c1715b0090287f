"""A recipe: all that turns a photo into its result. The format is in docs/formats.md."""

from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from molgrad_studio.errors import KernelError, SettingsError, reason
from molgrad_studio.estimation.estimate import Estimate
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.brush import Stroke
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.kernel_choice import AUTO, KernelChoice, parse_kernel
from molgrad_studio.photo.soft_mask import SoftMask
from molgrad_studio.photo.stored_estimate import estimate_body, parse_estimate
from molgrad_studio.photo.subjects import MOST_SUBJECTS, Subject
from molgrad_studio.solver.settings import LIGHTS, Settings, check_choice, check_number
from molgrad_studio.storage.documents import read_document, write_document

FORMAT, FORMAT_VERSION = "molgrad-recipe", 3  # 2 added the finish, and 3 the judge, what it found, and subjects


@dataclass(frozen=True, slots=True)
class Recipe:
    kernel: KernelChoice = AUTO
    region: Region | None = None  # where to estimate an automatic kernel
    light: str = AUTO
    highlights: bool = True  # treat clipped lights as brighter than white
    strokes: tuple[Stroke, ...] = ()
    feather: float = 24.0
    settings: Settings = field(default_factory=Settings)
    finish: Finish = field(default_factory=Finish)
    sharpen: bool = False  # with an automatic kernel: sharpen gently, without looking for a blur
    protect: bool = False  # with a given kernel: apply it only where the judge expects it to help
    judge: str = "default"  # or a file
    subjects: tuple[Subject, ...] = ()
    soft_background: bool = False  # if there are subjects, nothing else is restored
    found: Estimate | None = field(default=None, compare=False)  # spares a search, if it is of the same photo

    def __post_init__(self) -> None:
        check_choice("light", self.light, LIGHTS)
        check_number("feather", self.feather, 0, 2000)
        for name in ("highlights", "sharpen", "protect", "soft_background"):
            if not isinstance(getattr(self, name), bool):
                raise SettingsError(f"The setting {name} must be true or false, not {getattr(self, name)!r}.")
        if not isinstance(self.judge, str):
            raise SettingsError(f"The setting judge must be default or a file's name, not {self.judge!r}.")

    @property
    def only_subjects(self) -> bool:
        return self.soft_background and bool(self.subjects)

    def on(self, device: str) -> "Recipe":
        return replace(self, settings=replace(self.settings, device=device))

    def without_places(self) -> "Recipe":
        """For another photo: without all that was drawn on this one, or found in it."""
        return Recipe().with_settings_of(self)

    def with_settings_of(self, other: "Recipe") -> "Recipe":
        """What was drawn on this photo, or found in it, stays."""
        places = "region", "strokes", "subjects", "soft_background", "found"
        return replace(other, **{name: getattr(self, name) for name in places})

    def solves_like(self, other: "Recipe") -> bool:
        """Whether the two differ at most in what follows the solve, and in the device."""
        return replace(self, strokes=other.strokes, feather=other.feather, finish=other.finish).equals(other)

    def equals(self, other: "Recipe") -> bool:
        """But for the device."""
        return self.on(other.settings.device) == other


def recipe_body(recipe: Recipe) -> dict[str, Any]:
    """The device belongs to the machine, so it is left out. So is what version 3 added, unless it is in use."""
    body, unused = asdict(replace(recipe, found=None)), Recipe()
    del body["settings"]["device"]
    for name in ("sharpen", "protect", "judge", "subjects", "soft_background", "found"):
        if body[name] == getattr(unused, name):
            del body[name]
    for stroke, values in zip(recipe.strokes, body["strokes"], strict=True):
        del values["stencil"]
        values |= {"stencil": stroke.stencil.body()} if stroke.stencil else {}
    for subject, values in zip(recipe.subjects, body.get("subjects", ()), strict=True):
        values["extent"] = subject.extent.body()
    return body | ({"found": estimate_body(recipe.found)} if recipe.found else {})


def save_recipe(recipe: Recipe, path: Path) -> None:
    write_document(path, FORMAT, FORMAT_VERSION, recipe_body(recipe))


def load_recipe(path: Path) -> Recipe:
    body = read_document(path, FORMAT, FORMAT_VERSION)
    try:
        return parse_recipe(body)
    except (SettingsError, KernelError) as error:
        raise SettingsError(f"Cannot use the recipe {path}: {reason(error)}.") from error


def parse_recipe(body: object) -> Recipe:
    values = known_fields(Recipe, body)
    values["settings"] = Settings(**known_fields(Settings, values.get("settings", {})))
    values["finish"] = Finish(**known_fields(Finish, values.get("finish", {})))
    values["kernel"] = parse_kernel(values.get("kernel", AUTO))
    if values.get("found") is not None:
        values["found"] = parse_estimate(values["found"])
    try:
        if values.get("region") is not None:
            values["region"] = Region(*(int(check_number("region", n, 0, 1e6)) for n in values["region"]))
        values["strokes"] = tuple(_parse_stroke(stroke) for stroke in values.get("strokes", ()))
        if len(values.get("subjects", ())) > MOST_SUBJECTS:
            raise SettingsError(f"It has more than {MOST_SUBJECTS} subjects.")
        values["subjects"] = tuple(Subject.parse(known_fields(Subject, entry)) for entry in values.get("subjects", ()))
    except (TypeError, ValueError, KeyError) as error:
        raise SettingsError("Its region, brush strokes or subjects are malformed.") from error
    return Recipe(**values)


def known_fields(record: Any, body: object) -> dict[str, Any]:
    """A misspelt name must not pass for a default."""
    if not isinstance(body, dict):
        raise SettingsError(f"The {record.__name__.lower()} must be a JSON object.")
    if unknown := body.keys() - {entry.name for entry in fields(record)}:
        raise SettingsError(f"It has the unknown setting {min(unknown)!r}.")
    return dict(body)


def _parse_stroke(body: object) -> Stroke:
    values = known_fields(Stroke, body)
    points = tuple((check_number("x", x, -1e6, 1e6), check_number("y", y, -1e6, 1e6)) for x, y in values["points"])
    if not points or not isinstance(values.get("erase", False), bool):
        raise ValueError
    stencil = None if values.get("stencil") is None else SoftMask.parse(values["stencil"])
    return Stroke(points, check_number("radius", values["radius"], 0, 1e5), values.get("erase", False), stencil)
