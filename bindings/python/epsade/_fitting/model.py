"""A model ``f(x, a, b, ...)`` as a problem whose objective is a sum of squares."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._bounds import Box
from .._cases import Cases, Ragged
from .._options import Floats, Options
from .._parameters import Parameters
from .._problem import Problem, of_functions
from .._results import Columns
from .._sweep import carry_out
from .._tracing import StatedFit, TraceError, where
from . import traces

Model = Callable[..., Any]
# A lone fit with up to so many points times variables ends before Ctrl-C is missed.
_BRIEF = 5000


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
    # The sum of a Series would skip its NaN.
    values = values.to_numpy() if hasattr(type(values), "iloc") else values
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


def _present(residuals: "partial[Any]", p: Floats, /, **data: Any) -> Floats:
    """Those that count, in the order of ``x``. NaN where the model is complex or undefined.

    With no variables, these are the weighted data.
    """
    _, shared, whitening, _ = residuals.args
    x, sigma, y = data.get("x", shared[0]), data.get("sigma", shared[1]), data["y"]
    with np.errstate(all="ignore"):
        try:
            zero = partial(_residuals, lambda _: 0.0, *residuals.args[1:])
            own = np.asarray((residuals if len(p) else zero)(p, **data))
            if own.dtype != float:
                own = np.where(own.imag == 0, own.real, np.nan).astype(float)
        except (ArithmeticError, ValueError):
            own = np.full(len(y), np.nan)
    counts = ~np.isnan(y) if sigma is None else ~(np.isnan(y) | np.isinf(sigma))
    present: Floats = own[counts]
    is_ordered = whitening is None and isinstance(x, np.ndarray) and x.shape == y.shape
    return present[np.argsort(x[counts], kind="stable")] if is_ordered else present


def _without_gaps(residuals: "partial[Any]", p: Floats, /, **data: Any) -> Floats:
    """`_present`, from a model that sees only the ``x`` that this case has."""
    model, (x, sigma), *_ = residuals.args
    kept = ~np.isnan(data["y"])
    shared = (None if x is None else x[..., kept]), (None if sigma is None else sigma[kept])
    own = {name: values[kept] for name, values in data.items()}
    return _present(partial(_residuals, model, shared, None, False), p, **own)


def _is_pointwise(model: Model, x: Any, start: Floats) -> bool | None:
    """Whether a value depends on its own ``x`` alone. None if the model cannot take fewer."""
    if type(x) is not np.ndarray or x.ndim == 0 or x.shape[-1] < 4:
        return None
    kept = np.ones(x.shape[-1], bool)
    kept[[0, len(kept) // 3, -1]] = False
    p = np.where(start == 0, 0.3, start)
    try:
        with np.errstate(all="ignore"):
            whole, part = np.ravel(model(x, *p))[kept], np.ravel(model(x[..., kept], *p))
            return np.allclose(whole, part, rtol=1e-12, atol=0, equal_nan=True)
    except (ArithmeticError, ValueError, IndexError):
        return None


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
    has_guess: bool,
    is_stored: bool,
    trace_fault: Exception | None = None,
) -> Problem:
    """Traced if it can be. ``x``, ``sigma`` and ``whitening`` are what all cases share."""
    key = None
    if cases.count == 1 and box.start is not None and whitening is None and not is_stored:
        key = traces.key_of(
            model, box, x, sigma, cases.arrays[0][1].values.size, has_gaps, has_guess
        )
    if key is not None and box.start is not None and trace_fault is None:
        cases.limits[2] = Ragged.of_stack(box.start[None])
        if known := traces.recalled(key, box, box.start):
            return known
    sizes = dict(cases.arrays)["y"].sizes
    first = int(np.argmax(sizes >= min(cases.least_points, sizes.max())))
    parameters = Parameters.of(cases.arrays_of(first))
    residuals = partial(_residuals, model, (x, sigma), whitening, has_gaps)
    present = partial(_present, residuals)
    name = getattr(model, "__name__", "")
    name = name if name.isidentifier() else "fit"
    # A fault of the model shows here, as it was raised.
    with np.errstate(all="ignore"):
        x0 = box.point(0.5) if box.start is None else box.start
        if cases.limits[2] or np.isnan(x0).any():
            start = cases.limits[2].of_case(first) if cases.limits[2] else x0
            x0 = np.where(np.isnan(start), box.point(0.5), start)
        if np.iscomplexobj(residuals(x0, **cases.arrays_of(first))):
            raise TypeError("the model is complex; fit its real and imaginary parts side by side")
    is_pointwise = None
    if has_gaps and whitening is None:
        is_pointwise = _is_pointwise(model, cases.arrays_of(first).get("x", x), x0)
    if is_pointwise is False:
        trace_fault = TraceError("its rows depend on each other, and the curves have other gaps")

    def made(function: Model, trace: bool) -> Problem:
        objective = partial(_sum_of_squares, function)
        fit = StatedFit(present, has_guess, is_stored)
        return of_functions(name, box, objective, (), constraints, parameters, False, trace, fit)

    if trace_fault is None:
        try:
            problem = made(residuals, True)
            if constraints or problem._native.has_fit_rows:
                if key is not None:
                    traces.keep(key, problem)
                return problem
            trace_fault = TraceError("its rows depend on each other, or it moves in steps")
        # The model has just worked on numbers, so whatever it raises is about symbols.
        except Exception as error:
            trace_fault = error
    reason = str(trace_fault).replace(", or leave trace=False", "").split("; or leave")[0]
    if is_pointwise is not None:
        present = partial(_without_gaps, residuals)
    problem = made(present, False)
    warnings.warn(
        "the model is called in Python, which is slow, since it cannot be traced: "
        + reason.removesuffix(", or else leave trace=False"),
        stacklevel=4,
    )
    return problem


def fitted(
    make: Callable[..., Problem], cases: Cases, options: Options, executor: Any, **planned: Any
) -> Columns:
    """``make`` is `problem_of` with the model's arguments."""
    make = partial(make, is_stored=planned["out"] is not None)
    points = cases.arrays[0][1].values.size
    if cases.count == 1 and points * cases.least_points <= _BRIEF and executor is None:
        planned["is_brief"] = dict(options.settings)["effort"] != "thorough"
    fault = None
    while True:
        problem = make(trace_fault=fault)
        try:
            return carry_out([problem], cases, options, executor, **planned)
        except TraceError as error:
            # The trace was wrong at an answer. Rows that were kept are not ours to replace.
            if planned["resume"] or fault:
                raise
            planned["overwrite"] = planned["out"] is not None
            fault = None if traces.forget() else error
