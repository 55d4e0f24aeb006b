"""Differential equations: part of a trace inside one, and else integrated at once."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._options import Floats, floats
from .recorder import ACTIVE, Recorder, Term, TraceError
from .rows import Rows
from .symbols import Symbol, objects, operand, wrap
from .ufuncs import recorder_of
from .values import OF_SYMBOLS

Rates = Callable[[Any, Any], Any]
# The traced rates must agree with the function's own to this share of their size.
_AGREEMENT = 1e-6
_CHECKED_TIMES = 3
_RELATIVE_TOLERANCES = 1e-14, 1e-2
_STEERING = "Dfun col_deriv ml mu tcrit h0 hmax hmin ixpr mxstep mxhnil mxordn mxords printmessg"
# An untraced pulse is seen if it lasts this share of the time.
_LONGEST_STEP = 1 / 200


def odeint(
    func: Callable[..., Any],
    y0: Any,
    t: Any,
    args: Any = (),
    *,
    tfirst: bool = False,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    **steering: Any,
) -> Any:
    """Integrate ``dy/dt = func(y, t, *args)`` from ``y0`` at ``t[0]``, as SciPy's ``odeint`` does.

    Inside a function that is traced, such as the model of `curve_fit`, it runs in lanes and has
    exact derivatives. Stiffness is noticed by itself.

    Args:
        tfirst: ``func`` takes ``(t, y, *args)``.
        rtol, atol: A step's error in each state may be ``rtol * abs(y) + atol``. Without them the
            result has about six digits, in any units.
        steering: SciPy's ``hmax``, ``tcrit`` and so on. They count only where ``func`` cannot be
            traced, since SciPy then integrates it.

    Returns:
        A row for each time and a column for each state. All is NaN if the solution blows up.
    """
    if not isinstance(args, tuple):
        raise TypeError("Extra arguments must be in a tuple.")
    for name in steering.keys() - set(_STEERING.split()):
        raise TypeError(f"epsade.odeint takes no `{name}`")
    if np.ndim(t) != 1 or not np.size(t):
        raise ValueError(f"`t` must be a list of times, but has shape {np.shape(t)}")
    if rtol is not None and not _RELATIVE_TOLERANCES[0] <= rtol <= _RELATIVE_TOLERANCES[1]:
        raise ValueError("`rtol` must be from {:g} to {:g}".format(*_RELATIVE_TOLERANCES))
    sign = 1.0
    if recorder_of([t]) is None:
        t = floats(t)
        sign = -1.0 if t[-1] < t[0] else 1.0
        if not (np.isfinite(t).all() and (sign * np.diff(t) >= 0).all()):
            raise ValueError("the values in `t` must be finite, and only rise or only fall")

    def rates(y: Any, time: Any) -> Any:
        return func(time, y, *args) if tfirst else func(y, time, *args)

    if recorder := ACTIVE.get():
        solution = _System(recorder, rates, y0, t, sign, rtol, atol).solution()
        return solution.elements() if recorder.elements_for else solution
    y0 = np.atleast_1d(floats(y0))
    try:
        values = _integrated(rates, y0, t, sign, rtol, atol)
    except TraceError as error:
        values = _by_scipy(
            func, y0, t, args, tfirst, {"rtol": rtol, "atol": atol, **steering}, error
        )
    if np.isnan(values[-1]).any() and np.geterr()["invalid"] != "ignore":
        message = "the solution blows up, has no value or takes too many steps, and is NaN"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return values


class _System:
    """With a ``sign`` of -1 its time runs backwards."""

    def __init__(
        self, recorder: Recorder, rates: Rates, y0: Any, t: Any, sign: float, rtol: Any, atol: Any
    ) -> None:
        self.recorder = recorder
        self.times = t if sign > 0 else -t
        recorder.has_states = True
        initial = self._terms(y0)
        if np.ndim(y0) > 1 or not initial:
            raise ValueError("Initial condition y0 must be one-dimensional, and not empty.")
        time, *states = (Symbol(recorder.record("present", n)) for n in range(len(initial) + 1))
        # A rate's arrays are of states, not of rows of data.
        outside, recorder.elements_for = recorder.elements_for, "odeint"
        try:
            self.rates = self._terms(rates(wrap(objects(states)), time * sign))
        finally:
            recorder.elements_for = outside
        if len(self.rates) != len(initial):
            raise RuntimeError(
                f"The size of the array returned by func ({len(self.rates)}) does not match "
                f"the size of y0 ({len(initial)})."
            )
        floors = self._terms(np.broadcast_to(-1.0 if atol is None else floats(atol), len(initial)))
        parts = zip(initial, (own * sign for own in self.rates), floors, strict=True)
        (first,) = self._terms(self.times[0] if type(t) is np.ndarray else next(iter(t)))
        nodes = [[own.node for own in each] for each in parts]
        try:
            self.node = recorder.record("system", first.node, rtol, nodes).node
        except TraceError as error:
            raise TraceError(f"`odeint`: {error}") from None

    def _terms(self, values: Any) -> list[Term]:
        values = values.elements() if isinstance(values, Rows) else values
        return [self.recorder.term(operand(own)[0]) for own in objects(values).flat]

    def state_at(self, state: int, moments: Any) -> Term:
        """At one of its times, or at those of an array of their positions."""
        if type(self.times) is np.ndarray and np.ndim(moments):
            time = self.recorder.record("column", self.times[moments])
        elif isinstance(self.times, Rows):
            time = self.times.take_positions(moments).term
        elif np.ndim(moments):
            self.recorder.need_elements("times that are traced one by one")
        else:
            (time,) = self._terms(objects(self.times)[moments])
        return self.recorder.record("state_at", self.node, state, time.node)

    def solution(self) -> "_Trajectory":
        places = np.arange(len(self.times) * len(self.rates))
        return _Trajectory(self, places.reshape(len(self.times), -1))


class _Trajectory(Rows):
    """Some elements of a solution. Only those that are used are recorded."""

    def __init__(self, system: _System, places: Any) -> None:
        self.system, self.places = system, places
        self.shape, self.is_truth, self.index, self.is_shared = places.shape, False, None, False
        self._term: Term | None = None

    @property
    def term(self) -> Term:
        if self._term is None:
            moments, states = np.divmod(self.places.ravel(), len(self.system.rates))
            first, *others = np.unique(states).tolist()
            self._term = self.system.state_at(first, moments)
            for state in others:
                is_own = self.system.recorder.record("column", (states == state).astype(float))
                self._term = is_own.select(self.system.state_at(state, moments), self._term)
        return self._term

    @term.setter
    def term(self, term: Term) -> None:
        self.need_elements("changing a solution in place")

    def need_elements(self, operation: str) -> Any:
        self.system.recorder.need_elements(operation)

    def take_positions(self, positions: Any) -> Any:
        places = self.places.ravel()[positions]
        if np.ndim(places) and np.size(places):
            return _Trajectory(self.system, places)
        if np.ndim(places):
            self.need_elements("an empty selection")
        moment, state = divmod(int(places), len(self.system.rates))
        return Symbol(self.system.state_at(state, moment))


def _integrated(rates: Rates, y0: Floats, t: Floats, sign: float, rtol: Any, atol: Any) -> Floats:
    with np.errstate(all="ignore"):
        # A fault of the function shows here, as it was raised.
        size = np.size(rates(y0.copy(), t[0]))
        recorder = Recorder(None, False)
        try:
            with recorder.recording():
                system = _System(recorder, rates, y0, t, sign, rtol, atol)
        except OF_SYMBOLS as error:
            if size != len(y0) or y0.ndim > 1:
                raise
            raise TraceError(str(error)) from None
        moments = np.arange(len(t))
        states = [system.state_at(state, moments).node for state in range(len(y0))]
        values = recorder.graph.integrated(states).reshape(len(y0), len(t)).T
        for row in {*np.linspace(0, len(t) - 1, _CHECKED_TIMES, dtype=int).tolist()}:
            if np.isfinite(values[row]).all():
                _check(system, rates, values[row], t[row], sign)
    return values.copy()


def _check(system: _System, rates: Rates, y: Floats, time: float, sign: float) -> None:
    """Rates cancel near a steady state, so they are compared a little beside it."""
    moved = y * (1 + 0.01 * np.sin(1 + np.arange(len(y))))
    nodes = [own.node for own in system.rates]
    traced = system.recorder.graph.rates_at(nodes, [sign * time, *moved])
    real = np.ravel(rates(moved, time))
    if not np.allclose(traced, real, _AGREEMENT, 1e-12 * np.abs(real).max(), equal_nan=True):
        raise TraceError(f"the trace of `func` gives {traced}, but the function gives {real}")


def _by_scipy(
    func: Callable[..., Any],
    y0: Floats,
    t: Floats,
    args: Any,
    tfirst: bool,
    given: dict[str, Any],
    cause: TraceError,
) -> Any:
    """For rates that cannot be traced."""
    try:
        from scipy.integrate import odeint as usual  # type: ignore[import-untyped]
    except ImportError:
        raise cause from None
    span = abs(t[-1] - t[0])
    rates = func(t[0], y0, *args) if tfirst else func(y0, t[0], *args)
    size = np.abs(y0).max() or np.abs(rates).max() * span or 1.0
    options = {"rtol": 1e-8, "atol": 1e-13 * size, "hmax": _LONGEST_STEP * span, "mxstep": 100_000}
    options |= {name: own for name, own in given.items() if own is not None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values, report = usual(func, y0, t, args, tfirst=tfirst, full_output=True, **options)
    return values if len(t) == 1 or "successful" in report["message"] else values * np.nan
