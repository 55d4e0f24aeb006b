"""Each engine and instruction set on g01..g13, against the reference, timed inside the process."""

import argparse
from collections import defaultdict
from statistics import median

from common import G_SUITE, Record, epsade_json, print_table, summarized

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rounds", type=int, default=5)
arguments = parser.parse_args()

times: dict[tuple[str, str, int], list[float]] = defaultdict(list)


def keep(line: Record, suffix: str = "") -> None:
    key = line["work"] + suffix, line["isa"] or "reference", line["threads"]
    times[key].append(line["ns_per_evaluation"])


files = " ".join(f"problems/{name}.toml" for name in G_SUITE)
for _ in range(arguments.rounds):
    for line in epsade_json("bench --repeat 1 --threads 1"):
        keep(line)
    for line in epsade_json(f"bench {files} --engine lockstep --threads 1 --repeat 1"):
        if line["work"] == "64 seeds":
            keep(line, ", from files")

first = next(iter(times.values()))
print_table(
    ["work", "path", "threads", "ns per evaluation", "speed against the first line"],
    [
        [*key, f"{median(own):.1f}", summarized([a / b for a, b in zip(first, own, strict=True)])]
        for key, own in times.items()
    ],
)
