"""Whether stored rows are of the functions at hand, which a plan cannot hold.

A digest of the code and its data is stored. Only where that differs are the functions called.
"""

import contextlib
import functools
import hashlib
import inspect
import json
import os
import pathlib
import types
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._constraints import Part
from ._options import Path
from ._plan import Plan
from ._problem import Problem
from ._results import Columns, read

_DEEPEST = 8
_CHECKED_ROWS = 3


def _pieces(value: Any, seen: set[int], depth: int = 0) -> Iterator[bytes]:
    """Lists and other objects are left out, since functions often keep their records in them."""
    inner: list[Any] = []
    if isinstance(value, int | float | str | bytes | np.generic | None):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield value.tobytes()
    elif isinstance(value, tuple):
        inner = list(value)
    elif isinstance(value, Part):
        yield repr((value.rows, value.inequalities, value.equalities, value.guards)).encode()
        inner = [
            value.function,
            *(tuple(each) if type(each) is list else each for each in value.args),
        ]
    elif isinstance(value, functools.partial):
        inner = [value.func, value.args, tuple(value.keywords.values())]
        # The function is the user's, and may be of a kind that is always checked.
        depth -= 1
    elif isinstance(value, types.CodeType):
        inner = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, types.FunctionType) and id(value) not in seen:
        seen.add(id(value))
        inner = [value.__code__, value.__defaults__]
        # A closure may have a cell that is not filled yet.
        with contextlib.suppress(ValueError):
            used = inspect.getclosurevars(value)
            inner += [*used.nonlocals.values(), *used.globals.values()]
    elif callable(value) and not isinstance(value, types.FunctionType | types.BuiltinFunctionType):
        # What is inside it is unknown, so its values are always checked.
        yield os.urandom(8) if depth == 2 else b""
    for each in inner if depth < _DEEPEST else ():
        yield from _pieces(each, seen, depth + 1)


def digest(problem: Problem) -> str | None:
    """None for formulas."""
    arguments = problem._recipe[1]
    if arguments[:1] != ("from_functions",):
        return None
    _, _, variables, parts, *_ = arguments
    pieces = [repr(variables).encode(), *_pieces(tuple(parts), set())]
    return hashlib.sha256(b"\0".join(pieces)).hexdigest()


def swept_parameters(problem: Problem, table: Columns) -> Columns:
    fields = list(table)
    swept = fields[fields.index("seed") + 1 : fields.index("objective")]
    names = {field.removeprefix("param."): field for field in swept}
    return {name: table[names[name]] for name in problem.parameters if name in names}


def check(plan: Plan, path: Path) -> None:
    try:
        stored = json.loads(pathlib.Path(f"{path}.meta.json").read_bytes())["plan"]["problems"]
        contents = {each["name"]: (each.get("content"), each["variables"]) for each in stored}
    except (OSError, ValueError, KeyError, TypeError):
        # The sweep itself says what is wrong with the file.
        return
    for problem, own in zip(plan.shared.problems, plan.digests, strict=True):
        content, variables = contents.get(problem.name, (own, None))
        if own is not None and own != content and variables == problem.variables:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _check_rows(problem, plan, read(path), path)


def _check_rows(problem: Problem, plan: Plan, table: Columns, path: Path) -> None:
    if "problem" not in table:
        return
    rows = np.flatnonzero((table["problem"] == problem.name) & table["feasible"])
    for row in rows[:: 1 + len(rows) // _CHECKED_ROWS]:
        values = {name: column[row] for name, column in swept_parameters(problem, table).items()}
        swept = problem.with_parameters(**values)
        x = [table[f"x.{name}"][row] for name in problem.variables]
        cases = _cases_for(row, swept, plan)
        if not any(_may_give(case, x, table["objective"][row]) for case in cases):
            raise ValueError(
                f"{path}: cannot resume: the functions of `{problem.name}` no longer give the "
                f"values of row {row + 1}; give overwrite=True, or another file"
            )


def _cases_for(row: int, problem: Problem, plan: Plan) -> Iterator[Problem]:
    """The likeliest first. A grid, a shard or added cases may have put any other in this row."""
    if not plan.cases.arrays:
        yield problem
        return
    for offset in range(plan.cases.count or 1):
        yield problem._with_arrays(plan.cases.arrays_of(plan.case_of(row + offset)))


def _may_give(case: Problem, x: list[float], objective: float) -> bool:
    now = case.evaluate(x)
    is_same = np.isclose(now.objective[0], objective, 1e-9, 1e-12, equal_nan=True)
    # A function with noise cannot be checked.
    return bool(is_same and (now.inequalities <= 1e-9).all()) or bool(
        case.evaluate(x).objective[0] != now.objective[0]
    )
