"""A recipe: all that turns a photo into its result. The format is in docs/formats.md."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeAlias

from molgrad_studio.errors import KernelError, SettingsError, reason
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.brush import Stroke
from molgrad_studio.photo.finish import Finish
from molgrad_studio.psf.kernel_files import AUTO as AUTO
from molgrad_studio.psf.kernel_files import SHAPES, is_shape, make_kernel, tidy_description
from molgrad_studio.psf.kernels import as_kernel
from molgrad_studio.runtime.documents import read_document, write_document
from molgrad_studio.solver.settings import LIGHTS, Settings, check_choice, check_number

FORMAT, FORMAT_VERSION = "molgrad-recipe", 2  # 2 added the finish
KernelChoice: TypeAlias = str | tuple[tuple[float, ...], ...]  # "auto", a shape such as "disk:3", or the values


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

    def __post_init__(self) -> None:
        check_choice("light", self.light, LIGHTS)
        check_number("feather", self.feather, 0, 2000)
        if not isinstance(self.highlights, bool):
            raise SettingsError(f"The setting highlights must be true or false, not {self.highlights!r}.")

    def solves_like(self, other: "Recipe") -> bool:
        """Whether the two differ at most in what follows the solve, and in the device."""
        return replace(self, strokes=other.strokes, feather=other.feather, finish=other.finish).equals(other)

    def equals(self, other: "Recipe") -> bool:
        """But for the device."""
        return replace(self, settings=replace(self.settings, device=other.settings.device)) == other


def kernel_choice(kernel: str | Array, tell: Callable[[str], object] = lambda note: None) -> KernelChoice:
    """Checks a description. A file is read now, so that the recipe does not depend on it."""
    if isinstance(kernel, str):
        if (kernel := tidy_description(kernel)) == AUTO:
            return kernel
        values = make_kernel(kernel, tell)
        if is_shape(kernel):
            return kernel
        kernel = values
    return tuple(map(tuple, kernel.tolist()))


def kernel_values(choice: KernelChoice) -> Array:
    return make_kernel(choice) if isinstance(choice, str) else as_kernel(choice)


def recipe_body(recipe: Recipe) -> dict[str, Any]:
    """The device belongs to the machine, so it is left out."""
    body = asdict(recipe)
    del body["settings"]["device"]
    return body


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
    try:
        if values.get("region") is not None:
            values["region"] = Region(*(int(check_number("region", n, 0, 1e6)) for n in values["region"]))
        values["strokes"] = tuple(_parse_stroke(stroke) for stroke in values.get("strokes", ()))
    except (TypeError, ValueError, KeyError) as error:
        raise SettingsError("Its region or brush strokes are malformed.") from error
    return Recipe(**values)


def parse_kernel(value: Any) -> KernelChoice:
    if not isinstance(value, str):
        as_kernel(value)
        return tuple(tuple(map(float, row)) for row in value)
    if (value := tidy_description(value)) != AUTO and value.partition(":")[0] not in SHAPES:
        raise KernelError(f"The kernel must be auto, a shape such as disk:3, or rows of numbers, not {value[:40]!r}.")
    return kernel_choice(value)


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
    return Stroke(points, check_number("radius", values["radius"], 0, 1e5), values.get("erase", False))
