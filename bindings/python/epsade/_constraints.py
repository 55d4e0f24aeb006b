"""SciPy's constraint objects as inequalities ``g <= 0`` and equalities ``h = 0``.

They are recognised by their attributes, so SciPy is never imported.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from . import _native
from ._bounds import Box
from ._options import Floats, floats, real, unmasked

Function = Callable[..., Any]
UNDEFINED = (ValueError, ArithmeticError)
"""What a function raises where it has no value, as ``math.log`` does at 0."""
Pick = tuple[int, float, float]
"""The output ``sign * (values[index] - side)``, as index, sign and side."""


@dataclass(frozen=True)
class Part:
    """A function with ``size`` values, or the rows of a matrix, and the outputs made of them."""

    label: str
    size: int
    function: Function | None = None
    args: tuple[Any, ...] = ()
    rows: list[list[tuple[int, float]]] = field(default_factory=list)
    inequalities: list[Pick] = field(default_factory=list)
    equalities: list[Pick] = field(default_factory=list)
    guards: list[int] = field(default_factory=list)
    """The inequalities that must hold wherever the objective is called."""
    matrix: Floats | None = None
    """The rows again with their zeros, for NumPy to multiply."""
    name: str = ""

    @property
    def coerce(self) -> Callable[[Any, int | None], Floats]:
        return partial(_coerce, self.label, self.size)

    def call(self, x: Any, keywords: Mapping[str, Any]) -> Any:
        """What it returns for numbers or for symbols, unchecked."""
        if self.function is not None:
            return self.function(x.copy(), *self.args, **keywords)
        if self.matrix is not None:
            return (self.matrix * x).sum(axis=1)
        return [sum((factor * x[column] for column, factor in row), 0.0) for row in self.rows]

    def values(self, points: Floats, vectorized: bool, keywords: Mapping[str, Any]) -> Floats:
        """One row for each point."""
        if self.function is None:
            return np.array([self.call(x, keywords) for x in points])
        if vectorized:
            values = self.coerce(self.call(points.T, keywords), len(points))
            return values.reshape(self.size, len(points)).T
        return np.array([self.coerce(self.call(x, keywords), None) for x in points])

    def dense(self, dimension: int) -> "Part":
        matrix = np.zeros((len(self.rows), dimension))
        for row, entries in zip(matrix, self.rows, strict=True):
            for column, factor in entries:
                row[column] = factor
        return replace(self, matrix=matrix)


class Constraints:
    """Evaluates parts together. A point's outputs are all inequalities, then all equalities."""

    def __init__(self, parts: list[Part], vectorized: bool) -> None:
        self.parts = parts
        self._vectorized = vectorized
        self._ends = np.cumsum([0, *(part.size for part in parts)])
        inequalities: list[Pick] = []
        equalities: list[Pick] = []
        self._guards: list[int] = []
        for part, first in zip(parts, self._ends[:-1], strict=True):
            self._guards += [len(inequalities) + guard for guard in part.guards]
            inequalities += [(first + index, sign, side) for index, sign, side in part.inequalities]
            equalities += [(first + index, sign, side) for index, sign, side in part.equalities]
        self.inequalities, self.equalities = len(inequalities), len(equalities)
        indices, self._signs, self._sides = np.reshape(inequalities + equalities, (-1, 3)).T
        self._indices = indices.astype(int)

    def outputs(self, points: Floats, keywords: Mapping[str, Any]) -> Floats:
        """One row for each point."""
        each = [part.values(points, self._vectorized, keywords) for part in self.parts]
        values = np.hstack([np.empty((len(points), 0)), *each])
        outputs: Floats = self._signs * (values[:, self._indices] - self._sides)
        return outputs

    def allow_objective(self, outputs: Floats) -> Any:
        """For each point, whether the objective may be called there."""
        return (outputs[..., self._guards] <= 0).all(axis=-1)

    def violations(self, outputs: Floats) -> list[Floats]:
        """For each part, how far each of its values is out of range at one point."""
        split = self.inequalities
        excess = np.concatenate([np.maximum(outputs[:split], 0), abs(outputs[split:])])
        sums = np.bincount(self._indices, excess, self._ends[-1]).astype(float)
        return np.split(sums, self._ends[1:-1])


