"""Labelled arrays in, matplotlib figures out. Each module is imported on first use."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure

MODULES = ["drift", "dynamics", "forecasts", "layout", "loadings", "matrices", "panels"]
MODULES += ["through_time"]
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, MODULES)
