"""Versioned safetensors files: tensors and one JSON header, and never a pickle."""

import hashlib
import json
from pathlib import Path
from typing import Any

import safetensors.torch
from torch import Tensor

from molgrad_studio.errors import ModelError, reason
from molgrad_studio.runtime.atomic import write_atomically

_HEADER_KEY = "molgrad"


def write_tensors(path: Path, kind: str, version: int, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
    text = json.dumps({"format": kind, "version": version, **header}, sort_keys=True)
    plain = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    write_atomically(path, safetensors.torch.save(plain, {_HEADER_KEY: text}))


def read_tensors(path: Path, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Tensor], str]:
    """The header, the tensors and the file's SHA-256."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {reason(error)}.") from error
    try:
        tensors = safetensors.torch.load(data)
        metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")]).get("__metadata__") or {}
        header = json.loads(metadata.get(_HEADER_KEY, "{}"))
    except Exception as error:
        raise ModelError(f"Cannot read {path}: it is damaged, or is not a safetensors file.") from error
    if not isinstance(header, dict) or header.get("format") != kind or not isinstance(header.get("version"), int):
        raise ModelError(f"Cannot read {path}: it is not a MoL-Grad Studio {kind} file.")
    if header["version"] > newest:
        raise ModelError(f"Cannot read {path}: it was made by a newer version of MoL-Grad Studio.")
    return header, tensors, hashlib.sha256(data).hexdigest()
