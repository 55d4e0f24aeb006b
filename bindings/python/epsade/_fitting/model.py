"""A model ``f(x, a, b, ...)`` as a problem whose objective is its misfit."""

import inspect
import re
import warnings
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from .._bounds import Box
from .._cases import Cases, Ragged
from .._options import Floats, Options
from .._parameters import Parameters
from .._problem import Problem, of_functions
from .._results import Columns
from .._sweep import carry_out
from .._tracing import StatedFit, TraceError
from . import traces
from .gaps import follows_order, is_pointwise
from .misfit import Misfit, Model

# A lone fit with up to so many points times variables ends before Ctrl-C is missed.
_BRIEF = 5000


def _positional_names(model: Model) -> list[str]:
    # A signature takes longer to make than a short fit.
    if type(model) is FunctionType and not vars(model):
        return list(model.__code__.co_varnames[: model.__code__.co_argcount])
    try:
        arguments = inspect.signature(model).parameters.values()
    except (TypeError, ValueError):
        return []
    return [own.name for own in arguments if own.kind < inspect.Parameter.VAR_POSITIONAL]


def names_of(model: Model, count: int | None) -> list[str]:
    """Those of its arguments after the first. ``count`` is how many the user's values say."""
    names = _positional_names(model)[1:]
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


def _start_of(box: Box, cases: Cases, case: int) -> Floats:
    start = cases.limits[2].of_case(case) if cases.limits[2] else box.start
    if start is not None and not np.isnan(start).any():
        return start
    return box.point(0.5) if start is None else np.where(np.isnan(start), box.point(0.5), start)


def problem_of(
    misfit: Misfit,
    box: Box,
    cases: Cases,
    *,
    constraints: Any = (),
    has_guess: bool,
    is_stored: bool,
    trace_fault: Exception | None = None,
) -> Problem:
    """Traced if it can be."""
    key = None
    if cases.count == 1 and box.start is not None and not (is_stored or trace_fault):
        key = traces.key_of(misfit, box, cases.arrays[0][1].values.size, has_guess)
        if key is not None:
            cases.limits[2] = Ragged.of_stack(box.start[None])
            if known := traces.recalled(key, box, box.start):
                return known
    sizes = dict(cases.arrays)["y"].sizes
    first = int(np.argmax(sizes >= min(cases.least_points, sizes.max()))) if len(sizes) > 1 else 0
    data = cases.arrays_of(first)
    # A fault of the model shows here, as it was raised.
    with np.errstate(all="ignore"):
        start = _start_of(box, cases, first)
        misfit.check_kind(start, data)

    x = data["x"].T if "x" in data else misfit.x
    spares_gaps = misfit.has_gaps and type(x) is np.ndarray and (x.ndim == 1 or "x" not in data)
    spares_gaps = spares_gaps and not follows_order(misfit.model, x, start)
    if spares_gaps and not is_pointwise(misfit.model, x, start):
        trace_fault = TraceError("its rows depend on each other, and the curves have other gaps")

    def made(objective: Model, residuals: Model, trace: bool) -> Problem:
        name = getattr(misfit.model, "__name__", "")
        name = name if name.isidentifier() else "fit"
        loss = misfit.loss.name, misfit.loss.scale
        fit = StatedFit(residuals, loss, has_guess, misfit.is_complex, is_stored)
        parameters = Parameters.of(data)
        return of_functions(name, box, objective, (), constraints, parameters, False, trace, fit)

    if trace_fault is None:
        try:
            problem = made(misfit.total, misfit.residuals, True)
            if constraints or problem._native.has_fit_rows:
                traces.keep(key, problem)
                return problem
            trace_fault = TraceError(
                "its rows depend on a total of them, or it or its rates move in steps"
            )
        # The model has just worked on numbers, so whatever it raises is about symbols.
        except Exception as error:
            trace_fault = error
    residuals = misfit.residuals_alone if spares_gaps else misfit.residuals
    problem = made(partial(misfit.total_of, residuals), residuals, False)
    reason = re.sub(r"[,;] or (else )?leave trace=False", "", str(trace_fault))
    warnings.warn(
        f"the model is called in Python, which is slow, since it cannot be traced: {reason}",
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
