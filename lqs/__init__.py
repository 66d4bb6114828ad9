"""Linear programs whose constraint matrix is known only through a few noisy observations.

The public names are those in ``__init__.pyi``; the modules behind them are private. Each is
imported on first use, so that ``import lqs`` and ``lqs --help`` are quick.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
