"""Problems: from files, by name, or from Python functions."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _bounds, _constraints, _native, _tracing
from ._bounds import Box
from ._constraints import Function
from ._labels import by_variable
from ._options import Floats, Path, checked, count, floats, real
from ._parameters import Parameters

_Recipe = tuple[Callable[..., _native.NativeProblem], tuple[Any, ...]]
_NO_PARAMETERS = Parameters.of(None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluations:
    """A problem's values. Every array has one row for each point."""

    objective: Floats
    inequalities: Floats
    """Each ``g <= 0``."""
    equalities: Floats
    """Each ``h``, before the tolerance."""
    violation: Floats
    """The sum of violations beyond the tolerances; infinite where a point is invalid."""
    feasible: NDArray[np.bool_]

    def __contains__(self, name: object) -> bool:
        return name in vars(self)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


class Problem:
    """An objective and constraints over bounded variables.

    Make one with `load`, `parse`, `builtin`, `from_function` or `external`. It can be pickled
    whenever its functions, if it has any, can.
    """

    def __init__(self, _problem: _native.NativeProblem, _recipe: Any = None) -> None:
        if not isinstance(_problem, _native.NativeProblem):
            raise TypeError(
                "write Problem.load(path), Problem.parse(text), Problem.builtin(name) "
                "or Problem.from_function(fun, bounds)"
            )
        self._native = _problem
        self._recipe: _Recipe = _recipe
        self._check_trace: _tracing.Check | None = None
        self._keywords = _NO_PARAMETERS
        self._make: Callable[[Parameters], Problem] | None = None

    @classmethod
    def _from_text(cls, problem: _native.NativeProblem) -> "Problem":
        return cls(problem, (_parsed, (problem.text, problem.name)))

    @classmethod
    def load(cls, path: Path) -> "Problem":
        """Read a problem file, or one of AMPL's if its name ends in ``.nl``."""
        os.stat(path)
        if os.fspath(path).lower().endswith(".nl"):
            return _restored((_made, ("from_nl", _native.NativeProblem.read_nl(path))), {})
        return cls._from_text(_native.NativeProblem.load(path))

    @classmethod
    def parse(cls, text: str, data: Mapping[str, ArrayLike] | None = None) -> "Problem":
        """Read the text of a problem file, whose formulas may also use the arrays in ``data``."""
        arrays = {} if data is None else {name: _array(name, data[name]) for name in data}
        return cls._from_text(_native.NativeProblem.parse(text, arrays))

    @classmethod
    def builtin(cls, name: str) -> "Problem":
        """A built-in problem, such as ``"g07"`` or ``"welded-beam"``."""
        return _restored((_made, ("builtin", name)), {})

    @classmethod
    def from_function(
        cls,
        fun: Function,
        bounds: Any,
        *,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        args: Any = (),
        vectorized: bool = False,
        trace: bool = False,
        name: str = "problem",
        parameters: Mapping[str, ArrayLike] | None = None,
        x0: ArrayLike | None = None,
        maximize: bool = False,
        log: Any = False,
    ) -> "Problem":
        """A function to minimize. The arguments are those of `epsade.minimize`, and further:

        Args:
            parameters: Numbers or arrays that every function gets by keyword. A sweep and
                `with_parameters` can change them. A compiled function finds them after ``x``.
            x0: The start values of every run, as a file's ``start`` gives them.
        """
        box = _bounds.read(bounds, integrality).started_at(x0).searched_by_magnitude(log)
        keywords = Parameters.of(parameters)
        return of_functions(
            name, box, fun, args, constraints, keywords, vectorized, trace, None, maximize
        )

    @classmethod
    def external(
        cls,
        bounds: Any,
        *,
        inequalities: int = 0,
        equalities: int = 0,
        integrality: ArrayLike | None = None,
        maximize: bool = False,
        name: str = "problem",
    ) -> "Problem":
        """A problem whose values you compute yourself, in a `Session`."""
        sizes = count("inequalities", inequalities), count("equalities", equalities)
        return external(name, _bounds.read(bounds, integrality), bool(maximize), *sizes)

    def with_parameters(self, /, **values: ArrayLike) -> "Problem":
        """The same problem with other values for some of its parameters, lists among them."""
        problem = self._native
        singles: list[tuple[str, Any]] = []
        if self._keywords.shapes:
            numbers = problem.parameter_values
            for name in [name for name in values if name in self._keywords.shapes]:
                self._keywords.write(name, values.pop(name), numbers)
            problem = problem.with_parameter_values(numbers)
        for name, value in values.items():
            if isinstance(value, float | int):
                singles.append((name, value))
            elif np.ndim(value) == 0:
                singles.append((name, real(np.asarray(value))))
            else:
                problem = problem.with_data(name, _array(name, value))
        changed = Problem(problem.with_parameters(singles), self._recipe)
        changed._check_trace = self._check_trace
        changed._keywords = self._keywords
        changed._make = self._make
        return changed

    def _with_arrays(self, arrays: Mapping[str, Floats]) -> "Problem":
        """The same functions, with arrays whose lengths may be new."""
        own = {name: arrays[name] for name in arrays if name in self._keywords.shapes}
        if self._make is None or all(
            own[name].shape == self._keywords.shapes[name] for name in own
        ):
            return self.with_parameters(**own)
        return self._make(self._keywords.with_arrays(self._native.parameter_values, own))

    def evaluate(
        self, points: ArrayLike, *, threads: int | None = None, isa: str = "auto"
    ) -> Evaluations:
        """Evaluate an array of shape (points, variables), or one point, on the vector path."""
        variables, inequalities, _ = self._native.names
        rows = floats(by_variable("points", points, variables))
        if rows.ndim not in (1, 2) or rows.shape[-1] != len(variables):
            raise ValueError(
                f"points: expected shape (points, {len(variables)}), but got {rows.shape}"
            )
        columns = np.atleast_2d(rows).T
        objective, violation, *others = self._native.evaluate(
            columns, checked(threads=threads, isa=isa)
        )
        constraints = np.array(others).reshape(len(others), len(objective)).T
        split = len(inequalities)
        return Evaluations(
            objective=objective,
            inequalities=constraints[:, :split],
            equalities=constraints[:, split:],
            violation=violation,
            feasible=violation == 0,
        )

    @property
    def name(self) -> str:
        """The name that results carry."""
        return self._native.name

    @property
    def variables(self) -> list[str]:
        """The variables' names, in the order of a point."""
        return self._native.names[0]

    @property
    def inequalities(self) -> list[str]:
        """The names of the constraints ``g <= 0``."""
        return self._native.names[1]

    @property
    def equalities(self) -> list[str]:
        """The names of the constraints ``h = 0``."""
        return self._native.names[2]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """Each variable's lower and upper bound."""
        return self._native.bounds

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that can be set, with their present values."""
        return dict(self._native.parameters)

    @property
    def maximizes(self) -> bool:
        """Whether a greater objective is better."""
        return self._native.maximizes

    @property
    def best_known(self) -> float | None:
        """The best objective known, if the problem states one."""
        return self._native.best_known

    def __repr__(self) -> str:
        sizes = "{} variables, {} inequalities, {} equalities".format(*map(len, self._native.names))
        return f"<Problem {self.name!r}: {sizes}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Data travels by value, since a worker may not see the files that it came from.
        data = self._native.data
        make, arguments = self._recipe
        if make is _parsed:
            return _restored, ((make, (*arguments[:2], data)), self.parameters)
        return _restored, (self._recipe, data | self.parameters), {"_keywords": self._keywords}


def external(name: str, box: Box, maximize: bool, inequalities: int, equalities: int) -> Problem:
    arguments = name, box.variables(), maximize, inequalities, equalities
    return _restored((_made, ("external", *arguments)), {})


def of_functions(
    name: str,
    box: Box,
    fun: Function,
    args: Any,
    constraints: Any,
    parameters: Parameters,
    vectorized: bool,
    trace: bool,
    fit: _tracing.StatedFit | None = None,
    maximize: bool = False,
) -> Problem:
    """The constraints of a ``fit`` are not passed its data."""
    # The box is checked whole before any of the user's code runs.
    _native.NativeProblem.external(name, box.variables(), False, 0, 0)
    objective = _constraints.objective(fun, args)
    if trace and box.is_integer.any():
        parameters = replace(parameters, are_catalogues=True)
    keywords = {} if fit else parameters.keywords(parameters.values)
    parts = _constraints.read(constraints, box, box.samples(), vectorized, keywords)
    for position, part in enumerate(parts if fit else []):
        if part.function is not None:
            parts[position] = replace(part, function=partial(_without_keywords, part.function))
    if trace:
        check, recording = _tracing.trace(
            name,
            box,
            objective,
            parts,
            parameters,
            vectorized,
            bool(maximize),
            None if parts else fit,
        )
        problem = Problem(check.problem, (_tracing.replay, recording))
        problem._check_trace = check
    else:
        functions = name, box.variables(), [objective, *parts], bool(vectorized)
        shapes = [(*each, each[0] in parameters.counts) for each in parameters.shapes.items()]
        names = _constraints.names(parts) if any(part.name for part in parts) else None
        stated = fit and (fit.residuals, fit.has_guess, *fit.loss, fit.is_complex)
        extras = stated, bool(maximize), names
        recipe = _made, ("from_functions", *functions, shapes, parameters.named_values, *extras)
        problem = _restored(recipe, {})
    problem._keywords = parameters
    problem._make = lambda others: of_functions(
        name,
        box,
        fun,
        args,
        constraints,
        others,
        vectorized,
        trace,
        fit and replace(fit, is_stored=False),
        maximize,
    )
    return problem


def _without_keywords(function: Function, /, *arguments: Any, **_: Any) -> Any:
    return function(*arguments)


def as_problem(problem: "Problem | Path") -> Problem:
    """A problem as it is, or by the name of a built-in or of a file."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str | os.PathLike):
        raise TypeError(f"expected a Problem, a built-in's name or a path, not {problem!r:.100}")
    if (
        isinstance(problem, str)
        and not problem.endswith((".toml", ".nl"))
        and os.sep not in problem
    ):
        return Problem.builtin(problem)
    return Problem.load(problem)


def _made(constructor: str, *arguments: Any) -> _native.NativeProblem:
    problem: _native.NativeProblem = getattr(_native.NativeProblem, constructor)(*arguments)
    return problem


def _array(name: str, values: ArrayLike) -> Floats:
    array = floats(values)
    if array.ndim not in (1, 2):
        raise ValueError(f"`{name}` must be a list or a matrix, but has shape {array.shape}")
    return array


def _parsed(text: str, name: str, data: dict[str, Floats] | None = None) -> _native.NativeProblem:
    """A file without a name of its own had that of its path."""
    problem = _native.NativeProblem.parse(text, data or {})
    if problem.name == name:
        return problem
    return _native.NativeProblem.parse(
        f"name = {json.dumps(name, ensure_ascii=False)}\n{text}", data or {}
    )


def _restored(recipe: _Recipe, parameters: dict[str, Any]) -> Problem:
    make, arguments = recipe
    return Problem(make(*arguments), recipe).with_parameters(**parameters)
