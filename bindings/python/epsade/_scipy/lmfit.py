"""What lmfit's ``scalar_minimize`` does not pass on, read from the fitter itself."""

import math
from typing import Any

from .._constraints import Function


def budget(fun: Function) -> int | None:
    """Past its ``max_nfev`` lmfit aborts, and keeps the last point in place of the best."""
    limit = getattr(getattr(fun, "__self__", None), "max_nfev", None)
    if isinstance(limit, int | float) and math.isfinite(limit):
        return max(int(limit) - 2, 1)
    return None


def bounds(fun: Function) -> list[tuple[float, float]] | None:
    """lmfit hides bounds behind a sine or a square. These ranges reach each value just once."""
    fit: Any = getattr(getattr(fun, "__self__", None), "result", None)
    if not (hasattr(fit, "var_names") and hasattr(fit, "params")):
        return None
    ranges = [(-math.inf, math.inf), (0.0, math.inf), (-math.pi / 2, math.pi / 2)]
    varied = [fit.params[name] for name in fit.var_names]
    return [ranges[math.isfinite(each.min) + math.isfinite(each.max)] for each in varied]
