"""`auto` on CEC2006 by the competition's rules, and on RADE's six problems."""

from statistics import geometric_mean

from common import Record, epsade_json, print_table

RADE = "rastrigin-2 shubert welded-beam tension-spring disjoint-spheres pressure-vessel"


def row(group: Record) -> list[str]:
    runs, cost, best = group["runs"], group.get("expected_evaluations"), group.get("best")
    feasible, hits = (round(runs * (group.get(key) or 0)) for key in ("feasible_rate", "hit_rate"))
    figures = ["-" if cost is None else f"{cost:,.0f}", "-" if best is None else f"{best:.6f}"]
    return [group["problem"], f"{feasible}/{runs}", f"{hits}/{runs}", *figures]


rules = "--runs 25 --max-evals 500000"
solved = epsade_json(f"sweep g01..g19 g21 g23 g24 {rules} --target known")
unsolved = epsade_json(f"sweep g20 {rules}") + epsade_json(f"sweep g22 {rules} --target known")
print_table(
    ["problem", "feasible", "hits", "evaluations per hit", "best"],
    map(row, solved + unsolved + epsade_json(f"sweep {RADE} --runs 30 --target known")),
)
hits = sum(round(25 * group["hit_rate"]) for group in solved)
cost = geometric_mean(group["expected_evaluations"] for group in solved)
print(f"Without g20 and g22: {hits} hits in 550 runs, at a geometric mean of {cost:.0f}.")
