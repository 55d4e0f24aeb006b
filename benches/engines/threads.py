"""What a second thread gives, as whole processes in turns.

Beside it stands what the machine gives in the same rounds: two one-thread processes at once.
"""

import argparse
import sys
from collections.abc import Callable

import epsade
from common import EPSADE, print_table, seconds_of, summarized
from long_fit import BOUNDS, misfit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rounds", type=int, default=9)
parser.add_argument("--fit", nargs=2, help=argparse.SUPPRESS)
arguments = parser.parse_args()

Command = Callable[[int], list[object]]


def fit(method: str) -> Command:
    return lambda threads: [sys.executable, __file__, "--fit", method, threads]


def command(words: str) -> Command:
    return lambda threads: [EPSADE, *words.split(), "--method", "eade", "--threads", threads]


WORK = {
    "a sweep of g01..g13, 256 seeds": command("sweep g01..g13 --runs 256 --max-evals 1e5"),
    "a traced fit of 100,000 rows, `auto`": fit("auto"),
    "the same under `eade`, 20,000 evaluations": fit("eade"),
    "one `eade` run of g02, population 4,000": command(
        "solve g02 --set population=4000 --max-evals 4e7"
    ),
}


def gains(work: Command) -> tuple[float, float]:
    one, two, pair = seconds_of(work(1)), seconds_of(work(2)), seconds_of(work(1), work(1))
    return one / two, 2 * one / pair


if arguments.fit:
    method, threads = arguments.fit
    problem = epsade.Problem.from_function(misfit(100_000), BOUNDS, trace=True)
    budget = 20_000 if method == "eade" else None
    epsade.solve(problem, method=method, max_evals=budget, threads=int(threads))
else:
    rounds = {name: [gains(work) for _ in range(arguments.rounds)] for name, work in WORK.items()}
    print_table(
        ["work", "a second thread", "a second process"],
        [[name, *map(summarized, zip(*own, strict=True))] for name, own in rounds.items()],
    )
