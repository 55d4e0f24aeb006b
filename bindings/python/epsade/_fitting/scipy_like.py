"""SciPy's ``curve_fit``, for one curve or a whole stack."""

import math
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bounds import Box
from .._cases import CaseColumn, Cases, Ragged
from .._labels import by_variable, in_order, index_of
from .._options import Floats, Path, checked, floats, is_masked_array, unmasked
from .._results import Columns
from .gaps import follows_order
from .losses import Loss
from .misfit import Misfit, Model
from .model import check_some_are_free, fitted, names_of, problem_of

_AXES = {1: ["case"], 2: ["row", "column"]}
_OF_MINPACK = "ftol xtol gtol epsfcn factor diag col_deriv x_scale verbose diff_step tr_solver"
# The least budget of a run, and the most.
_BUDGETS = 4, 10**15


def _is_covariance(matrix: Floats) -> bool:
    is_symmetric = np.allclose(matrix, matrix.T, rtol=1e-9, atol=0)
    return is_symmetric and bool(np.linalg.eigvalsh(matrix)[0] > 1e-14 * matrix.max())


def _numbers(x: Any) -> Floats | None:
    """Those of an array or a Series. Any other ``xdata`` is the model's own affair."""
    is_series = index_of(x) is not None and x.ndim == 1 and x.dtype.kind in "fiu"
    return x if isinstance(x, np.ndarray) else x.to_numpy(float) if is_series else None


