"""Textbook test functions with many optima: each one's function, bounds and least value.

The definitions follow Jamil and Yang's survey of benchmark functions, 2013. Bounds are made
lopsided where the optimum would be their middle.
"""

from collections.abc import Callable
from math import cos, e, exp, log, pi, prod, sin, sqrt
from typing import Any

Function = tuple[Callable[..., float], list[tuple[float, float]], float]

SHEKEL = [
    ((4, 4, 4, 4), 0.1),
    ((1, 1, 1, 1), 0.2),
    ((8, 8, 8, 8), 0.2),
    ((6, 6, 6, 6), 0.4),
    ((3, 7, 3, 7), 0.4),
]
HARTMANN = [
    (1.0, (3, 10, 30), (0.3689, 0.117, 0.2673)),
    (1.2, (0.1, 10, 35), (0.4699, 0.4387, 0.747)),
    (3.0, (3, 10, 30), (0.1091, 0.8732, 0.5547)),
    (3.2, (0.1, 10, 35), (0.03815, 0.5743, 0.8828)),
]


def squares(x: Any, centre: Any = (0,) * 9, weights: Any = (1,) * 9) -> float:
    return sum(w * (each - c) ** 2 for each, c, w in zip(x, centre, weights, strict=False))


def ackley(*x: float) -> float:
    ripple = sum(cos(2 * pi * each) for each in x) / len(x)
    return 20 + e - 20 * exp(-0.2 * sqrt(squares(x) / len(x))) - exp(ripple)


def rastrigin(*x: float) -> float:
    return sum(each**2 + 10 - 10 * cos(2 * pi * each) for each in x)


def griewank(*x: float) -> float:
    return 1 + squares(x) / 4000 - prod(cos(each / sqrt(i)) for i, each in enumerate(x, 1))


def schwefel(*x: float) -> float:
    return sum(418.982887 - each * sin(sqrt(abs(each))) for each in x)


def michalewicz(*x: float) -> float:
    return -sum(sin(each) * sin(i * each**2 / pi) ** 20 for i, each in enumerate(x, 1))


def levy(*x: float) -> float:
    w = [1 + (each - 1) / 4 for each in x]
    middle = sum((each - 1) ** 2 * (1 + 10 * sin(pi * each + 1) ** 2) for each in w[:-1])
    return sin(pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def egg_holder(x: float, y: float) -> float:
    return -(y + 47) * sin(sqrt(abs(x / 2 + y + 47))) - x * sin(sqrt(abs(x - y - 47)))


def goldstein_price(x: float, y: float) -> float:
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x * x - 14 * y + 6 * x * y + 3 * y * y)
    rest = 18 - 32 * x + 12 * x * x + 48 * y - 36 * x * y + 27 * y * y
    return first * (30 + (2 * x - 3 * y) ** 2 * rest)


def shubert(*x: float) -> float:
    return prod(sum(j * cos((j + 1) * each + j) for j in range(1, 6)) for each in x)


def trefethen(x: float, y: float) -> float:
    waves = exp(sin(50 * x)) + sin(60 * exp(y)) + sin(70 * sin(x)) + sin(sin(80 * y))
    return waves - sin(10 * (x + y)) + (x * x + y * y) / 4


def damavandi(x: float, y: float) -> float:
    sincs = prod(sin(pi * (each - 2)) / (pi * (each - 2)) if each != 2 else 1 for each in (x, y))
    return (1 - abs(sincs) ** 5) * (2 + (x - 7) ** 2 + 2 * (y - 7) ** 2)


def foxholes(x: float, y: float) -> float:
    holes = [(16 * i, 16 * j) for j in range(-2, 3) for i in range(-2, 3)]
    depths = (1 / (k + (x - a) ** 6 + (y - b) ** 6) for k, (a, b) in enumerate(holes, 1))
    return 1 / (0.002 + sum(depths))


def lunacek(*x: float) -> float:
    s = 1 - 1 / (2 * sqrt(len(x) + 20) - 8.2)
    other = len(x) + s * squares(x, [-sqrt(5.25 / s)] * 9)
    return min(squares(x, [2.5] * 9), other) + sum(10 - 10 * cos(2 * pi * (a - 2.5)) for a in x)


def whitley(*x: float) -> float:
    terms = [100 * (a * a - b) ** 2 + (1 - b) ** 2 for a in x for b in x]
    return sum(term**2 / 4000 - cos(term) + 1 for term in terms)


