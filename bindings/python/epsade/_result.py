"""The outcome of one run."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from . import _native
from ._display import Sections, as_html, as_text
from ._options import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Mapping[str, Any]):
    """The fields of ``epsade solve --json``, each constraint's value, and SciPy's main names.

    It is also a mapping, so ``result["x"]`` and ``dict(result)`` work.
    """

    problem: str
    method: str
    seed: int
    x: Floats
    """The best point seen: least violation, then best objective."""
    objective: float | None
    """The value at ``x``; ``None`` if every point was invalid."""
    violation: float
    feasible: bool
    inequalities: Floats
    """Each ``g <= 0`` at ``x``."""
    equalities: Floats
    """Each ``h`` at ``x``, before the tolerance."""
    stop: str
    evaluations: int
    objective_evaluations: int
    invalid_evaluations: int
    evaluations_to_best: int
    objective_evaluations_to_best: int
    evaluations_to_target: int | None
    first_child_rate: float | None
    second_child_rate: float | None
    history: dict[str, Floats] | None
    """With ``history=True``: evaluations, objective, violation, epsilon, f and cr."""
    derivative_evaluations: int | None = None
    """At how many of the evaluations ``auto`` also took exact derivatives."""
    explanation: str = ""
    """Why the run stopped, in plain words."""
    variables: dict[str, float] = field(default_factory=dict)
    """``x`` by name."""
    constraints: dict[str, float] = field(default_factory=dict)
    """``inequalities`` and ``equalities`` by name."""
    definitions: dict[str, float] = field(default_factory=dict)
    """Each of the file's definitions at ``x``."""
    multipliers: Floats = field(default_factory=lambda: np.empty(0))
    """For each of ``constraints``, how fast the best objective improves as its 0 is raised.

    Here and below, a number that cannot be trusted is NaN, and ``explanation`` says why.
    """
    sensitivities: dict[str, float] = field(default_factory=dict)
    """The derivative of the best objective by each parameter that is one number."""
    stderr: Floats | None = None
    """Each variable's standard error, if the objective is formulas of a sum of squares."""
    covariance: Floats | None = None
    points: int | None = None
    """How many squares that sum has."""

    # Arrays have no single truth, so results compare by identity.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def fun(self) -> float:
        """``objective``, or NaN if there is none."""
        return math.nan if self.objective is None else self.objective

    @property
    def success(self) -> bool:
        """Whether ``x`` is feasible with a finite objective, unless unbounded or stalled."""
        is_sound = self.stop not in ("unbounded", "stalled")
        return self.feasible and math.isfinite(self.fun) and is_sound

    @property
    def nfev(self) -> int:
        """``evaluations``."""
        return self.evaluations

    @property
    def message(self) -> str:
        """Whether a feasible point was found, and why the run stopped."""
        found = "A feasible point" if self.feasible else "No feasible point"
        return f"{found} was found; {self.explanation or self.stop}."

    def __iter__(self) -> Iterator[str]:
        return iter([each.name for each in fields(self)] + ["fun", "success", "nfev", "message"])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str):
            raise KeyError(f"{name!r}: this is a `Result`, whose point is result.x")
        if name not in iter(self):
            raise KeyError(name)
        return getattr(self, name)

    def _sections(self) -> Sections:
        shown = ("message", "success", "fun", "violation", "nfev", "stop")
        title = f"Result of {self.method} on {self.problem}, seed {self.seed}"
        constraints = list(self.constraints.items())
        return {
            title: {name: self[name] for name in shown},
            "Variables": self.variables,
            "Inequalities (g <= 0)": dict(constraints[: len(self.inequalities)]),
            "Equalities (h = 0)": dict(constraints[len(self.inequalities) :]),
            "Standard errors": _known(self.variables, self.stderr),
            "Multipliers": _known(self.constraints, self.multipliers),
            "Definitions": self.definitions,
            "Sensitivities": self.sensitivities,
        }

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def _known(names: dict[str, float], values: Floats | None) -> dict[str, float]:
    if values is None or np.isnan(values).all():
        return {}
    return dict(zip(names, values.tolist(), strict=False))


def result_of(found: dict[str, Any], problem: _native.NativeProblem) -> Result:
    variables, inequalities, equalities = problem.names
    values = [*found["inequalities"].tolist(), *found["equalities"].tolist()]
    # A frozen class's own constructor takes as long as a short run.
    result = object.__new__(Result)
    vars(result).update(
        found,
        variables=dict(zip(variables, found["x"].tolist(), strict=False)),
        constraints=dict(zip(inequalities + equalities, values, strict=False)),
    )
    return result


def with_findings(error: BaseException, **findings: Any) -> BaseException:
    """The same exception, from which what had been found can be reached."""
    # Some exceptions take no attributes, and must still come through.
    with contextlib.suppress(AttributeError):
        for name, value in findings.items():
            setattr(error, f"epsade_{name}", value)
    return error
