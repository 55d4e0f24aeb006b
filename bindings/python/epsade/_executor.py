"""A sweep's batches as tasks of a Dask client or of any other executor."""

import collections
import os
import time
import uuid
from dataclasses import replace
from typing import Any

from . import _native
from ._plan import Shared
from ._result import with_findings

_TASKS_FOR_A_THREAD = 4
_FEWEST_TASKS = 16
_SECONDS_BETWEEN_COUNTS = 2


def _run_batch(shared: Shared, batch: bytes) -> dict[str, Any]:
    seeds, rows, (best, error) = _native.run_batch(shared, batch)
    if error is not None:
        raise with_findings(error, result=shared.result(best))
    return {"seed": seeds, "rows": rows}


def _kept(shared: Shared) -> Shared:
    return shared


class Tasks:
    """Each task gets one thread, unless the options give more."""

    def __init__(self, executor: Any, shared: Shared) -> None:
        self._executor = executor
        options = replace(shared.options, threads=shared.options.threads or 1)
        self._shared: Any = Shared(shared.problems, shared.forms, options)
        self._is_dask = hasattr(executor, "scatter") and hasattr(executor, "nthreads")
        self._futures: collections.deque[Any] = collections.deque()
        self._threads: int = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._next_count = 0.0

    def capacity(self) -> int:
        # A cluster may grow as it works.
        if self._is_dask and time.monotonic() >= self._next_count:
            self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
            self._threads = sum(self._executor.nthreads().values())
        return max(_FEWEST_TASKS, _TASKS_FOR_A_THREAD * self._threads)

    def _submit(self, function: Any, *arguments: Any) -> Any:
        if not hasattr(self._executor, "submit"):
            raise TypeError(
                f"executor must be a Dask client or an Executor, not {self._executor!r}"
            )
        # Dask takes tasks with equal keys for one, and hashes the arguments if it gets no key.
        key = {"key": f"epsade-{uuid.uuid4().hex}"} if self._is_dask else {}
        return self._executor.submit(function, *arguments, **key)

    def submit(self, batch: bytes) -> None:
        # As a task's result the problems travel once, and unlike scattered data outlive a worker.
        if self._is_dask and isinstance(self._shared, Shared):
            self._shared = self._submit(_kept, self._shared)
        self._futures.append(self._submit(_run_batch, self._shared, batch))

    def next_rows(self) -> bytes:
        rows: bytes = self._futures[0].result()["rows"]
        self._futures.popleft()
        return rows

    def cancel(self) -> None:
        while self._futures:
            self._futures.pop().cancel()
