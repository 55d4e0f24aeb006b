"""What it costs to call compiled functions and external programs, and an ODE fit through Numba."""

import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import epsade
import numba
import numpy as np
from common import measure, print_table, summarized
from scipy import LowLevelCallable
from scipy.optimize import differential_evolution

ROUNDS = 5
SIGNATURE = "float64(intc, CPointer(float64))"
PROBLEM = "minimize = 'cost'\noutputs = ['cost']\nvariables = { a = [-5, 5], b = [-5, 5] }"
PROGRAM = r"""
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
int main(int count, char **words) {
    double a, b;
    while (scanf("%lf %lf", &a, &b) == 2) {
        clock_t end = clock() + atof(words[1]) * CLOCKS_PER_SEC;
        while (clock() < end) {}
        printf("%.17g\n", a * a + b * b);
        fflush(stdout);
    }
}"""


@numba.njit
def prey(rates: np.ndarray) -> np.ndarray:
    """Lotka and Volterra's equations, by the midpoint rule."""
    a, b, c, d = rates
    x, y, step = 10.0, 5.0, 0.02
    samples = np.empty(30)
    for i in range(750):
        half_x, half_y = x + step / 2 * x * (a - b * y), y + step / 2 * y * (d * x - c)
        x, y = x + step * half_x * (a - b * half_y), y + step * half_y * (d * half_x - c)
        samples[i // 25] = x
    return samples


OBSERVED = prey(np.array([1.1, 0.4, 0.4, 0.1]))
RATES = [(0.05, 2.0)] * 4


@numba.njit
def misfit(rates: np.ndarray) -> float:
    return np.sum((prey(rates) - OBSERVED) ** 2)


@numba.cfunc(SIGNATURE)
def compiled_misfit(count: int, rates: np.ndarray) -> float:
    return misfit(numba.carray(rates, count))


@numba.cfunc(SIGNATURE)
def sphere(count: int, x: np.ndarray) -> float:
    total = 0.0
    for i in range(count):
        total += (x[i] - 1) ** 2
    return total


def nanoseconds_a_call(dimension: int) -> float:
    """The function's own few instructions are left in."""
    function = LowLevelCallable(sphere.ctypes)
    started = time.perf_counter()
    result = epsade.minimize(
        function, [(-5, 5)] * dimension, method="eade", max_evals=10**6, threads=1
    )
    return 1e9 * (time.perf_counter() - started) / result.objective_evaluations


def programs(folder: Path) -> list[list[str]]:
    (folder / "p.toml").write_text(PROBLEM)
    compiler = ["gcc", "-O2", "-x", "c", "-", "-o", folder / "p"]
    subprocess.run(compiler, input=PROGRAM, text=True, check=True)

    def seconds(delay: float, words: str) -> float:
        script = folder / "run"
        script.write_text(f"#!/bin/sh\nexec {folder}/p {delay}\n")
        script.chmod(0o755)
        return measure(f"solve {folder}/p.toml --command {script} {words}")[0]

    alive = "--keep-alive --method eade --max-evals 100000 --threads 1"
    rows = [["A kept-alive program, µs a call", [10 * seconds(0, alive) for _ in range(ROUNDS)]]]
    for method in "auto", "eade":
        slow = f"--method {method} --max-evals 200 --threads"
        gains = [seconds(0.05, f"{slow} 1") / seconds(0.05, f"{slow} 2") for _ in range(3)]
        rows.append([f"A 50 ms program under `{method}`, two threads against one", gains])
    return [[name, summarized(rounds)] for name, rounds in rows]


def ode_fit() -> None:
    compiled = LowLevelCallable(compiled_misfit.ctypes)
    ways = {
        "SciPy's `differential_evolution`": lambda s: differential_evolution(misfit, RATES, rng=s),
        "`minimize`, a Numba function": lambda s: epsade.minimize(misfit, RATES, seed=s),
        "`minimize`, a `LowLevelCallable`": lambda s: epsade.minimize(compiled, RATES, seed=s),
    }
    misfit(np.ones(4))
    runs = {name: [] for name in ways}
    for seed in range(1, 11):
        for name, way in ways.items():
            started = time.perf_counter()
            result = way(seed)
            runs[name].append((time.perf_counter() - started, result.fun < 1e-6, result.nfev))
    rows = []
    for name, own in runs.items():
        seconds, hits, evaluations = zip(*own, strict=True)
        rows.append(
            [name, summarized(seconds), f"{sum(hits)} of 10", f"{median(evaluations):,.0f}"]
        )
    print_table(["An ODE fit", "seconds", "right", "evaluations"], rows)


calls = [
    [
        f"A compiled function of {dimension} variables under `eade`, ns a call",
        summarized([nanoseconds_a_call(dimension) for _ in range(ROUNDS)]),
    ]
    for dimension in (2, 10)
]
with tempfile.TemporaryDirectory() as name:
    print_table(["", "measured"], calls + programs(Path(name)))
ode_fit()
