"""Many runs, here or on an executor."""

import logging
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _native, _resuming
from ._executor import Tasks
from ._options import Path, Settings, checked, count
from ._plan import Plan, Shared, case_columns, grid_words, problems_of
from ._problem import Problem
from ._result import with_findings
from ._results import Columns, ExistingFileError, Table, read

_CHECKED_CASES = 64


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
    _check_destination(out, resume, overwrite)
    shared = Shared(
        problems_of(problems),
        checked(
            seed=seed,
            max_evals=max_evals,
            target=target,
            max_time=max_time,
            options=options,
            history=history,
            verbose=verbose,
            threads=threads,
            engine=engine,
            isa=isa,
            pin=pin,
        ),
    )
    is_file = isinstance(cases, str | os.PathLike | None)
    plan = Plan(
        shared=shared,
        methods=method.split(",") if isinstance(method, str) else list(method),
        runs=count("runs", runs),
        grids=[(key, grid_words(values)) for key, values in (grid or {}).items()],
        cases_file=cases if is_file else None,
        case_columns=None if is_file else case_columns(cases, shared.problems),
        shard=(count("shard", shard[0]), count("shard", shard[1])),
        digests=[None if out is None else _resuming.digest(each) for each in shared.problems],
        out=out,
        resume=bool(resume),
        overwrite=bool(overwrite),
        progress=bool(progress),
    )
    is_resumed = resume and out is not None and os.path.exists(out)
    if is_resumed and out is not None:
        _resuming.check(shared.problems, plan.digests, out)
    table: Columns = _run(plan, executor)
    if is_resumed and out is not None:
        # A sweep that has grown gives its old rows first, and only the file is sorted.
        table.clear()
        table = read(out)
    for problem in shared.problems:
        _check_trace(problem, table)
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
    for note in notes:
        logging.getLogger("epsade").log(
            logging.WARNING if "revision" in note else logging.INFO, note
        )
    return table


def _check_trace(problem: Problem, table: Columns) -> None:
    """A search finds the corners where a trace is wrong better than random points do."""
    if not problem._check_trace or "problem" not in table:
        return
    rows = np.flatnonzero(table["problem"] == problem.name)
    points = np.array([table[f"x.{name}"][rows] for name in problem.variables]).T
    varied = {name: each[rows] for name, each in _resuming.swept_parameters(problem, table).items()}
    if not varied:
        problem._check_trace(problem._native, np.unique(points, axis=0))
        return
    for row in range(0, len(rows), 1 + len(rows) // _CHECKED_CASES):
        values = [(name, column[row]) for name, column in varied.items()]
        problem._check_trace(problem._native.with_parameters(values), points[row : row + 1])
