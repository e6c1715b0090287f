"""One condition of the theorem, and how far it is known to hold."""

from dataclasses import dataclass
from enum import Enum


class Standing(Enum):
    CONSTRUCTION = "holds by construction"
    PROVED = "proved"
    CHECKED = "checked"
    ESTIMATE = "rests on an estimate"
    VIOLATED = "violated"


@dataclass(frozen=True, slots=True)
class Condition:
    name: str
    standing: Standing
    numbers: str
