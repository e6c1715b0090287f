"""Refusing an architecture that is too large, before any of it is built."""

from typing import Any

from molgrad_studio.errors import ModelError

MOST_WEIGHTS = 30_000_000
MOST_LAYERS, WIDEST, LARGEST_FILTER, MOST_SCALES = 64, 512, 15, 5


def check_architecture(architecture: dict[str, Any]) -> None:
    """Each family's convolutions are listed as (how many, channels, filter size). One that is malformed raises too."""
    family, scales = architecture["family"], 0
    if family == "paper":
        (width,) = _whole([architecture.get("width", 64)])
        groups = [(8, width << depth, 3) for depth in range(4)]
    elif family == "guided":
        passes, widest = len(architecture.get("plan", "G")), max([*architecture.get("widths", ()), 1])
        groups = [(passes, widest, 3), (2 * int(architecture.get("blocks", 0)) * passes, widest, 3)]
    elif family == "energy":
        groups = [(2, max(units, size**2), 3) for size, _, units in map(_whole, architecture.get("levels", ()))]
        scales = len(groups)
    else:
        layers, groups, channels = architecture.get("layers", ()), [], 3
        scales = sum(layer[0] == "pool" for layer in layers)
        for kind, *numbers in (layer for layer in layers if layer[0] != "pool"):
            size, count = _whole(numbers)
            channels = max(channels, count) if kind == "conv" else channels
            groups.append((1 if kind == "conv" else count, channels, size))
    if scales > MOST_SCALES:
        raise ModelError(f"its network has more than {MOST_SCALES} scales")
    check_convolutions(groups)


def check_convolutions(groups: list[tuple[int, int, int]]) -> None:
    sizes = [_whole(group) for group in groups]
    if (
        sum(count for count, _, _ in sizes) > MOST_LAYERS
        or any(channels > WIDEST or size > LARGEST_FILTER for _, channels, size in sizes)
        or sum(count * (channels * size) ** 2 for count, channels, size in sizes) > MOST_WEIGHTS
    ):
        raise ModelError("its network is larger than this version allows")


def _whole(numbers: Any) -> list[int]:
    if not all(type(number) is int and number >= 0 for number in numbers):
        raise ValueError("sizes are whole numbers")
    return list(numbers)