FUNCTIONS: dict[str, Function] = {
    "ackley 2": (ackley, [(-25, 35)] * 2, 0),
    "ackley 5": (ackley, [(-25, 35)] * 5, 0),
    "rastrigin 2": (rastrigin, [(-4, 6)] * 2, 0),
    "rastrigin 5": (rastrigin, [(-4, 6)] * 5, 0),
    "griewank 2": (griewank, [(-80, 120)] * 2, 0),
    "schwefel 2": (schwefel, [(-500, 500)] * 2, 0),
    "schwefel 5": (schwefel, [(-500, 500)] * 5, 0),
    "michalewicz 2": (michalewicz, [(0, pi)] * 2, -1.8013034),
    "michalewicz 5": (michalewicz, [(0, pi)] * 5, -4.687658),
    "levy 4": (levy, [(-10, 10)] * 4, 0),
    "egg holder": (egg_holder, [(-512, 512)] * 2, -959.6407),
    "goldstein-price": (goldstein_price, [(-2, 2)] * 2, 3),
    "shubert": (shubert, [(-10, 10)] * 2, -186.7309),
    "trefethen": (trefethen, [(-10, 10)] * 2, -3.3068686),
    "damavandi": (damavandi, [(0, 14)] * 2, 0),
    "foxholes": (foxholes, [(-65.536, 65.536)] * 2, 0.998004),
    "lunacek 3": (lunacek, [(-5.12, 5.12)] * 3, 0),
    "whitley 2": (whitley, [(-10.24, 10.24)] * 2, 0),
    "shekel": (
        lambda *x: -sum(1 / (squares(x, a) + c) for a, c in SHEKEL),
        [(0, 10)] * 4,
        -10.1532,
    ),
    "hartmann 3": (
        lambda *x: -sum(c * exp(-squares(x, p, a)) for c, a, p in HARTMANN),
        [(0, 1)] * 3,
        -3.86278,
    ),
    "six-hump camel": (
        lambda x, y: (4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + (4 * y * y - 4) * y * y,
        [(-5, 5)] * 2,
        -1.0316285,
    ),
    "easom": (
        lambda x, y: -cos(x) * cos(y) * exp(-squares((x, y), (pi, pi))),
        [(-100, 100)] * 2,
        -1,
    ),
    "drop-wave": (
        lambda *x: -(1 + cos(12 * sqrt(squares(x)))) / (0.5 * squares(x) + 2),
        [(-4, 6)] * 2,
        -1,
    ),
    "holder table": (
        lambda x, y: -abs(sin(x) * cos(y) * exp(abs(1 - sqrt(x * x + y * y) / pi))),
        [(-10, 10)] * 2,
        -19.2085,
    ),
    "schaffer 2": (
        lambda x, y: 0.5 + (sin(x * x - y * y) ** 2 - 0.5) / (1 + 0.001 * (x * x + y * y)) ** 2,
        [(-80, 120)] * 2,
        0,
    ),
    "salomon 3": (
        lambda *x: 1 - cos(2 * pi * sqrt(squares(x))) + 0.1 * sqrt(squares(x)),
        [(-80, 120)] * 3,
        0,
    ),
    "styblinski-tang 6": (
        lambda *x: sum(a**4 - 16 * a * a + 5 * a for a in x) / 2,
        [(-5, 5)] * 6,
        -39.166166 * 6,
    ),
    "alpine 2": (lambda *x: -prod(sqrt(a) * sin(a) for a in x), [(0, 10)] * 3, -(2.808131**3)),
    "bird": (
        lambda x, y: (
            sin(x) * exp((1 - cos(y)) ** 2) + cos(y) * exp((1 - sin(x)) ** 2) + (x - y) ** 2
        ),
        [(-2 * pi, 2 * pi)] * 2,
        -106.764537,
    ),
    "beale": (
        lambda x, y: sum((c - x + x * y**k) ** 2 for k, c in enumerate((1.5, 2.25, 2.625), 1)),
        [(-4.5, 4.5)] * 2,
        0,
    ),
    "gramacy-lee": (lambda x: sin(10 * pi * x) / (2 * x) + (x - 1) ** 4, [(0.5, 2.5)], -0.869011),
    "vincent 3": (lambda *x: -sum(sin(10 * log(a)) for a in x), [(0.25, 10)] * 3, -3),
}
