"""epsade beside its peers on g01..g13: population 40, 100,000 evaluations, one thread.

Every peer gets native problem functions: its own, or else epsade's batch evaluation. The plain DEs
all use rand/1/bin with F = 0.7 and CR = 0.9.
"""

import argparse
import sys
import time
from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

import epsade
import numpy as np
import pygmo
from common import G_SUITE, ROOT, Record, json_lines, print_table
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy.optimize import NonlinearConstraint, differential_evolution

POPULATION, BUDGET = 40, 100_000


class Watched:
    """Evaluates batches, counts their points and notes the first hit."""

    def __init__(self, name: str) -> None:
        self.problem, self.started = epsade.Problem.builtin(name), time.perf_counter()
        self.run: Record = {"problem": name, "evaluations": 0, "evaluations_to_target": None}

    def __call__(self, points: Any) -> epsade.Evaluations:
        values = self.problem.evaluate(points, threads=1)
        self.run["evaluations"] += len(values.objective)
        is_hit = values.feasible & (values.objective <= (self.problem.best_known or 0) + 1e-4)
        if self.run["evaluations_to_target"] is None and is_hit.any():
            self.run["evaluations_to_target"] = self.run["evaluations"]
        return values

    def finish(self) -> Record:
        return {**self.run, "seconds": time.perf_counter() - self.started}


def with_scipy(name: str, seed: int) -> Record:
    watched = Watched(name)
    lower, upper = np.array(watched.problem.bounds).T
    differential_evolution(
        lambda x: watched.problem.evaluate(x.T, threads=1).objective,
        watched.problem.bounds,
        # One summed violation spares SciPy its comparison constraint by constraint.
        constraints=NonlinearConstraint(lambda x: watched(x.T).violation[None], -np.inf, 0),
        init=np.random.default_rng(seed).uniform(lower, upper, (POPULATION, len(lower))),
        **{"strategy": "rand1bin", "mutation": 0.7, "recombination": 0.9, "rng": seed},
        **{"maxiter": BUDGET // POPULATION - 1, "tol": 0, "atol": -1, "polish": False},
        **{"vectorized": True, "updating": "deferred"},
    )
    return watched.finish()


def with_pymoo(name: str, seed: int) -> Record:
    watched = Watched(name)
    lower, upper = np.array(watched.problem.bounds).T

    class Peer(Problem):
        def _evaluate(self, x: Any, out: Any, *args: Any, **keywords: Any) -> None:
            values = watched(x)
            out["F"] = np.nan_to_num(values.objective, nan=1e30)
            out["G"] = np.hstack([values.inequalities, abs(values.equalities) - 1e-4])

    count = len(watched.problem.inequalities + watched.problem.equalities)
    problem = Peer(n_var=len(lower), n_ieq_constr=count, xl=lower, xu=upper)
    # An evolution strategy's population is its parents; ISRES has seven children for each.
    minimize(problem, ISRES(n_offsprings=7 * POPULATION), ("n_eval", BUDGET), seed=seed)
    return watched.finish()


def with_pygmo(name: str, seed: int) -> Record:
    problem = pygmo.problem(pygmo.cec2006(int(name[1:])))
    problem.c_tol = [1e-4] * problem.get_nec() + [0] * problem.get_nic()
    goal, hit, seconds = (epsade.Problem.builtin(name).best_known or 0) + 1e-4, None, 0.0
    # Heavy weights solve more of these problems than lighter ones, or than the method "kuri".
    penalized = pygmo.unconstrain(problem, "weighted", [1e6] * problem.get_nc())
    population = pygmo.population(penalized, POPULATION, seed=seed)
    de = pygmo.de(gen=50, F=0.7, CR=0.9, variant=7, ftol=0, xtol=0, seed=seed)
    algorithm = pygmo.algorithm(de)
    while (evaluations := population.problem.get_fevals()) < BUDGET:
        started = time.perf_counter()
        population = algorithm.evolve(population)
        seconds += time.perf_counter() - started
        values = problem.fitness(population.champion_x)
        if hit is None and problem.feasibility_f(values) and values[0] <= goal:
            hit = population.problem.get_fevals()
    figures = {"seconds": seconds, "evaluations": evaluations, "evaluations_to_target": hit}
    return {"problem": name, **figures}


def with_epsade(method: str, engine: str) -> list[Record]:
    runs = []
    for name in G_SUITE:
        started = time.perf_counter()
        plan = {"method": method, "runs": 64, "max_evals": BUDGET, "engine": engine, "threads": 1}
        table = epsade.sweep(name, options={"population": POPULATION}, **plan)
        run = {"problem": name, "seconds": (time.perf_counter() - started) / 64}
        runs += [
            {**run, "evaluations": count, "evaluations_to_target": hit if hit > 0 else None}
            for count, hit in zip(table["evaluations"], table["evaluations_to_target"], strict=True)
        ]
    return runs


def each(run: Callable[[str, int], Record], seeds: int) -> list[Record]:
    return [run(name, seed + 1) for name in G_SUITE for seed in range(seeds)]


def costs(runs: list[Record]) -> tuple[float, float | None]:
    """For one problem: seconds per evaluation, and per hit with the failed runs counted in."""
    time = sum(run["seconds"] for run in runs) / sum(run["evaluations"] for run in runs)
    hits = sum(run["evaluations_to_target"] is not None for run in runs)
    spent = sum(run["evaluations_to_target"] or run["evaluations"] for run in runs)
    return time, time * spent / hits if hits else None


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--slow-runs", type=int, default=5, help="seeds for SciPy and pymoo")
arguments = parser.parse_args()

build = ["--manifest-path", ROOT / "benches/yardstick/genoxide/Cargo.toml", "--locked", "--release"]
results = {
    "genoxide DE": json_lines("cargo", "run", "-q", *build, "--target-dir", "target/genoxide"),
    "epsade eade, 64 seeds": with_epsade("eade", "lockstep"),
    "epsade eade, one run": with_epsade("eade", "ordered"),
    "JAX DE, 64 seeds": json_lines(sys.executable, ROOT / "benches/support/jax_peer.py"),
    "pygmo de": each(with_pygmo, 10),
    "SciPy DE, vectorized": each(with_scipy, arguments.slow_runs),
    "pymoo ISRES": each(with_pymoo, arguments.slow_runs),
}
figures = {
    peer: [costs([run for run in runs if run["problem"] == name]) for name in G_SUITE]
    for peer, runs in results.items()
}
times = {peer: 1e9 * geometric_mean(time for time, _ in own) for peer, own in figures.items()}
times = dict(sorted(times.items(), key=lambda item: item[1]))
common = [i for i in range(len(G_SUITE)) if all(own[i][1] for own in figures.values())]
print_table(
    ["solver", "runs", "ns per evaluation", "hits", "problems solved", "ms to a solution"],
    [
        [
            peer,
            len(results[peer]),
            f"{times[peer]:,.0f}",
            f"{np.mean([run['evaluations_to_target'] is not None for run in results[peer]]):.0%}",
            sum(cost is not None for _, cost in figures[peer]),
            f"{1e3 * geometric_mean(figures[peer][i][1] for i in common):.3g}",
        ]
        for peer in times
    ],
)
print("Time to a solution is over", ", ".join(G_SUITE[i] for i in common) + ", which all solve.")
