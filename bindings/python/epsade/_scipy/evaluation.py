"""Calling the user's functions as SciPy does: one point at a time, through a map, or vectorized."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._bounds import Box
from .._constraints import UNDEFINED, Constraints, Function, Part
from .._options import Floats, unmasked

Map = Callable[[Function, Iterable[Any]], Iterable[Any]]
Errors = tuple[type[Exception], ...]


@contextlib.contextmanager
def map_of(workers: int | Map) -> Iterator[Map]:
    if callable(workers):
        yield workers
    elif int(workers) == 1:
        yield map
    elif int(workers) > 1 or int(workers) == -1:
        with multiprocessing.Pool(None if workers == -1 else int(workers)) as pool:
            yield pool.map
    else:
        raise RuntimeError("workers must be -1, a number from 1 up, or a map-like callable")


@dataclass(frozen=True)
class _Objective:
    """Can be pickled, for other processes. Where it raises one of ``forgiven`` it is infinite."""

    function: Function
    args: tuple[Any, ...]
    forgiven: Errors
    start: Floats | None = None
    """An error at this point is never forgiven."""

    def __call__(self, x: Floats) -> Any:
        if not self.forgiven:
            return self.function(x, *self.args)
        try:
            with np.errstate(all="ignore"):
                return self.function(x, *self.args)
        except self.forgiven:
            if self.start is not None and np.array_equal(x, self.start):
                raise
            return np.full(x.shape[1:], np.inf)


class Functions:
    """SciPy never calls an objective where a constraint fails, so it may be undefined there."""

    def __init__(
        self, objective: Part, constraints: list[Part], box: Box, *, vectorized: bool = False
    ) -> None:
        assert objective.function is not None
        self.inside = _Objective(objective.function, objective.args, ())
        self.outside = replace(self.inside, forgiven=(Exception,))
        self.box = box
        self.vectorized = vectorized
        self.failures = 0
        """Points that met the constraints, and yet had no finite objective."""
        self.constraints = Constraints([part.dense(len(box)) for part in constraints], vectorized)

    def forgive(self, errors: Errors, *, but_at: Floats) -> None:
        self.inside = replace(self.inside, forgiven=errors, start=but_at)

    def evaluate(self, points: Floats, mapping: Map) -> tuple[Floats, Floats]:
        """Each point's objective, inequalities and equalities, and how far it is from feasible."""
        constraints = self.constraints
        has_functions = any(part.function is not None for part in constraints.parts)
        if has_functions and len(points) > 1 and mapping is map and not self.vectorized:
            # A user may keep the last point's simulation for all the functions.
            each = [self.evaluate(point[None], mapping) for point in points]
            return np.concatenate([own[0] for own in each]), np.concatenate(
                [own[1] for own in each]
            )
        first_equality = 1 + constraints.inequalities
        values = np.full((len(points), first_equality + constraints.equalities), np.inf)
        if not constraints.parts:
            values[:, 0] = self._objectives(points, mapping, self.inside)
            self.failures += len(points) - int(np.isfinite(values[:, 0]).sum())
            return values, np.zeros(len(points))
        values[:, 1:] = self._constraints(points)
        excess = np.maximum(values[:, 1:first_equality], 0).sum(axis=1)
        inside = excess == 0
        outside = ~inside & constraints.allow_objective(values[:, 1:])
        if inside.any():
            values[inside, 0] = self._objectives(points[inside], mapping, self.inside)
            self.failures += int((~np.isfinite(values[inside, 0])).sum())
        if outside.any():
            objectives = self._objectives(points[outside], mapping, self.outside)
            values[outside, 0] = np.where(np.isfinite(objectives), objectives, np.inf)
        return values, excess + abs(values[:, first_equality:]).sum(axis=1)

    def _constraints(self, points: Floats) -> Floats:
        """A point at which a constraint fails, and is forgiven that, violates all of them."""
        if not self.inside.forgiven:
            try:
                return self.constraints.outputs(points, {})
            except UNDEFINED:
                if not any(map(self._is_special, points)):
                    raise
        outputs = np.full(
            (len(points), self.constraints.inequalities + self.constraints.equalities), np.inf
        )
        for point, own in zip(points, outputs, strict=True):
            # A complex value is a TypeError. Each constraint has been called at the start already.
            forgiven: tuple[type[BaseException], ...] = UNDEFINED if self._is_special(point) else ()
            if self.inside.forgiven:
                forgiven = (TypeError, *self.inside.forgiven)
            with contextlib.suppress(*forgiven), np.errstate(all="ignore"):
                own[:] = self.constraints.outputs(point[None], {})[0]
        return outputs

    def _is_special(self, x: Floats) -> bool:
        """Whether local searches may land on it, where SciPy's random points never would."""
        places = self.box.lower, self.box.upper, self.box.point(0.5), 0.0
        return len(set(x.tolist())) < len(x) or any((x == own).any() for own in places)

    def _objectives(self, points: Floats, mapping: Map, objective: _Objective) -> Floats:
        if self.vectorized:
            returned = objective(points.T.copy())
        else:
            returned = mapping(objective, points.copy())
            if not isinstance(returned, Iterable):
                raise RuntimeError("workers(func, iterable) must return one number for each point")
            returned = [
                value if isinstance(value, float) else unmasked(value).squeeze()
                for value in returned
            ]
        with contextlib.suppress(ValueError):
            values = unmasked(returned)
            if values.size == len(points) and values.dtype.kind != "c" and None not in values:
                return values.astype(float).reshape(-1)
        # Outside the constraints, or far from the start, a power or a root may turn complex.
        if objective.forgiven and np.iscomplexobj(returned):
            values = np.asarray(returned).reshape(-1)
            return np.where(values.imag == 0, values.real, np.inf)
        raise RuntimeError(
            "The vectorized function must return an array of shape (S,) for one of shape (N, S)"
            if self.vectorized
            else "func(x, *args) must return a scalar value"
        )
