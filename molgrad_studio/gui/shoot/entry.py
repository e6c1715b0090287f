"""One photo of a shoot, and the ways in which the photos can be picked out and ordered."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

from PySide6.QtGui import QColor, QImage

from molgrad_studio.estimation.triage import Sharpness
from molgrad_studio.gui import theme
from molgrad_studio.imaging.metadata.marks import REJECTED
from molgrad_studio.shoot.scan import Burst, Scanned


class State(Enum):
    """Each with its word, and the theme's name for its colour."""

    NEW = "", "dim"
    EDITED = "Edited", "accent"
    WORKING = "Restoring…", "warn"
    SAVED = "Saved", "good"
    UNCHANGED = "Saved as is", "dim"
    SKIPPED = "Skipped", "warn"
    FAILED = "Failed", "bad"

    @property
    def word(self) -> str:
        return self.value[0]

    @property
    def colour(self) -> QColor:
        return QColor(getattr(theme.colours(), self.value[1]))


@dataclass(eq=False, slots=True)
class ShootPhoto:
    path: Path
    within: Path  # its folder, relative to the one that was opened
    state: State = State.NEW
    details: str = ""
    output: Path | None = None
    thumbnail: QImage | None = None
    looked_at: bool = False  # whether its thumbnail and sidecar have been asked for
    scanned: Scanned | None = None
    burst: Burst | None = None
    rating: int | None = None  # None until it has been read
    doubtful: bool = False  # whether its result was graded "Check this one"

    @property
    def saved_as(self) -> str:
        """With its folder if that is another, lest it seem that the original was replaced."""
        if self.output is None:
            return ""
        beside = self.output.parent == self.path.parent
        return self.output.name if beside else str(Path(self.output.parent.name, self.output.name))

    @property
    def verdict(self) -> Sharpness | None:
        return self.scanned.triage.verdict if self.scanned else None

    @property
    def verdict_in_words(self) -> str:
        found = self.scanned and self.scanned.triage
        return f"{found.verdict.value.capitalize()} {found.sharpness}" if found else ""

    @property
    def is_rejected(self) -> bool:
        return self.rating == REJECTED

    @property
    def stars(self) -> str:
        return "Rejected" if self.is_rejected else "★" * (self.rating or 0)

    @property
    def is_sharpest(self) -> bool:
        return self.burst is not None and self.burst.sharpest == self.path


FILTERS: dict[str, Callable[[ShootPhoto], bool]] = {
    "All photos": lambda photo: True,
    "Blurred: soft, shaken or moved": lambda photo: photo.verdict not in (None, Sharpness.SHARP),
    **{kind.value.capitalize(): lambda photo, kind=kind: photo.verdict is kind for kind in Sharpness},
    "Check this one": lambda photo: photo.doubtful,
    "The sharpest of each burst": lambda photo: photo.burst is None or photo.is_sharpest,
    **{"★" * stars + " or more": lambda photo, stars=stars: (photo.rating or 0) >= stars for stars in range(1, 5)},
    "★★★★★": lambda photo: photo.rating == 5,
    "Not rejected": lambda photo: not photo.is_rejected,
    "Rejected": lambda photo: photo.is_rejected,
}
ORDERS: dict[str, Callable[[ShootPhoto], Any]] = {
    "By name": lambda photo: 0,  # as they were gathered
    "By capture time": lambda photo: (photo.scanned and photo.scanned.taken) or math.inf,
    "Softest first": lambda photo: photo.scanned.triage.sharpness if photo.scanned else math.inf,
    "Sharpest first": lambda photo: -photo.scanned.triage.sharpness if photo.scanned else math.inf,
    "By verdict": lambda photo: [*Sharpness, None].index(photo.verdict),
    "Most stars first": lambda photo: -(photo.rating or 0),
    "Check this one first": lambda photo: not photo.doubtful,
}
EVERYTHING, AS_GATHERED = next(iter(FILTERS)), next(iter(ORDERS))
