"""What automatic estimation found, as a recipe stores it. The format is in docs/formats.md."""

from typing import Any

import numpy as np

from molgrad_studio.errors import SettingsError
from molgrad_studio.estimation.estimate import Estimate
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.field import FULL, KINDS, BlurField, Layer
from molgrad_studio.psf.kernels import as_kernel
from molgrad_studio.solver.settings import check_choice, check_number
from molgrad_studio.storage.packing import packed, typed, unpacked

MOST_ARRAYS = 16  # layers, or alternatives


def estimate_body(estimate: Estimate) -> dict[str, Any]:
    layers = [
        {
            "kernel": packed(layer.kernel.astype("<f4")),
            "kind": layer.kind,
            "weights": None if layer.weights is None else packed(layer.weights),
            "noise": layer.noise,
            "rough": layer.rough,
            "guarded": layer.guarded,
        }
        for layer in estimate.blur.layers
    ]
    return {
        "question": estimate.question,
        "message": estimate.message,
        "confidence": estimate.confidence,
        "linear": estimate.linear,
        "layers": layers,
        "alternatives": [packed(kernel.astype("<f4")) for kernel in estimate.alternatives],
    }


def parse_estimate(body: Any) -> Estimate:
    try:
        if max(len(body["layers"]), len(body["alternatives"])) > MOST_ARRAYS:
            raise ValueError
        blur = BlurField(tuple(_parse_layer(layer) for layer in body["layers"]))
        maps = [np.full((1, 1), FULL) if layer.weights is None else layer.weights for layer in blur.layers]
        if np.max(sum(weights.astype(int) for weights in maps)) > FULL + len(maps):  # each was rounded
            raise ValueError
        return Estimate(
            typed(body["message"], str),
            blur,
            check_number("confidence", body["confidence"], 0, 1),
            typed(body["linear"], bool),
            tuple(_kernel(kernel) for kernel in body["alternatives"]),
            typed(body["question"], str),
        )
    except (TypeError, ValueError, KeyError) as error:
        raise SettingsError("The blur that it stores is malformed.") from error


def _parse_layer(body: Any) -> Layer:
    check_choice("kind", body["kind"], KINDS)
    weights = None if body["weights"] is None else unpacked(body["weights"], "u1")
    noise, rough, guarded = check_number("noise", body["noise"], 0, 1), body["rough"], body["guarded"]
    return Layer(_kernel(body["kernel"]), body["kind"], weights, noise, typed(rough, bool), typed(guarded, bool))


def _kernel(body: Any) -> Array:
    """Bit for bit, for scaling it again would round it."""
    kernel = unpacked(body, "<f4")
    if not np.allclose(as_kernel(kernel), kernel, atol=1e-4):
        raise ValueError
    return kernel
