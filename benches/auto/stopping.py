"""What `auto` costs and finds on the built-in problems, with no target and by CEC2006's rules."""

import argparse
import tempfile
from pathlib import Path
from statistics import geometric_mean, mean, median

from common import (
    EPSADE,
    ROOT,
    Record,
    epsade_json,
    json_lines,
    print_table,
    seconds_of,
    summarized,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--other", help="the `epsade` command of another commit, to compare with")
parser.add_argument("--efforts", nargs="+", default=["quick", "normal", "thorough"])
parser.add_argument("--rounds", type=int, default=3)
arguments = parser.parse_args()

NAMES = [path.stem for path in sorted(ROOT.glob("problems/*.toml")) if path.stem != "g20"]
SEEDS = 25


def sweep(name: str, build: str, *flags: str) -> list[str]:
    return [build, "sweep", name, "--runs", str(SEEDS), "--threads", "1", "--json", *flags]


def rows(command: list[str]) -> list[Record]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rows.jsonl")
        json_lines(*command, "--out", out)
        return json_lines("cat", out)


builds = {effort: [EPSADE, "--set", f"effort={effort}"] for effort in arguments.efforts}
if arguments.other:
    builds["the other build"] = [arguments.other]
times: dict[str, list[float]] = {label: [] for label in builds}
for _ in range(arguments.rounds):
    # The builds take turns, problem by problem, so that they meet the same noise.
    spent = [[seconds_of(sweep(name, *words)) for words in builds.values()] for name in NAMES]
    for own, column in zip(times.values(), zip(*spent, strict=True), strict=True):
        own.append(geometric_mean(column))


def line(label: str) -> list[str]:
    own = [rows(sweep(name, *builds[label])) for name in NAMES]
    hits = sum(row["evaluations_to_target"] is not None for runs in own for row in runs)
    cost = geometric_mean(mean(row["evaluations"] for row in runs) for runs in own)
    ratios = [last / time for last, time in zip([*times.values()][-1], times[label], strict=True)]
    milliseconds = f"{1000 * median(times[label]) / SEEDS:.1f}"
    return [
        label,
        f"{hits} of {SEEDS * len(NAMES)}",
        f"{cost:,.0f}",
        milliseconds,
        summarized(ratios),
    ]


headings = ["effort", "hits", "evaluations", "ms for a run", "speed against the last line"]
print_table(headings, map(line, builds))

rules = "--runs 25 --max-evals 500000 --target known"
for problems in ("g01..g19 g21 g23 g24", "g22"):
    groups = epsade_json(f"sweep {problems} {rules}")
    hits = sum(round(25 * group["hit_rate"]) for group in groups)
    cost = geometric_mean(group["expected_evaluations"] for group in groups)
    print(
        f"{problems}, with a target: {hits} of {25 * len(groups)} hit, {cost:.0f} evaluations each"
    )
