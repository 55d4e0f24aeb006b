"""Many runs, here or on an executor."""

import logging
import os
import pathlib
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._options import Options, Path, Settings, checked, count, word
from ._problem import Problem, as_problem
from ._result import result_of, with_findings

Table = dict[str, NDArray[Any]]

_EVALUATIONS_IN_A_TASK = 20_000_000
_RUNS_IN_A_VECTOR = 8


@dataclass(frozen=True)
class Plan:
    problems: list[Problem]
    methods: list[str]
    runs: int
    grids: list[tuple[str, list[str]]]
    options: Options

    @property
    def native_problems(self) -> list[_native.Problem]:
        return [problem._native for problem in self.problems]


def sweep(
    problems: Problem | Path | Iterable[Problem | Path],
    *,
    method: str | Iterable[str] = "auto",
    runs: int = 1,
    grid: Mapping[str, Any] | None = None,
    cases: Path | None = None,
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
) -> Table:
    """Run problems x methods x seeds x cases x grid points, as ``epsade sweep`` does.

    Args:
        problems: One or more of: a `Problem`, a built-in's name, a problem file.
        method: One method, or several.
        runs: The number of consecutive seeds, from ``seed`` on, for each grid point.
        grid: For each setting or parameter, its values or a range such as ``"0.1:0.9:5"``.
        cases: A CSV file with one set of parameters or settings in each row.
        executor: A ``dask.distributed.Client`` or a ``concurrent.futures.Executor``, which gets
            batches of runs, each for one thread unless ``threads`` is given. The rows are the same.

    The other arguments are those of `solve`.

    Returns:
        The columns of a result file, in plan order, ready for ``pandas.DataFrame``. A missing
        number is NaN.

    An exception holds the finished rows in ``epsade_table``, and the failed run's best `Result` in
    ``epsade_result``. How the cases' columns were taken is logged at level INFO.
    """
    if isinstance(problems, str | os.PathLike) or not isinstance(problems, Iterable):
        problems = [problems]
    if not isinstance(cases, str | os.PathLike | None):
        raise TypeError(f"cases must be the path of a CSV file, not a {type(cases).__name__}")
    plan = Plan(
        problems=[as_problem(problem) for problem in problems],
        methods=method.split(",") if isinstance(method, str) else list(method),
        runs=count("runs", runs),
        grids=[(key, _grid_words(values)) for key, values in (grid or {}).items()],
        options=checked(
            seed=seed,
            max_evals=max_evals,
            target=target,
            max_time=max_time,
            options=options,
            history=history,
            threads=threads,
            engine=engine,
            isa=isa,
            pin=pin,
        ),
    )
    if executor is None:
        return _checked_traces(plan, _run_here(plan, cases, (1, 1)))

    total, evaluations = _native.sweep_size(plan, cases)
    # Enough shards to balance a cluster, but no fewer runs in each than fill the lanes if possible.
    least = max(total // _RUNS_IN_A_VECTOR, min(total, _RUNS_IN_A_VECTOR))
    shards = min(least, max(32, evaluations // _EVALUATIONS_IN_A_TASK), 10_000)
    remote = replace(plan, options=replace(plan.options, threads=plan.options.threads or 1))
    content = None if cases is None else pathlib.Path(cases).read_bytes()
    # Dask takes tasks with equal arguments for one, and may answer with an earlier sweep's rows.
    token = uuid.uuid4().hex
    futures = [
        executor.submit(_run_shard, remote, content, (i + 1, shards), token) for i in range(shards)
    ]
    try:
        tables = [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    whole = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return _checked_traces(plan, whole)


def _checked_traces(plan: Plan, table: Table) -> Table:
    """A search finds the corners where a trace is wrong better than random points do."""
    for problem in plan.problems:
        if problem._check_trace:
            is_own = table["problem"] == problem.name
            points = np.array([table[f"x.{name}"][is_own] for name in problem.variables]).T
            problem._check_trace(problem._native, np.unique(points, axis=0))
    return table


def _grid_words(values: Any) -> list[str]:
    if isinstance(values, str):
        return values.split(",")
    return [word(value) for value in values] if isinstance(values, Iterable) else [word(values)]


def _run_here(plan: Plan, cases: Path | None, shard: tuple[int, int]) -> Table:
    columns, notes, (best, error) = _native.sweep(plan, cases, shard)
    table = {
        name: np.array(column, dtype=object) if isinstance(column, list) else column
        for name, column in columns.items()
    }
    if error is not None:
        raise with_findings(
            error, result=best and result_of(best, plan.problems[0]._native), table=table
        )
    for note in notes:
        logging.getLogger("epsade").info(note)
    return table


def _run_shard(plan: Plan, cases: bytes | None, shard: tuple[int, int], _token: str) -> Table:
    """Workers may share no file system with the caller, so the cases travel with the plan."""
    if cases is None:
        return _run_here(plan, None, shard)
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "cases.csv")
        path.write_bytes(cases)
        return _run_here(plan, path, shard)
