"""Versioned safetensors files: tensors and one JSON header, and never a pickle."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any, TypeVar

import safetensors.torch
import torch
from torch import Tensor

from molgrad_studio.errors import ModelError, MolGradError, reason
from molgrad_studio.storage.atomic import write_atomically
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.inputs import read_at_most
from molgrad_studio.storage.migrations import migrate_guide

T = TypeVar("T")
LARGEST_MEGABYTES = 400  # a checkpoint of the paper's network has 320
_HEADER_KEY, _CHECKSUM = "molgrad", "sha256"
_ZEROED_TAIL = bytes(512)  # what a power cut leaves; it gives away a file from before there were checksums


def write_tensors(path: Path, kind: Format[T], header: T, tensors: dict[str, Tensor]) -> None:
    plain = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    body = kind.body_of(header)
    text = json.dumps(body | {_CHECKSUM: _checksum(body, plain)}, sort_keys=True)
    write_atomically(path, safetensors.torch.save(plain, {_HEADER_KEY: text}))


def read_tensors(path: Path, kind: Format[T]) -> tuple[T, dict[str, Tensor], str]:
    """The header, the tensors and the file's SHA-256."""
    try:
        data = read_at_most(path, LARGEST_MEGABYTES)
        body, tensors = _unpack(data)
        return kind.parse(body), tensors, hashlib.sha256(data).hexdigest()
    except (OSError, MolGradError) as error:
        raise ModelError(f"Cannot read {path}: {reason(error)}.") from error


def unpickle_tensors(data: bytes) -> Any:
    """The one place where a pickle is opened. Only tensors and plain containers are let out of it."""
    try:
        return torch.load(io.BytesIO(data), map_location="cpu", weights_only=True)
    except Exception as error:
        raise ModelError("It is damaged, or holds more than tensors.") from error


def _unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Tensor]]:
    try:
        tensors = safetensors.torch.load(data)
        metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")]).get("__metadata__") or {}
        body = json.loads(metadata.get(_HEADER_KEY, "{}"))
        stated = body.pop(_CHECKSUM, None)
        intact = not data.endswith(_ZEROED_TAIL) if stated is None else stated == _checksum(body, tensors)
        migrate_guide(body, tensors)
    except Exception as error:
        raise ModelError("It is damaged, or is not a safetensors file.") from error
    if not intact:
        raise ModelError("It is damaged, for its content is not what was written.")
    return body, tensors


def _checksum(header: dict[str, Any], tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(name.encode() + tensor.flatten().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
