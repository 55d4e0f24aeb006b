"""One run of `auto`, told in SciPy's generations and result fields."""

import inspect
import itertools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._bounds import Box
from .._options import Floats
from .._problem import external
from .._result import Result, with_findings
from .._solve import Session
from .evaluation import Functions, Map

Observer = Callable[[Any], Any]

_MESSAGES = {
    "converged": "Optimization terminated successfully.",
    "target": "Optimization terminated successfully.",
    "settled": "Optimization terminated successfully, at a local optimum that nothing improved on.",
    "max_evals": "Maximum number of iterations has been exceeded.",
    "callback": "callback function requested stop early",
    "unbounded": "The objective falls without end.",
    "stalled": "The local search stopped short of an optimum.",
}
_STATUS = {
    "converged": 0,
    "target": 0,
    "settled": 0,
    "max_evals": 1,
    "unbounded": 3,
    "callback": 99,
}
_INFEASIBLE_STATUS = 2
_TRUSTED_FROM = 20
"""Generations. SciPy itself seldom converges in fewer."""


def seed_of(rng: Any, seed: Any) -> int:
    """With neither, NumPy's global state decides, as it does in SciPy."""
    if rng is not None and seed is not None:
        raise TypeError("give `rng` or `seed`, not both")
    source = seed if rng is None else rng
    if isinstance(source, int | np.integer) and 0 <= source < 2**64:
        return int(source)
    if source is None or source is np.random:
        return int(np.random.randint(2**63, dtype=np.uint64))
    if isinstance(source, np.random.RandomState):
        return int(source.randint(2**63, dtype=np.uint64))
    try:
        return int(np.random.default_rng(source).integers(2**63))
    except TypeError as error:
        kind = ValueError if rng is None else TypeError
        raise kind(f"{source!r:.60} cannot seed a random number generator") from error


def observer_of(callback: Any, older_form: Callable[[Any], tuple[Any, ...]]) -> Observer | None:
    """SciPy tells its two forms of callback apart by the name of the argument."""
    if callback is None:
        return None
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:
        names = set()
    if names == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(*older_form(result))


def warn_of_no_effect(names: list[str]) -> None:
    if names:
        listed = ", ".join(f"`{name}`" for name in names)
        warnings.warn(
            f"epsade runs its own method, on which these have no effect: {listed}",
            UserWarning,
            stacklevel=3,
        )


class _Population:
    """The best points so far: the least violation first, then the least objective."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.batches: list[tuple[Floats, Floats, Floats]] = []

    def best(self) -> tuple[Floats, Floats, Floats]:
        """The points, their values and their violations."""
        points, values, violations = map(np.concatenate, zip(*self.batches, strict=True))
        kept = np.lexsort((values[:, 0], violations))[: self.size]
        self.batches = [(points[kept], values[kept], violations[kept])]
        return self.batches[0]


@dataclass
class Driver:
    functions: Functions
    box: Box
    members: int
    """A generation is this many evaluations."""
    observer: Observer | None
    prints: bool
    tolerance: float = 0.01
    """Only for the ``convergence`` that callbacks get."""

    def run(self, mapping: Map, arguments: Mapping[str, Any]) -> Any:
        """``arguments`` are those of `Session`."""
        constraints = self.functions.constraints
        problem = external(
            "problem", self.box, False, constraints.inequalities, constraints.equalities
        )
        session = Session(problem, **arguments)
        try:
            return self._generations(session, mapping, arguments["max_evals"])
        except BaseException as error:
            with_findings(error, result=session.result)
            raise

    def _generations(self, session: Session, mapping: Map, budget: int | None) -> Any:
        population = _Population(self.members)
        evaluations = 0
        for generation in itertools.count(1):
            while evaluations < (generation + 1) * self.members and not session.finished:
                numbers, xs = zip(*session._native.ask(), strict=True)
                points = np.array(xs)
                values, violations = self.functions.evaluate(points, mapping)
                for number, own in zip(numbers, values.tolist(), strict=True):
                    session._native.tell(number, own)
                population.batches.append((points, values, violations))
                evaluations += len(points)
            population.best()
            is_last = session.finished and evaluations <= (generation + 1) * self.members
            if not (is_last or self.observer or self.prints):
                continue
            result = session.result
            assert result is not None
            if budget is not None and budget <= self.members:
                return self._final(result, population, 0, result.stop)
            if self._show(result, population, generation):
                return self._final(result, population, generation, "callback")
            if is_last:
                is_settled = result.stop == "max_evals" and session._native.is_settled()
                stop = "settled" if is_settled and generation >= _TRUSTED_FROM else result.stop
                return self._final(result, population, generation, stop)

    def _show(self, result: Result, population: _Population, generation: int) -> bool:
        """Returns whether the callback asks to stop."""
        if self.prints:
            print(f"differential_evolution step {generation}: f(x)= {result.fun}")
        if self.observer is None:
            return False
        shown = self._fields(result, population, generation)
        energies = shown["population_energies"]
        tiny = np.finfo(float).eps
        with np.errstate(all="ignore"):
            spread = np.std(energies) / (abs(np.mean(energies)) + tiny)
        convergence = self.tolerance / (spread + tiny) if np.isfinite(spread) else 0.0
        shown.update(message="in progress", convergence=convergence)
        try:
            return bool(self.observer(shown))
        except StopIteration:
            return True

    def _fields(self, result: Result, population: _Population, generation: int) -> Any:
        from .result import OptimizeResult

        points, values, _ = population.best()
        objective = np.float64(np.inf if result.objective is None else result.objective)
        others = (points != result.x).any(axis=1)
        # A small discrete space has fewer points than a population.
        fields = OptimizeResult(
            x=result.x,
            fun=objective,
            nfev=result.evaluations,
            nit=generation,
            success=result.success,
            population=np.resize(
                np.vstack([result.x, points[others]]), (self.members, len(self.box))
            ),
            population_energies=np.resize(np.append(objective, values[others, 0]), self.members),
        )
        if self.functions.constraints.parts:
            violations = self.functions.constraints.violations(
                np.append(result.inequalities, result.equalities)
            )
            worst = np.max(np.concatenate(violations), initial=0.0)
            fields.update(constr=violations, constr_violation=worst, maxcv=worst)
        return fields.named(self.box.names, result.constraints)

    def _final(self, result: Result, population: _Population, generation: int, stop: str) -> Any:
        fields = self._fields(result, population, generation)
        status = _STATUS.get(stop, 1)
        message = _MESSAGES.get(stop, _MESSAGES["max_evals"])
        if not (result.feasible and np.isfinite(result.fun)) and stop != "unbounded":
            status = _INFEASIBLE_STATUS
            message = (
                f"The solution does not satisfy the constraints, MAXCV = {fields['maxcv']}"
                if fields.get("maxcv", 0) > 0
                else "No point with finite values was found."
            )
        explanation = message if stop == "callback" else result.message
        if self.functions.failures:
            explanation += f" The objective failed at {self.functions.failures} points."
        fields.update(success=status == 0, status=status, message=message, explanation=explanation)
        return fields
