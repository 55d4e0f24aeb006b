"""Each engine and instruction set on g01..g13, against the reference and an outside baseline."""

import argparse
import shlex
from collections import defaultdict
from statistics import geometric_mean

from common import G_SUITE, Record, epsade_json, json_lines, print_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--baseline", help="a command that prints JSON lines with `problem` and `ns_per_evaluation`"
)
parser.add_argument("--rounds", type=int, default=3, help="the fastest of these counts")
arguments = parser.parse_args()

times: dict[tuple[str, str, int], dict[str, float]] = defaultdict(dict)


def keep(key: tuple[str, str, int], measured: dict[str, float]) -> None:
    for problem, time in measured.items():
        times[key][problem] = min(time, times[key].get(problem, time))


def label(line: Record, suffix: str = "") -> tuple[str, str, int]:
    return line["work"] + suffix, line["isa"] or "reference", line["threads"]


files = " ".join(f"problems/{name}.toml" for name in G_SUITE)
for _ in range(arguments.rounds):
    if arguments.baseline:
        lines = json_lines(*shlex.split(arguments.baseline))
        each = {line.get("problem"): line.get("ns_per_evaluation") for line in lines}
        keep(("baseline", "-", 1), {name: each[name] for name in G_SUITE})
    for line in epsade_json("bench"):
        keep(label(line), line["problems"])
    for line in epsade_json(f"bench {files} --engine lockstep --threads 1"):
        if line["work"] == "64 seeds":
            keep(label(line, ", from files"), line["problems"])

means = {key: geometric_mean(measured.values()) for key, measured in times.items()}
base = next(iter(means.values()))
print_table(
    ["work", "path", "threads", "ns per evaluation", "speed against the first line"],
    [[*key, f"{mean:.1f}", f"{base / mean:.2f}"] for key, mean in means.items()],
)
