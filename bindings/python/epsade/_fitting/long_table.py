"""Fits to the groups of a long table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _bounds
from .._cases import CaseColumn, Cases, Ragged
from .._labels import by_variable, in_order, index_of
from .._options import Floats, Path, Words, checked, floats, unmasked, words
from .._results import Columns
from .gaps import follows_order
from .losses import Loss
from .misfit import Misfit, Model
from .model import check_some_are_free, fitted, names_of, problem_of

# Whole numbers are exact up to here.
_LARGEST_LABEL = 2**53


def fit(
    f: Model,
    x: Any,
    y: Any,
    bounds: Any,
    data: Any = None,
    by: str | Sequence[str] | None = None,
    start: Any = None,
    sigma: Any = None,
    constraints: Any = (),
    *,
    loss: str = "linear",
    f_scale: float = 1.0,
    effort: str = "normal",
    include: Words = (),
    seed: int = 1,
    max_evals: int | None = None,
    max_time: float | None = None,
    threads: int | None = None,
    out: Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    executor: Any = None,
    progress: bool = False,
) -> Columns:
    """Fit ``f(x, a, b, ...)`` by least squares to each group of a table's rows.

    Args:
        x: An array, a column of ``data``, or a list of columns for a model of several inputs.
        y: An array or a column. Rows with a gap in it, in ``x`` or in ``sigma`` are left out.
        bounds: A ``(lower, upper)`` pair for each of the model's variables, in order or by name.
        data: A data frame, or a mapping of columns.
        by: The columns whose values make the groups, which come in the order of their first rows.
        start: Start values in order or by name, each a number or one for each group; or a
            function of a group's ``x`` and ``y`` that returns them. A Series, a DataFrame or a
            mapping is matched with the groups by its labels.
        sigma: Each point's standard deviation, up to a common factor.
        constraints: As for `minimize`, on the array of the variables.
        loss, f_scale: As for `curve_fit`.
        effort: ``"local"`` runs one search from ``start``.

    The other arguments are those of `sweep`.

    Returns:
        A sweep's table with a row for each group: its labels, ``x.NAME``, ``stderr.NAME``,
        ``points``, ``r_squared``, ``reduced_chi_squared``, ``aic``,
        and ``remarks`` on whatever is withheld.
    """
    if isinstance(data, str | os.PathLike):
        raise TypeError("`data` must be a table, not a path; read it first, as by pandas.read_csv")
    box = _box(f, bounds)
    check_some_are_free(box)
    given = {"x": x, "y": y} | ({} if sigma is None else {"sigma": sigma})
    indexes = map(
        index_of, [data, y, x, sigma, *(data.values() if isinstance(data, Mapping) else [])]
    )
    index = next((own for own in indexes if own is not None), None)
    columns = {title: _numbers(title, own, data, index) for title, own in given.items()}
    count = len(columns["y"])
    if count == 0:
        raise ValueError("there are no rows to fit")
    misfit = Misfit(f, Loss.checked(loss, f_scale), is_complex=columns["y"].dtype.kind == "c")
    misfit.loss.check_data(columns["y"], sigma is not None)
    if "sigma" in columns and columns["sigma"].size == 1:
        columns["sigma"] = np.full(count, columns["sigma"].item())
    for title, own in columns.items():
        if len(own) != count or own.ndim > 1 + (title == "x"):
            raise ValueError(f"`{title}` has shape {own.shape}, but there are {count} rows")
    is_kept = ~np.any([np.isnan(own).reshape(count, -1).any(axis=1) for own in columns.values()], 0)
    is_kept &= columns.get("sigma", 0.0) != np.inf
    if not is_kept.any():
        raise ValueError("there is no row without a gap")
    for title, own in columns.items():
        is_bad = np.isinf(own) | ((own <= 0) if title == "sigma" else False)
        for row in np.flatnonzero(is_bad.reshape(count, -1).any(axis=1) & is_kept)[:1]:
            raise ValueError(f"`{title}` cannot be {own[row]}, as in row {row + 1}; a gap is NaN")

    if index_of(by) is not None or isinstance(by, np.ndarray):
        raise TypeError("`by` takes the titles of columns of `data`, not the values themselves")
    titles = [by] if isinstance(by, str) else list(by or [])
    groups, keys = _groups([_column(title, data, index) for title in titles], titles, count)
    labels: list[CaseColumn] = [
        (title, _labels(own)) for title, own in zip(titles, keys, strict=True)
    ]
    has_x = ~np.isnan(columns["x"]).reshape(count, -1).any(axis=1)
    if (has_x > is_kept).any():
        largest = has_x & (groups == np.bincount(groups[has_x]).argmax())
        if follows_order(f, columns["x"][largest].T, box.point(0.4)):
            misfit = replace(misfit, has_gaps=True)
            columns["y"] = np.where(is_kept, columns["y"], columns["y"] * np.nan)
            if "sigma" in columns:
                columns["sigma"] = np.where(is_kept, columns["sigma"], 1.0)
            is_kept = has_x
    rows = np.flatnonzero(is_kept)[np.argsort(groups[is_kept], kind="stable")]
    ends = np.cumsum(np.bincount(groups[is_kept], minlength=groups.max() + 1), dtype=np.uintp)
    free = int(np.sum(box.lower < box.upper))
    cases = Cases(count=len(ends), labels=labels, least_points=free)
    if keys:
        own_keys = [own.tolist() if own.dtype.kind != "M" else [*own] for own in keys]
        cases.index = own_keys[0] if len(keys) == 1 else [*zip(*own_keys, strict=True)]
    for title, own in columns.items():
        if misfit.is_complex and title != "x":
            parts = np.concatenate([own[rows].real, own[rows].imag if title == "y" else own[rows]])
            order = np.argsort(np.tile(groups[rows], 2), kind="stable")
            cases.arrays.append((title, Ragged(parts[order], ends * np.uintp(2))))
        else:
            width = np.uintp(own[0].size)
            cases.arrays.append((title, Ragged(own[rows].ravel(), ends * width, own.shape[1:])))
    start = (
        _starts(start, cases, box.names, misfit.is_complex)
        if callable(start)
        else _by_keys(start, titles)
    )
    cases.place(box.names, start, None)

    make = partial(
        problem_of, misfit, box, cases, constraints=constraints, has_guess=start is not None
    )
    options = checked(
        seed=seed,
        max_evals=max_evals,
        max_time=max_time,
        threads=threads,
        include=["errors", "goodness", *words(include)],
        options={"effort": effort},
    )
    planned = {"out": out, "resume": resume, "overwrite": overwrite, "progress": progress}
    return fitted(make, cases, options, executor, **planned)


def _box(model: Model, bounds: Any) -> _bounds.Box:
    """In the order of the model's arguments, and with their names."""
    box = _bounds.read(bounds, None)
    names = names_of(model, len(box))
    if box.names[0] == "x[1]":
        return replace(box, names=names)
    if names[0] == "p[1]":
        return box
    if set(names) != set(box.names):
        raise ValueError(f"bounds are for {box.names}, but the model takes {names_of(model, None)}")
    order = [box.names.index(name) for name in names]
    return replace(box, names=names, lower=box.lower[order], upper=box.upper[order])


