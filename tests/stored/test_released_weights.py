"""Records and checkpoints that a release wrote. They still work, though its weights and networks were replaced."""

import shutil
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file

from molgrad_studio.cli.main import main
from molgrad_studio.priors.model import NoiseScaling, model_of
from molgrad_studio.priors.model_file import build_network
from molgrad_studio.storage.tensor_files import read_tensors
from molgrad_studio.training import loop
from molgrad_studio.training.checkpoint import MODEL_CHECKPOINT, load_checkpoint
from molgrad_studio.training.trainable import TrainableModel

RECORDS = Path(__file__).with_name("records-of-0.1.0")


@pytest.mark.parametrize(
    "name", ["default-open", "default-periodic", "studio-by-name", "plain-algorithm1", "certified"]
)
def test_a_record_made_with_shipped_weights_replays(name):
    assert main(["replay", str(RECORDS / f"{name}.json"), "-q"]) == 0


@pytest.mark.slow
def test_a_guides_checkpoint_resumes_with_each_moment_on_its_own_weight(tmp_path, photo_folder, monkeypatch):
    """The guide of 0.1.0 had fewer layers, and the optimiser knows weights only by their numbers."""
    path = shutil.copy(RECORDS.with_name("checkpoint-of-0.1.0") / "guided.checkpoint", tmp_path)
    header, tensors, _ = read_tensors(Path(path), MODEL_CHECKPOINT)
    model = model_of(build_network(header.architecture), NoiseScaling(), 1)
    stored, names = load_file(path), [name for name, _ in TrainableModel(model, True).named_parameters()]
    old_names = [name for name in names if f"weights/{name}" in stored]
    for old, name in enumerate(old_names):
        assert torch.equal(tensors[f"optimiser/{names.index(name)}/mean"], stored[f"optimiser/{old}/mean"])
    assert len(old_names) == 29 < len(names)
    monkeypatch.setattr(loop, "VALIDATION_BATCHES", 1)
    assert main(["train", str(photo_folder), "-o", str(tmp_path / "guided"), "--resume", "-q"]) == 0
    after = load_checkpoint(Path(path)).state
    assert (header.state.step, after.step, after.history[0]) == (2, 4, header.state.history[0])
    assert after.history[-1][1] >= after.history[-2][1] > 15
