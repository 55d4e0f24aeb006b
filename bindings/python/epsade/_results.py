"""A sweep's rows: reading, summarizing and reporting them."""

import contextlib
import csv
import functools
import json
import math
import os
import pathlib
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._display import table_as_html
from ._options import Path, words

Columns = dict[str, NDArray[Any]]

_COUNTS = ("runs", "rank", "first_runs", "second_runs")
_TEXTS = ("active", "better", "on_bounds", "remarks")
_MARK_OF_A_REPORT = b'<meta name="generator" content="epsade">'
_ROWS_AT_A_TIME = 10_000


class Table(Columns):
    """Columns by name. It keeps the sweep's description, which says what is maximized."""

    _description: object = None

    @functools.cached_property
    def description(self) -> str | None:
        return None if self._description is None else str(self._description)

    @classmethod
    def of(cls, columns: Columns, description: object) -> "Table":
        table = cls(columns)
        table._description = description
        return table

    def _repr_html_(self) -> str:
        return table_as_html(self)

    def copy(self) -> "Table":
        table = Table(self)
        vars(table).update(vars(self))
        return table


class ExistingFileError(FileExistsError, ValueError):
    """Bad input, as on the command line, and also what Python programs expect."""


def _warn(notes: list[str], missing: int) -> None:
    notes += [f"{missing} planned runs have no row, and are left out"] * (missing > 0)
    if notes:
        warnings.warn("; ".join(notes), stacklevel=3)


def _opened(paths: list[Path]) -> _native.NativeResults:
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"expected one table, or paths of files, not a {type(path).__name__}")
        os.stat(path)
    return _native.NativeResults(paths)


def read(path: Path) -> Columns:
    """The table that `sweep` returns, from a ``.csv`` or ``.jsonl`` file of its rows.

    It warns of missing rows, and of anything that it had to assume.
    """
    results = _opened([path])
    columns, description, missing = results.table()
    _warn([words for _, words in results.notes()], missing)
    return Table.of(columns, description)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return (int(value) if value.is_integer() else value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return json.dumps({name: [*map(_cell, each.tolist())] for name, each in value.items()})
    return str(value).lower() if isinstance(value, bool) else value


def _write(table: Any, path: pathlib.Path) -> None:
    columns = {str(name): np.asarray(table[name]) for name in getattr(table, "columns", table)}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1 or lengths == {0}:
        raise ValueError("the table needs rows, and all its columns the same number of them")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_A_TIME):
            parts = (each[start : start + _ROWS_AT_A_TIME].tolist() for each in columns.values())
            writer.writerows(zip(*(map(_cell, part) for part in parts), strict=True))
    if isinstance(table, Table) and table.description:
        path.with_name(path.name + ".meta.json").write_text(table.description, encoding="utf-8")


@contextlib.contextmanager
def _results(rows: Any) -> Iterator[tuple[_native.NativeResults, list[str]]]:
    """The rows, and what had to be assumed of them."""
    if isinstance(rows, str | os.PathLike | list | tuple):
        results = _opened(list(rows) if isinstance(rows, list | tuple) else [rows])
        yield results, [words for _, words in results.notes()]
        return
    if not (hasattr(rows, "keys") or hasattr(rows, "columns")):
        raise TypeError(f"expected a sweep's table or the path of its rows, not {rows!r:.60}")
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "table.csv")
        _write(rows, path)
        try:
            results = _native.NativeResults([path])
            doubts = [words for is_warning, words in results.notes() if is_warning]
            yield results, [words.removeprefix(f"{path}: ") for words in doubts]
        except ValueError as error:
            raise ValueError(str(error).replace(str(path), "the table")) from None


def summary(
    rows: Any, by: str | Iterable[str] | None = None, *, compare: str | Iterable[str] | None = None
) -> Columns:
    """Statistics for each group of runs, as columns named as in ``epsade summary --json``.

    Args:
        rows: The table of `sweep` or `read`, a DataFrame of it, or one or more result files. A
            DataFrame or a plain dict does not say what is maximized, and then gives a warning.
        by: Of ``problem``, ``method``, ``seed`` and the swept keys; by default all but the seed.
        compare: Methods, for a rank-sum test of each pair in each group, with Holm's correction.
    """
    with _results(rows) as (results, notes):
        columns, missing = results.summary(words(by), words(compare))
    _warn(notes, missing)
    for name in columns.keys() & _COUNTS:
        columns[name] = columns[name].astype(np.int64)
    for name in columns.keys() & _TEXTS:
        if columns[name].dtype == float and np.isnan(columns[name]).all():
            columns[name] = np.full(len(columns[name]), None)
    return Table(columns)


def report(rows: Any, out: Path, *, overwrite: bool = False) -> None:
    """Write the page of ``epsade report``, for the ``rows`` that `summary` takes.

    An earlier report at ``out`` is replaced, and any other file only with ``overwrite``.
    """
    path = pathlib.Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path}: the name of a report must end in .html")
    if path.exists() and not overwrite and _MARK_OF_A_REPORT not in path.read_bytes()[:200]:
        raise ExistingFileError(f"{path} exists; give overwrite=True to replace it")
    with _results(rows) as (results, notes):
        results.report(path)
    _warn(notes, 0)
