"""2-D arrays inside JSON files: their shape, and their bytes through zlib and base64."""

import base64
import zlib
from typing import Any

import numpy as np

MOST_VALUES = 2048 * 2048


def packed(values: np.ndarray[Any, Any]) -> dict[str, Any]:
    return {"shape": list(values.shape), "data": base64.b64encode(zlib.compress(values.tobytes())).decode()}


def unpacked(body: Any, dtype: str) -> np.ndarray[Any, Any]:
    """Raises ValueError, TypeError or KeyError if it is malformed."""
    rows, columns = (typed(side, int) for side in body["shape"])
    if min(rows, columns) < 1 or rows * columns > MOST_VALUES:
        raise ValueError
    unpacker = zlib.decompressobj()
    try:
        data = unpacker.decompress(base64.b64decode(body["data"], validate=True), 4 * rows * columns + 1)
    except zlib.error as error:
        raise ValueError from error
    if not unpacker.eof:
        raise ValueError
    return np.frombuffer(data, dtype).reshape(rows, columns).copy()


def typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError
    return value
