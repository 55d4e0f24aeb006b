"""10,000 cases of a design and 10,000 fits, at the defaults on one thread, beside loops over peers.

A case is right if it is feasible and within 1e-5, relatively, of the best that any tool found. The
peers start each case from the same plausible point.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from statistics import median
from typing import Any

import casadi
import epsade
import numpy as np
from common import print_table, summarized
from scipy.optimize import curve_fit, minimize

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cases", type=int, default=10_000)
parser.add_argument("--peer-cases", type=int, default=1000, help="the peers' time is scaled up")
parser.add_argument("--rounds", type=int, default=3)
arguments = parser.parse_args()
warnings.simplefilter("ignore")
RANDOM = np.random.default_rng(1)
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}

# A tension spring of least weight: the wire, the coil and the turns, for a load and a deflection.
SPRING_BOUNDS = np.array([(0.05, 2), (0.25, 1.3), (2, 15)])
SPRINGS = RANDOM.uniform(0.7, 1.4, (arguments.cases, 2))


def weight(x: Any, **_: Any) -> Any:
    return (x[2] + 2) * x[1] * x[0] ** 2


def slacks(x: Any, load: Any, deflection: Any) -> list[Any]:
    wire, coil, turns = x[0], x[1], x[2]
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return [
        load * coil**3 * turns / (71785 * wire**4) - deflection,
        1 - load * (shear + 1 / (5108 * wire**2)),
        140.45 * wire / (coil**2 * turns) - 1,
        1 - (wire + coil) / 1.5,
    ]


# A damped sine with noise: its size, decay and frequency.
FIT_BOUNDS = np.array([(0.1, 5), (0, 2), (1, 10)])
T = np.linspace(0, 3, 30)


def wave(t: Any, size: Any, decay: Any, frequency: Any) -> Any:
    return size * np.exp(-decay * t) * np.sin(frequency * t)


TRUTHS = RANDOM.uniform([1, 0.1, 2], [4, 1, 9], (arguments.cases, 3))
DATA = wave(T, *TRUTHS.T[:, :, None]) + RANDOM.normal(0, 0.05, (arguments.cases, len(T)))


def misfit(x: Any, y: Any) -> Any:
    return np.sum((wave(T, *x) - y) ** 2)


def swept(problem: epsade.Problem, cases: dict[str, Any], **options: Any) -> np.ndarray:
    table = epsade.sweep(problem, cases=cases, threads=1, options=options)
    return np.column_stack([table[f"x.{name}"] for name in problem.variables])


def springs_by_epsade(cases: np.ndarray, **options: Any) -> np.ndarray:
    limits = {"type": "ineq", "fun": slacks}
    columns = dict(zip(["load", "deflection"], cases.T, strict=True))
    first = dict.fromkeys(columns, 1)
    problem = epsade.Problem.from_function(
        weight, SPRING_BOUNDS, constraints=limits, parameters=first, trace=True
    )
    return swept(problem, columns, **options)


def fits_by_epsade(cases: np.ndarray, **options: Any) -> np.ndarray:
    parameters = {"y": cases[0]}
    problem = epsade.Problem.from_function(misfit, FIT_BOUNDS, parameters=parameters, trace=True)
    return swept(problem, {"y": cases}, **options)


def springs_by_scipy(cases: np.ndarray) -> list[np.ndarray]:
    def solve(case: np.ndarray) -> np.ndarray:
        limits = {"type": "ineq", "fun": slacks, "args": tuple(case)}
        start = [0.1, 0.5, 8]
        return minimize(weight, start, method="SLSQP", bounds=SPRING_BOUNDS, constraints=limits).x

    return [solve(case) for case in cases]


def fits_by_scipy(cases: np.ndarray) -> list[np.ndarray]:
    def solve(y: np.ndarray) -> np.ndarray:
        try:
            return curve_fit(wave, T, y, [2.5, 0.5, 5.5])[0]
        except RuntimeError:
            return np.full(3, np.nan)

    return [solve(y) for y in cases]


def springs_by_ipopt(cases: np.ndarray) -> list[np.ndarray]:
    x, p = casadi.SX.sym("x", 3), casadi.SX.sym("p", 2)
    model = {"x": x, "p": p, "f": weight(x), "g": casadi.vertcat(*slacks(x, p[0], p[1]))}
    solver = casadi.nlpsol("springs", "ipopt", model, QUIET)
    sides = {"lbx": SPRING_BOUNDS[:, 0], "ubx": SPRING_BOUNDS[:, 1], "lbg": 0}
    return [solver(x0=[0.1, 0.5, 8], p=case, **sides)["x"].full().ravel() for case in cases]


def fits_by_ipopt(cases: np.ndarray) -> list[np.ndarray]:
    x, y = casadi.SX.sym("x", 3), casadi.SX.sym("y", len(T))
    fitted = x[0] * casadi.exp(-x[1] * casadi.DM(T)) * casadi.sin(x[2] * casadi.DM(T))
    solver = casadi.nlpsol("fits", "ipopt", {"x": x, "p": y, "f": casadi.sumsqr(fitted - y)}, QUIET)
    sides = {"lbx": FIT_BOUNDS[:, 0], "ubx": FIT_BOUNDS[:, 1]}
    return [solver(x0=[2.5, 0.5, 5.5], p=case, **sides)["x"].full().ravel() for case in cases]


def spring_value(x: np.ndarray, case: np.ndarray) -> float:
    return weight(x) if min(slacks(x, *case)) >= -1e-6 else np.inf


def compare(
    title: str, cases: np.ndarray, value: Callable[..., float], tools: dict[str, Any]
) -> None:
    seconds: dict[str, list[float]] = {name: [] for name in tools}
    values = {}
    for _ in range(arguments.rounds):
        for name, tool in tools.items():
            own = cases if name.startswith("epsade") else cases[: arguments.peer_cases]
            started = time.perf_counter()
            points = tool(own)
            seconds[name].append((time.perf_counter() - started) * len(cases) / len(own))
            values[name] = [*map(value, points[: arguments.peer_cases], own)]
    best = np.nanmin(list(values.values()), axis=0)
    rows = [
        [name, summarized(own), f"{np.mean(values[name] <= best * (1 + 1e-5)):.1%}"]
        for name, own in sorted(seconds.items(), key=lambda item: median(item[1]))
    ]
    print_table([f"{len(cases):,} {title}", "seconds", "right"], rows)


for title, cases, value, ours, scipy, ipopt in [
    ("springs", SPRINGS, spring_value, springs_by_epsade, springs_by_scipy, springs_by_ipopt),
    ("fits", DATA, misfit, fits_by_epsade, fits_by_scipy, fits_by_ipopt),
]:
    tools = {
        "epsade": ours,
        "epsade, `effort=quick`": lambda cases, ours=ours: ours(cases, effort="quick"),
        "SciPy's `curve_fit`" if title == "fits" else "SciPy's SLSQP": scipy,
        "CasADi's Ipopt": ipopt,
    }
    compare(title, cases, value, tools)
