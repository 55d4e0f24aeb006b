"""The calls that other packages make through `epsade.differential_evolution`, beside SciPy's.

An answer is right if it is within 1e-4, relatively, of the best known or the best of all runs.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from types import MethodType
from typing import Any

import epsade
import lmfit
import numpy as np
import pwlf
from common import print_table
from scipy import optimize, stats

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--regressions", type=Path, help="a folder of problem files to fit with lmfit")
parser.add_argument("--seeds", type=int, default=5)
arguments = parser.parse_args()
warnings.simplefilter("ignore")
Optimizer = Callable[..., Any]


def by_stats(family: Any, truth: tuple[float, ...], bounds: Any, optimizer: Optimizer) -> float:
    sample = family.rvs(*truth, size=300, random_state=1)
    return stats.fit(family, sample, bounds, optimizer=optimizer).nllf()


def by_pwlf(segments: int, optimizer: Optimizer) -> float:
    random = np.random.default_rng(segments)
    x = np.linspace(0, 10, 120)
    knots = np.linspace(0, 10, segments + 1) + random.uniform(-0.5, 0.5, segments + 1)
    y = np.interp(x, knots, np.resize([0, 3], segments + 1) + random.normal(size=segments + 1))
    pwlf.pwlf.differential_evolution = optimizer
    model = pwlf.PiecewiseLinFit(x, y + random.normal(0, 0.1, len(x)))
    model.fit(segments)
    return model.ssr


def by_lmfit(path: Path, optimizer: Optimizer) -> float:
    problem = epsade.Problem.load(path)
    parameters = lmfit.Parameters()
    for name, (lower, upper) in zip(problem.variables, problem.bounds, strict=True):
        parameters.add(name, (lower + upper) / 2, min=lower, max=upper)

    def misfit(values: Any) -> float:
        return problem.evaluate([*values.valuesdict().values()], threads=1).objective[0]

    lmfit.minimizer.differential_evolution = optimizer
    fit = lmfit.minimize(misfit, parameters, "differential_evolution", nan_policy="propagate")
    return misfit(fit.params)


USES = {
    "stats.fit, normal": partial(by_stats, stats.norm, (3, 2), [(-10, 10), (0.1, 10)]),
    "stats.fit, gamma": partial(by_stats, stats.gamma, (3, 1, 2), [(0.1, 20), (-5, 5), (0.1, 10)]),
    "stats.fit, Weibull": partial(
        by_stats, stats.weibull_min, (2, 0, 3), [(0.1, 9), (0, 0), (0.1, 9)]
    ),
    "stats.fit, t": partial(by_stats, stats.t, (4, 1, 2), [(1, 30), (-5, 5), (0.1, 10)]),
    "stats.fit, beta": partial(by_stats, stats.beta, (2, 5), [(0.1, 20), (0.1, 20)]),
    "stats.fit, negative binomial": partial(by_stats, stats.nbinom, (5, 0.5), [(1, 30), (0, 1)]),
    **{f"pwlf, {count} segments": partial(by_pwlf, count) for count in (2, 3, 4, 6)},
}
KNOWN = {}
for path in sorted(arguments.regressions.glob("*.toml")) if arguments.regressions else []:
    USES[f"lmfit, {path.stem}"] = partial(by_lmfit, path)
    KNOWN[f"lmfit, {path.stem}"] = epsade.Problem.load(path).best_known


def run(use: Callable[[Optimizer], float], evolution: Optimizer, seed: int) -> tuple[int, float]:
    calls = []

    def optimizer(function: Any, bounds: Any, **keywords: Any) -> Any:
        def counted(_: Any, *given: Any) -> Any:
            calls.append(1)
            return function(*given)

        # A method stays one of its object, from which epsade reads lmfit's limit on calls.
        method = MethodType(counted, getattr(function, "__self__", counted))
        return evolution(method, bounds, **keywords | {"seed": seed})

    value = use(optimizer)
    return len(calls), value


rows = []
for name, use in USES.items():
    evolutions = epsade.differential_evolution, optimize.differential_evolution
    runs = np.array(
        [[run(use, each, seed) for seed in range(arguments.seeds)] for each in evolutions]
    )
    best = KNOWN.get(name) or np.nanmin(runs[:, :, 1])
    calls = [median(own[:, 0]) for own in runs]
    right = (runs[:, :, 1] <= best + 1e-4 * abs(best)).sum(axis=1)
    rows.append([name, *(f"{own:,.0f}" for own in calls), f"{calls[0] / calls[1]:.1f}", *right])
print_table(["use", "epsade's calls", "SciPy's", "ratio", "epsade right", "SciPy right"], rows)
