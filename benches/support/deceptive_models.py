"""Small models on which a run is tempted to stop too early, drawn from seeded families.

Each comes with a value that is known to be reachable, from its construction or from brute force.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

Random = np.random.Generator
Model = tuple[str, float]
FAMILIES: dict[str, Callable[[Random], Model]] = {}
GRID = np.linspace(-5, 5, 200_001)


def family(draw: Callable[[Random], Model]) -> None:
    FAMILIES[draw.__name__.replace("_", " ")] = draw


def text(objective: str, constraints: list[str], **variables: str) -> str:
    lines = [f"minimize = '{objective}'", f"constraints = {constraints}", "[variables]"]
    return "\n".join(lines + [f"{name} = {domain}" for name, domain in variables.items()])


def reals(size: int, bound: float = 5) -> str:
    return f"{{ bounds = [{-bound}, {bound}], size = {size} }}"


def integers(size: int, lower: int, upper: int) -> str:
    return f"{{ bounds = [{lower}, {upper}], integer = true, size = {size} }}"


def distance(centre: Any) -> str:
    return " + ".join(f"(x[{i}] - {each})^2" for i, each in enumerate(centre, 1))


@family
def narrow_wells(random: Random) -> Model:
    size = int(random.integers(1, 5))
    bowl, well = random.uniform(-4, 4, (2, size))
    width = [0.05, 0.3, 0.7, 1.0][size - 1]
    level = 0.05 * np.sum((bowl - well) ** 2)
    objective = f"0.05 * ({distance(bowl)}) - {level + 1} * exp(-({distance(well)}) / {width**2})"
    return text(objective, [], x=reals(size)), -1


@family
def cusps(random: Random) -> Model:
    size = int(random.integers(2, 6))
    terms, best = [], 0.0
    for i in range(1, size + 1):
        cusp, bowl = random.uniform(-4, 4, 2)
        weight = random.uniform(1, 6)
        terms.append(f"{weight} * sqrt(abs(x[{i}] - {cusp})) + 0.3 * (x[{i}] - {bowl})^2")
        x = np.append(GRID, cusp)
        best += np.min(weight * np.sqrt(abs(x - cusp)) + 0.3 * (x - bowl) ** 2)
    return text(" + ".join(terms), [], x=reals(size)), best


@family
def big_m_curves(random: Random) -> Model:
    """The point lies on one of several curves, each with a price."""
    count = int(random.integers(2, 7))
    goal = random.uniform(-4, 4, 2)
    prices = random.uniform(0, 2, count)
    constraints, best = [f"sum(k in 1..{count}, b[k]) == 1"], np.inf
    for k, price in enumerate(prices, 1):
        size, rate, tilt = random.uniform([0.5, 1, -0.4], [2.5, 3, 0.4])
        gap = f"x[2] - ({size} * sin({rate} * x[1]) + {tilt} * x[1])"
        constraints += [f"{gap} <= 100 * (1 - b[{k}])", f"{gap} >= -100 * (1 - b[{k}])"]
        curve = size * np.sin(rate * GRID) + tilt * GRID
        best = min(best, price + np.min((GRID - goal[0]) ** 2 + (curve - goal[1]) ** 2))
    paid = " + ".join(f"{price} * b[{k}]" for k, price in enumerate(prices, 1))
    return text(
        f"{distance(goal)} + {paid}", constraints, x=reals(2), b=integers(count, 0, 1)
    ), best


@family
def opposite_inequalities(random: Random) -> Model:
    """Each further variable is tied to the two before it."""
    size = int(random.integers(3, 7))
    goal = random.uniform(-2, 2, size)
    values, constraints = [GRID], []
    for i in range(2, size + 1):
        rate, tilt = random.uniform([0.5, -0.3], [2, 0.3])
        before = max(i - 2, 1)
        values.append(2 * np.sin(rate * values[-1]) + tilt * values[before - 1])
        gap = f"x[{i}] - {tilt} * x[{before}]", f"2 * sin({rate} * x[{i - 1}])"
        constraints += [" <= ".join(gap), " >= ".join(gap)]
    best = np.min(np.sum((np.transpose(values) - goal) ** 2, axis=1))
    return text(distance(goal), constraints, x=reals(size)), best


@family
def polynomials_of_binaries(random: Random) -> Model:
    size = int(random.integers(14, 19))
    points = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    terms, values = [], np.zeros(len(points))
    for _ in range(4 * size):
        chosen = random.choice(size, random.integers(1, 5), replace=False)
        weight = int(random.integers(-20, 21))
        terms.append(" * ".join([str(weight), *(f"b[{i + 1}]" for i in chosen)]))
        values += weight * points[:, chosen].all(axis=1)
    return text(" + ".join(terms), [], b=integers(size, 0, 1)), values.min()


@family
def stock_sizes(random: Random) -> Model:
    """A product that must be zero holds each integer to a list."""
    stock = np.sort(random.choice(np.arange(1, 16), 6, replace=False))
    prices, weights = random.uniform(1, 3, (2, 4))
    points = np.array(list(itertools.product(stock, repeat=4)))
    strengths = (weights * points * np.roll(points, 1, axis=1)).sum(axis=1)
    need = float(np.quantile(strengths, 0.6)) + 1e-3
    constraints = [
        " * ".join(f"(n[{i}] - {each})" for each in stock) + " == 0" for i in range(1, 5)
    ]
    strength = " + ".join(f"{w} * n[{i + 1}] * n[{(i - 1) % 4 + 1}]" for i, w in enumerate(weights))
    constraints += [f"s == {strength}", f"s >= {need}"]
    cost = " + ".join(f"{price} * n[{i}]" for i, price in enumerate(prices, 1))
    best = (points @ prices)[strengths >= need].min()
    return text(cost, constraints, n=integers(4, 1, 15), s="[0, 5000]"), best


@family
def ripples_with_an_idle_integer(random: Random) -> Model:
    a, b, c, d = random.uniform(1, 4, 4)
    x, y = np.meshgrid(GRID[::200], GRID[::200])
    best = np.min(x * np.sin(a * x + b * y) + y * np.cos(c * x - d * y))
    objective = f"x[1] * sin({a} * x[1] + {b} * x[2]) + x[2] * cos({c} * x[1] - {d} * x[2])"
    return text(f"{objective} + (n[1] - 1)^2", [], x=reals(2), n=integers(1, 0, 3)), best


@family
def concave_quadratics(random: Random) -> Model:
    """The best point is a corner of the box."""
    size = int(random.integers(5, 13))
    root, slopes = random.normal(size=(size, size)), random.normal(size=size)
    corners = np.array(list(itertools.product([-1, 1], repeat=size)))
    best = np.min(corners @ slopes - np.sum((corners @ root.T) ** 2, axis=1))

    def product(row: Any) -> str:
        return " + ".join(f"{each} * x[{i}]" for i, each in enumerate(row, 1))

    squares = "".join(f" - ({product(row)})^2" for row in root)
    return text(product(slopes) + squares, [], x=reals(size, 1)), best


@family
def long_polynomials_in_binaries(random: Random) -> Model:
    """Products of up to four neighbouring signs. Dynamic programming finds the least sum."""
    size, width = int(random.integers(20, 41)), 4
    subsets = [own for own in itertools.product((0, 1), repeat=width) if own[0] and sum(own) > 1]
    terms = []
    least = dict.fromkeys(itertools.product((-1, 1), repeat=width - 1), 0)
    for first in range(1, size - width + 2):
        chosen = [(int(random.choice([-2, -1, 1, 2])), subsets[k]) for k in random.choice(7, 3)]
        for weight, subset in chosen:
            signs = [f"(2 * x[{first + k}] - 1)" for k in np.flatnonzero(subset)]
            terms.append(" * ".join([str(weight), *signs]))

        def cost(signs: Any, chosen: Any = chosen) -> int:
            return sum(weight * np.prod(np.power(signs, subset)) for weight, subset in chosen)

        least = {
            tail: min(least[(sign, *tail[:-1])] + cost((sign, *tail)) for sign in (-1, 1))
            for tail in least
        }
    return text(" + ".join(terms), [], x=integers(size, 0, 1)), float(min(least.values()))


# The greatest least distance among so many points in the unit square, from Specht's Packomania.
PACKINGS = {7: 0.535898, 10: 0.421280, 11: 0.398207, 12: 0.388730, 13: 0.366096, 14: 0.348915}


@family
def packings_of_circles(random: Random) -> Model:
    count = int(random.choice(list(PACKINGS)))
    pairs = itertools.combinations(range(1, count + 1), 2)
    apart = [f"(x[{i}] - x[{j}])^2 + (y[{i}] - y[{j}])^2 >= d^2" for i, j in pairs]
    side = f"{{ bounds = [0, 10], size = {count} }}"
    return text("-d", apart, x=side, y=side, d="[0, 10]"), -10 * PACKINGS[count]
