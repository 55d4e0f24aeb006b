"""How often `converged` is untrue, at the defaults, on models and functions that invite it.

A hit is feasible and within 1e-3 of the best value, relatively where that exceeds 1.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from statistics import geometric_mean

import epsade
import numpy as np
from common import print_table
from deceptive_models import FAMILIES
from multimodal_functions import FUNCTIONS


def run(task: tuple[str, int]) -> tuple[bool, bool, int]:
    """Whether it hit, whether it said that it had converged, and its evaluations."""
    name, seed = task
    if name in FAMILIES:
        text, best = FAMILIES[name](np.random.default_rng(seed))
        result = epsade.solve(epsade.Problem.parse(text), seed=seed, threads=1)
    else:
        function, bounds, best = FUNCTIONS[name]
        result = epsade.minimize(lambda x: function(*x.tolist()), bounds, seed=seed)
    is_hit = result.feasible and result.fun <= best + 1e-3 * max(1, abs(best))
    return is_hit, result.stop == "converged", result.nfev


def line(name: str, runs: list[tuple[bool, bool, int]]) -> list[object]:
    hits, converged, evaluations = zip(*runs, strict=True)
    wrong = sum(says and not hit for hit, says, _ in runs)
    return [
        name,
        len(runs),
        sum(hits),
        sum(converged),
        wrong,
        f"{geometric_mean(evaluations):,.0f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=100, help="drawn from each family")
    parser.add_argument("--seeds", type=int, default=10, help="for each function")
    arguments = parser.parse_args()
    for title, names, count in [
        ("models", FAMILIES, arguments.models),
        ("functions", FUNCTIONS, arguments.seeds),
    ]:
        with ProcessPoolExecutor() as pool:
            tasks = {
                name: [(name, seed) for seed in range(1, count + 1)] for name in names if count
            }
            runs = {name: list(pool.map(run, own)) for name, own in tasks.items()}
        runs["all"] = [each for own in runs.values() for each in own]
        headings = [title, "runs", "hits", "converged", "wrongly", "evaluations"]
        print_table(headings, [line(name, own) for name, own in runs.items() if own])
