"""A sweep's plan, in the form that the native half reads."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._options import Floats, Options, Path, floats, word
from ._parameters import Shape, element_names
from ._problem import Problem, as_problem
from ._result import Result, result_of

CaseColumn = tuple[str, Floats | tuple[list[str], Floats] | list[str]]


class Shared:
    """What every run needs. It is no dataclass, since Dask would take that apart."""

    def __init__(self, problems: list[Problem], options: Options) -> None:
        self.problems = problems
        self.options = options

    @property
    def native_problems(self) -> list[_native.NativeProblem]:
        return [problem._native for problem in self.problems]

    def result(self, found: dict[str, Any] | None) -> Result | None:
        problems = {problem.name: problem._native for problem in self.problems}
        return None if found is None else result_of(found, problems[found["problem"]])


@dataclass(frozen=True, kw_only=True)
class Plan:
    shared: Shared
    methods: list[str]
    runs: int
    grids: list[tuple[str, list[str]]]
    cases_file: Path | None
    case_columns: list[CaseColumn] | None
    shard: tuple[int, int]
    digests: list[str | None]
    out: Path | None
    resume: bool
    overwrite: bool
    progress: bool


def problems_of(given: Problem | Path | Iterable[Problem | Path]) -> list[Problem]:
    if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable):
        given = [given]
    problems: list[Problem] = []
    for each in given:
        if (
            isinstance(each, str)
            and ".." in each
            and not {os.sep, "."} & set(each.replace("..", ""))
        ):
            problems += map(Problem.builtin, _native.NativeProblem.names_in_range(each))
        else:
            problems.append(as_problem(each))
    return problems


def grid_words(values: Any) -> list[str]:
    if isinstance(values, str):
        return values.split(",")
    return [word(value) for value in values] if isinstance(values, Iterable) else [word(values)]


def case_columns(cases: Any, problems: list[Problem]) -> list[CaseColumn]:
    """From a mapping or a data frame. An array parameter becomes a column for each element."""
    if isinstance(cases, Mapping):
        columns = dict(cases)
    elif hasattr(cases, "columns"):
        titles = list(getattr(cases, "column_names", cases.columns))
        columns = {title: cases[title] for title in titles}
        if len(columns) < len(titles):
            raise ValueError("cases: two columns have the same title")
        if hasattr(cases, "iloc"):
            columns = _of_index(cases.index) | columns
    else:
        raise TypeError(
            "cases must be a DataFrame, a mapping of columns or the path of a CSV file, "
            f"not a {type(cases).__name__}"
        )
    return [each for title in columns for each in _columns(str(title), columns[title], problems)]


def _of_index(index: Any) -> dict[Any, Any]:
    """A level with a name is a column like any other. Without one, text labels the cases."""
    named = {name: index.get_level_values(name) for name in index.names if name is not None}
    return named or ({} if index.dtype.kind in "iuf" else {"case": [*map(str, index)]})


def _columns(title: str, values: Any, problems: list[Problem]) -> list[CaseColumn]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"cases: `{title}` needs a value for each case, not {values!r:.60}")
    values = list(values.values()) if isinstance(values, Mapping) else values
    is_plain = isinstance(values, np.ndarray) and values.dtype.kind != "O"
    cells: Any = (
        values if is_plain else [getattr(cell, "as_py", lambda c=cell: c)() for cell in values]
    )
    if not any(np.ndim(cell) > 0 for cell in cells[:1]):
        for problem in problems:
            if problem._keywords.shapes.get(title):
                raise ValueError(f"cases: `{title}` is an array, so it needs one for each case")
        # Whole numbers go as text, since a label may have more digits than a float.
        are_numbers = np.asarray(cells).dtype.kind in "bf"
        return [(title, floats(cells) if are_numbers else [word(cell) for cell in cells])]
    try:
        array = floats(cells)
    except (TypeError, ValueError):
        raise ValueError(f"cases: `{title}` needs numbers of one shape in every case") from None
    for problem in problems:
        _check_whole(title, array.shape[1:], problem)
    names = element_names(title, array.shape[1:])
    rows = np.ascontiguousarray(array.reshape(len(array), -1))
    if not np.isfinite(rows).all():
        return list(zip(names, rows.T, strict=True))
    return [(title, (names, rows))]


def _check_whole(title: str, shape: Shape, problem: Problem) -> None:
    """Elements that no column gives would silently keep their old values."""
    name = title.removeprefix("param.")

    def has(index: Iterable[int]) -> bool:
        return problem._native.can_set(f"{name}[{','.join(map(str, index))}]")

    beyond = [
        [size + (axis == own) for own, size in enumerate(shape)] for axis in range(len(shape))
    ]
    is_known = problem._native.can_set(name) or name in problem._keywords.shapes
    if is_known and (not has(shape) or any(map(has, beyond))):
        own = problem._keywords.shapes.get(name, "as a file has it, with at most 1,000 numbers")
        raise ValueError(
            f"cases: `{title}` has shape {shape} in each case, which is not its shape in "
            f"`{problem.name}`: {own}"
        )
