"""A recipe: all that turns a photo into its result. The format is in docs/formats.md."""

import json
from dataclasses import dataclass, field, replace
from typing import Annotated

from msgspec import Meta

from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.identity import digest
from molgrad_studio.photo.kernel_choice import AUTO, KernelChoice, checked_kernel
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.masks.mask import MOST_MASKS, PhotoMask
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.solver.settings import FOCUSES, LIGHTS, Settings, check_choice, check_number


@dataclass(frozen=True, slots=True)
class Recipe:
    kernel: KernelChoice = AUTO
    region: Region | None = None  # where to estimate an automatic kernel
    light: str = AUTO
    highlights: bool = True  # treat clipped lights as brighter than white
    strokes: tuple[Stroke, ...] = ()  # the whole photo's mask
    feather: float = 24.0
    settings: Settings = field(default_factory=Settings)
    finish: Finish = field(default_factory=Finish)
    sharpen: bool = False  # with an automatic kernel: sharpen gently, without looking for a blur
    protect: bool = False  # with a given kernel: apply it only where the judge expects it to help
    judge: str = "default"  # or a file
    subjects: Annotated[tuple[PhotoMask, ...], Meta(max_length=MOST_MASKS)] = ()  # the masks
    soft_background: bool = False  # if there are masks, nothing else is restored
    seed: KernelChoice | None = None  # with an automatic kernel: a streak or a light, from which the path is grown
    focus: str = "subject"  # with an automatic kernel: what is brought into focus
    found: StoredEstimate | None = field(default=None, compare=False)  # spares a search, if it is of the same photo

    def __post_init__(self) -> None:
        check_choice("light", self.light, LIGHTS)
        check_choice("focus", self.focus, FOCUSES)
        check_number("feather", self.feather, 0, 2000)
        object.__setattr__(self, "kernel", checked_kernel(self.kernel))
        if self.seed == AUTO:
            raise ValueError("its seed cannot be auto")
        object.__setattr__(self, "seed", self.seed and checked_kernel(self.seed))
        for value in self.region or ():
            check_number("region", value, 0, 1e6)

    @property
    def only_subjects(self) -> bool:
        return self.soft_background and bool(self.subjects)

    def question(self, fingerprint: str) -> str:
        """A digest of all that decides what automatic estimation finds in a picture."""
        later = [self.seed] * bool(self.seed) + [self.focus] * (self.focus == "all")  # so stored answers stay valid
        return digest(json.dumps([fingerprint, self.region, self.light, self.sharpen, self.judge, *later]))

    def on(self, device: str) -> "Recipe":
        return replace(self, settings=replace(self.settings, device=device))

    def without_places(self) -> "Recipe":
        """For another photo: without all that was drawn on this one, or found in it."""
        return Recipe().with_settings_of(self)

    def with_settings_of(self, other: "Recipe") -> "Recipe":
        """What was drawn on this photo, or found in it, stays."""
        places = "region", "seed", "strokes", "subjects", "soft_background", "found"
        return replace(other, **{name: getattr(self, name) for name in places})

    def solves_like(self, other: "Recipe") -> bool:
        """Whether the two differ at most in what follows the solve, and in the device."""
        return replace(self, strokes=other.strokes, feather=other.feather, finish=other.finish).equals(other)

    def equals(self, other: "Recipe") -> bool:
        """But for the device."""
        return self.on(other.settings.device) == other
