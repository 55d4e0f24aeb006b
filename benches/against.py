"""This build's speed as a multiple of another's, on the built-in problems and on their files."""

import argparse
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from common import EPSADE, G_SUITE, ROOT, json_lines, print_table, summarized

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("other", help="the `epsade` command of another commit")
parser.add_argument("--files", type=Path, default=ROOT / "problems", help="a folder that both read")
parser.add_argument("--rounds", type=int, default=5)
parser.add_argument("--isa", default="avx512")
arguments = parser.parse_args()

SETS = {"g01..g13, built in": G_SUITE, "the 30 files": sorted(arguments.files.glob("*.toml"))}
FLAGS = ["--json", "--threads", 1, "--isa", arguments.isa]

ratios: dict[tuple[str, str, str], list[float]] = defaultdict(list)
for number in range(arguments.rounds):
    for name, problems in SETS.items():
        each: dict[tuple[str, str, str], list[float]] = defaultdict(list)
        for problem in problems:
            # The builds take turns, problem by problem, so that they meet the same noise.
            order = [EPSADE, arguments.other][:: 1 if number % 2 else -1]
            lines = {build: json_lines(build, "bench", problem, *FLAGS) for build in order}
            for own, other in zip(lines[EPSADE], lines[arguments.other], strict=True):
                key = name, own["work"], own["isa"] or "reference"
                each[key].append(other["ns_per_evaluation"] / own["ns_per_evaluation"])
        for key, measured in each.items():
            ratios[key].append(geometric_mean(measured))

print_table(
    ["problems", "work", "path", "speed against the other build"],
    [[*key, summarized(measured)] for key, measured in ratios.items()],
)
