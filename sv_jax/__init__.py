"""Bayesian stochastic volatility on JAX. The public names are listed in `__init__.pyi`."""

import lazy_loader

# Names are imported on first use, so that the command line can answer without loading JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"
