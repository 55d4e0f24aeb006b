"""Whether stored rows are of the functions at hand, which a plan cannot hold.

A digest of the code and its data is stored. Only where that differs are the functions called.
"""

import json
import pathlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._options import Floats, Path
from ._plan import Plan
from ._problem import Problem
from ._results import Columns, read

# Values agree to this share of themselves, or to what such a change of the variables makes of them.
_AGREEMENT = 1e-9
# At so many optima, a step of this share of each variable must gain nothing.
_POLLED_ROWS = 3
_POLL_STEP = 1e-3
# The widest that a published method has by default.
_PAPERS_TOLERANCE = 1e-3
_FEW_KEYS = 8


def swept_parameters(problem: Problem, table: Columns) -> Columns:
    fields = list(table)
    swept = fields[fields.index("seed") + 1 : fields.index("objective")]
    names = {field.removeprefix("param."): field for field in swept}
    # An array's elements are either all swept, or have names that are costly to list.
    is_known = (
        problem.parameters.__contains__ if len(names) > _FEW_KEYS else problem._native.is_parameter
    )
    return {name: table[field] for name, field in names.items() if is_known(name)}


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
    rows = np.flatnonzero((table["problem"] == problem.name) & (table["evaluations"] > 0))
    swept = swept_parameters(problem, table)
    polled = set(rows[:: 1 + len(rows) // _POLLED_ROWS])
    first = 0
    for row in rows:
        own = problem.with_parameters(**{name: column[row] for name, column in swept.items()})
        stored = {name: column[row] for name, column in table.items()}
        x = np.array([stored[f"x.{name}"] for name in problem.variables])
        is_optimum = row in polled and stored["stop"] == "converged" and stored["feasible"]
        # A case's own bounds may be what holds it.
        is_optimum &= plan.cases.limits[:2] == [None, None]
        tolerance = _tolerance(plan, stored)
        for number, case in _cases_from(first, own, plan):
            if _may_give(case, x, stored, tolerance) and not (is_optimum and _can_gain(case, x)):
                first = number
                break
        else:
            raise ValueError(
                f"{path}: cannot resume: the functions of `{problem.name}` no longer give the "
                f"values of row {row + 1}; give overwrite=True, or another file"
            )


def _tolerance(plan: Plan, stored: dict[str, Any]) -> float:
    usual = 0.0 if stored["method"] == "auto" else _PAPERS_TOLERANCE
    return float(
        stored.get("tolerance", dict(plan.shared.options.settings).get("tolerance", usual))
    )


def _cases_from(first: int, problem: Problem, plan: Plan) -> Iterator[tuple[int, Problem]]:
    """A grid, a shard or added cases may have put any case in a row, but mostly the next."""
    if not plan.cases.arrays:
        yield 0, problem
        return
    for offset in range(plan.cases.count or 1):
        number = plan.case_of(first + offset)
        arrays = plan.cases.arrays_of(number)
        if min(own.size for own in arrays.values()) >= plan.cases.least_points:
            yield number, problem._with_arrays(arrays)


def _values(case: Problem, points: Floats) -> Floats:
    """A row for each point: the objective, then the constraints."""
    now = case.evaluate(points)
    return np.column_stack([now.objective, now.inequalities, now.equalities])


def _is_real(case: Problem) -> Floats:
    return np.array([not own[3] for own in case._recipe[1][2]], float)


def _may_give(case: Problem, x: Floats, stored: dict[str, Any], tolerance: float) -> bool:
    (values,) = _values(case, x)
    split = 1 + len(case.inequalities)
    misses = np.concatenate([values[1:split], abs(values[split:]) - tolerance])

    def agrees(margins: Floats) -> bool:
        if not np.isfinite(stored["objective"]):
            return not np.isfinite(values).all()
        gap = abs(values[0] - stored["objective"])
        if not stored["feasible"] and not case.equalities:
            miss = abs(np.maximum(misses, 0).sum() - stored["violation"])
            if miss > _AGREEMENT * stored["violation"] + margins[1:].sum():
                return False
        is_met = (misses <= margins[1:]).all() or not stored["feasible"]
        return bool(is_met and gap <= _AGREEMENT * abs(stored["objective"]) + margins[0])

    if agrees(np.zeros_like(values)):
        return True
    shares = np.random.default_rng(1).uniform(-1, 1, (3, len(x))) * _is_real(case)
    lower, upper = np.transpose(case.bounds)
    steps = np.outer([0, _AGREEMENT, _AGREEMENT], x) * shares
    again, *beside = _values(case, np.clip(x + steps, lower, upper))
    margins = np.nan_to_num(abs(np.array(beside) - values)).max(axis=0)
    # An equality is met within 1e-8 of its terms.
    margins[split:] *= 100
    # A function with noise cannot be checked.
    return agrees(margins) or not np.array_equal(again, values, equal_nan=True)


def _can_gain(case: Problem, x: Floats) -> bool:
    """A constraint that has been loosened changes no value that a row holds."""
    if not case.inequalities or case.equalities:
        return False
    lower, upper = np.transpose(case.bounds)
    steps = np.diag(_POLL_STEP * np.minimum(abs(x), upper - lower) * _is_real(case))
    now = case.evaluate(np.clip(np.vstack([x, x, x + steps, x - steps]), lower, upper))
    objectives = -now.objective if case.maximizes else now.objective
    changes = objectives[2:] - objectives[0]
    least_gain = max(_AGREEMENT * abs(objectives[0]), _POLL_STEP * np.nanmax(abs(changes)))
    return bool(
        objectives[0] == objectives[1] and (now.feasible[2:] & (-changes > least_gain)).any()
    )
