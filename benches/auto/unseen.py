"""`auto`, `eade` and SciPy's differential_evolution with polish, at equal budgets.

A run has 2,000 evaluations for each variable. It succeeds when it evaluates a feasible point within
1e-4 of the best value, relatively where that exceeds 1. SciPy starts again while budget is left.
`auto` is also run with no target, to its own stop within its own budget.
"""

import argparse
import contextlib
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import cocoex
import epsade
import numpy as np
from common import print_table
from scipy.optimize import NonlinearConstraint, differential_evolution
from unseen_problems import CASES, Case, Values

COCO_DIMENSIONS = [2, 5, 10]
NO_TARGET = "no-target"
WRONG = "wrongly converged"
# The best values were found within this band around equalities.
BAND = {"tolerance": 1e-4}


class Ended(Exception):
    """The run has succeeded or spent its budget."""


class Judge:
    """Counts the distinct points that a solver evaluates, and ends its run."""

    def __init__(self, case: Case) -> None:
        self.case, self.budget, self.succeeded = case, 2000 * len(case.bounds), False
        self.lower, self.upper = np.array(case.bounds).T
        self.seen: dict[bytes, Any] = {}
        _, inequalities, equalities = case.function((self.lower + 2 * self.upper) / 3)
        self.inequalities, self.equalities = len(inequalities), len(equalities)

    def values(self, x: Any) -> Any:
        if (key := x.tobytes()) not in self.seen:
            if len(self.seen) == self.budget:
                raise Ended
            objective, inequalities, equalities = self.case.function(x)
            self.seen[key] = np.array([objective, *inequalities, *equalities], dtype=float)
            if objective <= self.case.best + 1e-4 * max(1, abs(self.case.best)):
                excesses = [*inequalities, *(abs(h) - 1e-4 for h in equalities)]
                if all(excess <= 0 for excess in [*excesses, *(self.lower - x), *(x - self.upper)]):
                    self.succeeded = True
                    raise Ended
        return self.seen[key]


def coco_case(dimension: int, number: int) -> Case:
    options = f"dimensions:{dimension} function_indices:{number} instance_indices:1"
    problem = cocoex.Suite("bbob-constrained", "", options).get_problem(0)
    # The suite tells where its optimum is only by writing a file.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        best = problem(np.loadtxt("._bbob_problem_best_parameter.txt"))

    def function(x: Any) -> Values:
        return problem(x) - best, problem.constraint(x), []

    bounds = list(zip(problem.lower_bounds, problem.upper_bounds, strict=True))
    return Case(f"bbob-constrained, {dimension} variables", function, bounds, 0)


def solve(solver: str, judge: Judge, seed: int) -> None:
    size, split = len(judge.lower), 1 + judge.inequalities
    given = {"integrality": np.arange(size) >= size - judge.case.integers, "constraints": []}
    band = 1e-4 if solver == "scipy" else 0
    for count, part, lower, upper in [
        (judge.inequalities, slice(1, split), -np.inf, 0),
        (judge.equalities, slice(split, None), -band, band),
    ]:
        limit = NonlinearConstraint(lambda x, part=part: judge.values(x)[part], lower, upper)
        given["constraints"] += [limit] if count else []
    problem = (lambda x: judge.values(x)[0], judge.case.bounds)
    if solver != "scipy":
        # A target that is never met keeps `auto` from stopping as converged.
        run = {"method": solver, "seed": seed, "max_evals": judge.budget, "target": -1e300}
        epsade.minimize(*problem, **given, **run, options=BAND)
        return
    generator = np.random.default_rng(seed)
    while (generations := int(0.9 * (judge.budget - len(judge.seen)) / (15 * size))) > 0:
        differential_evolution(*problem, **given, maxiter=generations, rng=generator)


def stops_rightly(case: Case, seed: int) -> bool | str:
    """Whether the result is a hit; `WRONG` for a miss that is said to have converged."""
    judge = Judge(case)
    size = len(case.bounds)
    problem = epsade.Problem.external(
        case.bounds,
        inequalities=judge.inequalities,
        equalities=judge.equalities,
        integrality=np.arange(size) >= size - case.integers,
    )
    session = epsade.Session(problem, seed=seed, options=BAND)
    while not session.finished:
        for trial in session.ask():
            session.tell(trial, *case.function(trial.x))
    result = session.result
    is_hit = result.feasible and result.fun <= case.best + 1e-4 * max(1, abs(case.best))
    return WRONG if result.stop == "converged" and not is_hit else bool(is_hit)


def succeeds(task: tuple[str, int | tuple[int, int], int]) -> tuple[str, bool | str]:
    solver, which, seed = task
    warnings.simplefilter("ignore")
    judge = Judge(CASES[which] if isinstance(which, int) else coco_case(*which))
    if solver == NO_TARGET:
        return judge.case.group, stops_rightly(judge.case, seed)
    # SciPy's polish gives up with a ValueError where a function has no value.
    with contextlib.suppress(Ended, *([ValueError] if solver == "scipy" else [])):
        solve(solver, judge, seed)
    return judge.case.group, judge.succeeded


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=["auto", "eade", "scipy", NO_TARGET])
    solvers = parser.parse_args().solvers
    runs: list[Any] = [(index, seed) for index in range(len(CASES)) for seed in (1, 2, 3)]
    runs += [((size, number), 1) for size in COCO_DIMENSIONS for number in range(1, 55)]
    with ProcessPoolExecutor() as pool:
        counts = [Counter(pool.map(succeeds, [(each, *run) for run in runs])) for each in solvers]
    print_table(
        ["group", "runs", *solvers, WRONG],
        [
            [group, sum(counts[0][group, outcome] for outcome in (True, False, WRONG))]
            + [count[group, True] for count in counts]
            + [sum(count[group, WRONG] for count in counts)]
            for group in dict.fromkeys(group for group, _ in counts[0])
        ],
    )
