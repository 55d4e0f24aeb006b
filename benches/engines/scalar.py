"""εADE on g01..g13 against scalar C++, as whole processes in turns on one thread.

Only rounds count in which the C++ program was within a tenth of its best time.
"""

import argparse
import subprocess
import tempfile

from common import EPSADE, G_SUITE, ROOT, print_table, seconds_of, summarized

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rounds", type=int, default=9)
arguments = parser.parse_args()

SWEEP = ["sweep", "--method", "eade", "--max-evals", "100000", "--threads", "1", "--json"]
FILES = [str(ROOT / f"problems/{name}.toml") for name in G_SUITE]
# Each piece of work, its runs on each problem, and its further arguments.
WORK = [
    ("one run at a time", 32, [*G_SUITE, "--runs", "32", "--engine", "ordered"]),
    ("64 seeds", 64, [*G_SUITE, "--runs", "64"]),
    ("4 seeds x 16 settings", 64, [*G_SUITE, "--runs", "4", "--grid", "f0=0.5:0.9:16"]),
    ("64 seeds, from files", 64, [*FILES, "--runs", "64"]),
]
BASELINE_RUNS = 8

with tempfile.TemporaryDirectory() as folder:
    program = f"{folder}/eade"
    source = ROOT / "benches/yardstick/eade.cpp"
    subprocess.run(["g++", "-O3", "-std=c++17", "-march=native", source, "-o", program], check=True)
    commands = [([program, str(BASELINE_RUNS)], BASELINE_RUNS)]
    commands += [([EPSADE, *SWEEP, *words], runs) for _, runs, words in WORK]
    rounds = [
        [seconds_of(words) / runs for words, runs in commands] for _ in range(arguments.rounds)
    ]

best = min(times[0] for times in rounds)
kept = [times for times in rounds if times[0] <= 1.1 * best]
speeds = [
    summarized([times[0] / times[place] for times in kept]) for place in range(1, len(commands))
]
print_table(
    ["work", f"speed against C++, in {len(kept)} of {len(rounds)} rounds"],
    [[name, speed] for (name, _, _), speed in zip(WORK, speeds, strict=True)],
)
