"""Problems outside the catalogue. Each gives its objective, its `g <= 0` and its `h = 0`.

The named ones are textbook formulations. `best` is the best value of long runs of several solvers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

Values = tuple[Any, Sequence[Any], Sequence[Any]]
Function = Callable[[Any], Values]


@dataclass(frozen=True)
class Case:
    group: str
    function: Function
    bounds: list[tuple[float, float]]
    best: float
    integers: int = 0
    """How many of the last variables are integers."""


CASES: list[Case] = []


def case(group: str, bounds: Any, best: float, integers: int = 0) -> Callable[[Function], None]:
    return lambda function: CASES.append(Case(group, function, bounds, best, integers))


@case("engineering", [(0.001, 1)] * 2, 263.89584)
def three_bar_truss(x: Any) -> Values:
    a, b = x
    area = sqrt(2) * a * a + 2 * a * b
    stresses = [(sqrt(2) * a + b) / area, b / area, 1 / (a + sqrt(2) * b)]
    return 100 * (2 * sqrt(2) * a + b), [2 * stress - 2 for stress in stresses], []


@case("engineering", [(0.01, 100)] * 5, 1.3399564)
def cantilever(x: Any) -> Values:
    return 0.0624 * sum(x), [sum(np.array([61, 37, 19, 7, 1]) / x**3) - 1], []


@case("engineering", [(10, 80), (10, 50), (0.9, 5), (0.9, 5)], 0.013074119)
def i_beam(x: Any) -> Values:
    h, b, web, flange = x
    inner = h - 2 * flange
    inertia = web * inner**3 / 12 + b * flange**3 / 6 + 2 * b * flange * ((h - flange) / 2) ** 2
    bending = web * inner**3 + 2 * b * flange * (4 * flange**2 + 3 * h * inner)
    stress = 18e4 * h / bending + 15e3 * b / (inner * web**3 + 2 * flange * b**3)
    return 5000 / inertia, [2 * b * flange + web * inner - 300, stress - 6], []


@case("engineering", [(0.1, 100)] * 3 + [(0.1, 5)], 6.842958)
def corrugated_bulkhead(x: Any) -> Values:
    b, h, length, t = x
    span = b + sqrt(abs(length**2 - h**2))
    limits = [
        8.94 * span - t * h * (0.4 * b + length / 6),
        2.2 * (8.94 * span) ** (4 / 3) - t * h**2 * (0.2 * b + length / 12),
        *(0.0156 * side + 0.15 - t for side in (b, length)),
    ]
    return 5.885 * t * (b + length) / span, [*limits, 1.05 - t, h - length], []


@case("engineering", [(1, 16), (1, 16), (1, 16), (1, 16)], 1625.4428)
def thrust_bearing(x: Any) -> Values:
    outer, inner, viscosity, flow = x[0], x[1], 1e-6 * x[2], x[3]
    rise = 2 * (10 ** ((np.log10(np.log10(8.122e6 * viscosity + 0.8)) - 10.04) / -3.55) - 560)
    friction = 9336 * flow * 0.0307 * 0.5 * rise
    film = (25 * pi) ** 2 * 2 * pi * viscosity / friction * (outer**4 - inner**4) / 4
    pressure = 6 * viscosity * flow / (pi * film**3) * log(outer / inner)
    load = pi * pressure / 2 * (outer**2 - inner**2) / log(outer / inner)
    limits = [101000 - load, pressure - 1000, rise - 50, 0.001 - film, inner - outer]
    limits.append(0.0307 / (386.4 * pressure) * flow / (2 * pi * outer * film) - 0.001)
    limits.append(load / (pi * (outer**2 - inner**2)) - 5000)
    return (flow * pressure / 0.7 + friction) / 12, limits, []


@case("engineering", [(1, 5)] * 5 + [(30, 65)] * 5, 63108.748)
def stepped_beam(x: Any) -> Values:
    b, h, arm = x[:5], x[5:], np.arange(5, 0, -1)
    deflection = 5e4 * 1e6 / (3 * 2e7) * sum((arm**3 - (arm - 1) ** 3) * 12 / (b * h**3))
    return 100 * (b @ h), [*(3e7 * arm / (b * h**2) - 14000), *(h - 20 * b), deflection - 2.7], []


@case("process", [(0, 1)] * 4 + [(1e-5, 16)] * 2, -0.38906566)
def reactor_network(x: Any) -> Values:
    k1, k3 = 0.09755988, 0.0391908
    balances = [
        x[0] + k1 * x[0] * x[4] - 1,
        x[1] - x[0] + 0.99 * k1 * x[1] * x[5],
        x[2] + x[0] + k3 * x[2] * x[4] - 1,
        x[3] - x[2] + x[1] - x[0] + 0.9 * k3 * x[3] * x[5],
    ]
    return -x[3], [sqrt(x[4]) + sqrt(x[5]) - 4], balances


@case("process", [(0, 100), (0, 200), *[(0, 100)] * 5, (0, 200), (1, 3)], -400.0056)
def haverly_pooling(x: Any) -> Values:
    out1, out2, a, b, c1, c2, p1, p2, sulphur = x
    limits = [sulphur * p1 + 2 * c1 - 2.5 * out1, sulphur * p2 + 2 * c2 - 1.5 * out2]
    balances = [p1 + p2 - a - b, out1 - p1 - c1, out2 - p2 - c2, sulphur * (p1 + p2) - 3 * a - b]
    return 6 * a + 16 * b + 10 * (c1 + c2) - 9 * out1 - 15 * out2, limits, balances


EXCHANGERS = [(1e4, 81.9e4), (1e4, 113.1e4), (1e4, 205e4), *[(0, 5.074e-2)] * 3, (100, 200)]


@case("process", [*EXCHANGERS, *[(100, 300)] * 2, *[(100, 400)] * 2], 212.59197)
def exchanger_network(x: Any) -> Values:
    heat, area, (t1, t2, out1, out2, out3) = x[:3], x[3:6], x[6:]
    cold = np.array([t1 - 100, t2 - t1, 500 - t2]) * 1e4
    hot = np.array([300 - out1, 400 - out2, 600 - out3]) * 1e4
    gaps = np.array([out1 - 100, out2 - t1, out3 - t2]) + 1
    transfer = heat - 1e6 * area * gaps
    return sum((1e5 * area + 1) ** 0.6), [], [*(heat - cold), *(heat - hot), *transfer]


ALKYLATION = [(1, 2000), (1, 16000), (1, 120), (1, 5000), (1, 2000), (85, 93), (90, 95), (3, 12)]


@case("process", [*ALKYLATION, (1.2, 4), (145, 162)], -1161.4536)
def alkylation(x: Any) -> Values:
    olefin, recycle, acid, product, makeup, strength, octane, ratio, dilution, f4 = x
    balances = [
        product - olefin * (1.12 + 0.13167 * ratio - 0.00667 * ratio**2),
        octane - (86.35 + 1.098 * ratio - 0.038 * ratio**2 + 0.325 * (strength - 89)),
        dilution - (35.82 - 0.222 * f4),
        f4 - (3 * octane - 133),
        ratio - (recycle + makeup) / olefin,
        makeup - (1.22 * product - olefin),
        strength - 98000 * acid / (product * dilution + 1000 * acid),
    ]
    cost = 5.04 * olefin + 0.035 * recycle + 10 * acid + 3.36 * makeup
    return cost - 0.063 * product * octane, [], balances


@case("process", [(0, 2000)] * 12 + [(280, 420)] * 6 + [(1e-3, 1e4)], -1073.2658)
def reactor_cascade(x: Any) -> Values:
    a, b, heat, time = x[:6], x[6:12], x[12:18], x[18]
    forward, onward = 4e3 * exp(-5000 / heat) * a * time, 6e9 * exp(-10500 / heat) * b * time
    feed_a, feed_b = np.array([1500, *a[:-1]]), np.array([0, *b[:-1]])
    return 0.2 * time - b[5], [], [*(feed_a - a - forward), *(feed_b - b + forward - onward)]


@case("process", [(1e-9, 1e6)] * 5 + [(1e5, 1e8)] * 4, 4.7849436)
def pipeline(x: Any) -> Values:
    diameter, pressure = x[:5], np.array([7e6, *x[5:], 2e6])
    drops = (pressure[:-1] ** 2 - pressure[1:] ** 2) * diameter**5
    return sum(np.arange(1, 6) * diameter**1.5), [], drops / 1e11 - np.arange(5, 0, -1)


@case("mixed-integer", [(12, 60)] * 4, 2.7008571e-07, integers=4)
def gear_train(x: Any) -> Values:
    return 1e5 * (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2, [], []


@case("mixed-integer", [(0, 100)] * 2 + [(0, 1)] * 3, 7.6669159, integers=3)
def process_synthesis(x: Any) -> Values:
    a, b, y = x[0], x[1], x[2:]
    limits = [a + y[0] - 1.6, 1.333 * b + y[1] - 3, y[2] - y[0] - y[1]]
    return x @ [2, 3, 1.5, 2, -0.5], limits, [a * a + y[0] - 1.25, b**1.5 + 1.5 * y[1] - 3]


@case("mixed-integer", [(0, 10)] * 3 + [(0, 1)] * 4, 4.5795824, integers=4)
def yuan(x: Any) -> Values:
    x, y = x[:3], x[3:]
    cost = sum((y[:3] - [1, 2, 1]) ** 2) - log(y[3] + 1) + sum((x - [1, 2, 3]) ** 2)
    limits = [sum(x) + sum(y[:3]) - 5, y[2] ** 2 + x @ x - 5.5, *(x + y[:3] - [1.2, 1.8, 2.5])]
    squares = [y[1] ** 2 + x[1] ** 2 - 1.64, y[2] ** 2 + x[2] ** 2 - 4.25]
    return cost, [*limits, x[0] + y[3] - 1.2, *squares, y[1] ** 2 + x[2] ** 2 - 4.64], []


BATCH_PLANT = [(250, 2500)] * 3 + [(6, 20), (4, 16), (40, 700), (10, 450)] + [(1, 3)] * 3


@case("mixed-integer", BATCH_PLANT, 38499.465, integers=3)
def batch_plant(x: Any) -> Values:
    volume, cycle, batch, units = x[:3], x[3:5], x[5:7], x[7:]
    sizes, times = np.array([[2, 3, 4], [4, 6, 3]]), np.array([[8, 20, 8], [16, 4, 4]])
    limits = [4e4 * cycle[0] / batch[0] + 2e4 * cycle[1] / batch[1] - 6000]
    for product in range(2):
        limits += [*(sizes[product] * batch[product] - volume)]
        limits += [*(times[product] - units * cycle[product])]
    return 250 * sum(units * volume**0.6), limits, []


@case("mixed-integer", [(0, 1)] * 20, -415, integers=20)
def knapsack(x: Any) -> Values:
    weights, noise = np.random.default_rng(1).integers(5, 60, (2, 20))
    return -x @ (weights + noise // 4), [x @ weights - 300], []


@case("mixed-integer", [(0, 60)] * 8 + [(0, 1)] * 8, 748.01378, integers=8)
def unit_commitment(x: Any) -> Values:
    power, on = x[:8], x[8:]
    fixed, linear, square = np.random.default_rng(2).uniform(1, 3, (3, 8))
    cost = 30 * (fixed @ on) + linear @ power + 0.02 * (square @ power**2)
    return cost, [*(power - 60 * on), *(10 * on - power)], [sum(power) - 170]


TIMES = np.linspace(-1, 1, 21)
TURN = np.linalg.qr(np.random.default_rng(3).normal(size=(8, 8)))[0]


@case("non-smooth", [(-5, 5)] * 5, 0.021977148)
def minimax_fit(x: Any) -> Values:
    return np.max(abs(np.vander(TIMES, 5) @ x - exp(TIMES) * cos(2 * TIMES))), [], []


@case("non-smooth", [(-5, 5)] * 8, 7.9864249)
def turned_absolute_values(x: Any) -> Values:
    return np.sum(np.arange(1, 9) * abs(TURN @ (x - 1))), [x @ x - 4], []


@case("non-smooth", [(-10, 10)] * 8, 3)
def staircase(x: Any) -> Values:
    return np.sum(np.floor(x + 0.5) ** 2), [6 - sum(x)], []


@case("non-smooth", [(-3, 3)] * 6, -6.6578969)
def chained_maxima(x: Any) -> Values:
    pair = -x[:-1] - x[1:]
    return np.sum(np.maximum(pair, pair + x[:-1] ** 2 + x[1:] ** 2 - 1)), [x[0] - 0.2], []


@case("non-smooth", [(-3, 3)] * 4, 1.2477226)
def cusps(x: Any) -> Values:
    return np.sum(abs(x - 0.7) ** 0.5) + np.max(abs(x)), [np.sum(abs(x)) - 2.5], []


@case("multimodal", [(-5.12, 5.12)] * 10, 1.9899181)
def rastrigin(x: Any) -> Values:
    return np.sum(x * x + 10 - 10 * cos(2 * pi * x)), [1.5 - x[0] - x[1]], []


@case("multimodal", [(-500, 500)] * 10, -4071.3905)
def schwefel(x: Any) -> Values:
    return -np.sum(x * sin(sqrt(abs(x)))), [sum(x) - 3600], []


@case("multimodal", [(-30, 30)] * 8, 0)
def turned_ackley(x: Any) -> Values:
    z = TURN @ (x - 3)
    return 20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(z * z))) - exp(np.mean(cos(2 * pi * z))), [], []


@case("multimodal", [(0, pi)] * 8, -7.6637574)
def michalewicz(x: Any) -> Values:
    return -np.sum(sin(x) * sin(np.arange(1, 9) * x * x / pi) ** 20), [], []


@case("multimodal", [(-100, 100)] * 4, 0)
def griewank(x: Any) -> Values:
    return 1 + x @ x / 4000 - np.prod(cos(x / sqrt(np.arange(1, 5)))), [], []


@case("multimodal", [(0, 1)] * 14 + [(0, 1)], -0.53589838)
def seven_points_in_a_square(x: Any) -> Values:
    first, second = np.triu_indices(7, 1)
    squares = (x[first] - x[second]) ** 2 + (x[7 + first] - x[7 + second]) ** 2
    return -x[14], x[14] ** 2 - squares, []
