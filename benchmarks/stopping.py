"""What `auto` costs and finds with no target, on the 29 built-in problems that have a solution."""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, mean

from common import EPSADE, ROOT, Record, json_lines, print_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--other", help="the `epsade` command of another commit, to compare with")
parser.add_argument("--efforts", nargs="+", default=["quick", "normal", "thorough"])
arguments = parser.parse_args()

NAMES = [path.stem for path in sorted(ROOT.glob("problems/*.toml")) if path.stem != "g20"]


def runs(name: str, build: str, *flags: str) -> tuple[list[Record], float]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rows.jsonl")
        started = time.perf_counter()
        json_lines(
            build, "sweep", name, "--runs", 25, "--threads", 1, "--json", "--out", out, *flags
        )
        spent = time.perf_counter() - started
        return json_lines("cat", out), spent


commands = {effort: [EPSADE, "--set", f"effort={effort}"] for effort in arguments.efforts}
if arguments.other:
    commands["the other build"] = [arguments.other]
# The commands take turns, problem by problem, so that they meet the same noise.
results = [{label: runs(name, *words) for label, words in commands.items()} for name in NAMES]


def line(label: str) -> list[str]:
    own = [result[label] for result in results]
    hits = sum(row["evaluations_to_target"] is not None for rows, _ in own for row in rows)
    cost = geometric_mean(mean(row["evaluations"] for row in rows) for rows, _ in own)
    seconds = geometric_mean(spent for _, spent in own)
    return [label, f"{hits} of {25 * len(NAMES)}", f"{cost:,.0f}", f"{40 * seconds:.1f}"]


print_table(["effort", "hits", "evaluations", "ms for a run"], map(line, commands))
