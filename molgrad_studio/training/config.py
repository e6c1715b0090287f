"""What a training run is asked to do. The window and the command line both fill in this record."""

from dataclasses import dataclass

from molgrad_studio.errors import SettingsError

GOALS = ("deblur", "camera", "general", "denoise", "judge")
NONNEGATIVITY = ("construction", "barrier")
LOSSES = ("logarithmic", "squared")
SCHEDULES = ("linear", "two-stage")
LARGEST = {
    "steps": 10**9,
    "minutes": 10**6,
    "noise": 1,
    "batch": 1024,
    "echo": 32,
    "width": 64,
    "learning_rate": 10**9,
    "barrier_weight": 10**12,
}


@dataclass(frozen=True, slots=True)
class TrainingConfig:
    photos: str
    output: str
    start: str = "energy"  # a family's name for a new network; else a shipped model's name, or a weight file
    goal: str = "deblur"
    steps: int | None = None  # None: as many as fit in `minutes`, fixed at the start
    minutes: float = 5.0
    validation: str | None = None  # a folder; None holds one photo in eight apart
    kernel: list[list[float]] | None = None  # None: random shake, motion, disc and Gaussian kernels
    noise: float | None = None  # None: a range of levels
    rho: float | None = None  # the ρ to train for; None keeps the starting model's, and 1 suits the certified solver
    patch: int = 48
    batch: int = 8  # per process
    learning_rate: float = 1.0  # a factor on each kind of weight's own rate
    schedule: str = "linear"
    loss: str = "logarithmic"
    width: int | None = None  # of a new network of the paper's; None is the paper's 64
    nonnegativity: str = "construction"
    barrier_weight: float = 1.0
    augment: bool = True  # flips, turns and colour changes
    collage: float = 0.0  # the share of patches that get pieces of other photos laid over them
    seed: int = 0
    device: str = "auto"
    workers: int = 0  # other processes that make the batches
    echo: int = 1  # how many times each batch is shown
    soap: bool = False  # in place of Adam. A guide always has it.

    def __post_init__(self) -> None:
        for name, allowed in (
            ("goal", GOALS),
            ("nonnegativity", NONNEGATIVITY),
            ("schedule", SCHEDULES),
            ("loss", LOSSES),
        ):
            if getattr(self, name) not in allowed:
                raise SettingsError(f"The {name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}.")
        for name, most in LARGEST.items():
            value = getattr(self, name)
            if value is not None and not 0 < value <= most:
                raise SettingsError(f"The {name.replace('_', ' ')} must be above 0 and at most {most:,}, not {value}.")
        if not 16 <= self.patch <= 384 or self.patch % 8:
            raise SettingsError(f"The patch must be a multiple of 8 from 16 to 384, not {self.patch}.")
        if self.rho is not None and not 0 < self.rho <= 1:
            raise SettingsError(f"ρ must be above 0 and at most 1, not {self.rho}.")
        if self.kernel is not None and self.goal in ("general", "judge"):
            raise SettingsError(f"The goal {self.goal} draws its own blurs, and takes no kernel.")
        if self.width is not None and self.start != "paper":
            raise SettingsError("Only a new network of the paper's family has a width to choose.")
        if not 0 <= self.workers <= 256:
            raise SettingsError(f"The number of workers must be from 0 to 256, not {self.workers}.")
        if not 0 <= self.collage <= 1:
            raise SettingsError(f"The collage share must be from 0 to 1, not {self.collage}.")
        if not 0 <= self.seed < 2**64:
            raise SettingsError(f"The seed must be from 0 to 2^64 - 1, not {self.seed}.")
