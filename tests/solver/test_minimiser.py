"""The solvers against an optimiser that shares none of their code: dense matrices, autograd and L-BFGS."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scipy.ndimage import convolve
from scipy.optimize import minimize

from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model_file import load_model
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.algorithms.certified import Certified
from molgrad_studio.solver.algorithms.douglas_rachford import DouglasRachford
from molgrad_studio.solver.algorithms.primal_dual import PrimalDual
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.problem.data_terms import Deconvolution
from molgrad_studio.solver.problem.posing import Weighting, pose
from molgrad_studio.solver.run import Run
from molgrad_studio.solver.stopping import After
from molgrad_studio.training.losses import Unrolled, implicit_loss, patch_loss
from tests.helpers import blurred, noise, sharp

KERNEL = np.array([[0.1, 0.3, 0.0], [0.05, 0.25, 0.2], [0.0, 0.0, 0.1]])
WEIGHT, SHAPE = 6.0, (8, 8)
OBSERVED = to_tensor(blurred(sharp(*SHAPE)[..., 1], KERNEL, 0.03, "wrap")).double()
A = np.stack([convolve(unit.reshape(SHAPE), KERNEL, mode="wrap").ravel() for unit in np.eye(64)], 1)
Y = OBSERVED.numpy().ravel()


@cache
def denoiser():
    return Denoiser(load_model("plain").network.double(), torch.tensor(0.1, dtype=torch.float64))


def potential(z):
    image = torch.tensor(z).reshape(1, 1, *SHAPE).requires_grad_()
    value = denoiser().potential(image).sum()
    return value.item(), torch.autograd.grad(value, image)[0].numpy().ravel()


def penalty_matrix(rho, penalty):
    values, vectors = np.linalg.eigh(WEIGHT * A.T @ A)
    return vectors * ((rho - values).clip(0) if penalty == "tight" else rho * (values < rho)) @ vectors.T


def lowest(function, start):
    return minimize(function, start, jac=True, method="L-BFGS-B", options={"ftol": 0, "gtol": 1e-9, "maxiter": 600})


def objective_at(v, rho, penalty):
    """With ψ* found by maximising."""

    def negated(z):
        value, slope = potential(z)
        return value - z @ v, slope - v

    conjugate = -lowest(negated, v).fun
    return WEIGHT / 2 * np.sum((A @ v - Y) ** 2) + conjugate - v @ v / 2 + v @ penalty_matrix(rho, penalty) @ v / 2


def solve(kind, rho, penalty, iterations):
    model = replace(load_model("plain"), network=denoiser().network)
    weighting = Weighting(0.1, WEIGHT, rho, penalty)
    problem = finish(pose(model, OBSERVED, Convolution.of(KERNEL, OBSERVED), weighting, "auto")).problem
    algorithm = Certified(problem, 5.0) if kind is Certified else kind(problem)  # a γ that must shrink
    run = Run(problem, algorithm, Guarantee(problem.sigma, problem.kappa, None, 2.4), True)
    finish(run.until(After(iterations)))
    return run


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["tight", "paper"])
def test_both_solvers_reach_the_minimiser_that_another_optimiser_finds(penalty):
    quadratic = WEIGHT * A.T @ A + penalty_matrix(0.7, penalty) - np.eye(64)

    def objective(z):  # of v = ∇ψ(z), at which Fenchel's equality gives ψ*
        z = torch.tensor(z, requires_grad=True)
        psi = denoiser().potential(z.reshape(1, 1, *SHAPE)).sum()
        (v,) = torch.autograd.grad(psi, z, create_graph=True)
        value = v @ torch.tensor(quadratic) @ v / 2 - WEIGHT * torch.tensor(A.T @ Y) @ v + z @ v - psi
        return value.item(), torch.autograd.grad(value, z)[0].numpy()

    independent = potential(lowest(objective, Y).x)[1]
    exact, paper = solve(DouglasRachford, 0.7, penalty, 100), solve(PrimalDual, 0.7, penalty, 500)
    torch.testing.assert_close(exact.v, paper.v, rtol=0, atol=1e-6)
    np.testing.assert_allclose(exact.v.numpy().ravel(), independent, atol=1e-4)
    assert exact.history[-1].residual < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["tight", "paper"])
def test_the_plotted_objective_is_the_objective(penalty):
    run = solve(DouglasRachford, 0.7, penalty, 2)
    assert run.history[-1].objective == pytest.approx(objective_at(run.v.numpy().ravel(), 0.7, penalty), abs=1e-7)


@pytest.mark.slow
def test_the_certified_gap_bounds_the_excess_and_vanishes():
    run = solve(Certified, 1.0, "tight", 120)
    least = objective_at(run.v.numpy().ravel(), 1.0, "tight")
    for measures in run.history:
        assert measures.gap >= max(0, measures.objective - least - 1e-10)
    assert run.history[0].objective - least > 1e-4
    assert run.history[-1].gap < 1e-6 * run.history[0].gap


@pytest.mark.parametrize("penalty", [None, "tight", "paper"])
def test_a_data_term_agrees_with_its_dense_matrices(penalty):
    term, hessian = Deconvolution.of(OBSERVED, Convolution.of(KERNEL, OBSERVED), WEIGHT), WEIGHT * A.T @ A
    if penalty:
        term, hessian = term.convexified(0.7, penalty), hessian + penalty_matrix(0.7, penalty) - 0.7 * np.eye(64)
    image, linear = noise(1, 1, *SHAPE), WEIGHT * A.T @ Y
    x = image.numpy().ravel()
    assert term.value(image) == pytest.approx(x @ hessian @ x / 2 - linear @ x + WEIGHT * Y @ Y / 2)
    np.testing.assert_allclose(term.gradient(image).ravel(), hessian @ x - linear)
    proximal = np.linalg.solve(np.eye(64) + 0.3 * hessian, x + 0.3 * linear)
    np.testing.assert_allclose(finish(term.prox(image, 0.3)).ravel(), proximal)
    assert term.divergence(image, OBSERVED) == pytest.approx((x - Y) @ hessian @ (x - Y) / 2)
    assert term.smoothness() == pytest.approx(np.linalg.eigvalsh(hessian)[-1])


@pytest.mark.parametrize("rho", [0.7, 1.0])
def test_the_implicit_gradient_agrees_with_finite_differences(rho):
    model = replace(load_model("plain"), network=load_model("plain").network.double(), lipschitz=3.0)
    truth, filters = to_tensor(sharp(*SHAPE)[..., 1]).double(), model.network.levels[0].filters
    direction, start = 0.1 * filters.std() * noise(*filters.shape), filters.clone()

    def at_the_minimiser(distance):
        filters.data = start + distance * direction
        weighting = Weighting(0.1, WEIGHT, rho)
        unrolled = Unrolled.of(model, OBSERVED, kernel_otf(KERNEL, SHAPE, OBSERVED), weighting)
        unrolled.skip(120)
        return unrolled

    ahead, behind = (float(patch_loss(at_the_minimiser(h).iterate(1).v, truth)) for h in (1e-3, -1e-3))
    filters.requires_grad_()
    (gradient,) = torch.autograd.grad(implicit_loss(at_the_minimiser(0), truth, terms=120)[0], filters)
    assert abs(ahead - behind) > 1e-7
    assert float((gradient * direction).sum()) == pytest.approx((ahead - behind) / 2e-3, rel=2e-3)
