"""What automatic estimation found, as a recipe stores it. The format is in docs/formats.md."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

from molgrad_studio.estimation.estimate import Estimate
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.field import FULL, KINDS, BlurField, Layer
from molgrad_studio.psf.kernels import LARGEST_EXTENT, as_kernel
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.solver.settings import check_choice
from molgrad_studio.storage.packing import PackedArray

MOST_ARRAYS = 16  # layers, or alternatives
Place = Annotated[float, Meta(ge=0, le=1e6)]
Share = Annotated[float, Meta(ge=0, le=1)]


@dataclass(frozen=True, slots=True)
class StoredRoll:
    slices: Annotated[int, Meta(ge=1)]
    step: Annotated[float, Meta(gt=0, le=1)]
    pivot: tuple[Place, Place]


@dataclass(frozen=True, slots=True)
class StoredLayer:
    kernel: PackedArray  # of a path that rolls: its slices, one above the other
    kind: str
    weights: PackedArray | None
    noise: Share
    rough: bool
    guarded: bool
    roll: StoredRoll | None = None
    outlined: bool = False

    @classmethod
    def of(cls, layer: Layer) -> "StoredLayer":
        weights = None if layer.weights is None else PackedArray.of(layer.weights)
        path, (slices, _, columns) = layer.path, layer.path.exposure.shape
        roll = (
            StoredRoll(slices, float(path.step), (float(path.pivot[0]), float(path.pivot[1]))) if path.rolls else None
        )
        kernel = _packed(path.exposure.reshape(-1, columns))
        return cls(kernel, layer.kind, weights, float(layer.noise), layer.rough, layer.guarded, roll, layer.outlined)

    def unpack(self) -> Layer:
        check_choice("kind", self.kind, KINDS)
        weights = None if self.weights is None else self.weights.unpack("u1")
        path, roll = CameraPath.of(_unpacked(self.kernel)), self.roll
        if roll is not None:
            path = CameraPath(np.stack(np.split(path.kernel, roll.slices)), roll.step, roll.pivot)
            if np.ptp(path.angles) * np.hypot(*roll.pivot) > LARGEST_EXTENT:
                raise ValueError("its roll is too large")
        return Layer(path, self.kind, weights, self.noise, self.rough, self.guarded, self.outlined)


@dataclass(frozen=True, slots=True)
class StoredEstimate:
    question: str
    message: str
    confidence: Share | None = None  # of recipes before version 4, and not used
    linear: bool = False
    layers: Annotated[tuple[StoredLayer, ...], Meta(max_length=MOST_ARRAYS)] = ()
    alternatives: Annotated[tuple[PackedArray, ...], Meta(max_length=MOST_ARRAYS)] = ()

    def __post_init__(self) -> None:
        layers = self.unpack().blur.layers
        maps = [np.full((1, 1), FULL) if layer.weights is None else layer.weights.astype(int) for layer in layers]
        if np.max(sum(maps)) > FULL + len(maps):  # each was rounded
            raise ValueError("its layers' weights add up to more than 1")

    @classmethod
    def of(cls, found: Estimate) -> "StoredEstimate":
        layers, alternatives = tuple(map(StoredLayer.of, found.blur.layers)), tuple(map(_packed, found.alternatives))
        return cls(found.question, found.message, None, bool(found.linear), layers, alternatives)

    def unpack(self) -> Estimate:
        blur, alternatives = (
            BlurField(tuple(layer.unpack() for layer in self.layers)),
            map(_unpacked, self.alternatives),
        )
        return Estimate(self.message, blur, self.linear, tuple(alternatives), self.question)


def _packed(kernel: Array) -> PackedArray:
    return PackedArray.of(kernel.astype("<f4"))


def _unpacked(packed: PackedArray) -> Array:
    """Bit for bit, for scaling it again would round it."""
    kernel = packed.unpack("<f4")
    if not np.allclose(as_kernel(kernel), kernel, atol=1e-4):
        raise ValueError("a kernel in it does not sum to 1")
    return kernel
