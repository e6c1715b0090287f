"""A training step as a CUDA graph. Our networks are so small that a GPU otherwise waits for Python."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import torch
from torch import Tensor

WARM_UP = 3  # ordinary runs before one is recorded, in which the libraries allocate and choose their algorithms


class GraphRunner:
    """Runs steps that read nothing back from the device. A `key` stands for one computation on fixed shapes."""

    def __init__(self, device: torch.device, wanted: bool = True) -> None:
        self._stream = torch.cuda.Stream(device) if wanted and device.type == "cuda" else None
        self._runs = Counter[Hashable]()
        self._recorded: dict[Hashable, tuple[torch.cuda.CUDAGraph, list[Tensor], Tensor]] = {}

    def run(self, key: Hashable, step: Callable[[Sequence[Tensor]], Tensor], inputs: Sequence[Tensor]) -> Tensor:
        if self._stream is None:
            return step(inputs)
        self._runs[key] += 1
        usual = torch.cuda.current_stream(self._stream.device)
        self._stream.wait_stream(usual)
        with torch.cuda.stream(self._stream):
            result = step(inputs) if self._runs[key] <= WARM_UP else self._replay(key, step, inputs)
        usual.wait_stream(self._stream)
        return result

    def _replay(self, key: Hashable, step: Callable[[Sequence[Tensor]], Tensor], inputs: Sequence[Tensor]) -> Tensor:
        if key not in self._recorded:
            graph, places = torch.cuda.CUDAGraph(), [tensor.clone() for tensor in inputs]
            with torch.cuda.graph(graph, stream=self._stream, capture_error_mode="thread_local"):
                self._recorded[key] = graph, places, step(places)
        graph, places, result = self._recorded[key]
        for place, tensor in zip(places, inputs, strict=True):
            place.copy_(tensor)
        graph.replay()
        return result
