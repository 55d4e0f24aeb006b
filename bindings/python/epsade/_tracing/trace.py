"""Turns Python functions into a problem of formulas, and checks it against them."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._bounds import Box
from .._constraints import Constraints, Part, check_shape, names
from .._options import Floats, Options
from .._parameters import Parameters, element_names
from .recorder import NeedsElements, Recorder, Term, TraceError
from .rows import Rows
from .symbols import Symbol, objects, operand, wrap
from .values import OF_SYMBOLS

_CHECKED_POINTS = 6
# Each has many rows.
_CHECKED_POINTS_OF_FITS = 2
_PROBED_POINTS = 256
_PROBED_OPERATIONS = 10_000_000
# Values agree to this share of themselves or of the variables, or else to so many rounding errors.
_AGREEMENT = 1e-9
_AGREEMENT_OF_STATES = 1e-4
_ROUNDINGS = 1e4
_OF_MASKS = (
    "; a mask of data or an integer variable selects only from parameters and from what is "
    "computed from them, so pass the array in `parameters`"
)


@dataclass(frozen=True)
class StatedFit:
    residuals: Callable[..., Floats]
    """Those that count, in Python. With no variables it gives the weighted data and the weights."""
    loss: tuple[str, float]
    has_guess: bool
    is_complex: bool
    is_stored: bool
    """Whether a file will know the problem by its fingerprint."""


def _parameter(recorder: Recorder, name: str, values: Floats) -> Any:
    """A long array is one term, so that a fold over it stays a loop whatever its numbers are."""
    if recorder.takes_whole(values.size) and not recorder.elements_for:
        term = recorder.record("parameter_column", name, values.shape, values.ravel())
        return Rows(term, False, values.shape)
    named = zip(element_names(name, values.shape), values.ravel().tolist(), strict=True)
    symbols = objects([Symbol(recorder.record("parameter", *parameter)) for parameter in named])
    return wrap(symbols.reshape(values.shape))


@dataclass(frozen=True)
class _Functions:
    objective: Part
    constraints: Constraints
    parameters: Parameters
    vectorized: bool
    maximize: bool

    def values(self, x: Floats, parameters: Floats) -> list[float | None]:
        """The objective, unless it must not be called here, the inequalities and the equalities."""
        keywords = self.parameters.keywords(parameters)
        if not self.constraints.parts:
            return [self.objective.values(x[None], self.vectorized, keywords).item()]
        (outputs,) = self.constraints.outputs(x[None], keywords)
        if not self.constraints.allow_objective(outputs):
            return [None, *outputs]
        return [self.objective.values(x[None], self.vectorized, keywords).item(), *outputs]

    def terms(self, recorder: Recorder, part: Part, x: Any, keywords: dict[str, Any]) -> list[Term]:
        try:
            is_column = self.vectorized and part.function is not None
            returned = part.call(x.reshape(-1, 1) if is_column else x, keywords)
            if isinstance(returned, Rows):
                check_shape(part.label, part.size, returned.shape, 1 if self.vectorized else None)
                returned = returned.elements()
            values = objects(returned)
        except TraceError:
            raise
        except OF_SYMBOLS as error:
            if isinstance(error.__cause__, TraceError):
                raise error.__cause__ from error
            raise TraceError(
                f"{part.label} cannot be traced ({type(error).__name__}: {error}); use arithmetic, "
                "NumPy's ufuncs, sum, prod, dot, @, slices and np.where, or leave trace=False"
                + _OF_MASKS
                * ("indices" in str(error))
            ) from error
        check_shape(part.label, part.size, values.shape, 1 if self.vectorized else None)
        return [recorder.term(operand(value)[0]) for value in values.flat]

    def record(self, recorder: Recorder, dimension: int) -> tuple[list[int], list[str], list[str]]:
        """The outputs' nodes, and the names of the inequalities and of the equalities."""
        x = wrap(objects([Symbol(recorder.record("variable", i)) for i in range(dimension)]))
        keywords = {
            name: _parameter(recorder, name, np.asarray(values, float))
            for name, values in self.parameters.keywords(self.parameters.values).items()
        }
        (objective,) = self.terms(recorder, self.objective, x, keywords)
        inequalities: list[Term] = []
        equalities: list[Term] = []
        for part in self.constraints.parts:
            values = self.terms(recorder, part, x, keywords)
            for kind, picks in ((inequalities, part.inequalities), (equalities, part.equalities)):
                for index, sign, side in picks:
                    value = (
                        values[index] - side if sign > 0 else recorder.term(side) - values[index]
                    )
                    kind.append(value)
        outputs = [-objective if self.maximize else objective, *inequalities, *equalities]
        return [term.node for term in outputs], *names(self.constraints.parts)