def _numbers(label: str, returned: Any) -> Floats:
    try:
        values = unmasked(returned)
        if values.dtype.kind in "biuf" or (values.dtype.kind == "O" and None not in values):
            return np.array(real(values), dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{label} must return real numbers, but returned {returned!r:.100}")


def check_shape(label: str, size: int, shape: tuple[int, ...], points: int | None) -> None:
    """``points`` is the number of points of a vectorized call."""
    expected = ((size,) if size != 1 else ()) + (() if points is None else (points,))
    if [n for n in shape if n != 1] != [n for n in expected if n != 1]:
        wanted = f"shape {expected}" if expected else "one number"
        hint = "" if points is None else " (a vectorized function has one column for each point)"
        raise ValueError(f"{label}: expected {wanted}, but got shape {shape}{hint}")


def _coerce(label: str, size: int, returned: Any, points: int | None) -> Floats:
    values = _numbers(label, returned)
    check_shape(label, size, values.shape, points)
    return values.reshape(-1)


def _function(label: str, function: Any, args: tuple[Any, ...]) -> Function:
    if isinstance(function, tuple) and hasattr(function, "user_data"):
        if args:
            raise TypeError(f"{label} is compiled, so it takes its data in `user_data`, not `args`")
        return _native.CompiledFunction(function)
    if not callable(function):
        raise TypeError(f"{label} must be callable, not {function!r:.100}")
    return cast(Function, function)


def objective(function: Function, args: Any) -> Part:
    args = args if isinstance(args, tuple) else (args,)
    return Part("the objective", 1, _function("the objective", function, args), args)


def read(
    constraints: Any,
    box: Box,
    samples: Iterable[Floats],
    vectorized: bool,
    keywords: Mapping[str, Any] | None = None,
) -> list[Part]:
    """A function's number of values is found by calling it at the first sample where it has any."""
    if constraints is None:
        return []
    is_plain = isinstance(constraints, list | tuple) and not constraints
    x = [] if is_plain else [own.reshape(-1, 1) if vectorized else own for own in samples]
    if isinstance(constraints, Mapping) and all(map(_is_constraint, constraints.values())):
        return [
            replace(
                _part(f"constraints[{name!r}]", own, len(box), x, keywords or {}), name=str(name)
            )
            for name, own in constraints.items()
        ]
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [
        _part(f"constraints[{index}]", constraint, len(box), x, keywords or {})
        for index, constraint in enumerate(constraints)
    ]


def _is_constraint(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "lb")


def names(parts: list[Part]) -> tuple[list[str], list[str]]:
    """Of the inequalities and of the equalities. Those of a part without a name are numbered."""
    both: tuple[list[str], list[str]] = [], []
    for part in parts:
        indices = Counter(pick[0] for pick in part.inequalities)
        for kind, picks in zip(both, (part.inequalities, part.equalities), strict=True):
            for index, sign, _ in picks:
                element = f"[{index + 1}]" * (part.size > 1)
                side = (".2" if sign > 0 else ".1") * (indices[index] > 1)
                number = f"c{len(both[0]) + len(both[1]) + 1}"
                kind.append(part.name + element + side if part.name else number)
    return both


def _part(
    label: str, constraint: Any, dimension: int, x: list[Floats], keywords: Mapping[str, Any]
) -> Part:
    args: tuple[Any, ...] = ()
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        function = constraint.get("fun")
        if kind not in ("eq", "ineq") or not (callable(function) or hasattr(function, "user_data")):
            raise ValueError(f"{label} needs a 'type' of 'eq' or 'ineq', and a callable 'fun'")
        for key in constraint.keys() - {"type", "fun", "args", "jac"}:
            raise ValueError(f"{label}: unknown key {key!r}; there are type, fun, args and jac")
        args = tuple(constraint.get("args", ()))
        lower, upper = 0.0, 0.0 if kind == "eq" else np.inf
    elif hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        function, lower, upper = getattr(constraint, "fun", None), constraint.lb, constraint.ub
    else:
        raise TypeError(
            f"{label} must be a LinearConstraint, a NonlinearConstraint, a Bounds object or a "
            f"dictionary with 'type' and 'fun', not {constraint!r:.100}"
        )
    rows = []
    if function is None:
        rows = _rows(label, getattr(constraint, "A", None), dimension)
        size = len(rows)
    else:
        function = _function(label, function, args)
        size = _size(label, function, x, args, keywords)
    inequalities, equalities = _picks(label, size, lower, upper)
    is_kept = np.broadcast_to(getattr(constraint, "keep_feasible", False), size)
    guards = [place for place, (index, *_) in enumerate(inequalities) if is_kept[index]]
    return Part(label, size, function, args, rows, inequalities, equalities, guards)


def _size(
    label: str,
    function: Function,
    samples: list[Floats],
    args: tuple[Any, ...],
    keywords: Mapping[str, Any],
) -> int:
    if isinstance(function, _native.CompiledFunction):
        return 1
    errors = []
    for x in samples:
        try:
            with np.errstate(all="ignore"):
                returned = function(x.copy(), *args, **keywords)
            break
        except UNDEFINED as error:
            errors.append(error)
    else:
        raise errors[0]
    size = _numbers(label, returned).size
    if np.asarray(returned).dtype == bool:
        raise TypeError(
            f"{label} must return how far it is met, such as `b - a` for a <= b, not a bool"
        )
    return size


def _rows(label: str, matrix: Any, dimension: int) -> list[list[tuple[int, float]]]:
    """The nonzero entries of a dense or sparse matrix; without one, of the identity."""
    if matrix is None:
        return [[(column, 1.0)] for column in range(dimension)]
    if hasattr(matrix, "tocoo"):
        entries = matrix.reshape((-1, matrix.shape[-1])).tocsr().tocoo()
        shape, places, factors = entries.shape, (entries.row, entries.col), real(entries.data)
    else:
        dense = np.atleast_2d(floats(matrix))
        shape, factors = dense.shape, dense[dense != 0]
        places = (np.nonzero(dense)[0], np.nonzero(dense)[-1])
    if len(shape) != 2 or shape[1] != dimension:
        raise ValueError(f"{label}: expected a matrix of {dimension} columns, but got {shape}")
    if not np.isfinite(factors).all():
        raise ValueError(f"{label}: the matrix must be finite")
    rows: list[list[tuple[int, float]]] = [[] for _ in range(shape[0])]
    for row, column, factor in zip(*places, factors, strict=True):
        rows[row].append((int(column), float(factor)))
    return [sorted(entry for entry in row if entry[1] != 0) for row in rows]


def _picks(label: str, size: int, lower: Any, upper: Any) -> tuple[list[Pick], list[Pick]]:
    sides = [floats(side).reshape(-1) for side in (lower, upper)]
    if any(side.size not in (1, size) for side in sides):
        raise ValueError(
            f"{label}: expected as many values as lb and ub have "
            f"({sides[0].size} and {sides[1].size}), but got {size}"
        )
    inequalities: list[Pick] = []
    equalities: list[Pick] = []
    pairs = zip(*(np.broadcast_to(side, size).tolist() for side in sides), strict=True)
    for index, (low, high) in enumerate(pairs):
        if not (low <= high and low < np.inf and high > -np.inf):
            raise ValueError(f"{label}: no value lies from lb = {low} to ub = {high}")
        if low == high:
            equalities.append((index, 1.0, low))
        else:
            ends = [(index, -1.0, low), (index, 1.0, high)]
            inequalities += [end for end in ends if np.isfinite(end[2])]
    return inequalities, equalities
