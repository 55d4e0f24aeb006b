"""The memory of long sweeps, the cost of their rows, and the speed of uneven ones."""

import tempfile
from pathlib import Path

from common import json_lines, measure, print_table

with tempfile.TemporaryDirectory() as folder:
    short = "sweep g06 --method eade --max-evals 2000"
    out = f"--out {folder}/rows.csv --overwrite"
    tenth, whole = (measure(f"{short} --runs {runs} {out}")[1] for runs in (10**5, 10**6))
    pairs = [[measure(f"{short} --runs 200000 {end}")[0] for end in ("", out)] for _ in range(3)]
    bare, written = map(min, zip(*pairs, strict=True))

    def rate(flags: str) -> float:
        rows = Path(folder, "rows.jsonl")
        command = f"sweep g07 g09 g10 --method eade {flags} --out {rows} --overwrite"
        seconds = min(measure(command)[0] for _ in range(3))
        return sum(row["evaluations"] for row in json_lines("cat", rows)) / seconds

    uniform = rate("--runs 512")
    early = rate("--runs 512 --target known")
    sizes = rate("--runs 64 --grid population=20:160:8")

print_table(
    ["what", "measured"],
    [
        ["peak memory, 100,000 and 1,000,000 runs", f"{tenth:.0f} MB and {whole:.0f} MB"],
        ["share of the time that writing rows takes", f"{1 - bare / written:.0%}"],
        ["`--target known`, against a uniform sweep", f"{early / uniform:.0%} of its speed"],
        [
            "a grid over `population`, against a uniform sweep",
            f"{sizes / uniform:.0%} of its speed",
        ],
    ],
)
