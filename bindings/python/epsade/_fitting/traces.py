"""The last few traces of lone fits, for loops that call with one model and one ``xdata``."""

import threading
from collections.abc import Hashable

import numpy as np

from .._bounds import Box
from .._options import Floats
from .._problem import Problem
from .._tracing import TraceError
from .misfit import Misfit

_MOST_KEPT = 4
# Tracing is little beside a longer fit.
_MOST_NUMBERS = 20_000

_kept: dict[Hashable, Problem] = {}
_lock = threading.Lock()


def key_of(misfit: Misfit, box: Box, *others: Hashable) -> Hashable:
    """None where not all that a trace depends on can be compared."""
    x, sigma, model = misfit.x, misfit.sigma, misfit.model
    is_plain = type(x) is np.ndarray and x.size <= _MOST_NUMBERS and misfit.whitening is None
    if not (is_plain and isinstance(model, Hashable)):
        return None
    arrays = x, box.lower, box.upper, np.empty(0) if sigma is None else sigma
    kind = model, misfit.loss, misfit.has_gaps, misfit.is_complex, x.shape
    return *kind, *box.names, *others, *(own.tobytes() for own in arrays)


def recalled(key: Hashable, box: Box, start: Floats) -> Problem | None:
    """The model may read something that has changed since, so its trace is checked again."""
    problem = _kept.get(key)
    if problem is None or problem._check_trace is None:
        return None
    beside = np.clip(np.where(start == 0, 0.3, start * 1.0000123), box.lower, box.upper)
    try:
        problem._check_trace(problem._native, beside[None])
    except TraceError:
        return None
    return problem


def keep(key: Hashable, problem: Problem) -> None:
    if key is None:
        return
    with _lock:
        _kept.pop(key, None)
        _kept[key] = problem
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]


def forget() -> bool:
    """Returns whether there were any."""
    with _lock:
        had_any = bool(_kept)
        _kept.clear()
    return had_any
