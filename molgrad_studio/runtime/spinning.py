"""How long torch's idle threads spin. This must be settled before torch loads."""

import os


def spin_briefly() -> None:
    """By default they spin so long that one busy program beside ours makes finding a blur many times slower."""
    os.environ.setdefault("GOMP_SPINCOUNT", "3000")
