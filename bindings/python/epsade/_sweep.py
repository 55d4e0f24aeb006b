"""Many runs, here or on an executor."""

import logging
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _cases, _native, _resuming
from ._cases import Cases
from ._digest import digest
from ._executor import Tasks
from ._options import Options, Path, Settings, Words, checked, count, words
from ._plan import Plan, Shared, grid_words, problems_of
from ._problem import Problem
from ._result import with_findings
from ._results import Columns, ExistingFileError, Table, read
from ._tracing import Check

_CHECKED_CASES = 64
_CHECKED_NUMBERS = 4000


def sweep(
    problems: Problem | Path | Iterable[Problem | Path],
    *,
    method: str | Iterable[str] = "auto",
    runs: int = 1,
    grid: Mapping[str, Any] | None = None,
    cases: Any = None,
    seed: int = 1,
    max_evals: int | None = None,
    target: float | str | None = None,
    max_time: float | None = None,
    options: Settings | None = None,
    history: bool = False,
    executor: Any = None,
    threads: int | None = None,
    engine: str = "auto",
    isa: str = "auto",
    pin: str = "auto",
    out: Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    shard: tuple[int, int] = (1, 1),
    progress: bool = False,
    verbose: bool = False,
    include: Words = (),
    group: Words = (),
    x0: Any = None,
    bounds: Any = None,
) -> Columns:
    """Run problems x methods x seeds x cases x grid points, as ``epsade sweep`` does.

    Args:
        problems: One or more of: a `Problem`, a built-in's name, a range such as ``"g01..g13"``,
            a problem file.
        method: One method, or several.
        runs: The number of consecutive seeds, from ``seed`` on, for each grid point.
        grid: For each setting or parameter, its values or a range such as ``"0.1:0.9:5"``.
        cases: A DataFrame, a mapping of columns or a CSV file, with one set of parameters or
            settings in each row. An array parameter takes an array with one more axis, the first.
            Its cases may have gaps, as NaN or masked, and unequal lengths; the rows then store
            ``data_fingerprint`` in place of the elements.
        include: Any of ``"definitions"``, ``"multipliers"``, ``"sensitivities"``, ``"errors"``,
            ``"covariance"``, ``"goodness"`` and ``"absolute-errors"``, as further columns.
        group: Columns of a problem's data file. Each of their values makes a case.
        x0: Each case's start values, of shape (cases, variables) or by the variable's name.
        bounds: Each case's bounds, of shape (cases, variables, 2) or as ``{name: (lower, upper)}``.
        executor: A ``dask.distributed.Client`` or a ``concurrent.futures.Executor``, which gets
            batches of runs, each for one thread unless ``threads`` is given. The rows are the same.
        out: Stream the rows to this ``.csv`` or ``.jsonl`` file, which must not exist unless
            ``resume`` or ``overwrite`` is given.
        resume: Keep the file's rows and add those that are missing. The sweep may have grown.
        shard: ``(i, n)`` runs only the i-th of n consecutive parts, from 1.
        verbose: Each line begins with its run's problem and seed. An executor's workers write to
            their own ``sys.stderr``.

    The other arguments are those of `solve`.

    Returns:
        The columns of a result file, in plan order, ready for ``pandas.DataFrame``, `summary` and
        `report`. A missing number is NaN.

    An exception holds the finished rows in ``epsade_table``, and the failed run's best `Result` in
    ``epsade_result``. How the cases' columns were taken is logged at level INFO.
    """
    given = problems_of(problems)
    is_file = isinstance(cases, str | os.PathLike | None)
    own_cases = Cases() if is_file else _cases.read(cases, given)
    if given and (x0 is not None or bounds is not None):
        if any(each.variables != given[0].variables for each in given):
            raise ValueError("x0 and bounds need problems with the same variables")
        own_cases.place(given[0].variables, x0, bounds)
    run_options = checked(
        seed=seed,
        max_evals=max_evals,
        target=target,
        max_time=max_time,
        options=options,
        history=history,
        include=include,
        verbose=verbose,
        threads=threads,
        engine=engine,
        isa=isa,
        pin=pin,
    )
    table = carry_out(
        given,
        own_cases,
        run_options,
        executor,
        methods=words(method),
        runs=count("runs", runs),
        grids=[(key, grid_words(values)) for key, values in (grid or {}).items()],
        cases_file=cases if is_file else None,
        group=words(group),
        shard=(count("shard", shard[0]), count("shard", shard[1])),
        out=out,
        resume=bool(resume),
        overwrite=bool(overwrite),
        progress=bool(progress),
    )
    if "remarks" in table and not table["evaluations"].any():
        reason = table["remarks"][0].partition(": ")[2]
        raise with_findings(ValueError(f"no case can be run; the first: {reason}"), table=table)
    return table


