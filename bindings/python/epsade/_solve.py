"""One run: of a function, of a problem, or through ask and tell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _bounds, _native, _scipy_names
from ._constraints import Function
from ._labels import by_variable
from ._options import Floats, Options, Path, Settings, Words, checked, floats
from ._parameters import Parameters
from ._problem import Problem, as_problem, of_functions
from ._result import Result, result_of, with_findings

Callback = Callable[[Result], Any]


@dataclass(slots=True)
class Run:
    method: str
    starts: list[list[float]]
    checkpoint: Path | None
    options: Options


def _starts(x0: ArrayLike | None, problem: Problem) -> list[list[float]]:
    if x0 is None:
        return []
    points = np.atleast_2d(floats(by_variable("x0", x0, problem.variables)))
    if points.ndim != 2:
        raise ValueError(
            f"x0: expected shape (variables,) or (points, variables), but got {points.shape}"
        )
    return [point.tolist() for point in points]


@_scipy_names.refusing
def minimize(
    fun: Function,
    bounds: Any,
    *,
    constraints: Any = (),
    method: str = "auto",
    seed: int = 1,
    max_evals: int | None = None,
    target: float | None = None,
    integrality: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    args: Any = (),
    vectorized: bool = False,
    trace: bool = False,
    callback: Callback | None = None,
    threads: int | None = None,
    options: Settings | None = None,
    max_time: float | None = None,
    history: bool = False,
    checkpoint: Path | None = None,
    progress: bool = False,
    verbose: bool = False,
    include: Words = (),
    maximize: bool = False,
    log: Any = False,
) -> Result:
    """Minimize ``fun(x, *args)`` within bounds and constraints.

    Args:
        fun: The objective. It is skipped at points where the method does not need it. It may be
            a ``scipy.LowLevelCallable``, and so may a constraint with one value.
        bounds: A ``(lower, upper)`` pair for each variable, or ``Bounds``. ``None`` is no bound.
            The keys of a mapping, or the index of a DataFrame, name the variables.
        constraints: SciPy's ``LinearConstraint`` and ``NonlinearConstraint``, or dictionaries in
            which ``"ineq"`` means ``fun(x) >= 0``. Each function is called once beforehand, to
            learn how many values it has. The objective is never called where
            an inequality with ``keep_feasible`` fails.
            A mapping of such constraints gives them names.
        maximize: Seek the greatest value.
        log: The variables to search by magnitude: their names, a flag for each, or ``True``.
        method: ``"auto"``, or one of the published methods that ``epsade list`` shows.
        seed: The same seed gives the same bits.
        max_evals: The budget, never exceeded.
        target: Stop once a feasible point is this good.
        integrality: For each variable, whether it is an integer.
        x0: A point, or rows of points, for the first population.
        args: Further arguments of ``fun``.
        vectorized: Every function takes an array of shape (variables, points) and returns one
            column for each point.
        trace: Run the functions once on symbols, and from then on evaluate them with no Python in
            the loop. Raises `TraceError` for what cannot be recorded.
        callback: Gets the result so far after each generation. It stops the run by returning true
            or raising ``StopIteration``.
        threads: Worker threads. Python functions get one unless this is given.
        options: The method's settings, such as ``{"population": 60, "tolerance": 1e-6}``.
        max_time: Stop after this many seconds, once the calls in flight have returned.
        history: Record how the run converges, in `Result.history`.
        checkpoint: Save the run's state in this file as it goes, and go on from it if it exists.
        progress: Show a bar on standard error, in a terminal or a notebook.
        include: ``"sensitivities"`` or ``"multipliers"`` lets a function be called again at the
            end, for differences. Formulas give both unasked.
        verbose: Write a line to ``sys.stderr`` for each decision of ``"auto"``.

    An exception of a function's own, or Ctrl-C, comes through as it was raised. Its attribute
    ``epsade_result`` holds the best `Result` so far, or ``None``.
    """
    size = None if x0 is None or isinstance(x0, Mapping) else np.shape(np.atleast_1d(x0))[-1]
    box = _bounds.read(bounds, integrality, size).searched_by_magnitude(log)
    problem = of_functions(
        "problem",
        box,
        fun,
        args,
        constraints,
        Parameters.of(None),
        vectorized,
        trace,
        None,
        maximize,
    )
    return solve(
        problem,
        method=method,
        seed=seed,
        max_evals=max_evals,
        target=target,
        max_time=max_time,
        x0=x0,
        callback=callback,
        threads=threads,
        options=options,
        history=history,
        verbose=verbose,
        include=include,
        checkpoint=checkpoint,
        progress=progress,
    )


@_scipy_names.refusing
def solve(
    problem: Problem | Path,
    *,
    method: str = "auto",
    seed: int = 1,
    max_evals: int | None = None,
    target: float | str | None = None,
    max_time: float | None = None,
    x0: ArrayLike | None = None,
    callback: Callback | None = None,
    options: Settings | None = None,
    history: bool = False,
    checkpoint: Path | None = None,
    threads: int | None = None,
    engine: str = "auto",
    isa: str = "auto",
    pin: str = "auto",
    progress: bool = False,
    verbose: bool = False,
    include: Words = (),
) -> Result:
    """Solve a `Problem`, a built-in or a problem file, as ``epsade solve`` does.

    The arguments are those of `minimize`, and further:

    Args:
        target: May also be ``"known"``: the problem's best known objective.
        engine, isa, pin: As on the command line. They never change a result.
    """
    _scipy_names.refuse(options or {}, ValueError)
    _scipy_names.check_callback(callback)
    problem = as_problem(problem)
    native = problem._native

    def should_stop(fields: dict[str, Any]) -> bool:
        try:
            return callback is not None and bool(callback(result_of(fields, native)))
        except StopIteration:
            return True

    shared = checked(
        seed=seed,
        max_evals=max_evals,
        target=target,
        max_time=max_time,
        options=options,
        history=history,
        verbose=verbose,
        include=include,
        threads=threads,
        engine=engine,
        isa=isa,
        pin=pin,
    )
    run = Run(method, _starts(x0, problem), checkpoint, shared)
    observer = None if callback is None else should_stop
    fields, error = _native.solve(native, run, observer, bool(progress))
    if error is not None:
        raise with_findings(error, result=fields and result_of(fields, native))
    result = result_of(fields or {}, native)
    # A search finds the corners where a trace is wrong better than random points do.
    if problem._check_trace:
        problem._check_trace(native, result.x[None])
    return result


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """A point whose values a `Session` needs."""

    id: int
    """Stays the same across saving and loading."""
    x: Floats


class Session:
    """A run that hands out points and takes their values in any order.

    Its result is that of `solve`, whose arguments it shares. With a ``checkpoint`` that exists it
    goes on from there, and asks again for the points that had not been told.

    >>> session = Session(Problem.external([(0, 10)], inequalities=1), max_evals=500)
    >>> while not session.finished:
    ...     for trial in session.ask():
    ...         session.tell(trial, -trial.x[0], inequalities=[trial.x[0] - 4])
    >>> round(session.result.fun, 6)
    -4.0
    """

    def __init__(
        self,
        problem: Problem | Path,
        *,
        method: str = "auto",
        seed: int = 1,
        max_evals: int | None = None,
        target: float | str | None = None,
        x0: ArrayLike | None = None,
        options: Settings | None = None,
        history: bool = False,
        checkpoint: Path | None = None,
        verbose: bool = False,
        include: Words = (),
    ) -> None:
        problem = as_problem(problem)
        shared = checked(
            seed=seed,
            max_evals=max_evals,
            target=target,
            options=options,
            history=history,
            verbose=verbose,
            include=include,
        )
        self._native = _native.NativeSession(
            problem._native, Run(method, _starts(x0, problem), checkpoint, shared)
        )
        self._problem = problem._native
        self._out: dict[int, Trial] = {}
        self._sizes = [1, len(problem.inequalities), len(problem.equalities)]

    def ask(self) -> list[Trial]:
        """Every point that can be evaluated now and has not been handed out."""
        trials = [Trial(id=number, x=x) for number, x in self._native.ask()]
        self._out.update((trial.id, trial) for trial in trials)
        return trials

    def tell(
        self,
        trial: Trial | int,
        objective: float,
        inequalities: ArrayLike = (),
        equalities: ArrayLike = (),
    ) -> None:
        """Give one point's objective, its ``g <= 0`` and its ``h = 0``; NaN where it failed."""
        given = {"objective": objective, "inequalities": inequalities, "equalities": equalities}
        values: list[float] = []
        for (name, numbers), size in zip(given.items(), self._sizes, strict=True):
            flat = floats(numbers).reshape(-1)
            if flat.size != size:
                raise ValueError(f"{name}: expected {size} values, but got {flat.size}")
            values += flat.tolist()
        if isinstance(trial, Trial):
            if not np.array_equal(self._out.get(trial.id, trial).x, trial.x):
                raise ValueError(f"trial {trial.id} is not the point that this session handed out")
            trial = trial.id
        self._native.tell(trial, values)
        self._out.pop(trial, None)

    @property
    def finished(self) -> bool:
        """Whether the run has stopped."""
        return self._native.is_finished()

    @property
    def result(self) -> Result | None:
        """The result so far; ``None`` until the first batch is told."""
        fields = self._native.result()
        return None if fields is None else result_of(fields, self._problem)

    def save(self, path: Path) -> None:
        """Write a checkpoint, atomically, with every value told so far."""
        self._native.save(path)
