"""Sweeps of designs and of fits on one core, as whole processes in turns, beside peers.

A case is right if it is feasible and within 1e-5, relatively, of the best that any tool found. The
peers run one search for each case, from a plausible point. A slow tool solves a part of the cases,
and the time of its loop is scaled up.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import epsade
import numpy as np
from charts import draw
from common import print_table, summarized
from study_tools import STUDIES, Springs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=list(STUDIES))
parser.add_argument("--other", help="a Python that has another build of epsade, to compare with")
parser.add_argument("--isa", nargs="+", default=["auto"])
parser.add_argument("--peers", nargs="*", default=["scipy", "ipopt", "jax"])
parser.add_argument("--yardstick", nargs="*", default=[], help="programs that fit 10,000 sines")
parser.add_argument("--rounds", type=int, default=3)
parser.add_argument("--chart", help="draw the times in this SVG file")
arguments = parser.parse_args()

WORKER = Path(__file__).with_name("study_tools.py")
# The cases that are judged, and the most that a slow tool solves.
JUDGED = 1000


@dataclass
class Entry:
    label: str
    # The worker's tool, the cases that it solves, and the instruction set if it takes one.
    tool: str
    count: int
    isa: list[str] = field(default_factory=list)
    python: str = sys.executable
    seconds: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


def entries_of(name: str) -> list[Entry]:
    """The first is what the others are compared with."""
    study = STUDIES[name]
    is_design = isinstance(study, Springs)
    effort = "local" if name.startswith("similar") else "normal"
    entries = []
    for isa in arguments.isa:
        entries.append(Entry(f"epsade, {effort}, {isa}", effort, study.count, [isa]))
        if arguments.other and effort == "normal":
            count = study.count // (50 if name == "peaks-1024" else 20 if "peaks" in name else 2)
            entries.append(Entry(f"the other build, {isa}", effort, count, [isa], arguments.other))
    peers = {
        "scipy": Entry("SciPy's " + ("SLSQP" if is_design else "`curve_fit`"), "scipy", JUDGED),
        "ipopt": name in ("springs", "sines") and Entry("CasADi's Ipopt", "ipopt", JUDGED // 4),
        "jax": "sines" in name and Entry("JAX with Optimistix", "jax", study.count),
    }
    entries += [peers[peer] for peer in arguments.peers if peers[peer]]
    return entries + [Entry(path, "", 0) for path in arguments.yardstick if name == "sines"]


def run(name: str, entry: Entry, cases: np.ndarray, out: str) -> None:
    worker = [entry.python, WORKER, name, entry.tool, str(entry.count), out, *entry.isa]
    started = time.perf_counter()
    printed = subprocess.check_output(worker if entry.tool else [entry.label])
    entry.seconds.append(time.perf_counter() - started)
    if not entry.tool:
        return
    entry.values = [*map(STUDIES[name].value, np.load(out + ".npy")[:JUDGED], cases)]
    entry.seconds[-1] += float(printed) * (len(cases) / entry.count - 1)


def compare(name: str, out: str) -> dict[str, float]:
    """Prints a table, and returns the bars of a chart."""
    cases = STUDIES[name].cases()
    np.save(out + ".cases.npy", cases)
    entries = entries_of(name)
    for entry in entries * arguments.rounds:
        run(name, entry, cases, out)
    best = np.full(JUDGED, np.inf)
    for entry in entries:
        best[: len(entry.values)] = np.fmin(best[: len(entry.values)], entry.values)

    def share_right(entry: Entry) -> float:
        return float(np.mean(np.array(entry.values) <= best[: len(entry.values)] * (1 + 1e-5)))

    def line(entry: Entry) -> list[str]:
        ratios = np.divide(entry.seconds, entries[0].seconds)
        right = f"{share_right(entry):.1%}" if entry.values else "-"
        return [entry.label, summarized(entry.seconds), summarized(list(ratios)), right]

    headings = [f"{len(cases):,} {name}", "seconds", "time against the first line", "right"]
    print_table(headings, map(line, entries))

    def label(entry: Entry) -> str:
        tool = entry.label.partition(",")[0].replace("`", "")
        return tool if share_right(entry) == 1 else f"{tool}, {share_right(entry):.0%} right"

    # Of several instruction sets, the first one's time stays.
    drawn = [entry for entry in entries[::-1] if entry.tool and entry.python == sys.executable]
    bars = {label(entry): median(entry.seconds) for entry in drawn}
    return dict(sorted(bars.items(), key=lambda bar: bar[1]))


print(f"epsade {epsade.__version__}\n")
# JAX would otherwise take every core.
os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
with tempfile.TemporaryDirectory() as folder:
    out = str(Path(folder, "points"))
    panels = {STUDIES[name].title: compare(name, out) for name in arguments.studies}
if arguments.chart:
    draw(panels, "seconds on one core", "{:.1f}", arguments.chart)
