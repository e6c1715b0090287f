"""The state of this installation, for `molgrad doctor` and for bug reports."""

import platform
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec

import torch

from molgrad_studio import __version__, assets
from molgrad_studio.errors import ModelError, SubjectModelError
from molgrad_studio.estimation.subject.model_files import MODELS, at_hand
from molgrad_studio.priors.conditions import rounded_up
from molgrad_studio.priors.model_file import SHIPPED, load_model
from molgrad_studio.runtime.devices import available_devices, unused_gpu
from molgrad_studio.runtime.memory import available_memory
from molgrad_studio.runtime.system_libraries import missing_libraries
from molgrad_studio.storage.places import data_folder

PACKAGES = ("torch", "numpy", "scipy", "pillow", "tifffile", "imagecodecs", "PySide6-Essentials", "pyqtgraph")


@dataclass(frozen=True, slots=True)
class InstallationReport:
    facts: dict[str, str]
    problems: list[str]

    def __str__(self) -> str:
        lines = [f"{name}: {value}" for name, value in self.facts.items()]
        return "\n".join([*lines, "", *([f"Problem: {p}" for p in self.problems] or ["No problems found."])])


def versions() -> dict[str, str]:
    found = {"molgrad-studio": __version__, "python": platform.python_version()}
    for name in PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def _subject_models() -> str:
    try:
        return "; ".join(str(at_hand(model)) for model in MODELS)
    except SubjectModelError as error:
        return f"no (`molgrad models fetch` gets them). {error}"


def diagnose() -> InstallationReport:
    facts = versions() | {
        "System": platform.platform(),
        "Devices": f"{', '.join(available_devices())}; {torch.get_num_threads()} processor threads",
        "Memory available": f"{available_memory() / 1e9:.1f} GB",
        "Camera RAW": "yes" if find_spec("rawpy") else 'no (the "raw" extra)',
        "HEIC": "yes" if find_spec("pillow_heif") else 'no (the "heic" extra)',
        "Subject models": _subject_models(),
        "Data folder": str(data_folder()),
    }
    if note := unused_gpu():
        facts["GPU"] = note
    problems = [problem] if (problem := missing_libraries()) else []
    for name in SHIPPED:
        try:
            model = load_model(assets.shipped_models()[name])
            bound = f"≤ {rounded_up(model.proved_lipschitz)}" if model.proved_lipschitz else "has no proved bound"
            facts[f"Weights {name}"] = f"conditions checked, L_D {bound}, SHA-256 {model.sha256[:16]}"
        except KeyError:
            problems.append(f"The shipped weights {name} are missing.")
        except ModelError as error:
            problems.append(str(error))
    return InstallationReport(facts, problems)
