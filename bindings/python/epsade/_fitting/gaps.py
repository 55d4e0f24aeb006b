"""Whether a model may be given fewer rows, which is how SciPy leaves out gaps."""

import warnings
from typing import Any

import numpy as np

from .._options import Floats
from .misfit import Model


def _is_alike_on(model: Model, x: Any, start: Floats, rows: Any) -> bool:
    """Whether its values in these rows are the same if it is given just those."""
    p = np.where(np.isfinite(start) & (start != 0), start, 0.3)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            whole = np.ravel(model(x, *p))
        # It may have no value at the gaps, and must then be spared them.
        except (ArithmeticError, ValueError):
            return True
        try:
            part = np.ravel(model(x.iloc[rows] if hasattr(x, "iloc") else x[..., rows], *p))
            return whole.size == 1 or np.allclose(whole[rows], part, 1e-9, 0, equal_nan=True)
        except (ArithmeticError, ValueError, IndexError, KeyError):
            return False


def _count(x: Any) -> int:
    is_array = isinstance(x, np.ndarray) or hasattr(x, "iloc")
    return int(x.shape[-1]) if is_array and x.ndim else 0


def follows_order(model: Model, x: Any, start: Floats) -> bool:
    """As a convolution and an integration do. Such a model needs every row, gap or not."""
    rows = np.arange(_count(x))
    rows[1:-1] = rows[-2:0:-1].copy()
    return len(rows) >= 4 and not _is_alike_on(model, x, start, rows)


def is_pointwise(model: Model, x: Any, start: Floats) -> bool:
    """Unlike one with ``t[0]`` or ``t.mean()``."""
    count = _count(x)
    rows = np.setdiff1d(np.arange(count), [0, count // 3, count - 1])
    return count < 4 or _is_alike_on(model, x, start, rows)
