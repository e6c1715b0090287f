"""Time left, and durations in words."""

import time


def in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class TimeLeft:
    """Extrapolates from the progress made since it first moved, so that a resumed job is judged by its own pace."""

    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None

    def restart(self) -> None:
        self._start = None

    def update(self, fraction: float) -> float | None:
        now = time.monotonic()
        if self._start is None or fraction <= self._start[1]:
            self._start = now, fraction
            return None
        elapsed = now - self._start[0]
        return elapsed * (1 - fraction) / (fraction - self._start[1]) if elapsed > 0.7 else None
