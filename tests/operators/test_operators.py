import importlib
import itertools
import pkgutil

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from molgrad_studio import operators
from molgrad_studio.numerics.fourier import fft, power, spectral_sum
from molgrad_studio.numerics.power_iteration import power_iteration
from molgrad_studio.operators.convolution import Convolution, blur
from molgrad_studio.operators.custom import CustomOperator
from molgrad_studio.operators.decimation import Decimation
from molgrad_studio.operators.rearranging import for_stride
from molgrad_studio.operators.sampling import Sampling
from molgrad_studio.operators.varying import VaryingConvolution, WindowedSum
from tests.helpers import noise

KERNEL = noise(4, 7).numpy()
GRID = (1 + 0.1 * noise(3, 2, 4, 5).numpy()) / 20
sides = st.integers(1, 9)


def odd(x):
    return x.shape[-2] - 1, x.shape[-1] - 1


OPERATORS = {
    "Convolution": lambda x: Convolution.of(KERNEL, x),
    "Sampling": lambda x: Sampling(noise(*x.shape[-2:]) > 0),
    "Decimation": lambda x: Decimation(Convolution.of(KERNEL, x), 2, x.shape[-2:]),
    "Rearranged": lambda x: for_stride(CustomOperator(torch.neg, torch.neg), odd(x), 2),
    "RearrangedDiagonalised": lambda x: for_stride(Sampling(noise(*odd(x)) > 0), odd(x), 2),
    "CustomOperator": lambda x: CustomOperator.of(Convolution.of(KERNEL, x), x[:1]).tested(x[:1]),
    "VaryingConvolution": lambda x: VaryingConvolution.of(GRID, x),
    "WindowedSum": lambda x: WindowedSum(
        (VaryingConvolution.of(GRID, x), Convolution.of(KERNEL / 100, x)),
        torch.stack([w := 1 - noise(*x.shape[-2:]).abs() / 50, 1 - w]),
    ),
    "VaryingBlur": lambda x: operators.VaryingBlur(GRID),
    "Blur": lambda x: operators.Blur(np.abs(KERNEL)),
    "Downsample": lambda x: operators.Downsample(1, np.abs(KERNEL)),
    "Mask": lambda x: operators.Mask(noise(*x.shape[-2:]) > 0),
}


@pytest.mark.slow
@given(sides, sides, st.integers(9, 20), st.integers(9, 20))
def test_the_blur_is_true_convolution(rows, columns, height, width):
    kernel, x = noise(rows, columns).abs().numpy(), noise(1, 2, height, width, seed=1)
    direct = sum(kernel[i, j] * x.roll((i - rows // 2, j - columns // 2), (2, 3)) for i, j in np.ndindex(rows, columns))
    torch.testing.assert_close(blur(x, kernel), direct)
    assert spectral_sum(power(fft(x)), (height, width)) == pytest.approx(float(x.square().sum()))


@pytest.mark.parametrize("name", OPERATORS)
@settings(max_examples=5)
@given(st.integers(5, 10), st.integers(5, 10), st.integers(0, 99))
def test_every_operator_has_the_right_adjoint_and_keeps_its_bound(name, height, width, seed):
    x = noise(2, 3, 2 * height, 2 * width, seed=seed)
    operator = OPERATORS[name](x)
    y = noise(*operator.forward(x).shape, seed=seed + 1)
    assert float((operator.forward(x) * y).sum()) == pytest.approx(float((x * operator.adjoint(y)).sum()), abs=1e-9)
    steps = power_iteration(lambda image: operator.adjoint(operator.forward(image)), x)
    largest = float(next(itertools.islice(steps, 30, None))[1].max()) ** 0.5
    assert 0.9 * operator.norm_bound() < largest <= operator.norm_bound() + 1e-6
    if hasattr(operator, "solve_gram"):
        solved = operator.solve_gram(y, 3.0)
        torch.testing.assert_close(solved + 3 * operator.forward(operator.adjoint(solved)), y)


def test_no_operator_escapes_that_test():
    modules = (
        importlib.import_module(m.name) for m in pkgutil.iter_modules(operators.__path__, f"{operators.__name__}.")
    )
    found = {name for module in modules for name, value in vars(module).items() if hasattr(value, "norm_bound")}
    assert found - {"Operator", "Diagonalised", "BuiltIn"} == OPERATORS.keys()


def test_a_users_operator_may_write_to_what_it_is_given():
    x = noise(1, 3, 8, 8)
    before, operator = x.clone(), CustomOperator(lambda image: image.mul_(2), lambda seen: seen.mul_(2))
    torch.testing.assert_close([operator.forward(x), operator.adjoint(x), x], [2 * before, 2 * before, before])
