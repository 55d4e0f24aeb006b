"""`auto` on CEC2006 by the competition's rules, and on RADE's six problems."""

from statistics import geometric_mean

from common import Record, epsade_json, print_table

RADE = "rastrigin-2 shubert welded-beam tension-spring disjoint-spheres pressure-vessel"


def row(group: Record) -> list[str]:
    runs, cost, best = group["runs"], group["expected_evaluations"], group["best"]
    feasible, hits = (round(runs * (group[key] or 0)) for key in ("feasible_rate", "hit_rate"))
    figures = ["-" if cost is None else f"{cost:,.0f}", "-" if best is None else f"{best:.6f}"]
    return [group["problem"], f"{feasible}/{runs}", f"{hits}/{runs}", *figures]


groups = epsade_json("sweep g01..g24 --runs 25 --max-evals 500000 --target known")
print_table(
    ["problem", "feasible", "hits", "evaluations per hit", "best"],
    map(row, groups + epsade_json(f"sweep {RADE} --runs 30 --target known")),
)
solved = [group for group in groups if group["problem"] not in ("g20", "g22")]
hits = sum(round(25 * group["hit_rate"]) for group in solved)
cost = geometric_mean(group["expected_evaluations"] for group in solved)
print(f"Without g20 and g22: {hits} hits in 550 runs, at a geometric mean of {cost:.0f}.")
