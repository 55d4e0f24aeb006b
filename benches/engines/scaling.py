"""Speed by method, population and dimension, and the cost of large problem files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

from common import G_SUITE, measure, print_table, summarized

METHODS = ["eade", "chde", "dde", "adde", "rdde", "dedp1", "dedp2", "dedp3", "ade", "rade"]


def nanoseconds(sweeps: list[tuple[str, int, int]], rounds: int) -> list[float]:
    """For each sweep: its flags, runs and budget. They take turns, to meet the same noise."""

    def once(words: str, runs: int, budget: int) -> float:
        return 1e9 * measure(f"sweep {words} --runs {runs} --max-evals {budget}")[0] / runs / budget

    times = [[once(*sweep) for sweep in sweeps] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def methods() -> Iterator[list[str]]:
    def once(method: str) -> list[float]:
        """The last is εADE's time, taken straight after the method's own."""
        work = [(f"{method} --engine reference", 2), (f"{method} --engine ordered", 8)]
        work += [(method, 64), ("eade", 64)]
        sweeps = [(f"g01..g13 --threads 1 --method {words}", runs, 100_000) for words, runs in work]
        return [time / len(G_SUITE) for time in nanoseconds(sweeps, 1)]

    rounds = [{method: once(method) for method in METHODS} for _ in range(5)]
    for method in METHODS:
        *times, beside = zip(*(each[method] for each in rounds), strict=True)
        ratios = [own / other for own, other in zip(times[-1], beside, strict=True)]
        yield [method, *(f"{median(column):.1f}" for column in times), summarized(ratios)]


def populations() -> Iterator[list[str]]:
    for work, runs, budget in [("one run", 1, 3_000_000), ("32 seeds", 32, 200_000)]:
        flags = "--method eade --threads 1 --set population"
        pairs = (
            nanoseconds([(f"{name} {flags}={size}", runs, budget) for size in (40, 4000)], 2)
            for name in G_SUITE
        )
        small, large = map(geometric_mean, zip(*pairs, strict=True))
        yield [f"population 4,000 against 40, {work}", f"{large / small:.2f}x the time"]


def problem_file(folder: str, size: int, objective: str) -> Path:
    path = Path(folder, f"{size}.toml")
    variables = f"[variables]\nx = {{ bounds = [-5, 5], size = {size} }}"
    path.write_text(f'minimize = "{objective}"\nconstraints = ["x[1] >= 1"]\n{variables}\n')
    return path


def large_files(folder: str) -> Iterator[list[str]]:
    def sphere(size: int) -> tuple[str, int, int]:
        path = problem_file(folder, size, f"sum(i in 1..{size}, (x[i] - 1)^2)")
        return f"{path} --method eade --engine ordered --threads 1", 2000 // size, 100_000

    small, large = nanoseconds([sphere(100), sphere(1000)], 8)
    yield ["1,000 variables against 100", f"{large / small:.1f}x the time"]
    chain = "sum(i in 1..9950, sum(j in 1..50, x[i] * x[i + j]))"
    for work, size, objective, status in [
        ("10,000 variables, a million operations, 100 evaluations", 10_000, chain, 0),
        ("refusing 10^10 terms", 10**5, "sum(i in 1..1e5, sum(j in 1..1e5, x[i] * x[j]))", 2),
        ("refusing 10^12 constant terms", 1, "sum(i in 1..1e6, sum(j in 1..1e6, 1))", 2),
        ("refusing 10^9 variables", 10**9, "x[1]", 2),
        ("refusing 10^6 nested brackets", 1, "(" * 10**6 + "1" + ")" * 10**6, 2),
    ]:
        path = problem_file(folder, size, objective)
        seconds, megabytes = measure(f"solve {path} --method eade --max-evals 100", status)
        yield [work, f"{seconds:.2f} s, {megabytes:.0f} MB"]


with tempfile.TemporaryDirectory() as scratch:
    print_table(["what", "measured"], [*populations(), *large_files(scratch)])
print_table(["method", "reference, ns", "one run, ns", "64 seeds, ns", "against eade"], methods())
