"""Instructions for each evaluation on g01..g13, by step, as callgrind counts them on the AVX2 path.

The steps are inlined, so the command must have line tables:
CARGO_PROFILE_RELEASE_DEBUG=line-tables-only benches/run instructions
"""

import argparse
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from common import EPSADE, G_SUITE, print_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--command", default=EPSADE, help="the `epsade` command of another commit")
arguments = parser.parse_args()

RUNS, BUDGET = 16, 50_000
WORK = {
    "`eade`, one run": "--method eade --engine ordered",
    "`eade`, seeds": "--method eade",
    "`ade`, seeds": "--method ade",
    "`adde`, seeds": "--method adde",
}
# An instruction belongs to the first step that has a file in its chain of inlined calls.
STEPS = {
    "draw": ["breeder/draw.rs"],
    "build": ["breeder/build.rs"],
    "evaluate": ["evaluation/src/", "/evaluate.rs"],
    "select": ["breeder/select.rs", "staleness.rs"],
    "commit": ["breeder/commit.rs"],
    "the rest": [""],
}


def counts_by_address(flags: str, path: Path) -> Counter[str]:
    """Those outside the command, as in the C library, come under the address 0."""
    tool = "valgrind --tool=callgrind --dump-instr=yes --dump-line=no --compress-pos=no"
    sweep = f"--runs {RUNS} --max-evals {BUDGET} --threads 1 --isa avx2 {flags}"
    command = [*tool.split(), "--compress-strings=no", f"--callgrind-out-file={path}"]
    command += [arguments.command, "sweep", *G_SUITE, *sweep.split()]
    subprocess.run(command, check=True, capture_output=True)
    counts: Counter[str] = Counter()
    is_own, previous = False, ""
    for line in path.read_text().splitlines():
        if line.startswith("ob="):
            is_own = Path(line[3:]).name == Path(arguments.command).name
        # The line after `calls=` repeats the cost of the function that is called.
        elif line.startswith("0x") and not previous.startswith("calls="):
            address, count = line.split()
            counts[address if is_own else "0x0"] += int(count)
        previous = line
    return counts


def counts_by_step(counts: Counter[str]) -> list[float]:
    lookup = ["addr2line", "--addresses", "--inlines", "--exe", arguments.command]
    chains = "\n" + subprocess.check_output(lookup, input="\n".join(counts), text=True)
    totals = dict.fromkeys(STEPS, 0.0)
    for chain, count in zip(chains.split("\n0x")[1:], counts.values(), strict=True):
        step = next(step for step, files in STEPS.items() if any(file in chain for file in files))
        totals[step] += count / (RUNS * BUDGET * len(G_SUITE))
    return [*totals.values(), sum(totals.values())]


with tempfile.TemporaryDirectory() as folder:
    counted = {name: counts_by_address(flags, Path(folder, "out")) for name, flags in WORK.items()}
print_table(
    ["work", *STEPS, "all"],
    [[name, *map("{:.1f}".format, counts_by_step(counts))] for name, counts in counted.items()],
)
