"""The method `auto` behind SciPy's interfaces."""

from .evolution import differential_evolution
from .method import scipy_method

__all__ = ["differential_evolution", "scipy_method"]