def carry_out(
    problems: list[Problem], cases: Cases, options: Options, executor: Any, **planned: Any
) -> Columns:
    """``planned`` has further fields of `Plan`."""
    out = planned.get("out")
    forms = [cases.forms(problem) for problem in problems]
    plan = Plan(
        shared=Shared(problems, [form for own in forms for form in own.values()], options),
        cases=cases,
        digests=[None if out is None else digest(each) for each in problems],
        **planned,
    )
    _check_destination(out, plan.resume, plan.overwrite)
    is_resumed = plan.resume and out is not None and os.path.exists(out)
    if is_resumed and out is not None:
        _resuming.check(plan, out)
    table: Columns = _run(plan, executor)
    if is_resumed and out is not None:
        # A sweep that has grown gives its old rows first, and only the file is sorted.
        table.clear()
        table = read(out)
    for problem, own in zip(problems, forms, strict=True):
        _check_trace(problem, own, plan, table)
    return table


def _check_destination(out: Path | None, resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise ValueError("give resume or overwrite, not both")
    if out is None and (resume or overwrite):
        raise ValueError("resume and overwrite need a file, as out='rows.csv'")
    if out is not None and os.path.exists(out) and not (resume or overwrite):
        raise ExistingFileError(
            f"{out} exists; give resume=True to go on with it, or overwrite=True to replace it"
        )


def _run(plan: Plan, executor: Any) -> Table:
    tasks = None if executor is None else Tasks(executor, plan.shared)
    try:
        columns, description, notes, (best, error) = _native.sweep(plan, tasks)
    finally:
        if tasks is not None:
            tasks.cancel()
    table = Table.of(columns, description)
    if error is not None:
        result = plan.shared.result(best) or getattr(error, "epsade_result", None)
        raise with_findings(error, result=result, table=table)
    for is_warning, note in notes:
        logging.getLogger("epsade").log(logging.WARNING if is_warning else logging.INFO, note)
    return table


def _check_trace(
    problem: Problem, forms: dict[tuple[int, ...], Problem], plan: Plan, table: Columns
) -> None:
    """A search finds the corners where a trace is wrong better than random points do."""
    if not problem._check_trace or "problem" not in table:
        return
    if plan.cases.count == 1 == len(table["problem"]) and [*forms.values()] == [problem]:
        return _check_lone_answer(problem._check_trace, problem, plan, table)
    is_checked = table["evaluations"] > 0
    if len(plan.shared.problems) > 1:
        is_checked &= table["problem"] == problem.name
    # Where the data leave a variable free, it may drift to where rounding decides all values.
    for errors in (table[name] for name in table if name.startswith("stderr.")):
        is_checked &= ~np.isnan(errors)
    rows = np.flatnonzero(is_checked)
    varied = _resuming.swept_parameters(problem, table)
    columns = [table[f"x.{name}"] for name in problem.variables]
    if not varied and not forms and len(rows):
        problem._check_trace(problem._native, np.unique(np.transpose(columns)[rows], axis=0))
        return
    most = min(_CHECKED_CASES, 4 + _CHECKED_NUMBERS // (1 + len(problem._keywords.values)))
    for place in range(0, len(rows), 1 + len(rows) // most):
        case = problem
        if forms:
            # Any case with a form serves, so it does no harm if a shard's rows are of others.
            arrays = plan.cases.arrays_of(plan.case_of(rows[place]))
            form = forms.get(tuple(own.size for own in arrays.values()))
            case = problem if form is None else form._with_arrays(arrays)
        values = [(name, column[rows[place]]) for name, column in varied.items()]
        if case._check_trace:
            point = np.array([[column[rows[place]] for column in columns]])
            case._check_trace(case._native.with_parameters(values), point)


def _check_lone_answer(check: Check, problem: Problem, plan: Plan, table: Columns) -> None:
    errors = (table[name][0] for name in table if name.startswith("stderr."))
    if table["evaluations"][0] and not any(map(math.isnan, errors)):
        point = np.array([[table[f"x.{name}"][0] for name in problem.variables]])
        swept = _resuming.swept_parameters(problem, table)
        values = plan.cases.arrays_of(0) | {name: own[0] for name, own in swept.items()}
        # A long curve has been traced with its own data, and is not copied once more.
        own = problem._keywords.keywords(problem._keywords.values)
        changed = {
            name: new for name, new in values.items() if not np.array_equal(own.get(name, ()), new)
        }
        check((problem.with_parameters(**changed) if changed else problem)._native, point)
