"""A stand-in for ``scipy.optimize.differential_evolution``."""

import itertools
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _bounds, _constraints
from .._bounds import Box
from .._constraints import Function
from .._options import Floats, count, floats
from . import lmfit
from .driver import Driver, observer_of, seed_of, warn_of_no_effect
from .evaluation import Functions, Map, map_of

_BASES = ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
_STRATEGIES = ["".join(parts) for parts in itertools.product(_BASES, ("bin", "exp"))]
_SAMPLERS = ("latinhypercube", "sobol", "halton", "random")
_FEWEST_MEMBERS = 5
_OWN_POPULATION = 30
_STRICT_TOLERANCE = 1e-6


def differential_evolution(
    func: Function,
    bounds: Any,
    args: Any = (),
    strategy: str | Function = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Function | None = None,
    disp: bool = False,
    polish: bool | Function = True,
    init: str | ArrayLike = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: int | Map = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Any = None,
) -> Any:
    """Minimize by `auto`, with the arguments and the result of SciPy's function of this name.

    A generation is ``popsize`` evaluations for each free variable, and the budget is
    ``maxiter + 1`` generations, local searches included. ``strategy``, ``mutation``,
    ``recombination``, ``atol``, ``polish`` and a named ``init`` have no effect, and give a warning
    if they are changed. The effort is ``quick``, and ``normal`` if ``tol`` is 1e-6 or less.
    ``docs/other-tools.md`` lists the other differences.
    """
    _check_tuning(strategy, mutation)
    box = _bounds.read(bounds, integrality)
    if not (np.isfinite(box.lower).all() and np.isfinite(box.upper).all()):
        raise ValueError("bounds must be finite here, as in SciPy; `epsade.minimize` takes any")
    members, starts = _first_population(box, popsize, init, x0)
    generations = 1000 if maxiter is None else count("maxiter", min(maxiter, 2**40))
    changed = {
        "strategy": strategy != "best1bin",
        "tol": tol != 0.01 and tol > _STRICT_TOLERANCE,
        "mutation": not np.array_equal(mutation, (0.5, 1)),
        "recombination": recombination != 0.7,
        "polish": callable(polish) or not polish,
        "init": isinstance(init, str) and init != "latinhypercube",
        "atol": atol != 0,
    }
    warn_of_no_effect([name for name, is_changed in changed.items() if is_changed])
    if vectorized and workers != 1:
        warnings.warn("`workers` overrides `vectorized`", UserWarning, stacklevel=2)
        vectorized = False

    options: dict[str, float | str] = {}
    if updating == "deferred" or workers != 1 or vectorized:
        options["replacement"] = "generational"
    if tol > _STRICT_TOLERANCE:
        options["effort"] = "quick"
        options["population"] = max(len(starts), min(members, 6 + 3 * len(box), _OWN_POPULATION))
    elif len(starts) > _OWN_POPULATION:
        options["population"] = len(starts)
    arguments = {
        "seed": seed_of(rng, seed),
        "max_evals": min(
            (generations + 1) * members, max(lmfit.budget(func, len(box)) or 2**53, members), 2**53
        ),
        "x0": starts if len(starts) else None,
        "options": options,
    }
    objective = _constraints.objective(func, () if args is None else tuple(args))
    parts = _constraints.read(constraints, box, [*starts[:1], *box.samples()], vectorized)
    functions = Functions(objective, parts, box, vectorized=vectorized)
    observer = observer_of(callback, lambda result: (result.x.copy(), result.convergence))
    with map_of(workers) as mapping:
        return Driver(functions, box, members, observer, disp, tol).run(mapping, arguments)


def _check_tuning(strategy: Any, mutation: Any) -> None:
    """What SciPy refuses is refused here too, so that a call works in both."""
    if not callable(strategy) and strategy not in _STRATEGIES:
        raise ValueError(f"strategy must be callable or one of {', '.join(_STRATEGIES)}")
    factors = np.asarray(mutation, dtype=float)
    if not ((factors >= 0) & (factors < 2)).all():
        raise ValueError(f"mutation must be one or two numbers in [0, 2), not {mutation!r}")


def _first_population(box: Box, popsize: int, init: Any, x0: Any) -> tuple[int, Floats]:
    """The number of members, and those that are given."""
    free = max(1, int(np.count_nonzero(box.lower < box.upper)))
    members = max(_FEWEST_MEMBERS, count("popsize", popsize) * free)
    starts = np.empty((0, len(box)))
    if not isinstance(init, str):
        starts = floats(init)
        if starts.ndim != 2 or starts.shape[1] != len(box) or len(starts) < _FEWEST_MEMBERS:
            raise ValueError(f"init: expected shape (5 or more, {len(box)}), not {starts.shape}")
        members = len(starts)
    elif init not in _SAMPLERS:
        raise ValueError(f"init must be an array or one of {', '.join(_SAMPLERS)}, not {init!r}")
    elif init == "sobol":
        members = 1 << (members - 1).bit_length()
    if x0 is not None:
        start = np.broadcast_to(floats(x0), len(box))
        if not ((box.lower <= start) & (start <= box.upper)).all():
            raise ValueError("some entries of x0 lie outside the bounds")
        starts = np.vstack([start, starts[1:]])
    return members, box.nearest(starts)