def _column(title: str, data: Any, index: Any) -> NDArray[Any]:
    if data is None:
        raise ValueError(f"`{title}` names a column, so `data` must be given")
    titles = list(getattr(data, "column_names", getattr(data, "columns", data)))
    if title in titles:
        own = in_order(f"`{title}`", data[title], index)
        # NumPy would turn the numbers of a mixed list into text.
        is_mixed = isinstance(own, list) and any(isinstance(cell, str) for cell in own)
        return np.array(own, dtype=object) if is_mixed else unmasked(own)
    if title in getattr(getattr(data, "index", None), "names", ()):
        return np.asarray(data.index.get_level_values(title))
    raise ValueError(f"`{title}` is none of the columns {titles}")


def _numbers(role: str, given: Any, data: Any, index: Any) -> Floats:
    """With the rows along its first axis."""
    is_list = isinstance(given, list | tuple) and len(given) > 0
    if is_list and all(isinstance(own, str) or index_of(own) is not None for own in given):
        return np.stack([_numbers(role, own, data, index) for own in given], axis=1)
    if isinstance(given, str):
        values = _column(given, data, index)
    else:
        values = unmasked(in_order(f"`{role}`", given, index))
        values = values.T if hasattr(given, "columns") else values
    if values.dtype.kind == "O":
        is_gap = np.array([_is_gap(own) for own in values.flat]).reshape(values.shape)
        values = np.where(is_gap, np.nan, values)
    if values.dtype.kind == "c" and role == "y":
        return np.atleast_1d(values)
    try:
        if values.dtype.kind in "mMc":
            raise ValueError(f"it holds {values.dtype}")
        return np.atleast_1d(floats(values)).T
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{role}` must be real numbers: {error}") from None


def _is_gap(value: Any) -> bool:
    return value is None or type(value).__name__ in ("NAType", "NaTType") or value != value


def _groups(
    columns: list[NDArray[Any]], titles: list[str], count: int
) -> tuple[NDArray[np.intp], list[NDArray[Any]]]:
    """Each row's group, and each group's key in each column."""
    for title, own in zip(titles, columns, strict=True):
        gaps = np.flatnonzero(
            [_is_gap(cell) for cell in own] if own.dtype == object else own != own
        )
        if len(own) != count or len(gaps):
            raise ValueError(f"`{title}` must name a group in each of the {count} rows")
    groups = np.zeros(count, np.intp)
    firsts = np.zeros(1, np.intp)
    for own in columns:
        _, firsts, groups = np.unique(groups * count + _codes(own), True, True)
    return np.argsort(np.argsort(firsts))[groups], [own[np.sort(firsts)] for own in columns]


def _codes(keys: NDArray[Any]) -> NDArray[np.intp]:
    """Equal for equal keys, such as 1 and 1.0."""
    if keys.dtype != object:
        return np.unique(keys, return_inverse=True)[1]
    known: dict[Any, int] = {}
    return np.array([known.setdefault(key, len(known)) for key in keys], np.intp)


def _labels(values: NDArray[Any]) -> Floats | list[str]:
    is_exact = values.dtype.kind in "iuf" and bool((abs(values) < _LARGEST_LABEL).all())
    return values.astype(float) if is_exact else [str(value) for value in values]


def _starts(guess: Any, cases: Cases, names: list[str], is_complex: bool) -> Floats:
    starts = np.full((cases.count or 0, len(names)), np.nan)
    for case in np.flatnonzero(dict(cases.arrays)["y"].sizes >= cases.least_points):
        arrays = cases.arrays_of(int(case))
        y = [1, 1j] @ arrays["y"].reshape(2, -1) if is_complex else arrays["y"]
        own = guess(arrays["x"][~np.isnan(y)].T, y[~np.isnan(y)])
        if isinstance(own, Mapping):
            own = dict.fromkeys(names, np.nan) | dict(own)
            for name in own.keys() - set(names):
                raise ValueError(f"start: `{name}` is none of the variables {names}")
        starts[case] = floats(by_variable("start", own, names))
    return starts


def _by_keys(start: Any, titles: list[str]) -> Any:
    """With the groups' keys as its index, in the order of ``by``, wherever it holds them."""
    if isinstance(start, Mapping):
        return {name: _by_keys(own, titles) for name, own in start.items()}
    if index_of(start) is None or not titles:
        return start
    if set(titles) <= set(getattr(start, "columns", ())):
        return start.set_index(titles)
    is_keyed = len(titles) > 1 and set(start.index.names) == set(titles)
    return start.reorder_levels(titles) if is_keyed else start