@dataclass
class _Curves:
    """``y`` has a row for each case. So has ``sigma``, if it has two axes, and ``own_x``."""

    x: Any
    y: Any
    sigma: Floats | None = None
    covariance: Floats | None = None
    own_x: Floats | None = None
    is_complex: bool = False

    def take_sigma(self, sigma: Floats, batch: tuple[int, ...]) -> None:
        length = self.y.shape[1]
        is_square = sigma.shape == (length, length) and length > 1
        if is_square and (batch[-1:] != (length,) or _is_covariance(sigma)):
            self.covariance = sigma
            return
        try:
            whole = np.broadcast_to(sigma, (*batch, length))
        except ValueError:
            raise ValueError(f"`sigma` has incorrect shape: {sigma.shape}") from None
        is_shared = math.prod(sigma.shape[:-1]) == 1
        self.sigma = whole[(0,) * len(batch)] if is_shared else whole.reshape(-1, length)

    def without_common_gaps(self, needs_all: Callable[[Any], bool]) -> "_Curves":
        """Leaves out the points that no case has, and makes a gap in ``sigma`` one in ``y``.

        A model that follows the order of its rows keeps every ``x`` that there is.
        """
        if self.sigma is not None and np.isnan(self.sigma).any():
            self.y = np.where(np.isnan(self.sigma), np.nan, self.y)
        if self.own_x is not None:
            self.y = np.where(np.isnan(self.own_x), np.nan, self.y)
        kept = ~np.isnan(self.y).all(axis=0)
        x = _numbers(self.x)
        if x is None or x.shape[-1:] != kept.shape:
            return self
        has_x = ~np.isnan(x).reshape(-1, len(kept)).any(axis=0)
        if (has_x > kept).any() and needs_all(x[..., has_x] if x is self.x else self.x[has_x]):
            kept[:] = True
        kept &= has_x
        if kept.all() or not kept.any():
            return self
        return _Curves(
            self.x[..., kept] if x is self.x else self.x[kept],
            self.y[:, kept],
            None if self.sigma is None else self.sigma[..., kept],
            None if self.covariance is None else self.covariance[np.ix_(kept, kept)],
        )

    def checked_for_gaps(self, allows_gaps: bool, is_batch: bool) -> bool:
        """Returns whether there are any. In a batch, a hopeless curve becomes one gap."""
        x = _numbers(self.x) if self.own_x is None else self.own_x
        is_x_finite = x is None or np.isfinite(x).all()
        has_gaps = not np.isfinite(self.y).all()
        has_infinity = has_gaps and np.isinf(self.y).any()
        if (has_infinity and not is_batch) or not (
            is_x_finite or x is None or not np.isinf(x).any()
        ):
            raise ValueError("array must not contain infs or NaNs: xdata or ydata has an infinity")
        if not allows_gaps and (not is_x_finite or (has_gaps and np.isnan(self.y).any())):
            raise ValueError(
                "array must not contain infs or NaNs. The input contains nan values; "
                "give nan_policy='omit' to leave such points out"
            )
        if self.covariance is not None and has_gaps and np.isnan(self.y).any():
            raise ValueError(
                "with a matrix as `sigma`, all cases must have the same gaps, and there can be "
                "none if the model convolves or integrates"
            )
        is_hopeless = np.isinf(self.y).any(axis=1) if has_infinity else np.zeros(len(self.y), bool)
        if self.sigma is not None and not ((abs(self.sigma) > 0) & np.isfinite(self.sigma)).all():
            is_unsound = ~((abs(self.sigma) > 0) | np.isnan(self.y))
            if is_unsound.any() and (self.sigma.ndim == 1 or not is_batch):
                raise ValueError("`sigma` must not be 0 or NaN at a point that is fitted")
            is_hopeless |= is_unsound.any(axis=1)
            if self.sigma.ndim == 2:
                self.y = np.where(np.isinf(self.sigma), np.nan, self.y)
                self.sigma = np.where(np.isnan(self.y) | is_unsound, 1.0, self.sigma)
                has_gaps = True
        if is_hopeless.any():
            self.y = np.where(is_hopeless[:, None], np.nan, self.y)
        if self.own_x is not None and not is_x_finite:
            self.own_x = np.nan_to_num(self.own_x)
        return has_gaps and self.covariance is None

    def split_into_parts(self) -> None:
        """Complex data become their real parts, and after them their imaginary ones."""
        self.is_complex = self.y.dtype.kind == "c"
        if not self.is_complex:
            return
        self.y = np.where(np.isnan(self.y), complex(np.nan, np.nan), self.y)
        self.y = np.hstack([self.y.real, self.y.imag])
        if self.sigma is not None:
            self.sigma = np.concatenate([self.sigma, self.sigma], axis=-1)
        if self.covariance is not None:
            self.covariance = np.kron(np.eye(2), self.covariance).astype(float)

    def whitening(self) -> Floats | None:
        if self.covariance is None:
            return None
        try:
            return np.tril(np.linalg.inv(np.linalg.cholesky(self.covariance)))
        except np.linalg.LinAlgError:
            raise ValueError("`sigma` must be positive definite.") from None


