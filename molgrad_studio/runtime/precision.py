"""Which floating-point types the arithmetic uses."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import torch

_lock, _users, _before = threading.Lock(), 0, ("none", "none")


def fast_type(device: torch.device) -> torch.dtype:
    """For the networks that lie outside the theorem. MOLGRAD_PRECISION=float32 forbids bfloat16."""
    chosen = {"float32": torch.float32, "bfloat16": torch.bfloat16}.get(os.environ.get("MOLGRAD_PRECISION", ""))
    return chosen or (torch.bfloat16 if _has_bfloat16(device) else torch.float32)


@cache
def _has_bfloat16(device: torch.device) -> bool:
    """Without its own instructions it is emulated, and slower than float32."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    probe = getattr(torch.cpu, "_is_avx512_bf16_supported", None)
    return device.type == "cpu" and probe is not None and bool(probe()) and torch.backends.mkldnn.is_available()


@contextmanager
def true_float32() -> Iterator[None]:
    """cuDNN would round to TF32's ten bits, which stalls a solve. The switch is the whole process's, so it is put back
    when the last thread that computes has finished."""
    global _users, _before
    cudnn: Any = torch.backends.cudnn
    with _lock:
        if not _users:
            _before = cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision
            cudnn.allow_tf32 = False
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                cudnn.allow_tf32 = _before[0] == "tf32"
                cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision = _before
