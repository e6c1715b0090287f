"""Weight files. The format is in docs/formats.md."""

import hashlib
import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from molgrad_studio import assets
from molgrad_studio.errors import ModelError, reason
from molgrad_studio.priors.model import REFERENCE_NOISE, Model, NoiseScaling, Positive, model_of
from molgrad_studio.priors.networks.energy import EnergyNetwork
from molgrad_studio.priors.networks.guided import GuidedNetwork
from molgrad_studio.priors.networks.layered import LayeredNetwork
from molgrad_studio.priors.networks.limits import check_architecture
from molgrad_studio.priors.networks.network import Network
from molgrad_studio.priors.networks.paper import PAPER_WIDTH, PaperNetwork
from molgrad_studio.priors.steepest import Witness
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.places import models_folder
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors

DEFAULT_MODEL, CAMERA_MODEL = "studio", "camera"  # for arrays and exact kernels; for photos
GENERAL_MODEL = "general"  # for any other operator
SHIPPED = (DEFAULT_MODEL, CAMERA_MODEL, GENERAL_MODEL, "plain", "certified", "denoiser", "paper16")
FAMILIES: dict[str, Callable[..., Network]] = {
    "energy": EnergyNetwork,
    "layered": LayeredNetwork,
    "guided": GuidedNetwork,
    "paper": PaperNetwork,
}
FIRST_SCALINGS = {
    "guided": NoiseScaling(0.02, 0.5, 12.0, -1.2, 0.01),
    "layered": NoiseScaling(rho=0.6),
    # The paper's σ of 0.5. At a noise of 0.01 its authors' μ runs from 127 to 240 with the kernel, and this gives 175.
    "paper": NoiseScaling(1.0, 0.0, 175 / 1.5 * (0.01 / REFERENCE_NOISE) ** 2, -2.0, 1 / 1.5),
}


@dataclass(frozen=True, slots=True)
class WeightsHeader:
    architecture: dict[str, Any]  # the family, and the arguments of its network
    law: NoiseScaling
    lipschitz: Positive
    card: dict[str, Any]
    witnessed: float | None = None  # the slope between the witness's two images


WEIGHTS = Format("weights", 4, WeightsHeader)
WITNESS = "witness"  # the tensor that holds its two images


def build_network(architecture: dict[str, Any], seed: int = 0) -> Network:
    arguments = {name: value for name, value in architecture.items() if name != "recurrent"}  # every guide is
    try:
        if (family := arguments.pop("family")) not in FAMILIES:
            raise ModelError(f"The network family {family!r} is unknown to this version.")
        check_architecture(architecture)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return FAMILIES[family](**arguments)
    except (KeyError, IndexError, TypeError, ValueError, ArithmeticError, RuntimeError) as error:
        raise ModelError("The description of the network is damaged.") from error


def new_model(family: str, seed: int = 0, width: int | None = None) -> Model:
    """An untrained model, with a scaling to start from. Only the paper's network has a `width`."""
    options = {"width": width or PAPER_WIDTH} if family == "paper" else {}
    return model_of(build_network({"family": family, **options}, seed), FIRST_SCALINGS.get(family, NoiseScaling()), 2.0)


def library_models() -> dict[str, Path]:
    with suppress(OSError):  # a data folder that cannot be read has none
        return {path.stem: path for path in sorted(models_folder().glob("*.safetensors"))}
    return {}


def model_path(name: str | os.PathLike[str]) -> Path:
    """The file for "default", the name of a shipped model or of one in the library, or a path."""
    if not isinstance(name, str):
        return Path(name)
    return shipped_path(DEFAULT_MODEL) if name == "default" else _named_models().get(name, Path(name))


def shipped_path(name: str) -> Path:
    return assets.shipped_models().get(name, Path(name))


def find_by_hash(sha256: str) -> Path | None:
    """The named model, of this release or an earlier one, whose file has this SHA-256."""
    for path in (*assets.shipped_models().values(), *assets.earlier_models().values(), *library_models().values()):
        with suppress(OSError):
            if hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
                return path
    return None


def _named_models() -> dict[str, Path]:
    """The library comes last: a user's model keeps its name when a later release ships one of that name."""
    return assets.earlier_models() | assets.shipped_models() | library_models()


def save_model(model: Model, path: Path) -> None:
    model.network.check()
    header = WeightsHeader(model.network.architecture(), model.scaling, model.lipschitz, model.card)
    tensors = model.network.state_dict()
    if witness := model.witness:
        header, tensors[WITNESS] = replace(header, witnessed=witness.slope), torch.cat([witness.first, witness.second])
    write_tensors(path, WEIGHTS, header, tensors)


def load_model(name: str | os.PathLike[str] = "default") -> Model:
    """Read a weight file, and check it against Theorem 1."""
    path = model_path(name)
    header, tensors, sha256 = read_tensors(path, WEIGHTS)
    pair = tensors.pop(WITNESS, None)
    try:
        witness = None if pair is None else Witness(pair[:1], pair[1:], header.witnessed or 0.0)
        network = build_network(header.architecture)
        network.load_state_dict(tensors)
        network.check()
        model = model_of(network.requires_grad_(False), header.law, header.lipschitz)
        if not 0 < model.lipschitz < math.inf:  # a guided model's comes from its weights
            raise ModelError("its filters are all zero, or too large")
        return replace(model, card=header.card, name=path.stem, sha256=sha256, witness=witness)
    except ModelError as error:
        raise ModelError(f"Cannot use {path}: {reason(error)}.") from error
    except (IndexError, RuntimeError) as error:
        raise ModelError(f"Cannot use {path}: its weights do not match its description.") from error
