"""The outcome of one run."""

import contextlib
import math
from dataclasses import dataclass, field
from typing import Any

from ._options import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The fields of ``epsade solve --json``, each constraint's value, and SciPy's main names.

    Fields can also be read by key, as in ``result["x"]``.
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
    inequalities: Floats = field(repr=False)
    """Each ``g <= 0`` at ``x``."""
    equalities: Floats = field(repr=False)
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
    history: dict[str, Floats] | None = field(repr=False)
    """With ``history=True``: evaluations, objective, violation, epsilon, f and cr."""
    derivative_evaluations: int | None = None
    """At how many of the evaluations ``auto`` also took exact derivatives."""
    explanation: str = field(default="", repr=False)
    """Why the run stopped, in plain words."""

    @property
    def fun(self) -> float:
        """``objective``, or NaN if there is none."""
        return math.nan if self.objective is None else self.objective

    @property
    def success(self) -> bool:
        """Whether ``x`` is feasible, and the objective finite and not unbounded."""
        return self.feasible and math.isfinite(self.fun) and self.stop != "unbounded"

    @property
    def nfev(self) -> int:
        """``evaluations``."""
        return self.evaluations

    @property
    def message(self) -> str:
        """Whether a feasible point was found, and why the run stopped."""
        found = "A feasible point" if self.feasible else "No feasible point"
        return f"{found} was found; {self.explanation or self.stop}."

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and hasattr(self, name)

    def __getitem__(self, name: str) -> Any:
        try:
            return getattr(self, name)
        except (AttributeError, TypeError):
            raise KeyError(name) from None


def with_findings(
    error: BaseException, best: dict[str, Any] | None, **others: Any
) -> BaseException:
    """The same exception, from which what had been found can be reached."""
    # Some exceptions take no attributes, and must still come through.
    with contextlib.suppress(AttributeError):
        for name, value in {"result": best and Result(**best), **others}.items():
            setattr(error, f"epsade_{name}", value)
    return error
