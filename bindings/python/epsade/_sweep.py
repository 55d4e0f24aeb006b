"""Many runs, here or on an executor."""

import os
import pathlib
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._options import Options, Path, Settings, checked, count, word
from ._problem import Problem, as_problem

Table = dict[str, NDArray[Any]]

_EVALUATIONS_IN_A_PACK = 20_000_000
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
            packs of runs, each for one thread unless ``threads`` is given. The rows are the same.

    The other arguments are those of `solve`.

    Returns:
        The columns of a result file, in plan order, ready for ``pandas.DataFrame``. A missing
        number is NaN.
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
        return _table(_native.sweep(plan, cases, (1, 1)))

    total, evaluations = _native.sweep_size(plan, cases)
    # Enough packs to balance a cluster, but no fewer runs in each than fill the lanes if possible.
    least = max(total // _RUNS_IN_A_VECTOR, min(total, _RUNS_IN_A_VECTOR))
    packs = min(least, max(32, evaluations // _EVALUATIONS_IN_A_PACK), 10_000)
    remote = replace(plan, options=replace(plan.options, threads=plan.options.threads or 1))
    content = None if cases is None else pathlib.Path(cases).read_bytes()
    futures = [executor.submit(_run_pack, remote, content, (i + 1, packs)) for i in range(packs)]
    try:
        tables = [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _grid_words(values: Any) -> list[str]:
    if isinstance(values, str):
        return values.split(",")
    return [word(value) for value in values] if isinstance(values, Iterable) else [word(values)]


def _table(columns: dict[str, Any]) -> Table:
    return {
        name: np.array(column, dtype=object) if isinstance(column, list) else column
        for name, column in columns.items()
    }


def _run_pack(plan: Plan, cases: bytes | None, shard: tuple[int, int]) -> Table:
    """Workers may share no file system with the caller, so the cases travel with the plan."""
    if cases is None:
        return _table(_native.sweep(plan, None, shard))
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "cases.csv")
        path.write_bytes(cases)
        return _table(_native.sweep(plan, path, shard))