def curve_fit(
    f: Model,
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    effort: str = "normal",
    max_time: float | None = None,
    threads: int | None = None,
    seed: int = 1,
    out: Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    executor: Any = None,
    progress: bool = False,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``f(xdata, *p)`` to ``ydata`` by least squares, and return ``popt`` and ``pcov``.

    The arguments are those of ``scipy.optimize.curve_fit``; ``docs/fits.md`` lists the differences.
    Axes of ``ydata`` before the last are a batch, against which ``p0``, ``sigma`` and the bounds
    broadcast. A case of a batch that cannot be fitted gives NaN, and one warning counts them.

    Args:
        loss, f_scale: One of SciPy's robust losses with its scale, or ``"poisson"`` for counts.
        effort: ``"local"`` runs one search from ``p0``, as SciPy does. ``"quick"``, ``"normal"``
            and ``"thorough"`` also look for better optima.

    ``max_time``, ``threads``, ``seed`` and what follows them are those of `sweep`.
    """
    if isinstance(check_finite, tuple | list) or hasattr(check_finite, "lb"):
        raise TypeError("the seventh argument is `check_finite`; give the bounds as `bounds=`")
    budget = kwargs.pop("maxfev", None) or kwargs.pop("max_nfev", None)
    _check_keywords(method, nan_policy, kwargs)
    names = names_of(f, None if p0 is None else np.shape(np.atleast_1d(p0))[-1])
    curves, batch = _read(xdata, ydata, sigma, partial(_shape_of_values, f, p0, len(names)))
    own_loss = Loss.checked(loss, f_scale)
    own_loss.check_data(curves.y.reshape(*batch, -1), sigma is not None)
    allows_gaps = nan_policy == "omit" or any(map(is_masked_array, (xdata, ydata)))
    if allows_gaps:
        first = np.ones(len(names)) if p0 is None else floats(p0).reshape(-1, len(names))[0]
        curves = curves.without_common_gaps(partial(follows_order, f, start=first))
    has_gaps = curves.checked_for_gaps(allows_gaps, bool(batch))
    curves.split_into_parts()

    p0 = _by_name("p0", p0, names, ydata)
    if isinstance(bounds, list | tuple):
        bounds = [_by_name("bounds", side, names, ydata) for side in bounds]
    if curves.y.shape[1] < len(names) and not batch:
        raise TypeError(
            f"The number of func parameters={len(names)} must not exceed "
            f"the number of data points={curves.y.shape[1]}"
        )
    cases = Cases(count=len(curves.y), least_points=len(names), labels=_labels(batch))
    cases.arrays.append(("y", Ragged.of_stack(curves.y)))
    if curves.sigma is not None and curves.sigma.ndim == 2:
        cases.arrays.append(("sigma", Ragged.of_stack(curves.sigma)))
        curves.sigma = None
    if curves.own_x is not None:
        cases.arrays.append(("x", Ragged.of_stack(curves.own_x)))
    elif (abscissa := _numbers(curves.x)) is not None and abscissa.ndim == 1:
        cases.abscissa = abscissa
    box = _placed(cases, names, p0, bounds, batch)
    check_some_are_free(box)
    shared = curves.x, curves.sigma, curves.whitening(), has_gaps, curves.is_complex
    misfit = Misfit(f, own_loss, *shared)
    make = partial(problem_of, misfit, box, cases, has_guess=p0 is not None)
    options = checked(
        seed=seed,
        max_evals=int(min(max(budget, _BUDGETS[0]), _BUDGETS[1])) if budget else None,
        max_time=max_time,
        threads=threads,
        include=["covariance", *["goodness"] * (full_output or out is not None)]
        + ["absolute-errors"] * bool(absolute_sigma),
        options={"effort": effort},
    )
    planned = {"out": out, "resume": resume, "overwrite": overwrite, "progress": progress}
    table = fitted(make, cases, options, executor, **planned)

    popt, pcov = _estimates(table, names, batch)
    if not full_output:
        return popt, pcov
    details: dict[str, Any] = {"nfev": table["evaluations"].reshape(batch)[()], "table": table}
    if not batch:
        y = curves.y[0]
        residuals = misfit.weighted(misfit.values(popt, y, {}), y, {})
        details["fvec"] = residuals[~np.isnan(y)]
    return popt, pcov, details, "; ".join(sorted(set(table["stop"]))), 1


def _check_keywords(method: str | None, nan_policy: str | None, others: dict[str, Any]) -> None:
    if method not in (None, "lm", "trf", "dogbox"):
        raise ValueError("`method` must be 'lm', 'trf' or 'dogbox'.")
    if "args" in others:
        raise ValueError("'args' is not a supported keyword argument; bind them to the model")
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}")
    for name in others.keys() - {*_OF_MINPACK.split(), "maxfev", "max_nfev"}:
        raise TypeError(f"curve_fit() got an unexpected keyword argument '{name}'")


def _by_name(title: str, given: Any, names: list[str], ydata: Any) -> Any:
    """SciPy reads any Series by position, so one is matched only if it has the variables' names."""
    if index_of(given) is None:
        return given
    if hasattr(given, "columns") and hasattr(ydata, "columns"):
        given = in_order(title, given, ydata.index, may_be_plain=True)
    return by_variable(title, given, names) if set(names) & set(given.keys()) else given


def _check_order(title: str, given: Any, ydata: Any) -> None:
    own, other = index_of(given), index_of(ydata)
    if own is None or other is None or hasattr(ydata, "columns") or own.equals(other):
        return
    if len(own) == len(other) and set(own) == set(other):
        raise ValueError(
            f"`{title}` and `ydata` have the same labels in different orders; align them, "
            "or give plain arrays to pair them by position"
        )


def _shape_of_values(f: Model, p0: Any, count: int, x: Any) -> tuple[int, ...]:
    start = np.ones(count) if p0 is None else floats(p0).reshape(-1, count)[0]
    with np.errstate(all="ignore"):
        return np.shape(f(x, *start))


def _read(
    xdata: Any, ydata: Any, sigma: Any, shape_of_values: Callable[[Any], tuple[int, ...]]
) -> tuple[_Curves, tuple[int, ...]]:
    _check_order("xdata", xdata, ydata)
    _check_order("sigma", sigma, ydata)
    # As in SciPy, anything else reaches the model as it is.
    is_array = (
        isinstance(xdata, list | tuple) or type(xdata) is np.ndarray or is_masked_array(xdata)
    )
    x = floats(xdata) if is_array or isinstance(xdata, range) else xdata
    y = np.atleast_1d(unmasked(ydata))
    if y.size == 0:
        raise ValueError("`ydata` must not be empty!")
    y = y if y.dtype == np.float32 or y.dtype.kind == "c" else floats(y)
    if y.shape == (1,):
        y = np.full(math.prod(shape_of_values(x)), y[0])
    curves = _Curves(x, y.reshape(-1, y.shape[-1]))
    if y.ndim > 1 and np.shape(x) == y.shape:
        # Two curves of a model with two inputs have the same shapes.
        try:
            is_one_for_each = shape_of_values(x) != y.shape[-1:]
        except (ValueError, IndexError):
            is_one_for_each = True
        if is_one_for_each:
            curves.x, curves.own_x = None, floats(x).reshape(curves.y.shape)
    if sigma is not None:
        curves.take_sigma(floats(sigma), y.shape[:-1])
    return curves, y.shape[:-1]


def _labels(batch: tuple[int, ...]) -> list[CaseColumn]:
    if not batch:
        return []
    titles = _AXES.get(len(batch), [f"axis{axis}" for axis in range(len(batch))])
    return [
        *zip(titles, np.indices(batch, float).reshape(len(batch), math.prod(batch)), strict=True)
    ]


def _placed(cases: Cases, names: list[str], p0: Any, bounds: Any, batch: tuple[int, ...]) -> Box:
    """What all cases share goes into the box, and the rest to the cases."""

    def spread(title: str, given: Any) -> Floats:
        own = floats(given)
        if own.shape in ((), (len(names),)):
            return np.full((1, len(names)), own)
        try:
            whole = np.broadcast_to(own, (*batch, len(names)))
        except ValueError:
            raise ValueError(
                f"Inconsistent shapes between {title} {own.shape} and "
                f"{len(names)} parameters for a batch of {batch}"
            ) from None
        is_shared = math.prod(own.shape[:-1]) == 1
        return whole[(0,) * len(batch)][None] if is_shared else whole.reshape(-1, len(names))

    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if len(sides) != 2:
        raise ValueError("`bounds` must contain 2 elements: the lower bounds and the upper bounds")
    lower, upper = (spread("bounds", side) for side in sides)
    if not batch and not (lower <= upper).all():
        raise ValueError("Each lower bound must be less than its upper bound.")
    if p0 is None:
        with np.errstate(invalid="ignore"):
            inside = [(lower + upper) / 2, lower + 1, upper - 1]
            start = np.select([np.isfinite(own) for own in inside], inside, 1.0)
    else:
        start = spread("p0", p0)
    if (
        len(start) == len(lower) == len(upper) == 1
        and not ((lower <= start) & (start <= upper)).all()
    ):
        raise ValueError("Initial guess is outside of provided bounds")
    widest = np.fmin.reduce(lower), np.fmax.reduce(upper)
    for place, own in enumerate([lower, upper, start]):
        if len(own) > 1 or (place == 2 and max(len(lower), len(upper)) > 1):
            cases.limits[place] = Ragged.of_stack(
                np.broadcast_to(own, (math.prod(batch), len(names)))
            )
    box = Box(names, widest[0], widest[1], np.zeros(len(names), bool))
    return box if cases.limits[2] else box.started_at(start[0])


def _estimates(table: Columns, names: list[str], batch: tuple[int, ...]) -> tuple[Floats, Floats]:
    popt = np.array([table[f"x.{name}"] for name in names]).T.copy()
    titles = [
        f"stderr.{first}" if i == j else f"covariance.{names[min(i, j)]}.{names[max(i, j)]}"
        for i, first in enumerate(names)
        for j in range(len(names))
    ]
    missing = np.full(len(popt), np.nan)
    entries = np.array([table.get(title, missing) for title in titles])
    entries[:: len(names) + 1] **= 2
    pcov = entries.T.copy().reshape(len(popt), len(names), len(names))
    shapes = (*batch, len(names)), (*batch, len(names), len(names))
    if not np.isnan(entries).any():
        return popt.reshape(shapes[0]), pcov.reshape(shapes[1])

    lacks_error = np.isnan(np.diagonal(pcov, axis1=1, axis2=2))
    # A run that spent its budget has still fitted if its errors show an optimum.
    is_stopped = np.isin(table["stop"], ["converged", "stalled"]) | ~lacks_error.all(axis=1)
    has_failed = ~(np.isfinite(table["objective"]) & is_stopped)
    doubtful = np.flatnonzero(lacks_error.any(axis=1) & ~has_failed)
    pcov[np.isnan(pcov)] = np.inf
    popt[has_failed] = pcov[has_failed] = np.nan
    # Python counts the variables in `*p` from 0, and from the first that has no name.
    first = 1 + sum(not name.startswith("p[") for name in names)

    def first_reason(cases: Any) -> str:
        place = f"case {tuple(map(int, np.unravel_index(cases[0], batch)))}: " * bool(batch)
        stop, remarks = table["stop"][cases[0]], table["remarks"][cases[0]]
        if stop in ("max_evals", "max_time"):
            return f"{place}the search has reached {'maxfev' if stop == 'max_evals' else stop}"
        return place + re.sub(
            r"`p\[(\d+)]`", lambda own: f"`p[{int(own[1]) - first}]`", remarks or stop
        )

    failed = np.flatnonzero(has_failed)
    if len(failed) and not batch:
        raise RuntimeError(f"Optimal parameters not found: {first_reason(failed)}")
    notes = []
    if len(failed):
        notes.append(f"{len(failed)} of {len(popt)} cases could not be fitted, and are NaN")
        notes[-1] += f" ({first_reason(failed)})"
    if len(doubtful):
        share = f" in {len(doubtful)} of {len(popt)} cases" * bool(batch)
        notes.append(f"Covariance of the parameters could not be estimated{share}, and is inf")
        notes[-1] += f" ({first_reason(doubtful)})"
    if notes:
        warnings.warn("; ".join(notes), _warning_class(), stacklevel=3)
    return popt.reshape(shapes[0]), pcov.reshape(shapes[1])


def _warning_class() -> type[Warning]:
    """SciPy's, if the program may be filtering by it."""
    scipy = sys.modules.get("scipy.optimize")
    return UserWarning if scipy is None else getattr(scipy, "OptimizeWarning", UserWarning)
