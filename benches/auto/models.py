"""`auto` on a folder of problem files with a `best_known`, beside SCIP and Ipopt.

One thread, the files' own bounds, no target: 3 s up to 50 variables, 4 s to 200, 8 s beyond. A hit
is feasible, and within 1e-3 of the best known value, relatively where that exceeds 1. The peers get
the files' plain formulas, at their own tolerances. Ipopt starts from random points until the time
is up.
"""

import argparse
import json
import subprocess
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import epsade
import numpy as np
import tomllib
from common import EPSADE, in_turns, microseconds, print_table, summarized

SIZES = [(50, 3, "to 50"), (200, 4, "51 to 200"), (10**9, 8, "beyond 200")]


@dataclass(frozen=True)
class Model:
    path: Path
    content: dict[str, Any]
    relative: float | None

    @property
    def variables(self) -> dict[str, dict[str, Any]]:
        given = self.content["variables"].items()
        return {name: {"bounds": each} if isinstance(each, list) else each for name, each in given}

    @property
    def has_integers(self) -> bool:
        return any(each.get("integer") for each in self.variables.values())

    @property
    def size(self) -> tuple[int, int, str]:
        return next(size for size in SIZES if len(self.variables) <= size[0])

    @property
    def sign(self) -> int:
        return -1 if "maximize" in self.content else 1

    def is_hit(self, objective: float) -> bool:
        best = self.content["best_known"]
        margin = self.relative * abs(best) if self.relative else 1e-3 * max(1, abs(best))
        return bool(self.sign * (objective - best) <= margin)

    def formulas(self, names: dict[str, Any]) -> tuple[Any, list[tuple[Any, bool]]]:
        """The minimized objective, and each `g <= 0` or `h = 0` with whether it is an equality."""

        def value(text: str) -> Any:
            return eval(f"({text.replace('^', '**')})", {"__builtins__": {}}, names)

        for name, text in self.content.get("definitions", {}).items():
            names[name] = value(text)
        constraints = []
        for text in self.content.get("constraints", {}).values():
            relation = next(each for each in ("<=", ">=", "==") if each in text)
            left, right = map(value, text.split(relation))
            constraints.append(
                (right - left if relation == ">=" else left - right, relation == "==")
            )
        objective = self.content.get("minimize", self.content.get("maximize"))
        return self.sign * value(str(objective)), constraints


def with_auto(model: Model, seed: int) -> tuple[bool, bool]:
    """Whether it hit, and whether it said that it had converged."""
    flags = ["--json", "--threads", "1", "--seed", str(seed), "--max-time", f"{model.size[1]}s"]
    run = subprocess.run([EPSADE, "solve", model.path, *flags], capture_output=True, check=False)
    result = json.loads(run.stdout)
    return result["feasible"] and model.is_hit(result["objective"]), result["stop"] == "converged"


def with_scip(model: Model, seed: int) -> tuple[bool, bool]:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"limits/time": model.size[1], "randomization/randomseedshift": seed})
    names = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    names["log10"] = lambda value: pyscipopt.log(value) / float(np.log(10))
    for name, each in model.variables.items():
        lower, upper = (bound if np.isfinite(bound) else None for bound in each["bounds"])
        names[name] = scip.addVar(name, "I" if each.get("integer") else "C", lower, upper)
    objective, constraints = model.formulas(names | {"abs": abs})
    level = scip.addVar("level", lb=None)
    for value, is_equality in [*constraints, (objective - level, False)]:
        if not isinstance(value, int | float):
            scip.addCons(value == 0 if is_equality else value <= 0)
    scip.setObjective(level)
    scip.optimize()
    return scip.getNSols() > 0 and model.is_hit(model.sign * scip.getObjVal()), False


