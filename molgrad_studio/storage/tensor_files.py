"""Versioned safetensors files: tensors and one JSON header, and never a pickle."""

import hashlib
import json
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor

from molgrad_studio.errors import ModelError, reason
from molgrad_studio.storage.atomic import write_atomically
from molgrad_studio.storage.inputs import read_at_most

LARGEST_MEGABYTES = 400  # a checkpoint of the paper's network has 320
_HEADER_KEY, _CHECKSUM = "molgrad", "sha256"
_ZEROED_TAIL = bytes(512)  # what a power cut leaves; it gives away a file from before there were checksums


def write_tensors(path: Path, kind: str, version: int, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
    plain = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    header = json.loads(json.dumps({"format": kind, "version": version, **header}))  # as it will be read
    text = json.dumps(header | {_CHECKSUM: _checksum(header, plain)}, sort_keys=True)
    write_atomically(path, safetensors.torch.save(plain, {_HEADER_KEY: text}))


def read_tensors(path: Path, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Tensor], str]:
    """The header, the tensors and the file's SHA-256."""
    try:
        data = read_at_most(path, LARGEST_MEGABYTES)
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
    stated = header.pop(_CHECKSUM, None)
    if data.endswith(_ZEROED_TAIL) if stated is None else stated != _checksum(header, tensors):
        raise ModelError(f"Cannot read {path}: it is damaged, for its content is not what was written.")
    return header, tensors, hashlib.sha256(data).hexdigest()


def _checksum(header: dict[str, Any], tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(name.encode() + tensor.flatten().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
