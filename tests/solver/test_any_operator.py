import numpy as np
import pytest
import torch
from scipy import optimize

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem import fidelity
from molgrad_studio.solver.problem.fidelity import Fidelity
from molgrad_studio.solver.problem.likelihoods import Gaussian, Poisson
from tests.helpers import KERNEL, noise, sharp

TRUTH = sharp(42, 46)  # not multiples of the networks' stride
KNOWN = np.random.default_rng(0).random(TRUTH.shape[:2]) < 0.5
MASK, HALVE, BLUR = mg.operators.Mask(KNOWN), mg.operators.Downsample(2), mg.operators.Blur(KERNEL)


def measured(operator):
    clean = operator.forward(TRUTH)
    return (clean + 0.01 * noise(*clean.shape).numpy()).astype(np.float32)


class Own:
    def __init__(self, gain=1.0, adjoint=HALVE.adjoint):
        self.forward, self.adjoint = lambda x: gain * HALVE.forward(x), lambda y: gain * adjoint(y)


class Physics:
    """Shaped like deepinv's, whose `forward` is not the linear map."""

    A, A_adjoint, forward = HALVE.forward, HALVE.adjoint, None


def test_missing_pixels_come_back_whatever_they_held():
    result = mg.solve(np.where(KNOWN[..., None], measured(MASK), np.nan), MASK)
    assert psnr(result.image, TRUTH) > 27
    assert (result.proof, result.settled, result.model) == ("proved", True, "general")


@pytest.mark.slow
def test_an_operator_of_your_own_gives_what_the_built_in_one_does():
    y = measured(HALVE)
    expected = mg.solve(y, HALVE, iterations=4).image
    assert psnr(expected, TRUTH) > psnr(y.repeat(2, 0).repeat(2, 1), TRUTH) + 2
    for operator, gain in ((Own(), 1), (Physics(), 1), (Own(50.0), 50)):
        result = mg.solve(gain * y, operator, gain * 0.01, iterations=4)
        assert psnr(result.image, expected.clip(0, 1)) > (60 if gain == 1 else 45)
        assert result.proof == "proved"


def test_a_blur_is_solved_as_by_deblur_and_weights_hide_bad_pixels():
    y = measured(BLUR)
    np.testing.assert_array_equal(
        mg.solve(y[:40, :44], BLUR).image, mg.deblur(y[:40, :44], KERNEL, 0.01, "periodic").image
    )
    result = mg.solve(np.where(KNOWN[..., None], y, 9), BLUR, weights=KNOWN)
    assert psnr(result.image, TRUTH) > psnr(y, TRUTH) + 2
    assert result.proof == "proved"


def test_photons_are_better_served_by_their_own_likelihood():
    truth = TRUTH**2.5
    y = np.random.default_rng(0).poisson(300 * BLUR.forward(truth)) / 300
    poisson, gaussian = (mg.solve(y, BLUR, 300**-0.5, likelihood=name) for name in ("poisson", "gaussian"))
    assert psnr(poisson.image, truth) > psnr(gaussian.image, truth)
    assert poisson.proof == "proved"


@pytest.mark.parametrize("poisson", [False, True])
def test_the_data_step_is_the_minimiser_that_another_optimiser_finds(poisson):
    x, y = 0.1 * noise(1, 1, 6, 6), noise(1, 1, 6, 6, seed=1).relu().round() / 4
    likelihood = Poisson(y, 0.25, 0.3) if poisson else Gaussian(y)
    data = Fidelity(Convolution.of(np.ones((2, 3)) / 6, x), likelihood, 9.0, noise(6, 6, seed=2).abs())

    def objective(values):
        u = torch.from_numpy(values).reshape(x.shape)
        return 0.7 * data.value(u) + float((u - x).square().sum()) / 2

    expected = optimize.minimize(objective, np.zeros(36)).x
    np.testing.assert_allclose(finish(data.prox(x, 0.7)).flatten(), expected, atol=2e-4)


