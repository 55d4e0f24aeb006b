"""Constrained optimization by differential evolution in SIMD lanes: same seed, same bits.

>>> import epsade
>>> result = epsade.minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)])
>>> round(float(result.x[0]), 6), result.success
(1.0, True)
"""

from ._fitting import curve_fit, fit
from ._native import VERSION as _VERSION
from ._problem import Evaluations, Problem
from ._result import Result
from ._results import read, report, summary
from ._scipy import differential_evolution, scipy_method
from ._solve import Session, Trial, minimize, solve
from ._sweep import sweep
from ._tracing import TraceError, odeint, where

__version__: str = _VERSION

__all__ = [
    "Evaluations",
    "Problem",
    "Result",
    "Session",
    "TraceError",
    "Trial",
    "curve_fit",
    "differential_evolution",
    "fit",
    "minimize",
    "odeint",
    "read",
    "report",
    "scipy_method",
    "solve",
    "summary",
    "sweep",
    "where",
]
