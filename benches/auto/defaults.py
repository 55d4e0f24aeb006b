"""Ten plain Python functions, at the defaults of epsade and of SciPy's differential_evolution.

A run is right if it is feasible and within 1e-4 of the best that any run found.
"""

import time
import warnings
from statistics import geometric_mean, median
from typing import Any

import epsade
import numpy as np
from common import print_table
from scipy.optimize import NonlinearConstraint, differential_evolution
from unseen_problems import CASES

SEEDS = range(1, 4)
T = np.linspace(0.1, 10, 80)
NOISE = np.random.default_rng(1).normal(size=T.size)


def fit(model: Any, truth: list[float], bounds: Any, loss: Any = np.square) -> dict[str, Any]:
    data = model(*truth) + 0.02 * NOISE
    return {"function": lambda p: np.sum(loss(model(*p) - data)), "bounds": bounds}


def design(name: str) -> dict[str, Any]:
    case = next(case for case in CASES if case.function.__name__ == name)
    limits = NonlinearConstraint(lambda x: case.function(x)[1], -np.inf, 0)
    size = len(case.bounds)
    return {
        "function": lambda x: case.function(x)[0],
        "bounds": case.bounds,
        "constraints": limits,
        "integrality": np.arange(size) >= size - case.integers,
    }


def peak(height: float, centre: float, width: float) -> Any:
    return height * np.exp(-(((T - centre) / width) ** 2))


PROBLEMS = {
    "decay": fit(lambda a, b, c: a * np.exp(-b * T) + c, [3, 0.7, 1], [(0, 10)] * 3),
    "damped wave": fit(
        lambda a, b, c, d: a * np.exp(-b * T) * np.sin(c * T + d),
        [2, 0.3, 4, 1],
        [(0, 5), (0, 2), (0, 10), (-3, 3)],
    ),
    "two peaks": fit(
        lambda *p: peak(*p[:3]) + peak(*p[3:]),
        [2, 3, 0.8, 1, 6, 1.2],
        [(0, 5), (0, 10), (0.1, 3)] * 2,
    ),
    "dose response": fit(
        lambda low, high, middle, slope: low + (high - low) / (1 + (middle / T) ** slope),
        [0.2, 3, 4, 2.5],
        [(0, 5), (0, 5), (0.1, 10), (0.1, 10)],
    ),
    "least deviations": fit(lambda a, b: a * T / (b + T), [3, 2], [(0, 10), (0.1, 10)], np.abs),
    **{
        name.replace("_", " "): design(name)
        for name in ["three_bar_truss", "cantilever", "i_beam", "corrugated_bulkhead", "yuan"]
    },
}


def run(solver: str, problem: dict[str, Any], seed: int) -> tuple[float, float]:
    """The seconds, and the objective if the point is feasible."""
    given = dict(problem)
    arguments = given.pop("function"), given.pop("bounds")
    started = time.perf_counter()
    if solver == "epsade":
        result = epsade.minimize(*arguments, **given, seed=seed)
    else:
        result = differential_evolution(*arguments, **given, rng=seed)
    seconds = time.perf_counter() - started
    is_feasible = "constraints" not in given or max(given["constraints"].fun(result.x)) <= 1e-8
    return seconds, result.fun if is_feasible else np.inf


warnings.simplefilter("ignore")
rows = []
ratios = []
for name, problem in PROBLEMS.items():
    runs = np.array([[run(each, problem, seed) for each in ("epsade", "scipy")] for seed in SEEDS])
    best = runs[:, :, 1].min()
    times = [median(runs[:, solver, 0]) for solver in (0, 1)]
    right = (runs[:, :, 1] <= best + 1e-4 * abs(best)).sum(axis=0)
    rows.append([name, *(f"{1000 * seconds:.0f}" for seconds in times), *right])
    ratios.append(times[1] / times[0])
print_table(["problem", "epsade, ms", "SciPy, ms", "epsade right", "SciPy right"], rows)
print(f"epsade is {geometric_mean(ratios):.2f} times as fast, in the geometric mean.")
