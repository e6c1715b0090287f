"""Masks of things, from points and boxes, by SAM 2.1. The picture is encoded once, and each mask is then quick."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from molgrad_studio.estimation.subject.model_files import SAM, folder_of
from molgrad_studio.estimation.subject.view import STAGE, as_input
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.jobs import Job, in_background
from molgrad_studio.runtime.precision import fast_type

SIDE = 1024  # of the square that the network sees
LEAST_QUALITY, LEAST_STABILITY = 0.65, 0.9


@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    logits: Array  # on a square grid over the picture; positive inside
    quality: float  # the network's own guess at its overlap with the thing, from 0 to 1

    @property
    def area(self) -> int:
        return int((self.logits > 0).sum())

    @property
    def is_sound(self) -> bool:
        """The network doubts a whole person who was pointed at in the face, and yet draws them with a crisp edge."""
        stability = (self.logits > 1).sum() / max(1, (self.logits > -1).sum())
        return bool(self.quality > LEAST_QUALITY or stability > LEAST_STABILITY)

    def on(self, shape: tuple[int, ...]) -> Array:
        """Booleans, on a grid over the picture."""
        logits = torch.from_numpy(self.logits)[None, None]
        return F.interpolate(logits, shape[:2], mode="bilinear", antialias=True)[0, 0].numpy() > 0


@dataclass(frozen=True, slots=True, eq=False)
class Segmenter:
    """Places are given as shares of the picture's width and height."""

    network: Any
    embeddings: list[Tensor]

    @classmethod
    def of(cls, view: Image.Image, device: torch.device) -> Job["Segmenter"]:
        folder, pixels = (yield from folder_of(SAM)), as_input(view, (SIDE, SIDE), device)
        network = yield from in_background(lambda: _load(folder, device), STAGE)
        return cls(network, (yield from in_background(lambda: network.get_image_embeddings(pixels), STAGE)))

    def at(self, x: float, y: float) -> list[Segment]:
        """Three, for a point may mean a thing, a part of it, or a part of that."""
        return self._segments(input_points=self._places([x, y])[None])

    def in_box(self, left: float, top: float, right: float, bottom: float) -> list[Segment]:
        return self._segments(input_boxes=self._places([left, top, right, bottom]))

    def _places(self, shares: Sequence[float]) -> Tensor:
        return SIDE * torch.tensor([[shares]], dtype=torch.float32, device=self.network.device)

    def _segments(self, **prompt: Tensor) -> list[Segment]:
        found = self.network(image_embeddings=self.embeddings, **prompt)
        masks, qualities = found.pred_masks[0, 0].float().cpu().numpy(), found.iou_scores[0, 0].tolist()
        return [Segment(*pair) for pair in zip(masks, qualities, strict=True)]


@cache
def _load(folder: Path, device: torch.device) -> Any:
    import transformers  # it takes seconds, and most photos do without it

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    network: Any = transformers.Sam2Model.from_pretrained(folder, use_safetensors=True, dtype=fast_type(device))
    return network.to(device).requires_grad_(False)
