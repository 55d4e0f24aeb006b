"""Sweeps of springs, cans and beams on one thread, beside SciPy, Ipopt and another checkout.

A spring is right if it is feasible and within 1e-5 of the best that any tool found. A can must
have its closed form's surface, and a beam the weight that enumeration finds.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import epsade
import numpy as np
from common import ROOT, in_turns, microseconds, print_table, summarized

# The peers solve so many springs.
PEER_CASES = 300
LOADS = np.random.default_rng(1).uniform(0.7, 1.4, (10_000, 2))
SPRING_BOUNDS, SPRING_START = np.array([(0.05, 2), (0.25, 1.3), (2, 15)]), (0.1, 0.5, 8)
VOLUMES = np.linspace(1, 9, 10_000)
DEMANDS = np.random.default_rng(5).uniform([0.05, 1], [1, 100], (4000, 2))
# IPE 100 to IPE 360.
SECTIONS = {
    "depth": np.array([100, 120, 140, 160, 180, 200, 220, 240, 270, 300, 330, 360.0]),
    "area": np.array([10.3, 13.2, 16.4, 20.1, 23.9, 28.5, 33.4, 39.1, 45.9, 53.8, 62.6, 72.7]),
    "inertia": np.array([171, 318, 541, 869, 1317, 1943, 2772, 3892, 5790, 8356, 11770, 16270.0]),
}
PLATES = [4, 5, 6, 8, 10, 12, 15, 20]
BEAM = """
minimize = "100 * {area} + 2 * b * t"
constraints = ["moment * 1e6 * (h / 2 + t) / whole <= 1", "sag * 1e6 / whole <= 1", "b <= 20 * t"]
parameters = {{ moment = 0.1, sag = 1 }}
definitions = {{ h = "{depth}", whole = "1e4 * {inertia} + 2 * b * t * ((h + t) / 2)^2" }}
[variables]
k = {{ bounds = [1, 12], integer = true }}
b = [20, 200]
t = {{ values = {plates} }}
"""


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


def objectives(problem: epsade.Problem, **cases: Any) -> Any:
    table = epsade.sweep(problem, cases=cases, threads=1)
    return np.where(table["feasible"], table["objective"], np.inf)


def springs() -> Any:
    problem = epsade.Problem.from_function(
        weight,
        SPRING_BOUNDS,
        constraints={"type": "ineq", "fun": slacks},
        parameters={"load": 1.0, "deflection": 1.0},
        trace=True,
    )
    return objectives(problem, load=LOADS[:, 0], deflection=LOADS[:, 1])


def cans() -> Any:
    return objectives(epsade.Problem.load(ROOT / "examples/can.toml"), volume=VOLUMES)


def beams(choice: str = "{}[k]") -> Any:
    text = BEAM.format(plates=PLATES, **{name: choice.format(name) for name in SECTIONS})
    return objectives(epsade.Problem.parse(text, SECTIONS), moment=DEMANDS[:, 0], sag=DEMANDS[:, 1])


def lightest_beams() -> Any:
    depth, area, inertia = (column[:, None] for column in SECTIONS.values())
    t, (moment, sag) = np.array(PLATES), DEMANDS.T[:, :, None, None]
    lacking = 1e6 * np.maximum(moment * (depth / 2 + t), sag) - 1e4 * inertia
    b = np.maximum(20, 2 * lacking / (t * (depth + t) ** 2))
    return np.where(b <= np.minimum(200, 20 * t), 100 * area + 2 * b * t, np.inf).min((1, 2))


def springs_by(solve: Callable[[Any], Any]) -> Any:
    found = [(solve(case), case) for case in LOADS[:PEER_CASES]]
    return np.array([weight(x) if min(slacks(x, *own)) >= -1e-6 else np.inf for x, own in found])


def by_slsqp() -> Callable[[], Any]:
    from scipy.optimize import minimize

    def solve(case: Any) -> Any:
        limits = {"type": "ineq", "fun": slacks, "args": tuple(case)}
        given = {"method": "SLSQP", "bounds": SPRING_BOUNDS, "constraints": limits}
        return minimize(weight, SPRING_START, **given).x

    return partial(springs_by, solve)


def by_ipopt() -> Callable[[], Any]:
    import casadi

    x, p = casadi.SX.sym("x", 3), casadi.SX.sym("p", 2)
    model = {"x": x, "p": p, "f": weight(x), "g": casadi.vertcat(*slacks(x, p[0], p[1]))}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("spring", "ipopt", model, quiet)
    sides = {"x0": SPRING_START, "lbx": SPRING_BOUNDS[:, 0], "ubx": SPRING_BOUNDS[:, 1], "lbg": 0}
    return partial(springs_by, lambda case: solver(p=case, **sides)["x"].full().ravel())


# Each makes what is timed.
WAYS: dict[str, Callable[[], Callable[[], Any]]] = {
    "springs": lambda: springs,
    "cans": lambda: cans,
    "beams": lambda: beams,
    "beams by sums": lambda: partial(beams, "sum(j in 1..12, if(k == j, {}[j], 0))"),
    "SciPy's SLSQP": by_slsqp,
    "CasADi's Ipopt": by_ipopt,
}


def compare(job: str, peers: list[str], other: Path | None, rounds: int) -> None:
    ways = {"epsade": (job, None), **{peer: (peer, None) for peer in peers}}
    if other:
        ways["the other checkout"] = ("beams by sums" if job == "beams" else job, other)
    results = in_turns(__file__, list(ways.values()), rounds)
    found = [np.array(own[0][1]) for own in results]
    best = {
        "springs": np.min([own[:PEER_CASES] for own in found], axis=0),
        "cans": 6 * np.pi * (VOLUMES / (2 * np.pi)) ** (2 / 3),
        "beams": lightest_beams(),
    }[job]
    times = np.array([[time for time, _ in own] for own in results])
    print_table(
        [job, "µs a case", "time against epsade", "right"],
        [
            [
                name,
                summarized(time),
                summarized(time / times[0]),
                f"{np.sum(own[: len(best)] <= best * (1 + 1e-5))} of {len(best)}",
            ]
            for name, time, own in zip(ways, times, found, strict=True)
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--other", type=Path, help="a checkout with its Python module built")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--work", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.work:
        spent, values = microseconds(WAYS[arguments.work](), 1)
        print(json.dumps([spent / len(values), values.tolist()]))
    else:
        for name in ("springs", "cans", "beams"):
            tools = ["SciPy's SLSQP", "CasADi's Ipopt"] if name == "springs" else []
            compare(name, tools, arguments.other, arguments.rounds)
