"""What lmfit's ``scalar_minimize`` does not pass on, read from the fitter itself."""

import contextlib
import math
import sys
from collections.abc import Iterator
from typing import Any

from .._constraints import Function


def budget(fun: Function, variables: int) -> int | None:
    """Past its ``max_nfev`` lmfit aborts. The calls for the Hessian of its errors count too."""
    fitter = getattr(fun, "__self__", None)
    limit = getattr(fitter, "max_nfev", None)
    if not (isinstance(limit, int | float) and math.isfinite(limit)):
        return None
    can_difference = getattr(sys.modules.get("lmfit.minimizer"), "HAS_NUMDIFFTOOLS", False)
    takes_hessian = can_difference and getattr(fitter, "calc_covar", False)
    return max(int(limit) - 3 - (4 * variables**2 + 1) * takes_hessian, 1)


def bounds(fun: Function) -> list[tuple[float, float]] | None:
    """lmfit hides bounds behind a sine or a square. These ranges reach each value just once."""
    fit: Any = getattr(getattr(fun, "__self__", None), "result", None)
    if not (hasattr(fit, "var_names") and hasattr(fit, "params")):
        return None
    ranges = [(-math.inf, math.inf), (0.0, math.inf), (-math.pi / 2, math.pi / 2)]
    varied = [fit.params[name] for name in fit.var_names]
    return [ranges[math.isfinite(each.min) + math.isfinite(each.max)] for each in varied]


def register(method: Function) -> str:
    """lmfit takes a method for a name, lowers it, and looks that up among its scalar methods."""
    minimizer = sys.modules.get("lmfit.minimizer")
    if minimizer is not None:
        minimizer.SCALAR_METHODS["epsade"] = method
    return "epsade"


@contextlib.contextmanager
def with_all_points(fun: Function, start: Any) -> Iterator[Function]:
    """``nan_policy="omit"`` also drops the points at which the model fails, which would pay."""
    fitter: Any = getattr(fun, "__self__", None)
    if getattr(fitter, "nan_policy", None) != "omit" or not hasattr(fitter, "reduce_fcn"):
        yield fun
        return
    reduce = fitter.reduce_fcn
    last = [0]

    def counting(residuals: Any) -> Any:
        last[0] = residuals.size
        return reduce(residuals)

    def guarded(x: Any, *args: Any) -> Any:
        last[0] = 0
        value = fun(x, *args)
        return value if last[0] >= points else math.inf

    fitter.reduce_fcn = counting
    try:
        fun(start)
        points = last[0]
        yield guarded
    finally:
        fitter.reduce_fcn = reduce
