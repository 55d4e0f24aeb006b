"""Fits to data: against NumPy's own evaluation, and the cost of tracing, loading and compiling."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import epsade
import numpy as np
from common import print_table, summarized
from long_fit import BOUNDS, misfit, readings

EVALUATIONS = 4000
FILE = """minimize = '''sum(i in 1..len(t),
    (a * exp(-b * t[i]) * sin(c * t[i] + d) + e * exp(-f * t[i]) - y[i])^2)'''
[parameters]
t = { file = "data.csv", column = "t" }
y = { file = "data.csv", column = "y" }
[variables]
""" + "".join(f"{name} = [0, 10]\n" for name in "abcdef")


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def against_numpy(method: str, isa: str) -> float:
    function = misfit(10_000)
    points = np.random.default_rng(2).uniform(0, 10, (EVALUATIONS, 6))
    started = time.perf_counter()
    problem = epsade.Problem.from_function(function, BOUNDS, trace=True)
    result = epsade.solve(problem, method=method, max_evals=EVALUATIONS, threads=1, isa=isa)
    traced = (time.perf_counter() - started) / result.nfev
    return seconds(lambda: [function(point) for point in points]) / EVALUATIONS / traced


def report_own_cost(source: str) -> None:
    """Runs in a process of its own, whose peak memory includes Python's and NumPy's."""
    if source.isdigit():
        function = misfit(int(source))
        spent = seconds(lambda: epsade.Problem.from_function(function, BOUNDS, trace=True))
    else:
        spent = seconds(lambda: epsade.Problem.load(source))
    status = Path("/proc/self/status").read_text()
    print(spent, int(status.partition("VmHWM:")[2].split()[0]) / 1024)


def cost(source: object) -> list[float]:
    output = subprocess.check_output([sys.executable, __file__, "--cost-of", str(source)])
    return [float(word) for word in output.split()]


def milliseconds_to_compile() -> float:
    """An upper bound: it includes the points that are interpreted before any code is made."""
    terms = " + ".join(f"(x - {k}.5) * (y + {k}) / x" for k in range(1, 21))
    text = f"minimize = '{terms}'\nvariables = {{ x = [1, 2], y = [1, 2] }}"
    points = np.ones((2200, 2))
    return 1e3 * seconds(lambda: epsade.Problem.parse(text).evaluate(points, threads=1))


def main(rounds: int, isas: list[str]) -> None:
    def repeated(work: Callable[[], Any]) -> list[Any]:
        return [work() for _ in range(rounds)]

    print_table(
        ["method", *(f"speed against NumPy, {isa}" for isa in isas)],
        [
            [method, *(summarized(repeated(partial(against_numpy, method, isa))) for isa in isas)]
            for method in ("auto", "eade")
        ],
    )
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.toml")
        path.write_text(FILE)
        for rows in (100_000, 1_000_000):
            table = np.transpose(readings(rows))
            np.savetxt(path.with_name("data.csv"), table, "%.17g", ",", header="t,y", comments="")
            for how, source in (("trace", rows), ("load", path)):
                times, memory = zip(*repeated(partial(cost, source)), strict=True)
                lines.append([f"{how} {rows:,} rows", summarized(times), f"{max(memory):.0f}"])
    print_table(["what", "seconds", "peak MB"], lines)
    print(f"100 operations to machine code: {summarized(repeated(milliseconds_to_compile))} ms")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rounds", type=int, default=5)
parser.add_argument("--isa", nargs="+", default=["auto"])
parser.add_argument("--cost-of", help=argparse.SUPPRESS)
arguments = parser.parse_args()
if arguments.cost_of:
    report_own_cost(arguments.cost_of)
else:
    main(arguments.rounds, arguments.isa)
