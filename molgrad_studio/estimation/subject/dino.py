"""DINOv2 (Oquab et al. 2023), a vision transformer, run straight from its weights.

Every photo passes through it, and importing `transformers` would take ten times as long as the network does.
"""

import math
from functools import cache
from pathlib import Path

import torch
import torch.nn.functional as F
from safetensors.torch import load_file
from torch import Tensor

from molgrad_studio.runtime.precision import fast_type

PATCH, LAYERS, HEADS, WIDTH = 14, 12, 6, 384


class Dino:
    def __init__(self, weights: dict[str, Tensor]) -> None:
        self._weights = weights

    def __call__(self, picture: Tensor) -> tuple[Tensor, Tensor]:
        """For each patch of a 1 x 3 x H x W picture: the class token's attention in the last layer, and features."""
        tokens = self._embedded(picture)
        for index in range(LAYERS):
            layer = f"encoder.layer.{index}"
            normed = self._norm(f"{layer}.norm1", tokens)
            query, key, value = (
                self._linear(f"{layer}.attention.attention.{part}", normed).unflatten(2, (HEADS, -1)).transpose(1, 2)
                for part in ("query", "key", "value")
            )
            mixed = F.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
            mixed = self._linear(f"{layer}.attention.output.dense", mixed)
            tokens = tokens + self._weights[f"{layer}.layer_scale1.lambda1"] * mixed
            hidden = F.gelu(self._linear(f"{layer}.mlp.fc1", self._norm(f"{layer}.norm2", tokens)))
            tokens = tokens + self._weights[f"{layer}.layer_scale2.lambda1"] * self._linear(f"{layer}.mlp.fc2", hidden)
        attention = (query[0, :, :1].float() @ key[0].mT.float() / math.sqrt(WIDTH / HEADS)).softmax(-1)
        return attention[:, 0, 1:].mean(0), self._norm("layernorm", tokens)[0, 1:].float()

    def _embedded(self, picture: Tensor) -> Tensor:
        patches = F.conv2d(picture, *self._pair("embeddings.patch_embeddings.projection"), stride=PATCH)
        first, places = self._weights["embeddings.position_embeddings"].tensor_split([1], 1)
        square = places.mT.unflatten(2, (math.isqrt(places.shape[1]), -1))
        patches += F.interpolate(square.float(), patches.shape[2:], mode="bicubic")
        return torch.cat([self._weights["embeddings.cls_token"] + first, patches.flatten(2).mT], 1)

    def _pair(self, name: str) -> tuple[Tensor, Tensor]:
        return self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]

    def _linear(self, name: str, tokens: Tensor) -> Tensor:
        return F.linear(tokens, *self._pair(name))

    def _norm(self, name: str, tokens: Tensor) -> Tensor:
        return F.layer_norm(tokens, [WIDTH], *self._pair(name), eps=1e-6)


@cache
def load_dino(folder: Path, device: torch.device) -> Dino:
    weights = load_file(folder / "model.safetensors")
    return Dino({name: values.to(device, fast_type(device)) for name, values in weights.items()})
