from dataclasses import astuple, replace

import pytest
import torch

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.power_iteration import steepest_direction
from molgrad_studio.numerics.tiling import with_periodic_margin
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model_file import build_network, load_model
from molgrad_studio.priors.networks.activation import huber, srelu
from molgrad_studio.priors.networks.filters import analyse, bank_bound
from molgrad_studio.priors.networks.guided import Context, Prediction
from molgrad_studio.priors.steepest import steepest_pair
from molgrad_studio.runtime.jobs import finish
from tests.helpers import KERNEL, blurred, network_for, noise, sharp

SCALE = torch.tensor(0.3, dtype=torch.float64)
families = pytest.mark.parametrize("family", ["energy", "layered", "guided"])


def jacobian(denoiser, x, outputs=None):
    return torch.autograd.functional.jacobian(denoiser, x).reshape(outputs or x.numel(), -1)


@families
@pytest.mark.parametrize("channels", [1, 3])
def test_the_decoder_is_the_gradient_of_the_potential(family, channels):
    denoiser, x = Denoiser(network_for(family, 12, 20), SCALE), noise(1, channels, 12, 20).requires_grad_()
    (gradient,) = torch.autograd.grad(denoiser.potential(x).sum(), x)
    torch.testing.assert_close(denoiser(x), gradient, rtol=0, atol=1e-10)


@families
def test_the_jacobian_is_symmetric_and_monotone_and_power_iteration_finds_its_norm(family):
    denoiser, x = Denoiser(network_for(family, 8, 12), SCALE), 0.3 * noise(1, 1, 8, 12)  # all of it is border
    matrix = jacobian(denoiser, x)
    torch.testing.assert_close(matrix, matrix.T, rtol=0, atol=1e-10)
    values = torch.linalg.eigvalsh(matrix)
    assert values[0] > -1e-10
    assert 0.97 * values[-1] < finish(steepest_direction(denoiser, x, 80))[1] <= values[-1] + 1e-9


@pytest.mark.parametrize("name", ["plain", "certified"])
def test_shipped_denoisers_are_monotone(name):
    denoiser = Denoiser(load_model(name).network.double(), SCALE)
    for seed in range(4):
        x, y = (noise(1, 3, 16, 16, seed=seed + s) * 3.0**-seed for s in (0, 9))
        assert ((denoiser(x) - denoiser(y)) * (x - y)).sum() > 0


@families
def test_tiles_add_up_to_the_whole(family):
    network, x = network_for(family, 40, 56), noise(1, 3, 40, 56)
    point = finish(Denoiser(network, SCALE, 16).denoise(x, True))
    tiled, potential = point.v, point.potential
    torch.testing.assert_close(tiled, Denoiser(network, SCALE)(x), rtol=0, atol=1e-10)
    assert potential == pytest.approx(float(Denoiser(network, SCALE).potential(x)), rel=1e-10)


