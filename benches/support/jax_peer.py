"""DE as a user would write it in JAX: rand/1/bin under the feasibility rules, 64 seeds at once.

It runs on one core, in double precision, and compiling is not timed. Its formulas are translated
from the project's problem files. Prints one JSON line for each run.
"""

import functools
import json
import os
import re
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import tomllib
from common import G_SUITE, ROOT

SEEDS, POPULATION, GENERATIONS = 64, 40, 2499
FOLD = re.compile(r"(sum|prod|min)\((\w+) in (\d+)\.\.(\d+),")
FOLDS = {"sum": jnp.add, "prod": jnp.multiply, "min": jnp.minimum}
NAMES = {name: getattr(jnp, name) for name in ("sin", "cos", "exp", "sqrt", "abs", "pi")}


def fold(kind: str, first: int, last: int, term: Callable[[int], Any]) -> Any:
    return functools.reduce(FOLDS[kind], map(term, range(first, last + 1)))


def value(formula: str, names: dict[str, Any]) -> Any:
    text = FOLD.sub(r"fold('\1', \3, \4, lambda \2:", formula.replace("^", "**"))
    return eval(f"({text})", names | NAMES | {"fold": fold})


def ranges(variable: Any) -> list[list[float]]:
    if isinstance(variable, list):
        return [variable]
    bounds = variable["bounds"]
    return bounds if isinstance(bounds[0], list) else [bounds] * variable.get("size", 1)


def violations(constraint: str, names: dict[str, Any]) -> list[Any]:
    if family := re.fullmatch(r"(.*) for (\w+) in (\d+)\.\.(\d+)", constraint, re.DOTALL):
        indices = range(int(family[3]), int(family[4]) + 1)
        return [each for i in indices for each in violations(family[1], names | {family[2]: i})]
    parts = re.split("(<=|>=|==)", constraint)
    sides = [value(side, names) for side in parts[::2]]
    excess = {"<=": lambda d: d, ">=": lambda d: -d, "==": lambda d: abs(d) - 1e-4}
    pairs = zip(parts[1::2], sides, sides[1:], strict=False)
    return [jnp.maximum(excess[relation](left - right), 0) for relation, left, right in pairs]


def scores(problem: dict[str, Any], x: Any) -> tuple[Any, Any]:
    """`x` has the variables on its first axis, so that each is contiguous."""
    names: dict[str, Any] = {}
    rows = iter(x)
    for name, variable in problem["variables"].items():
        own = [next(rows) for _ in ranges(variable)]
        names[name] = dict(enumerate(own, 1)) if "size" in variable else own[0]
    for name, formula in problem.get("definitions", {}).items():
        names[name] = value(formula, names)
    constraints = [each for text in problem["constraints"] for each in violations(text, names)]
    return value(problem["minimize"], names), sum(constraints)


def evolve(problem: dict[str, Any], key: Any) -> Any:
    """Each seed's first generation with a hit, or 0."""
    bounds = jnp.array([each for own in problem["variables"].values() for each in ranges(own)])
    lower, upper = bounds.T[:, :, None, None]
    shape = (len(bounds), SEEDS, POPULATION)

    def generation(number: Any, state: Any) -> Any:
        x, objective, violation, hit = state
        # One draw serves the donors, the forced coordinate and the crossover.
        count = (4 + shape[0]) * SEEDS * POPULATION // 4
        wide = jax.random.bits(jax.random.fold_in(key, number), (count,), "uint64")
        words = jnp.stack([(wide >> 16 * i).astype("uint16") for i in range(4)])
        words = words.reshape(-1, *shape[1:])
        picks = words[:4].astype("int32")
        # Offsets from three thirds of the population are distinct, and never the parent.
        third = (POPULATION - 1) // 3
        offsets = [1 + third * ((number + i) % 3) + (picks[i] * third >> 16) for i in range(3)]
        slots = [(jnp.arange(POPULATION) + offset) % POPULATION for offset in offsets]
        a, b, c = (jnp.take_along_axis(x, own[None], 2, mode="clip") for own in slots)
        is_forced = jnp.arange(shape[0])[:, None, None] == picks[3] * shape[0] >> 16
        child = jnp.where((words[4:] < int(0.9 * 2**16)) | is_forced, a + 0.7 * (b - c), x)
        child = jnp.where(
            child < lower, (x + lower) / 2, jnp.where(child > upper, (x + upper) / 2, child)
        )
        # Behind a condition, the formulas are not computed again for each of their uses.
        new_objective, new_violation = jax.lax.cond(
            number > 0, lambda x: scores(problem, x), lambda _: (objective, violation), child
        )
        are_feasible = (violation == 0) & (new_violation == 0)
        wins = jnp.where(are_feasible, new_objective <= objective, new_violation < violation)
        is_hit = ((new_violation == 0) & (new_objective <= problem["best_known"] + 1e-4)).any(
            axis=1
        )
        pairs = (child, x), (new_objective, objective), (new_violation, violation)
        return *(jnp.where(wins, *pair) for pair in pairs), jnp.where(
            (hit == 0) & is_hit, number, hit
        )

    x = lower + (upper - lower) * jax.random.uniform(key, shape)
    first = x, *scores(problem, x), jnp.zeros(SEEDS, int)
    return jax.lax.fori_loop(1, GENERATIONS + 1, generation, first)[3]


os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false --xla_cpu_prefer_vector_width=512"
jax.config.update("jax_enable_x64", True)
for name in G_SUITE:
    content = tomllib.loads((ROOT / f"problems/{name}.toml").read_text())
    key = jax.random.key(1)
    compiled = jax.jit(functools.partial(evolve, content)).lower(key).compile()
    started = time.perf_counter()
    hits = compiled(key).tolist()
    seconds = time.perf_counter() - started
    for hit in hits:
        run = {"problem": name, "seconds": seconds / SEEDS, "evaluations": 100_000}
        print(json.dumps(run | {"evaluations_to_target": POPULATION * (hit + 1) if hit else None}))
