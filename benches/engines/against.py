"""This build's speed as a multiple of another's, on 64 seeds of each file, as whole processes."""

import argparse
from pathlib import Path
from statistics import geometric_mean

from common import EPSADE, ROOT, print_table, seconds_of, summarized

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("other", help="the `epsade` command of another commit")
parser.add_argument("--files", type=Path, default=ROOT / "problems", help="a folder that both read")
parser.add_argument("--rounds", type=int, default=5)
parser.add_argument("--method", default="eade")
parser.add_argument("--isa", default="auto")
arguments = parser.parse_args()

FLAGS = ["--method", arguments.method, "--isa", arguments.isa]
FLAGS += ["--runs", 64, "--max-evals", 100_000, "--threads", 1]


def speed(path: Path, number: int) -> float:
    order = [EPSADE, arguments.other][:: 1 if number % 2 else -1]
    seconds = {build: seconds_of([build, "sweep", path, *FLAGS]) for build in order}
    return seconds[arguments.other] / seconds[EPSADE]


paths = sorted(arguments.files.resolve().glob("*.toml"))
rounds = [[speed(path, number) for path in paths] for number in range(arguments.rounds)]
lines = {path.stem: speeds for path, *speeds in zip(paths, *rounds, strict=True)}
lines["geometric mean"] = [*map(geometric_mean, rounds)]
print_table(
    ["problem", "speed against the other build"],
    [[name, summarized(speeds)] for name, speeds in lines.items()],
)
