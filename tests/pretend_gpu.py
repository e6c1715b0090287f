"""A stand-in for a GPU. Its tensors say that they are on the meta device, but hold real values on the CPU.

So whole jobs run on it. As on a GPU, an operation that mixes devices fails, and so does `.numpy()`.
"""

from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

from molgrad_studio.runtime import devices

aten, META = torch.ops.aten, torch.device("meta")
HEAVY = ("convolution", "_fft_r2c", "_fft_c2r")
MAY_MIX = (aten.copy_.default, aten.index.Tensor)


class OnGpu(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        wrapper = torch.Tensor._make_wrapper_subclass(cls, held.shape, dtype=held.dtype, device=META, **layout)
        wrapper.held = held
        return wrapper

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return NotImplemented


class _Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.work = Counter()  # values that went through a convolution or an FFT, on "gpu" and on "host"

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [value for value in tree_leaves((args, kwargs)) if isinstance(value, torch.Tensor)]
        there = any(isinstance(tensor, OnGpu) for tensor in tensors)
        if func.__name__.partition(".")[0] in HEAVY:
            self.work["gpu" if there else "host"] += args[0].numel()
        if not there and kwargs.get("device") != META:
            return func(*args, **kwargs)
        if there and func not in MAY_MIX:
            assert all(isinstance(tensor, OnGpu) or tensor.ndim == 0 for tensor in tensors), f"{func} mixes devices"
        plain_args, plain_kwargs = tree_map_only(OnGpu, lambda tensor: tensor.held, (args, kwargs))
        func = aten._conj_physical.default if func is aten._conj.default else func  # a lazy flag would be lost
        result = func(*plain_args, **plain_kwargs | ({"device": devices.CPU} if "device" in kwargs else {}))
        if kwargs.get("device") == devices.CPU or (func is aten.copy_.default and not isinstance(args[0], OnGpu)):
            return result
        assert all(getattr(t, "dtype", None) != torch.float64 for t in tree_leaves(result)), (
            f"{func}: MPS has no float64"
        )
        wrapped = tree_map_only(torch.Tensor, OnGpu, result)
        return return_and_correct_aliasing(func, args, kwargs, wrapped) if func._schema.is_mutable else wrapped


class _Constructors(TorchFunctionMode):
    """These would make an empty meta tensor without a word to the dispatcher, or refuse a subclass."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if func in (torch.as_tensor, torch.tensor) and kwargs.get("device") == META and not torch.is_tensor(args[0]):
            return OnGpu(func(*args, **kwargs | {"device": devices.CPU}))
        if func is torch.Tensor.__setitem__ and isinstance(args[0], OnGpu) and not torch.is_tensor(args[2]):
            return func(*args[:2], OnGpu(torch.tensor(args[2], dtype=args[0].dtype)))
        if func is torch.Tensor.__deepcopy__ and isinstance(args[0], OnGpu):
            return args[0].clone()
        return func(*args, **kwargs)


@contextmanager
def pretend_gpu():
    """Meanwhile it is the device "meta", and the one that "auto" chooses. Gives the count of heavy work."""
    with (
        patch.object(devices, "KINDS", (*devices.KINDS, "meta")),
        patch.object(devices, "listed_devices", lambda: ["meta"]),
        _Constructors(),
        _Operations() as operations,
    ):
        yield operations.work
