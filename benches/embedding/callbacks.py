"""Time per evaluation from Python, beside SciPy's vectorized differential_evolution."""

import time
import timeit
from collections.abc import Callable
from statistics import median
from typing import Any

import epsade
import numpy as np
from common import print_table
from scipy.optimize import NonlinearConstraint, differential_evolution

BOUNDS = [(-2.0, 2.0)] * 10


def rosenbrock(x: Any) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


BALL = NonlinearConstraint(lambda x: np.sum(x * x, axis=0, keepdims=True), -np.inf, 5)


def with_scipy() -> int:
    settings = {"popsize": 4, "maxiter": 999, "tol": 0, "atol": -1, "polish": False, "rng": 1}
    result = differential_evolution(
        rosenbrock, BOUNDS, constraints=BALL, vectorized=True, updating="deferred", **settings
    )
    return int(40 * (result.nit + 1))


def with_epsade(function: Any = rosenbrock, budget: int = 100_000, **mode: Any) -> int:
    mode.setdefault("constraints", BALL)
    return epsade.minimize(function, BOUNDS, method="eade", max_evals=budget, **mode).nfev


def nanoseconds(run: Callable[[], int]) -> float:
    def once() -> float:
        started = time.perf_counter()
        evaluations = run()
        return 1e9 * (time.perf_counter() - started) / evaluations

    return median(once() for _ in range(5))


def cheap(x: Any) -> Any:
    return x[0] * x[1]


generational = {"replacement": "generational"}
times = {
    "SciPy, vectorized": nanoseconds(with_scipy),
    "`trace=True`, the tracing included": nanoseconds(lambda: with_epsade(trace=True)),
    "`vectorized=True`, generational": nanoseconds(
        lambda: with_epsade(vectorized=True, options=generational)
    ),
    "`vectorized=True`": nanoseconds(lambda: with_epsade(vectorized=True)),
}
print_table(
    ["how", "ns per evaluation", "speed against SciPy"],
    [[how, f"{ns:,.0f}", f"{times['SciPy, vectorized'] / ns:.1f}"] for how, ns in times.items()],
)
names = {"cheap": cheap, "x": np.ones(10)}
alone = median(timeit.repeat("cheap(x)", globals=names, number=10**5)) * 1e4
called = nanoseconds(lambda: with_epsade(cheap, constraints=()))
print(f"A plain callback costs {called - alone:.0f} ns on top of the function's {alone:.0f} ns.")
