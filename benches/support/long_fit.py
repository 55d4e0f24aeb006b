"""A damped sine and a decay, with six variables, and as many noisy readings as are wanted."""

from collections.abc import Callable
from typing import Any

import numpy as np

BOUNDS = [(0, 10)] * 6


def model(p: Any, t: Any) -> Any:
    return p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t + p[3]) + p[4] * np.exp(-p[5] * t)


def readings(rows: int) -> tuple[Any, Any]:
    t = np.linspace(0, 10, rows)
    return t, model([2, 0.3, 4, 1, 3, 0.8], t) + np.random.default_rng(1).normal(0, 0.05, rows)


def misfit(rows: int) -> Callable[[Any], Any]:
    t, y = readings(rows)
    return lambda p: np.sum((model(p, t) - y) ** 2)
