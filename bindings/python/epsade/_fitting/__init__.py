"""Fits of one model to many curves, as thin layers over the sweep."""

from .long_table import fit
from .scipy_like import curve_fit

__all__ = ["curve_fit", "fit"]