def with_ipopt(model: Model, seed: int) -> tuple[bool, bool]:
    import casadi

    symbols = {name: casadi.SX.sym(name) for name in model.variables}
    names = {name: getattr(casadi, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos")}
    objective, constraints = model.formulas(names | symbols | {"abs": casadi.fabs})
    values = casadi.vertcat(*(value for value, _ in constraints))
    problem = {"x": casadi.vertcat(*symbols.values()), "f": objective, "g": casadi.SX(values)}
    quiet = {"print_level": 0, "sb": "yes", "max_wall_time": model.size[1] / 2}
    options = {"print_time": False, "show_eval_warnings": False, "ipopt": quiet}
    solver = casadi.nlpsol("ipopt", "ipopt", problem, options)
    lower, upper = np.array([each["bounds"] for each in model.variables.values()]).T
    least = [0 if is_equality else -np.inf for _, is_equality in constraints]
    generator = np.random.default_rng(seed)
    centre = np.clip(0, lower, upper)
    deadline = time.perf_counter() + model.size[1]
    while time.perf_counter() < deadline:
        reach = 10 ** generator.uniform(0, 3)
        start = generator.uniform(np.fmax(lower, centre - reach), np.fmin(upper, centre + reach))
        found = solver(x0=start, lbx=lower, ubx=upper, lbg=least, ubg=0)
        if solver.stats()["success"] and model.is_hit(model.sign * float(found["f"])):
            return True, False
    return False, False


def timed(folder: Path) -> dict[str, float]:
    """The microseconds to load and solve each small model, if every seed hits and converges."""
    times = {}
    for path in sorted(folder.glob("*.toml")):
        model = Model(path, tomllib.loads(path.read_text()), None)
        if model.size != SIZES[0]:
            continue
        solve = partial(epsade.solve, path, threads=1, max_time=1)
        spent, runs = microseconds(lambda solve=solve: [solve(seed=seed) for seed in (1, 2)], 2)
        if all(run.stop == "converged" and run.feasible and model.is_hit(run.fun) for run in runs):
            times[path.stem] = spent
    return times


def speed_against(other: Path, folder: Path, rounds: int) -> None:
    ours, theirs = in_turns(__file__, [(str(folder), None), (str(folder), other)], rounds)
    both = set.intersection(*map(set, ours + theirs))
    speeds = [
        geometric_mean(old[name] / new[name] for name in both)
        for new, old in zip(ours, theirs, strict=True)
    ]
    print(f"speed on the {len(both)} small models that both solve: {summarized(speeds)}")


SOLVERS = {"auto": with_auto, "scip": with_scip, "ipopt": with_ipopt}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--relative", type=float, help="a hit's margin, as a share of the best")
    parser.add_argument("--other", type=Path, help="time this beside a checkout's Python module")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--work", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        return print(json.dumps(timed(arguments.work)))
    if not arguments.folder:
        parser.error("name a folder of problem files")
    if arguments.other:
        return speed_against(arguments.other, arguments.folder, arguments.rounds)
    counts: Counter[tuple[Any, ...]] = Counter()
    for path in sorted(arguments.folder.glob("*.toml")):
        model = Model(path, tomllib.loads(path.read_text()), arguments.relative)
        group = (model.has_integers, model.size)
        counts[group, "models"] += 1
        for name in arguments.solvers:
            if name == "ipopt" and model.has_integers:
                continue
            try:
                is_hit, has_converged = SOLVERS[name](model, arguments.seed)
            except (
                TypeError,
                NotImplementedError,
                RecursionError,
                NameError,
                SyntaxError,
            ) as error:
                print(f"{name} cannot take {path.stem}: {error}")
                continue
            counts[group, name] += is_hit
            counts[group, "converged"] += has_converged
            counts[group, "wrongly"] += has_converged and not is_hit
    columns = ["models", *arguments.solvers, "converged", "wrongly"]
    print_table(
        ["variables", *columns],
        [
            [f"{'With integers' if group[0] else 'Continuous'}, {group[1][2]}"]
            + [counts[group, column] for column in columns]
            for group in sorted({key[0] for key in counts})
        ],
    )


if __name__ == "__main__":
    main()