@dataclass(frozen=True)
class Check:
    """Compares a trace with its functions. One that is random or keeps state traces silently."""

    problem: _native.NativeProblem
    functions: _Functions
    agreement: float

    def __call__(self, problem: _native.NativeProblem, points: Floats) -> None:
        """``problem`` is the trace, perhaps with other parameters."""
        computed = _real_values(self.functions, points, problem.parameter_values)
        self.compare(problem, points, computed)

    def where_undefined(self, box: Box) -> None:
        """Code may skip or replace a NaN in ways that leave no mark on a trace, as pandas does."""
        count = min(_PROBED_POINTS, _PROBED_OPERATIONS // (self.problem.work + len(box)))
        points = box.point(np.random.default_rng(2).random((max(count, 1), len(box))))
        with np.errstate(all="ignore"):
            undefined = points[np.isnan(_traced_values(self.problem, points)).any(axis=0)]
        if len(undefined):
            self(self.problem, undefined[:2])

    def compare(
        self, problem: _native.NativeProblem, points: Floats, computed: NDArray[Any]
    ) -> None:
        real = computed.astype(float)
        with np.errstate(all="ignore"):
            traced = _traced_values(problem, points)
            is_close = abs(traced - real) <= self.agreement * abs(real)
            if is_close.all() and np.isfinite(real).all():
                return
            for point in np.flatnonzero(~is_close.all(axis=0)):
                margins = _margins(problem, points[point], traced[:, point], self.agreement)
                is_close[:, point] |= abs(traced - real)[:, point] <= margins
            is_same = (traced == real) | (np.isnan(traced) & np.isnan(real))
            is_same |= np.equal(computed, np.array(None))
        for output, point in np.argwhere(~(is_same | (is_close & np.isfinite(real)))):
            raise TraceError(
                f"the trace of {'a constraint' if output else 'the objective'} gives "
                f"{traced[output, point]} at x = {points[point]}, but the function gives "
                f"{real[output, point]}; it must depend on x alone, with no randomness, state, "
                "checks of type or hidden handling of NaN, or else leave trace=False"
            )


def _traced_values(problem: _native.NativeProblem, points: Floats) -> Floats:
    first, _, *others = problem.evaluate(points.T, Options())
    return np.array([first, *others])


def _margins(problem: _native.NativeProblem, x: Floats, values: Floats, share: float) -> Floats:
    """How far rounding may move each value where its terms cancel."""
    shares = np.random.default_rng(1).uniform(-share, share, (4, len(x)))
    changes = abs(_traced_values(problem, x * (1 + shares)) - values[:, None])
    roundings = _ROUNDINGS * np.array(problem.roundings(x.tolist()) or 0.0)
    margins: Floats = np.nan_to_num(changes, posinf=0).max(axis=1) + np.nan_to_num(
        roundings, posinf=0
    )
    return margins


def _real_values(functions: _Functions, points: Floats, parameters: Floats) -> NDArray[Any]:
    with np.errstate(all="ignore"):
        return np.array([functions.values(x, parameters) for x in points], dtype=object).T


def _record(
    functions: _Functions,
    dimension: int,
    elements_for: str | None,
    fit: StatedFit | None,
    is_by_rows: bool = False,
) -> tuple[Recorder, Any]:
    recorder = Recorder(elements_for, is_by_rows or fit is not None)
    if fit:
        recorder.configure("state_fit", fit.has_guess, fit.is_complex)
    try:
        with np.errstate(all="ignore"), recorder.recording():
            outputs = functions.record(recorder, dimension)
    except (NeedsElements, Exception):
        if recorder.obstacle is None:
            raise
    if recorder.obstacle:
        return _record(functions, dimension, recorder.obstacle, fit)
    return recorder, outputs


@lru_cache(maxsize=16)
def _shares(dimension: int) -> Floats:
    return np.random.default_rng(1).random((_CHECKED_POINTS, dimension))


def trace(
    name: str,
    box: Box,
    objective: Part,
    constraints: list[Part],
    parameters: Parameters,
    vectorized: bool,
    maximize: bool,
    fit: StatedFit | None = None,
) -> tuple[Check, tuple[Any, ...]]:
    """A check that holds the problem, and the arguments from which `replay` makes it again."""
    for part in (objective, *constraints):
        if isinstance(part.function, _native.CompiledFunction):
            raise TraceError(f"{part.label} is compiled already; leave trace=False")
    all_constraints = Constraints(constraints, vectorized)
    functions = _Functions(objective, all_constraints, parameters, vectorized, maximize)
    recorder, outputs = _record(functions, len(box), None, fit)
    if fit and fit.is_stored and not (recorder.has_maps or recorder.has_states):
        # Files know a fit by its ordinary trace, in which short sums are unrolled.
        recorder.configure(
            "know_as", _record(functions, len(box), None, None)[0].graph.fingerprint()
        )
    points = box.point(_shares(len(box))[: _CHECKED_POINTS_OF_FITS if fit else None])
    computed = _real_values(functions, points, parameters.values)
    description: tuple[Any, ...] = (name, box.variables(), *outputs, maximize)
    problem = recorder.graph.problem(*description)
    if recorder.has_short_arrays and not constraints and not (recorder.elements_for or fit):
        # It may be a fit, which is known by its rows.
        with contextlib.suppress(TraceError):
            by_rows, outputs = _record(functions, len(box), None, None, is_by_rows=True)
            by_rows.configure("know_as", recorder.graph.fingerprint())
            own: tuple[Any, ...] = (name, box.variables(), *outputs, maximize)
            if (other := by_rows.graph.problem(*own)).has_fit_rows:
                recorder, description, problem = by_rows, own, other
    check = Check(problem, functions, _AGREEMENT_OF_STATES if recorder.has_states else _AGREEMENT)
    check.compare(check.problem, points, computed)
    if not fit:
        check.where_undefined(box)
    return check, (recorder.steps, *description)