def test_full_gains_give_the_identity_so_the_guided_bound_is_attained():
    model = load_model("default")
    gains = [torch.ones(1, n, 16 // s, 16 // s) for n, s in zip(model.network.counts, (2, 4), strict=True)]
    x = noise(1, 3, 16, 16).float()
    torch.testing.assert_close(
        model.network.freeze(Prediction(gains, 0 * x, 0 * x), SCALE.float())(x), x, rtol=0, atol=1e-4
    )
    assert model.lipschitz == pytest.approx(1, abs=1e-4)


def test_the_guide_in_tiles_is_the_guide_that_was_trained():
    network, x = load_model("default").network.requires_grad_(False), 0.1 * noise(1, 3, 48, 64).float()
    for index, weight in enumerate([*network.recall.parameters(), *network.write_centre.parameters()]):
        weight += 0.05 * noise(*weight.shape, seed=index).float()
    context, whole, tiled = Context(noise(1, 33).float(), torch.tensor(0.02)), None, None
    for turn in (0, 2):
        whole = finish(network.predict(x, 0.9 * x, context, turn, whole))
        tiled = finish(network.predict(x, 0.9 * x, context, turn, tiled, 24))
    for exact, rounded in zip(whole.gains, tiled.gains, strict=True):
        assert (255 * exact - rounded).abs().max() < 0.51
    assert whole.centre.abs().max() > 1e-3
    torch.testing.assert_close(tiled.centre, whole.centre, rtol=0, atol=1e-5)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_centre_keeps_the_denoiser_a_gradient_with_the_same_jacobian(channels):
    network, x = network_for("guided", 8, 12), noise(1, channels, 8, 12).requires_grad_()
    centred = Denoiser(network, SCALE, centre=noise(1, channels, 8, 12, seed=5))
    torch.testing.assert_close(centred(x), torch.autograd.grad(centred.potential(x).sum(), x)[0])
    torch.testing.assert_close(jacobian(centred, x), jacobian(Denoiser(network, SCALE), x))
    point = finish(replace(centred, tiling=8).denoise(x.detach(), True))
    tiled, potential = point.v, point.potential
    torch.testing.assert_close(tiled, centred(x))
    assert potential == pytest.approx(centred.potential(x).item())


def randomised(seed):
    """Weights of every size, with biases on both sides of sReLU's bend."""
    network = build_network({"family": "energy", "levels": [[6, 2, 5], [4, 2, 3]]}, seed).requires_grad_(False)
    for index, (name, weight) in enumerate(network.named_parameters()):
        random = noise(*weight.shape, seed=100 * seed + index).float()
        weight.copy_(
            2 * random - 1 if "bias" in name else weight + 0.1 * random if "filters" in name else weight * random.exp()
        )
    return network


@pytest.mark.slow
@pytest.mark.parametrize("source", ["plain", "certified", "denoiser", "plain-0.1.0", 1, 2, 3])
def test_ascent_on_the_input_never_passes_the_proved_bound(source):
    network = load_model(source).network if isinstance(source, str) else randomised(source)
    found = finish(steepest_pair(network)).slope
    assert network.lipschitz_bound() / 8 < found < network.lipschitz_bound()


@pytest.mark.parametrize("name", ["plain", "certified", "denoiser", "paper16"])
def test_a_stored_estimate_is_the_slope_of_its_witness(name):
    model = load_model(name)
    first, second = (mg.load_denoiser(name)(x, model.network.noise_unit) for x in astuple(model.witness)[:2])
    slope = (first - second).norm() / (model.witness.first - model.witness.second).norm()
    assert float(slope) == pytest.approx(model.lipschitz, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "certified", "denoiser", "paper16"])
def test_an_independent_ascent_does_not_pass_a_stored_estimate(name):
    """On the Jacobian itself, and not on a difference quotient as the product's search is."""
    shape = (3, 3, 16, 16) if name == "paper16" else (12, 3, 4, 4)
    denoiser, x = mg.load_denoiser(name), (0.5 + 0.15 * noise(*shape).float()).requires_grad_()
    direction, optimiser, found = noise(*shape, seed=1).float(), torch.optim.Adam([x], 0.004, maximize=True), 0
    for _ in range(80):
        direction = direction / direction.flatten(1).norm(dim=1).view(-1, 1, 1, 1)
        (image,) = torch.autograd.grad(denoiser(x, 0.1), x, direction, create_graph=True)
        (x.grad,) = torch.autograd.grad(image, x, direction)
        direction = image.detach()
        found = max(found, float(direction.flatten(1).norm(dim=1).max()))
        optimiser.step()
    assert 1.2 < found < 1.02 * denoiser.lipschitz_estimate


def test_the_bound_of_a_bank_is_above_its_norm_and_near_it():
    filters = noise(7, 3, 6, 6)
    for side in (8, 14, 22):
        matrix = jacobian(
            lambda x: analyse(with_periodic_margin(x, 2), filters, 2), noise(1, 3, side, side), 7 * side**2 // 4
        )
        assert torch.linalg.matrix_norm(matrix, 2) ** 2 < bank_bound(filters, 2)
    assert torch.linalg.matrix_norm(matrix, 2) ** 2 > 0.93 * bank_bound(filters, 2)


def test_a_guide_in_bfloat16_changes_the_result_by_less_than_60_db(monkeypatch):
    observed = blurred(sharp(48, 48), KERNEL)
    exact = mg.deblur(observed, KERNEL, iterations=3).image
    monkeypatch.setenv("MOLGRAD_PRECISION", "bfloat16")
    assert 60 < psnr(mg.deblur(observed, KERNEL, iterations=3).image, exact.clip(0, 1)) < 120


def test_the_huber_function_is_made_of_two_srelus():
    x = torch.linspace(-9, 9, 101, dtype=torch.float64)
    torch.testing.assert_close(huber(x, 3), 3 * (srelu(x, 3) + srelu(-x, 3)) - 4.5)
