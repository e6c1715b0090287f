"""2-D arrays inside JSON files: their shape, and their bytes through zlib and base64."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

MOST_VALUES = 2048 * 2048


@dataclass(frozen=True, slots=True)
class PackedArray:
    shape: tuple[int, int]
    data: bytes = field(repr=False)

    @staticmethod
    def of(values: np.ndarray[Any, Any]) -> "PackedArray":
        return PackedArray((values.shape[0], values.shape[1]), zlib.compress(values.tobytes()))

    def unpack(self, dtype: str) -> np.ndarray[Any, Any]:
        """Raises ValueError if it is malformed. Nothing larger than its shape is ever built."""
        count, unpacker = self.shape[0] * self.shape[1], zlib.decompressobj()
        if min(self.shape) < 1 or count > MOST_VALUES:
            raise ValueError("its shape is empty or too large")
        try:
            data = unpacker.decompress(self.data, 4 * count + 1)
        except zlib.error as error:
            raise ValueError("its data is damaged") from error
        if not unpacker.eof or len(data) != count * np.dtype(dtype).itemsize:
            raise ValueError("its data does not fit its shape")
        return np.frombuffer(data, dtype).reshape(self.shape).copy()
