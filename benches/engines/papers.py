"""Runs every plan in papers/, and prints the tables of papers/results.md."""

import csv

from common import ROOT, epsade_json, print_table

ours = {
    (group["method"], group["problem"]): group
    for plan in sorted((ROOT / "papers").glob("*/*.toml"))
    for group in epsade_json(f"sweep --plan {plan}")
}
with (ROOT / "papers/published.csv").open() as file:
    published = list(csv.DictReader(file))


def row(paper: dict[str, str]) -> list[str]:
    own = ours[paper["method"], paper["problem"]]
    cells = [paper["problem"]]
    for key in ("best", "median", "mean", "worst"):
        cells.append(f"{f'{float(paper[key]):.8g}' if paper[key] else '-'} / {own[key]:.8g}")
    for child in ("first", "second") if paper["method"] == "eade" else ():
        cells.append(f"{paper[f'{child}_child_percent']} / {100 * own[f'{child}_child_rate']:.1f}")
    never = round(own["runs"] * (1 - own["feasible_rate"]))
    return [*cells, f"{own['hit_rate']:.0%}" + (f" ({never} infeasible)" if never else "")]


for method in dict.fromkeys(paper["method"] for paper in published):
    print(f"## {method}\n")
    rates = ["first child, %", "second child, %"] if method == "eade" else []
    print_table(
        ["problem", "best", "median", "mean", "worst", *rates, "our hits"],
        [row(paper) for paper in published if paper["method"] == method],
    )
