"""SciPy's ``curve_fit``, for one curve or a whole stack."""

import itertools
import math
import sys
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bounds import Box
from .._cases import CaseColumn, Cases, Ragged
from .._labels import by_variable, in_order, index_of
from .._options import Floats, Path, checked, floats, is_masked_array, unmasked
from .._results import Columns
from .._sweep import carry_out
from .model import Model, check_some_are_free, names_of, problem_of

_AXES = {1: ["case"], 2: ["row", "column"]}
_OF_MINPACK = "ftol xtol gtol epsfcn factor diag col_deriv x_scale verbose diff_step tr_solver"
# Two fits are as good as each other if they differ by this share of one point's square.
_TIE = 0.01


@dataclass
class _Curves:
    """``y`` has a row for each case. So has ``sigma``, if it has two axes."""

    x: Any
    y: Any
    sigma: Floats | None = None
    covariance: Floats | None = None

    def take_sigma(self, sigma: Floats, batch: tuple[int, ...]) -> None:
        length = self.y.shape[1]
        if sigma.shape == (length, length) and length > 1 and batch[-1:] != (length,):
            self.covariance = sigma
            return
        try:
            whole = np.broadcast_to(sigma, (*batch, length))
        except ValueError:
            raise ValueError(f"`sigma` has incorrect shape: {sigma.shape}") from None
        is_shared = math.prod(sigma.shape[:-1]) == 1
        self.sigma = whole[(0,) * len(batch)] if is_shared else whole.reshape(-1, length)

    def without_common_gaps(self) -> "_Curves":
        """Leaves out the points that no case has, and makes a gap in ``sigma`` one in ``y``."""
        if self.sigma is not None and np.isnan(self.sigma).any():
            self.y = np.where(np.isnan(self.sigma), np.nan, self.y)
        kept = ~np.isnan(self.y).all(axis=0)
        is_aligned = isinstance(self.x, np.ndarray) and self.x.shape[-1:] == kept.shape
        if is_aligned:
            kept &= ~np.isnan(self.x).reshape(-1, len(kept)).any(axis=0)
        if kept.all() or not is_aligned or not kept.any():
            return self
        return _Curves(
            self.x[..., kept],
            self.y[:, kept],
            None if self.sigma is None else self.sigma[..., kept],
            None if self.covariance is None else self.covariance[np.ix_(kept, kept)],
        )

    def check(self, allows_gaps: bool, has_gaps: bool) -> None:
        x = self.x if isinstance(self.x, np.ndarray) else 0.0
        if np.isinf(self.y).any() or np.isinf(x).any():
            raise ValueError("array must not contain infs or NaNs: xdata or ydata has an infinity")
        if not allows_gaps and (has_gaps or np.isnan(x).any()):
            raise ValueError(
                "array must not contain infs or NaNs: xdata or ydata has a NaN; "
                "give nan_policy='omit' to leave such points out"
            )
        if self.sigma is not None and not (abs(self.sigma) > 0).all():
            is_sound = (abs(self.sigma) > 0) | np.isnan(self.y)
            if not is_sound.all():
                raise ValueError("`sigma` must not be 0 or NaN at a point that is fitted")
        if self.covariance is not None and has_gaps:
            raise ValueError("with a matrix as `sigma`, all cases must have the same gaps")

    def whitening(self) -> Floats | None:
        if self.covariance is None:
            return None
        try:
            return np.linalg.inv(np.linalg.cholesky(self.covariance))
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
    effort: str = "normal",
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
        effort: ``"local"`` runs one search from ``p0``, as SciPy does. ``"quick"``, ``"normal"``
            and ``"thorough"`` also look for better optima.

    ``threads``, ``seed`` and what follows them are those of `sweep`.
    """
    if isinstance(check_finite, tuple | list) or hasattr(check_finite, "lb"):
        raise TypeError("the seventh argument is `check_finite`; give the bounds as `bounds=`")
    budget = kwargs.pop("maxfev", None) or kwargs.pop("max_nfev", None)
    _check_keywords(method, nan_policy, kwargs)
    curves, batch = _read(xdata, ydata, sigma)
    allows_gaps = nan_policy == "omit" or any(map(is_masked_array, (xdata, ydata)))
    curves = curves.without_common_gaps() if allows_gaps else curves
    has_gaps = bool(np.isnan(curves.y).any())
    curves.check(allows_gaps, has_gaps)

    names = names_of(f, None if p0 is None else np.shape(np.atleast_1d(p0))[-1])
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
    if isinstance(curves.x, np.ndarray) and curves.x.ndim == 1:
        cases.abscissa = curves.x.tolist()
    box = _placed(cases, names, p0, bounds, batch)
    check_some_are_free(box)
    shared = {"x": curves.x, "sigma": curves.sigma, "whitening": curves.whitening()}
    problem = problem_of(f, box, cases, has_gaps=has_gaps, **shared)
    include = ["covariance"] + ["absolute-errors"] * bool(absolute_sigma)
    options = checked(seed=seed, threads=threads, include=include, options={"effort": effort})
    if budget and effort == "local":
        options = replace(options, max_evals=max(int(budget), 100))
    planned = {"out": out, "resume": resume, "overwrite": overwrite, "progress": progress}
    table = carry_out([problem], cases, options, executor, **planned)
    if effort != "local" and out is None:
        # Of equal optima, such as a frequency and its alias, the one beside p0 is meant.
        options = replace(options, settings=[("effort", "local")])
        near = carry_out([problem], cases, options, executor)
        noise = (1e-14 * np.nanmax(abs(curves.y[0]), initial=0)) ** 2 * curves.y.shape[1]
        is_as_good = (
            near["objective"] <= table["objective"] * (1 + _TIE / curves.y.shape[1]) + noise
        )
        is_as_good &= near["stop"] == "converged"
        table = {name: np.where(is_as_good, near[name], table[name]) for name in table}

    popt, pcov = _estimates(table, names, batch)
    if not full_output:
        return popt, pcov
    details: dict[str, Any] = {"nfev": table["evaluations"].reshape(batch)[()], "table": table}
    if not batch:
        residuals = np.ravel(f(curves.x, *popt)) - curves.y[0]
        residuals = residuals if curves.sigma is None else residuals / curves.sigma
        details["fvec"] = (
            residuals if curves.covariance is None else shared["whitening"] @ residuals
        )
    return popt, pcov, details, "; ".join(sorted(set(table["stop"]))), 1


def _check_keywords(method: str | None, nan_policy: str | None, others: dict[str, Any]) -> None:
    if method not in (None, "lm", "trf", "dogbox"):
        raise ValueError("`method` must be 'lm', 'trf' or 'dogbox'.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be None, 'raise' or 'omit', not {nan_policy!r}")
    if others.pop("loss", "linear") != "linear":
        raise ValueError("`loss` is not supported; minimize a sum of scipy.special.huber instead")
    for name in others.keys() - {*_OF_MINPACK.split(), "f_scale", "maxfev", "max_nfev"}:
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


def _read(xdata: Any, ydata: Any, sigma: Any) -> tuple[_Curves, tuple[int, ...]]:
    _check_order("xdata", xdata, ydata)
    _check_order("sigma", sigma, ydata)
    is_array = isinstance(xdata, list | tuple) or hasattr(xdata, "__array__")
    x = floats(xdata) if is_array and not hasattr(xdata, "columns") else xdata
    y = np.atleast_1d(unmasked(ydata))
    if y.dtype.kind == "c":
        raise TypeError("`ydata` is complex; fit its real and imaginary parts side by side")
    if y.size == 0:
        raise ValueError("`ydata` must not be empty!")
    y = y if y.dtype == np.float32 else floats(y)
    curves = _Curves(x, y.reshape(-1, y.shape[-1]))
    if sigma is not None:
        curves.take_sigma(floats(sigma), y.shape[:-1])
    return curves, y.shape[:-1]


def _labels(batch: tuple[int, ...]) -> list[CaseColumn]:
    titles = _AXES.get(len(batch), [f"axis{axis}" for axis in range(len(batch))])
    return [
        *zip(titles, np.indices(batch, float).reshape(len(batch), math.prod(batch)), strict=True)
    ]


def _placed(cases: Cases, names: list[str], p0: Any, bounds: Any, batch: tuple[int, ...]) -> Box:
    """What all cases share goes into the box, and the rest to the cases."""

    def spread(title: str, given: Any) -> Floats:
        own = floats(given)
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
    with np.errstate(invalid="ignore"):
        inside = [(lower + upper) / 2, lower + 1, upper - 1]
        usual = np.select([np.isfinite(own) for own in inside], inside, 1.0)
    start = usual if p0 is None else spread("p0", p0)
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
    popt = np.stack([table[f"x.{name}"] for name in names], axis=-1)
    pcov = np.full((len(popt), len(names), len(names)), np.nan)
    for (i, first), (j, second) in itertools.combinations_with_replacement(enumerate(names), 2):
        title = f"stderr.{first}" if i == j else f"covariance.{first}.{second}"
        if title in table:
            pcov[:, i, j] = pcov[:, j, i] = table[title] ** (2 if i == j else 1)
    lacks_error = np.isnan(np.diagonal(pcov, axis1=1, axis2=2))
    # A run that spent its budget has still fitted if its errors show an optimum.
    is_stopped = (table["stop"] == "converged") | ~lacks_error.all(axis=1)
    has_failed = ~(np.isfinite(table["objective"]) & is_stopped)
    doubtful = np.flatnonzero(lacks_error.any(axis=1) & ~has_failed)
    pcov[np.isnan(pcov)] = np.inf
    popt[has_failed] = pcov[has_failed] = np.nan

    def first_reason(cases: Any) -> str:
        place = f"case {tuple(map(int, np.unravel_index(cases[0], batch)))}: " * bool(batch)
        return f"{place}{table['remarks'][cases[0]] or table['stop'][cases[0]]}"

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
    return popt.reshape(*batch, -1), pcov.reshape(*batch, len(names), len(names))


def _warning_class() -> type[Warning]:
    """SciPy's, if the program may be filtering by it."""
    scipy = sys.modules.get("scipy.optimize")
    return UserWarning if scipy is None else getattr(scipy, "OptimizeWarning", UserWarning)
