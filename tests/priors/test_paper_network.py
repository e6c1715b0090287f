import numpy as np
import pytest
import torch
import torch.nn.functional as F

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.priors.model_file import load_model
from molgrad_studio.priors.networks.activation import srelu
from molgrad_studio.priors.networks.limits import check_architecture
from molgrad_studio.priors.networks.paper import PaperNetwork
from tests.helpers import KERNEL, blurred, noise, sharp

BLOCKS = [[f"res{str(scale) * pair}_en.res{block}" for pair in (1, 2) for block in (1, 2)] for scale in (1, 2, 3, 4)]


def checkpoint(width=2, colours=3):
    """Random weights under the authors' names."""
    shapes = {
        "inconv.weight": (colours, width, 3, 3),
        "inconv2.weight": (colours, width, 3, 3),
        "inconv2.bias": (width,),
    }
    for depth, blocks in enumerate(BLOCKS):
        channels = width << depth
        shapes[f"bias{depth + 1}.bias"] = (1, channels, 1, 1)
        shapes |= {f"downsamp{depth + 1}.conv.weight": (channels // 2, channels, 3, 3)} if depth else {}
        for layer in (f"{block}.conv{number}" for block in blocks for number in (1, 2)):
            shapes |= {f"{layer}.weight": (channels, channels, 3, 3), f"{layer}.bias": (channels,)}
    state = {name: 0.1 * noise(*shape, seed=seed).float() for seed, (name, shape) in enumerate(shapes.items())}
    return {name: w.abs() / len(w) / 3 if name.startswith("res") and w.ndim == 4 else w for name, w in state.items()}


def as_the_checkpoint_means_it(state, x):
    x = x.clone().requires_grad_()
    trunk = F.conv_transpose2d(x, state["inconv.weight"], padding=1)
    ends = [F.conv_transpose2d(x, state["inconv2.weight"], state["inconv2.bias"], padding=1)]
    for depth, blocks in enumerate(BLOCKS):
        if depth:
            trunk = F.conv_transpose2d(F.avg_pool2d(trunk, 2), state[f"downsamp{depth + 1}.conv.weight"], padding=1)
        end = trunk
        for first, second in (
            [(state[f"{b}.conv{n}.weight"], state[f"{b}.conv{n}.bias"]) for n in (1, 2)] for b in blocks
        ):
            end = end + F.conv2d(srelu(F.conv2d(end, *first, padding=1), 0.05), *second, padding=1)
        ends.append(end + state[f"bias{depth + 1}.bias"])
    return torch.autograd.grad(ends, x, [end.clamp(0, 4) for end in ends])[0]


def test_it_has_the_papers_number_of_weights():
    check_architecture({"family": "paper", "width": 64})
    with torch.device("meta"):
        assert sum(weight.numel() for weight in PaperNetwork().parameters()) == 26_627_968


def test_its_decoder_is_the_gradient_of_its_potential():
    network, x = PaperNetwork(3).double(), (30 * noise(2, 3, 16, 24)).requires_grad_()  # past the last bend too
    torch.testing.assert_close(
        network.gradient(x)[0], torch.autograd.grad(network.potential(x).sum(), x)[0], rtol=0, atol=1e-10
    )


@pytest.mark.slow
def test_the_authors_checkpoint_is_imported_and_run_their_way(tmp_path):
    torch.save(state := checkpoint(), tmp_path / "theirs.pth")
    assert main(["models", "import", str(tmp_path / "theirs.pth"), "-q"]) == 0
    x = noise(1, 3, 16, 24).float()
    torch.testing.assert_close(mg.load_denoiser("theirs")(x, 0.15), as_the_checkpoint_means_it(state, x))
    result = mg.deblur(blurred(sharp(24, 24), KERNEL), KERNEL, 0.03, "periodic", model="theirs", mu=20, iterations=3)
    report = result.report()
    assert (report["sigma"], report["mu"]) == pytest.approx((0.5, 20))
    assert report["tau"] == pytest.approx(0.8 / (0.5 + 19 / 2), rel=1e-3)
    assert not result.guaranteed
    usual, exact = (
        mg.deblur(sharp(24, 24), KERNEL, 0.01, "periodic", model="theirs", solver=solver, iterations=1).report()
        for solver in (None, "exact")
    )
    assert (usual["mu"], exact["tau"]) == (pytest.approx(175), None)


@pytest.mark.parametrize("shape", [(5, 5), (4, 6), (1, 1, 3, 5)])
def test_the_authors_kernel_blurs_here_as_it_does_there(tmp_path, shape):
    theirs, image = 1 + noise(*shape).abs(), noise(1, 1, 12, 12)
    torch.save(theirs / theirs.sum(), tmp_path / "k.pt")
    rows, columns = shape[-2:]
    wrapped = F.pad(image, [columns // 2, (columns - 1) // 2, rows // 2, (rows - 1) // 2], mode="circular")
    correlated = F.conv2d(wrapped, theirs.view(1, 1, rows, columns) / theirs.sum())
    ours = mg.operators.Blur(mg.read_kernel(tmp_path / "k.pt")).forward(image)
    torch.testing.assert_close(ours, correlated, rtol=0, atol=1e-5)


@pytest.mark.parametrize("content", [np.random.default_rng(0), {"k": torch.ones(3, 3)}, torch.ones(3, 3, 3)])
def test_a_pickle_that_is_no_kernel_is_refused(tmp_path, content):
    torch.save(content, tmp_path / "k.pt")
    with pytest.raises(mg.MolGradError, match=r"k\.pt"):
        mg.read_kernel(tmp_path / "k.pt")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (checkpoint() | {"res2_en.res1.conv1.weight": -torch.ones(4, 4, 3, 3)}, "negative values"),
        (checkpoint() | {"more.weight": torch.ones(1)}, "not a checkpoint of the paper"),
        (checkpoint(colours=1), "grey images"),
        ([torch.ones(1)], "not a checkpoint of the paper"),
        ({"inconv.weight": np.random.default_rng(0)}, "more than tensors"),
    ],
)
def test_another_checkpoint_is_refused(tmp_path, capsys, content, cause):
    torch.save(content, tmp_path / "theirs.pth")
    assert main(["models", "import", str(tmp_path / "theirs.pth")]) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_it_trains_with_the_squared_loss_and_the_barrier(photo_folder, tmp_path):
    flags = "--from paper --width 3 --goal denoise --noise 0.15 --loss squared --nonnegativity barrier"
    flags += " --patch 16 --steps 5 --learning-rate 4"
    assert main(["train", str(photo_folder), "-o", str(tmp_path / "m"), "-q", *flags.split()]) == 0
    model = load_model(tmp_path / "m")
    assert model.card["psnr"] > model.card["start_psnr"] + 0.2
