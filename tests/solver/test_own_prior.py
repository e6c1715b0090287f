"""A researcher's own prior, and measurements that are complex or have two channels."""

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter
from torch import nn

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from tests.helpers import KERNEL, blurred, noise, sharp

SIDE = 24
Y = blurred(sharp(SIDE, SIDE), KERNEL, mode="wrap")
_WAVES = np.sin(np.pi * np.fft.fftfreq(SIDE)) ** 2
GAINS = 1.4 / (1 + 3 * (_WAVES[:, None] + _WAVES))  # D's spectrum, so L_D is 1.4


class Filter(nn.Module):
    def __init__(self, gains=GAINS):
        super().__init__()
        self.register_buffer("gains", torch.tensor(gains))

    def forward(self, x, sigma):
        return torch.fft.ifft2(torch.fft.fft2(x) * self.gains).real


class Quadratic(Filter):
    def potential(self, x, sigma):
        return (x * self(x, sigma)).sum((1, 2, 3)) / 2


def solve(prior, **settings):
    return mg.solve(Y, mg.operators.Blur(KERNEL), model=prior, **settings)


def standings(result):
    return [condition["standing"] for condition in result.report()["conditions"]][:3]


@pytest.mark.parametrize("prior", [Quadratic(), Filter()])
@pytest.mark.parametrize(
    "settings", [{"sigma": 1}, {"solver": "algorithm1", "sigma": 1}, {"solver": "certified", "gap": 1e-7}]
)
def test_each_solver_reaches_the_minimiser_that_is_known_in_closed_form(prior, settings):
    rho = 1 / (1 + settings.get("sigma", 0))
    impulse = np.pad([[1.0]], (0, SIDE - 1))
    otf, weight = np.fft.fft2(mg.operators.Blur(KERNEL).forward(impulse)), 12 * rho
    curvature = np.maximum(weight * abs(otf) ** 2, rho) + 1 / GAINS - 1
    expected = np.fft.ifft2((weight * otf.conj() / curvature)[..., None] * np.fft.fft2(Y, axes=(0, 1)), axes=(0, 1))
    result = solve(prior, mu=12, **settings)
    np.testing.assert_allclose(result.image, expected.real, atol=5e-4)
    assert (result.proof, result.converged) == ("estimated", True)
    assert result.report()["lipschitz"] == pytest.approx(1.4, rel=0.01)
    assert (result.history[-1].objective is not None) == isinstance(prior, Quadratic)


def test_the_objective_of_any_operator_is_as_stated():
    known = np.random.default_rng(0).random((SIDE, SIDE, 1)) < 0.6
    result = mg.solve(Y, mg.operators.Mask(known[..., 0]), model=Quadratic(np.array(0.8)), mu=30, sigma=2)
    v, m, rho = result.image, 10, 1 / 3
    np.testing.assert_allclose(v, (m * known * Y + rho * result.anchor) / (m * known + 0.25 + rho), atol=1e-4)
    terms = m * known * (v - Y) ** 2 + 0.25 * v**2 + rho * (v - result.anchor) ** 2
    table = result.history.table()
    assert table["objective"][-1] == pytest.approx(terms.sum() / 2, rel=1e-4)
    assert table["residual"][-1] < table["residual"][0] / 100


@pytest.mark.parametrize(
    ("denoiser", "expected"),
    [
        (lambda x, sigma: 0.7 * x + 0.1 * x.roll(1, -1), ["violated", "rests on an estimate"]),
        (lambda x, sigma: (0.6 * x + 0.3 * x.roll(1, -1)).detach(), ["violated", "rests on an estimate"]),
        (lambda x, sigma: 0.3 * x + 0.3 * (x.roll(1, -1) + x.roll(-1, -1)), ["rests on an estimate", "violated"]),
        (lambda x, sigma: gaussian_filter(x.numpy(), (0, 0, 1, 1), mode="wrap"), ["rests on an estimate"] * 2),
    ],
)
def test_a_denoiser_is_tested_for_being_a_monotone_gradient(denoiser, expected):
    result = solve(denoiser, solver="certified", iterations=2)
    assert (standings(result)[:2], result.guaranteed) == (expected, False)
    assert ("the theorem does not apply" in result.label) == ("violated" in expected)


