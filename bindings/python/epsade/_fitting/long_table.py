"""Fits to the groups of a long table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _bounds
from .._cases import CaseColumn, Cases, Ragged
from .._options import Floats, Path, Words, checked, floats, unmasked, words
from .._results import Columns
from .._sweep import carry_out
from .model import Model, names_of, problem_of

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
    effort: str = "normal",
    include: Words = (),
    seed: int = 1,
    max_evals: int | None = None,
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
            function of a group's ``x`` and ``y`` that returns them.
        sigma: Each point's standard deviation, up to a common factor.
        constraints: As for `minimize`, on the array of the variables.
        effort: ``"local"`` runs one search from ``start``.

    The other arguments are those of `sweep`.

    Returns:
        A sweep's table with a row for each group: its labels, ``x.NAME``, ``stderr.NAME``,
        ``points``, and ``remarks`` on whatever is withheld.
    """
    box = _box(f, bounds)
    given = {"x": x, "y": y} | ({} if sigma is None else {"sigma": sigma})
    columns = {title: _numbers(title, own, data) for title, own in given.items()}
    count = len(columns["y"])
    if "sigma" in columns and columns["sigma"].size == 1:
        columns["sigma"] = np.full(count, columns["sigma"].item())
    for title, own in columns.items():
        if len(own) != count or own.ndim > 1 + (title == "x"):
            raise ValueError(f"`{title}` has shape {own.shape}, but there are {count} rows")
    is_kept = ~np.any([np.isnan(own).reshape(count, -1).any(axis=1) for own in columns.values()], 0)
    if not is_kept.any():
        raise ValueError("there is no row without a gap")
    for title, own in columns.items():
        is_bad = np.isinf(own) | ((own <= 0) if title == "sigma" else False)
        for row in np.flatnonzero(is_bad.reshape(count, -1).any(axis=1) & is_kept)[:1]:
            raise ValueError(f"`{title}` cannot be {own[row]}, as in row {row + 1}; a gap is NaN")

    groups, labels = _groups(data, [by] if isinstance(by, str) else list(by or []), count)
    rows = np.flatnonzero(is_kept)[np.argsort(groups[is_kept], kind="stable")]
    ends = np.cumsum(np.bincount(groups[is_kept], minlength=groups.max() + 1), dtype=np.uintp)
    free = int(np.sum(box.lower < box.upper))
    cases = Cases(count=len(ends), labels=labels, least_points=max(free, 1))
    for title, own in columns.items():
        width = np.uintp(own[0].size)
        cases.arrays.append((title, Ragged(own[rows].ravel(), ends * width, own.shape[1:])))
    cases.place(box.names, _starts(start, cases, box.names) if callable(start) else start, None)

    problem = problem_of(f, box, cases, constraints=constraints)
    options = checked(
        seed=seed,
        max_evals=max_evals,
        threads=threads,
        include=["errors", *words(include)],
        options={"effort": effort},
    )
    planned = {"out": out, "resume": resume, "overwrite": overwrite, "progress": progress}
    return carry_out([problem], cases, options, executor, **planned)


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


def _column(title: str, data: Any) -> NDArray[Any]:
    if data is None:
        raise ValueError(f"`{title}` names a column, so `data` must be given")
    titles = list(getattr(data, "column_names", getattr(data, "columns", data)))
    if title in titles:
        return unmasked(data[title])
    if title in getattr(getattr(data, "index", None), "names", ()):
        return np.asarray(data.index.get_level_values(title))
    raise ValueError(f"`{title}` is none of the columns {titles}")


def _numbers(role: str, given: Any, data: Any) -> Floats:
    """With the rows along its first axis."""
    if isinstance(given, list | tuple) and given and all(isinstance(own, str) for own in given):
        return np.stack([_numbers(role, title, data) for title in given], axis=1)
    values = _column(given, data) if isinstance(given, str) else unmasked(given)
    if values.dtype.kind == "O":
        is_gap = np.array([_is_gap(own) for own in values.flat]).reshape(values.shape)
        values = np.where(is_gap, np.nan, values)
    try:
        if values.dtype.kind in "mMc":
            raise ValueError(f"it holds {values.dtype}")
        return np.atleast_1d(floats(values)).T
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{role}` must be real numbers: {error}") from None


def _is_gap(value: Any) -> bool:
    return value is None or type(value).__name__ in ("NAType", "NaTType") or value != value


def _groups(data: Any, titles: list[str], count: int) -> tuple[NDArray[np.intp], list[CaseColumn]]:
    """Each row's group, and each group's labels."""
    columns = [_column(title, data) for title in titles]
    for title, own in zip(titles, columns, strict=True):
        gaps = np.flatnonzero(
            [_is_gap(cell) for cell in own] if own.dtype == object else own != own
        )
        if len(own) != count or len(gaps):
            raise ValueError(f"`{title}` must name a group in each of the {count} rows")
    groups = np.zeros(count, np.intp)
    firsts = np.zeros(1, np.intp)
    for own in columns:
        codes = np.unique(own.astype(str) if own.dtype == object else own, return_inverse=True)[1]
        _, firsts, groups = np.unique(groups * count + codes, True, True)
    labels = [
        (title, _labels(own[np.sort(firsts)])) for title, own in zip(titles, columns, strict=True)
    ]
    return np.argsort(np.argsort(firsts))[groups], [*labels]


def _labels(values: NDArray[Any]) -> Floats | list[str]:
    is_exact = values.dtype.kind in "iuf" and bool((abs(values) < _LARGEST_LABEL).all())
    return values.astype(float) if is_exact else [str(value) for value in values]


def _starts(guess: Any, cases: Cases, names: list[str]) -> Floats:
    starts = np.full((cases.count or 0, len(names)), np.nan)
    for case in np.flatnonzero(dict(cases.arrays)["y"].sizes >= cases.least_points):
        arrays = cases.arrays_of(int(case))
        own = guess(arrays["x"].T, arrays["y"])
        starts[case] = (
            [own.get(name, np.nan) for name in names] if isinstance(own, Mapping) else own
        )
    return starts
