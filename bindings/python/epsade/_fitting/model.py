"""A model ``f(x, a, b, ...)`` as a problem whose objective is a sum of squares."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._bounds import Box
from .._cases import Cases
from .._options import Floats
from .._parameters import Parameters
from .._problem import Problem, of_functions
from .._tracing import TraceError, where

Model = Callable[..., Any]


def names_of(model: Model, count: int | None) -> list[str]:
    """Those of its arguments after the first. ``count`` is how many the user's values say."""
    try:
        arguments = list(inspect.signature(model).parameters.values())[1:]
    except (TypeError, ValueError):
        arguments = []
    kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    names = [each.name for each in arguments if each.kind in kinds]
    if count is None and not names:
        raise ValueError("Unable to determine number of fit parameters; give their start values")
    count = len(names) if count is None else count
    return names[:count] + [f"p[{number + 1}]" for number in range(len(names), count)]


def check_some_are_free(box: Box) -> None:
    if (box.lower == box.upper).all():
        raise ValueError(
            f"the bounds fix every variable, at {box.lower.tolist()}, so there is nothing to fit; "
            "`fit` takes a (lower, upper) pair for each variable, and `curve_fit` (lowers, uppers)"
        )


def _residuals(
    model: Model, shared: Any, whitening: Any, has_gaps: bool, p: Any, /, y: Any, **data: Any
) -> Any:
    """``data`` has ``x`` and ``sigma`` if they differ by case, ``x`` with its rows first."""
    x, sigma = data.get("x", shared[0]), data.get("sigma", shared[1])
    if "x" in data and len(np.shape(x)) == 2:
        x = x.T
    values = model(x, *p)
    if np.ndim(values) > 1 and np.size(values) == np.size(y):
        values = np.ravel(values)
    if np.shape(values) not in [(), (1,), np.shape(y)]:
        raise ValueError(f"the model gives shape {np.shape(values)} for data of {np.shape(y)}")
    if has_gaps:
        # A weight of 0 keeps the formulas free of branches.
        is_gap = np.isnan(y)
        weights = where(is_gap, 0.0, 1.0 if sigma is None else 1 / sigma)
        return (values - where(is_gap, 0.0, y)) * weights
    residuals = values - y if sigma is None else (values - y) / sigma
    return residuals if whitening is None else whitening @ residuals


def _sum_of_squares(residuals: Model, p: Any, /, **data: Any) -> Any:
    own = residuals(p, **data)
    with np.errstate(over="ignore"):
        return np.sum(own * own)


def _present(residuals: Model, p: Floats, /, **data: Any) -> Floats:
    """Those that are no gaps. They are NaN where the model is complex or undefined."""
    with np.errstate(all="ignore"):
        try:
            own = np.asarray(residuals(p, **data))
            own = np.where(own.imag == 0, own.real, np.nan).astype(float)
        except (ArithmeticError, ValueError):
            own = np.full(len(data["y"]), np.nan)
    present: Floats = own[~np.isnan(data["y"])]
    return present


def problem_of(
    model: Model,
    box: Box,
    cases: Cases,
    *,
    x: Any = None,
    sigma: Floats | None = None,
    whitening: Floats | None = None,
    has_gaps: bool = False,
    constraints: Any = (),
) -> Problem:
    """Traced if it can be. The keywords are what all cases share."""
    sizes = dict(cases.arrays)["y"].sizes
    first = int(np.argmax(sizes >= min(cases.least_points, sizes.max())))
    parameters = Parameters.of(cases.arrays_of(first))
    residuals = partial(_residuals, model, (x, sigma), whitening, has_gaps)
    present = partial(_present, residuals)
    name = getattr(model, "__name__", "")
    name = name if name.isidentifier() else "fit"
    # A fault of the model shows here, as it was raised.
    with np.errstate(all="ignore"):
        start = cases.limits[2].of_case(first) if cases.limits[2] else box.point(0.5)
        x0 = np.where(np.isnan(start), box.point(0.5), start)
        if np.iscomplexobj(residuals(x0, **cases.arrays_of(first))):
            raise TypeError("the model is complex; fit its real and imaginary parts side by side")

    def made(function: Model, trace: bool) -> Problem:
        objective = partial(_sum_of_squares, function)
        return of_functions(
            name, box, objective, (), constraints, parameters, False, trace, present
        )

    try:
        return made(residuals, True)
    except (TraceError, ArithmeticError, ValueError, RuntimeError, AssertionError) as error:
        reason = str(error).replace(", or leave trace=False", "").split("; or leave")[0]
        problem = made(present, False)
        warnings.warn(
            f"the model is called in Python, which is slow, since it cannot be traced: {reason}",
            stacklevel=3,
        )
        return problem
