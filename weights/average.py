"""The mean of a judge's checkpoints. It cancels the noise that small batches leave in each.

python weights/average.py OUTPUT CHECKPOINT...
"""

import sys
from pathlib import Path

import torch

from molgrad_studio.estimation.judge_network import JudgeNetwork, save_judge
from molgrad_studio.storage.tensor_files import read_tensors
from molgrad_studio.training.checkpoint import nested_tensors
from molgrad_studio.training.judge.loop import FORMAT, FORMAT_VERSION


def main(output: str, *checkpoints: str) -> None:
    files = [read_tensors(Path(path), FORMAT, FORMAT_VERSION) for path in checkpoints]
    weights, network = [nested_tensors(tensors)[0] for _, tensors, _ in files], JudgeNetwork()
    network.load_state_dict({name: torch.stack([each[name] for each in weights]).mean(0) for name in weights[0]})
    save_judge(network, {"mean_of_steps": [header["state"]["step"] for header, _, _ in files]}, Path(output))


if __name__ == "__main__":
    main(*sys.argv[1:])
