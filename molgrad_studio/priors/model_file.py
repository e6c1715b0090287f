"""Weight files. The format is in docs/formats.md."""

import hashlib
import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import torch

from molgrad_studio import assets
from molgrad_studio.errors import ModelError, reason
from molgrad_studio.priors.model import REFERENCE_NOISE, GuidedModel, Model, NoiseScaling, model_of
from molgrad_studio.priors.networks.energy import EnergyNetwork
from molgrad_studio.priors.networks.guided import GuidedNetwork
from molgrad_studio.priors.networks.layered import LayeredNetwork
from molgrad_studio.priors.networks.limits import check_architecture
from molgrad_studio.priors.networks.network import Network
from molgrad_studio.priors.networks.paper import PAPER_WIDTH, PaperNetwork
from molgrad_studio.storage.places import models_folder
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors

FORMAT_VERSION = 3  # 2 added recurrent guides, and 3 the paper's network
DEFAULT_MODEL, CAMERA_MODEL = "studio", "camera"  # for arrays and exact kernels; for photos
GENERAL_MODEL = "general"  # for any other operator
SHIPPED = (DEFAULT_MODEL, CAMERA_MODEL, GENERAL_MODEL, "plain", "certified", "denoiser")
FAMILIES: dict[str, Callable[..., Network]] = {
    "energy": EnergyNetwork,
    "layered": LayeredNetwork,
    "guided": GuidedNetwork,
    "paper": PaperNetwork,
}
FIRST_SCALINGS = {
    "guided": NoiseScaling(0.02, 0.5, 12.0, -1.2, 0.01),
    "layered": NoiseScaling(rho=0.6),
    # The paper's σ of 0.5. Its μ is tuned by hand, so this is the weight that a denoiser of its noise level implies.
    "paper": NoiseScaling(1.0, 0.0, (PaperNetwork.noise_unit / REFERENCE_NOISE) ** 2, -2.0, 1 / 1.5),
}


def build_network(architecture: dict[str, Any], seed: int = 0) -> Network:
    arguments = dict(architecture)
    family = arguments.pop("family")
    if family not in FAMILIES:
        raise ModelError(f"the network family {family!r} is unknown to this version")
    check_architecture(architecture)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return FAMILIES[family](**arguments)


def new_model(family: str, seed: int = 0, width: int | None = None) -> Model:
    """An untrained model, with a scaling to start from. Only the paper's network has a `width`."""
    own: dict[str, dict[str, Any]] = {"guided": {"recurrent": True}, "paper": {"width": width or PAPER_WIDTH}}
    options = own.get(family, {})
    return model_of(build_network({"family": family, **options}, seed), FIRST_SCALINGS.get(family, NoiseScaling()), 2.0)


def made_recurrent(model: Model) -> Model:
    """A guided model with the layers that early ones lack, which restores exactly as before."""
    if not isinstance(model, GuidedModel) or model.network.recurrent:
        return model
    return replace(model, network=recurrent_network(model.network.architecture(), model.network.state_dict()))


def recurrent_network(architecture: dict[str, Any], weights: dict[str, torch.Tensor]) -> GuidedNetwork:
    """From the weights of a guide whose looks share their layers, and whose units do not leak."""
    network = build_network(architecture | {"recurrent": True})
    assert isinstance(network, GuidedNetwork)
    network.load_state_dict(weights, strict=False)
    network.leaks.zero_()
    for layers in network.later.values():
        layers.load_state_dict(weights, strict=False)
    return network


def library_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(models_folder().glob("*.safetensors"))}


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
    header = {
        "architecture": model.network.architecture(),
        "law": asdict(model.scaling),
        "lipschitz": model.lipschitz,
        "card": model.card,
    }
    write_tensors(path, "weights", FORMAT_VERSION, header, model.network.state_dict())


def load_model(name: str | os.PathLike[str] = "default") -> Model:
    """Read a weight file, and check it against Theorem 1."""
    path = model_path(name)
    header, tensors, sha256 = read_tensors(path, "weights", FORMAT_VERSION)
    try:
        network = build_network(header["architecture"])
        network.load_state_dict(tensors)
        network.check()
        model = model_of(network.requires_grad_(False), NoiseScaling(**header["law"]), float(header["lipschitz"]))
        scaling, lipschitz = model.scaling, model.lipschitz
        finite = all(map(math.isfinite, (*astuple(scaling), lipschitz)))
        if not finite or min(scaling.scale, scaling.weight, lipschitz) <= 0 or not 0 < scaling.rho <= 1:
            raise ModelError("its noise scaling or Lipschitz estimate is out of range")
        return replace(model, card=dict(header["card"]), name=path.stem, sha256=sha256)
    except ModelError as error:
        raise ModelError(f"Cannot use {path}: {reason(error)}.") from error
    except (KeyError, IndexError, TypeError, ValueError, ArithmeticError, RuntimeError) as error:
        raise ModelError(f"Cannot use {path}: its weights do not match its description.") from error
