"""A custom method for ``scipy.optimize.minimize``, and so for lmfit's ``scalar_minimize``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _bounds, _constraints
from .._constraints import Function
from .._options import count, floats
from . import lmfit
from .driver import Driver, observer_of, seed_of, warn_of_no_effect
from .evaluation import Functions, map_of

_SETTINGS = ("effort", "population", "tolerance", "replacement")
_BUDGETS = ("max_evals", "maxfev", "maxfun")
_OTHER_OPTIONS = ("maxiter", "seed", "rng", "disp", "target", "integrality", "workers")
_MEMBERS_FOR_A_VARIABLE = 15


def scipy_method(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Function | None = None,
    **options: Any,
) -> Any:
    """Give this as ``method=`` to ``scipy.optimize.minimize``, or to lmfit.

    It runs `auto` from ``x0``, with or without bounds. Its ``options`` are ``maxfev`` (or
    ``max_evals``), ``maxiter`` (in generations of 15 evaluations for each variable), ``seed`` (1 by
    default), ``target``, ``integrality``, ``workers``, ``disp`` and the settings of `auto`, such as
    ``effort``. Derivatives and other options have no effect, and give a warning.

    A global search strays far from ``x0``. So where a bound is missing, a ``ValueError`` or an
    ``ArithmeticError`` of a function marks a point as useless, unless that point is ``x0``.
    """
    start = floats(x0).reshape(-1)
    pairs = (lmfit.bounds(fun) or [(-np.inf, np.inf)] * len(start)) if bounds is None else bounds
    if isinstance(pairs, list | tuple) and len(pairs) == 1:
        pairs = [*pairs] * len(start)
    box = _bounds.read(pairs, options.get("integrality"), len(start))
    if len(box) != len(start):
        raise ValueError(f"there are {len(box)} bounds for the {len(start)} entries of x0")
    start = box.nearest(start)
    others = {"jac": jac, "hess": hess, "hessp": hessp} | options
    known = _SETTINGS + _BUDGETS + _OTHER_OPTIONS
    warn_of_no_effect([name for name in others if name not in known and others[name] is not None])

    parts = _constraints.read(constraints, box, [start], False)
    members = _MEMBERS_FOR_A_VARIABLE * len(box)
    rng, seed = options.get("rng"), options.get("seed")
    arguments = {
        "seed": 1 if rng is None and seed is None else seed_of(rng, seed),
        "max_evals": _budget(fun, len(box), options),
        "target": options.get("target"),
        "x0": start,
        "options": {name: options[name] for name in _SETTINGS if name in options},
    }
    observer = observer_of(callback, lambda result: (result.x.copy(),))

    def watch(result: Any) -> None:
        """Unlike a callback of differential evolution, this one stops a run only by raising."""
        if observer is not None:
            observer(result)

    with lmfit.with_all_points(fun, start) as own, map_of(options.get("workers") or 1) as mapping:
        functions = Functions(_constraints.objective(own, args), parts, box)
        if bounds is None or not np.isfinite([box.lower, box.upper]).all():
            functions.forgive(_constraints.UNDEFINED, but_at=start)
        driver = Driver(functions, box, members, observer and watch, bool(options.get("disp")))
        return driver.run(mapping, arguments)


vars(scipy_method)["lower"] = lambda: lmfit.register(scipy_method)


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float) and value == np.inf


def _budget(fun: Function, variables: int, options: dict[str, Any]) -> int | None:
    members = _MEMBERS_FOR_A_VARIABLE * variables
    options = {name: own for name, own in options.items() if not _is_infinite(own)}
    limits = [count(name, options[name]) for name in _BUDGETS if options.get(name) is not None]
    if options.get("maxiter") is not None:
        limits.append(min((count("maxiter", options["maxiter"]) + 1) * members, 2**53))
    return min(
        (each for each in [*limits, lmfit.budget(fun, variables)] if each is not None), default=None
    )
