"""MoL-Grad Studio: deblurring with a solver that provably converges.

The public API is listed in `__init__.pyi`. Its names load on first use, so that importing the package is instant.
"""

import os

import lazy_loader

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Before torch loads. Its idle threads would spin so long that one busy program beside ours slows it many times over.
os.environ.setdefault("GOMP_SPINCOUNT", "3000")
