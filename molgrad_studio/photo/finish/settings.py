"""The finish: what a photographer adjusts after the solve, without solving again."""

from dataclasses import dataclass, fields

from molgrad_studio.solver.settings import check_number

LARGEST_AMOUNT = 1.5


@dataclass(frozen=True, slots=True)
class Finish:
    """Each runs from 0 to 1, and the amount to `LARGEST_AMOUNT`. studies/benchmarks/defaults.py measures them."""

    amount: float = 1.0  # how much of the change from the original is applied
    grain: float = 0.5  # how much of the photo's own fine texture is given back
    halo_suppression: float = 0.5
    noise_reduction: float = 0.0  # of brightness
    colour_noise_reduction: float = 0.0

    def __post_init__(self) -> None:
        for entry in fields(self):
            most = LARGEST_AMOUNT if entry.name == "amount" else 1
            object.__setattr__(self, entry.name, check_number(entry.name, getattr(self, entry.name), 0, most))


NO_FINISH = Finish(grain=0, halo_suppression=0)
