"""MoL-Grad Studio: deblurring with a solver that provably converges.

The public API is listed in `__init__.pyi`. Its names load on first use, so that importing the package is instant.
"""

import lazy_loader

from molgrad_studio.runtime.spinning import spin_briefly

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

spin_briefly()