@pytest.mark.parametrize(
    ("bound", "sigma", "standing", "words"),
    [
        (1.5, None, "rests on your bound", "your bound L_D ≤ 1.5 allows 2"),
        (1.1, None, "rests on an estimate", "is disproved"),
        (1.1, 9, "violated", "is disproved"),
    ],
)
def test_a_stated_bound_is_labelled_as_the_users(bound, sigma, standing, words):
    prior = Quadratic()
    prior.lipschitz_bound = bound
    result = solve(prior, sigma=sigma, iterations=2)
    assert (standings(result)[2], result.guaranteed) == (standing, False)
    assert words in result.report()["conditions"][2]["numbers"]


def test_the_search_finds_the_slope_of_any_map():
    images = noise(2, 3, SIDE, SIDE)
    assert mg.estimate_lipschitz(Quadratic(), images) == pytest.approx(1.4, rel=0.01)
    assert mg.estimate_lipschitz(lambda x, sigma: x - 2 * x.roll(1, -1), [Y]) == pytest.approx(3, rel=0.01)
    assert mg.estimate_lipschitz(lambda x, sigma: torch.tanh(9 * x), np.full((8, 8), 0.1)) == pytest.approx(9, rel=0.02)


def test_the_module_is_left_as_it_was():
    class Normalised(nn.BatchNorm2d):
        def forward(self, x, sigma):
            return 0.9 * super().forward(x)

    prior = Normalised(3)
    solve(prior, iterations=2)
    assert (prior.training, int(prior.num_batches_tracked), prior.weight.grad) == (True, 0, None)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (3, "not a int"),
        (Quadratic, "not the class"),
        (lambda x: x, "Your prior failed"),
        (lambda x, sigma: x[0], "gave"),
        (lambda x, sigma: x / 0 * 0, "NaN"),
    ],
)
def test_a_prior_that_cannot_be_used_is_named(prior, cause):
    with pytest.raises(mg.MolGradError, match=cause):
        solve(prior)


class Fourier:
    """Two thirds of k-space, as an MRI scanner takes it."""

    seen = (torch.fft.fftfreq(32).abs() < 0.15) | (torch.arange(32) % 2 == 0)

    def forward(self, x):
        return torch.fft.fft2(x, norm="ortho") * self.seen

    def adjoint(self, y):
        return torch.fft.ifft2(y * self.seen, norm="ortho")


class InTwoChannels:
    def A(self, x):
        return self._through(Fourier().forward, x)

    def A_adjoint(self, y):
        return self._through(Fourier().adjoint, y)

    def _through(self, function, parts):
        values = function(torch.complex(parts[:, :1], parts[:, 1:]))
        return torch.cat([values.real, values.imag], 1)


@pytest.mark.slow
def test_complex_and_two_channel_data_give_the_same_better_image():
    x = torch.polar(torch.from_numpy(sharp(32, 32)[..., 1]), torch.linspace(0, 1, 32))[None, None]
    y = Fourier().forward(x + 0.01 * noise(32, 32).float())
    whole = mg.solve(y, Fourier()).image
    parts = mg.solve(torch.cat([y.real, y.imag], 1), InTwoChannels()).image
    torch.testing.assert_close(whole, torch.complex(parts[:, :1], parts[:, 1:]))
    assert psnr(whole.abs().numpy(), x.abs().numpy()) > psnr(Fourier().adjoint(y).abs().numpy(), x.abs().numpy()) + 0.5


def test_an_own_prior_sees_both_channels_and_built_in_operators_take_complex_arrays():
    shapes = set()
    y = Y[..., 0] + 1j * Y[..., 1]
    result = mg.solve(y, mg.operators.Blur(KERNEL), model=lambda x, _: shapes.add(x.shape) or 0.9 * x, iterations=2)
    assert (shapes, result.image.shape, result.image.dtype) == ({(1, 2, SIDE, SIDE)}, y.shape, np.complex64)
