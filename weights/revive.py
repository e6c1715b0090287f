"""Prepare a guide whose looks share their layers for more training: give each look its own, and restart dead units.

python weights/revive.py PHOTOS IN.safetensors OUT.safetensors
"""

import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import torch
import torch.nn.functional as F

from molgrad_studio.priors.model import Model, NoiseScaling, model_of
from molgrad_studio.priors.model_file import FORMAT_VERSION, recurrent_network, save_model
from molgrad_studio.priors.networks.guided import LEAK, GuidedNetwork
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.storage.tensor_files import read_tensors
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.photos import store_photos
from molgrad_studio.training.data.samples import make_batch
from molgrad_studio.training.validation import validate

LEAST_ACTIVITY, SPREAD = 0.004, 0.03


def activity(model: Model, photos: Path, blocks: int) -> torch.Tensor:
    """Blocks x units: the share of places at which each hidden unit fires."""
    with tempfile.TemporaryDirectory() as cache, patch.object(F, "prelu", wraps=F.prelu) as prelu:
        stored = finish(store_photos(photos, Path(cache), 64))
        finish(validate(model, [make_batch(stored, TrainingConfig("", ""), range(16), 64, True, CPU)], True))
    shares = torch.stack([(call.args[0] > 0).float().mean((0, 2, 3)) for call in prelu.call_args_list])
    return shares.unflatten(0, (-1, blocks)).mean(0)


def restart(network: GuidedNetwork, dead: torch.Tensor) -> None:
    """Each gets new inputs and no outputs, so the network restores as before."""
    network.leaks[dead] = LEAK
    for name, values in network.named_parameters():
        if "body." in name:
            block, second = divmod(int(name.split(".")[-2]), 2)
            if not second:
                values[dead[block]] = SPREAD * torch.randn_like(values[dead[block]])
            elif values.ndim == 4:
                values[:, dead[block]] = 0


if __name__ == "__main__":
    photos, source, target = map(Path, sys.argv[1:])
    torch.manual_seed(0)
    header, weights, _ = read_tensors(source, "weights", FORMAT_VERSION)
    network = recurrent_network(header["architecture"], weights).requires_grad_(False)
    model = model_of(network, NoiseScaling(**header["law"]), 1)
    dead = activity(model, photos, len(network.leaks)) < LEAST_ACTIVITY
    restart(network, dead)
    save_model(model, target)
    print(f"Restarted {int(dead.sum())} of {dead.numel()} units.")