def test_a_data_step_that_was_not_solved_is_not_called_proved(monkeypatch):
    monkeypatch.setattr(fidelity, "INNER_STEPS", 1)
    monkeypatch.setattr(fidelity, "NEWTON_STEPS", 1)
    assert mg.solve(measured(BLUR), BLUR, weights=KNOWN, iterations=1).proof == "estimated"


def test_tensors_come_back_as_tensors_and_the_callback_sees_each_iterate():
    y, seen = measured(HALVE), []
    result = mg.solve(to_tensor(y), HALVE, iterations=2, callback=lambda *pair: seen.append(pair))
    assert [index for index, _ in seen] == [1, 2]
    torch.testing.assert_close(seen[1][1], result.image)
    torch.testing.assert_close(result.image, to_tensor(mg.solve(y, HALVE, iterations=2).image))
    assert mg.solve(torch.from_numpy(y[..., 0]), HALVE, iterations=1).image.shape == TRUTH.shape[:2]


class Squaring:
    forward = adjoint = staticmethod(torch.square)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: mg.solve(y, KERNEL), "forward and adjoint"),
        (lambda y: mg.solve(y, Squaring()), "not linear"),
        (lambda y: mg.solve(y, Own(adjoint=mg.operators.Downsample(2, [[1, 2]]).adjoint)), "adjoint is not"),
        (lambda y: mg.solve(y, Own(adjoint=len)), "operator failed|must give"),
        (lambda y: mg.solve(y, MASK), "mask is 46 x 42"),
        (lambda y: mg.solve(y * np.nan, HALVE), "NaN"),
        (lambda y: mg.solve(y[0, 0], HALVE), "shape"),
        (lambda y: mg.solve(torch.zeros(2, 3, 9, 9), HALVE), "one image at a time"),
        (lambda y: mg.solve(y, HALVE, -1), "noise"),
        (lambda y: mg.solve(y, HALVE, 2), "noise"),
        (lambda y: mg.solve(y, HALVE, weights=np.ones((3, 5))), "does not fit"),
        (lambda y: mg.solve(y, HALVE, weights=-y), "weights must be from"),
        (lambda y: mg.solve(-y, HALVE, likelihood="poisson"), "negative"),
        (lambda y: mg.solve(y, HALVE, likelihood="laplace"), "gaussian, poisson"),
        (lambda y: mg.solve(y, HALVE, callback=3), "callback"),
        (lambda y: mg.solve(y, HALVE, model=None), "a name, a file"),
        (lambda y: mg.solve(y[:4, :4], BLUR), "larger than the image"),
        (lambda y: mg.operators.Downsample(1.5), "whole number"),
        (lambda y: mg.operators.Mask(y[..., 0]), "booleans"),
        (lambda y: mg.operators.Mask(y[..., 0] > 9), "no known pixel"),
        (lambda y: mg.load_denoiser("studio"), "guided"),
        (lambda y: mg.load_denoiser()(y, 0.1), "tensor"),
        (lambda y: mg.load_denoiser()(to_tensor(y), [0.1, 0.2]), "one for each"),
        (lambda y: mg.load_denoiser()(to_tensor(y), 0), "above 0"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(mg.MolGradError, match=cause):
        call(measured(HALVE))


@pytest.mark.parametrize("name", ["denoiser", "plain"])
def test_the_denoiser_module_is_a_batched_gradient_at_any_size(name):
    denoiser, clean = mg.load_denoiser(name).double(), to_tensor(TRUTH[:41, :43]).double()
    sigma = torch.tensor([0.1, 0.06], dtype=torch.float64, requires_grad=True)
    x = (clean + sigma.detach()[:, None, None, None] * noise(2, 3, 41, 43)).requires_grad_()
    denoised = denoiser(x, sigma)
    torch.testing.assert_close(denoised, torch.autograd.grad(denoiser.potential(x, sigma).sum(), x)[0])
    torch.testing.assert_close(denoised[1:], denoiser(x[1:], 0.06))
    assert (denoised - clean).square().mean() < 0.5 * (x - clean).square().mean()
    assert torch.autograd.grad(denoised.square().sum(), sigma)[0].abs().min() > 0
    assert denoiser.lipschitz_estimate < denoiser.lipschitz_bound < 9
