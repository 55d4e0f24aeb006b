"""Fit a fast and a slow decay to noisy data, under what is known of the process."""

import epsade
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def model(x: Floats, times: Floats) -> Floats:
    fast_share, slow_share, fast_rate, slow_rate = x
    curve: Floats = fast_share * np.exp(-fast_rate * times)
    return curve + slow_share * np.exp(-slow_rate * times)


def fit() -> epsade.Result:
    times = np.linspace(0, 10, 60)
    noise = np.random.default_rng(1).normal(0, 0.003, times.size)
    measured = model(np.array([0.7, 0.3, 2.0, 0.2]), times) + noise
    return epsade.minimize(
        lambda x: np.sum((model(x, times) - measured) ** 2),
        bounds=[(0, 1), (0, 1), (0.01, 10), (0.01, 10)],
        constraints=[
            {"type": "eq", "fun": lambda x: x[0] + x[1] - 1},  # the shares make a whole
            {"type": "ineq", "fun": lambda x: x[2] - 3 * x[3]},  # fast is at least 3 times slow
        ],
        trace=True,
    )


if __name__ == "__main__":
    result = fit()
    print(result.message)
    print("shares", result.x[:2], "rates", result.x[2:], "squared error", result.fun)
