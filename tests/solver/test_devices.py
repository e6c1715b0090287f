"""Meta tensors stand in for a GPU: an operation that mixes them with CPU tensors would fail on one too."""

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, start_solve
from molgrad_studio.solver.stopping import After
from tests.helpers import KERNEL

aten = torch.ops.aten


class PretendGpu(TorchDispatchMode):
    """Meta tensors have no values, so whatever is read back from them is made up."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [t for t in tree_leaves((args, kwargs)) if isinstance(t, torch.Tensor)]
        if any(t.is_meta for t in tensors):
            if func is aten._local_scalar_dense.default:
                return 0.5
            if func is aten._to_copy.default and kwargs.get("device") == torch.device("cpu"):
                return torch.full(args[0].shape, 0.01, dtype=kwargs.get("dtype", args[0].dtype))
            if func is aten.nonzero.default:
                return torch.empty(5, args[0].ndim, dtype=torch.long, device="meta")
            assert all(t.is_meta or t.ndim == 0 for t in tensors), f"{func} mixes devices"
            assert all(t.dtype != torch.float64 for t in tensors if t.is_meta), f"{func} needs float64, which MPS lacks"
        return func(*args, **kwargs)


@pytest.mark.parametrize("options", [{}, {"model": "plain"}, {"solver": "algorithm1"}, {"solver": "certified"}])
def test_all_the_arithmetic_stays_on_the_device(options):
    settings, pixels = Settings(noise=0.01, **options), np.zeros((20, 24, 3), np.float32)
    finish(start_solve(pixels, KERNEL, settings, torch.device("cpu"), Options(fill_steps=0)))  # loads the model
    with PretendGpu():
        run = finish(
            start_solve(pixels, KERNEL, settings, torch.device("meta"), Options(detailed=True, fill_steps=1))
        ).run
        finish(run.until(After(2)))
    assert run.v.is_meta
    assert len(run.history) == 2


def test_the_stand_in_notices_a_stray_tensor():
    with PretendGpu(), pytest.raises(AssertionError, match="mixes devices"):
        torch.ones(3, device="meta") + torch.ones(3)
