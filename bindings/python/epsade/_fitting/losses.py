"""What a fit sums over its points. For a small residual each is near the square."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._tracing import operation


def _huber(residual: Any, scale: float) -> Any:
    inner = np.minimum(abs(residual), scale)
    return inner * (2 * abs(residual) - inner)


def _deviance(mean: Any, count: Any) -> Any:
    ratio = mean / np.where(count == 0, 1.0, count)
    return 2 * np.where(count == 0, abs(mean), count * (ratio - 1 - np.log(ratio)))


_OF_NUMBERS: dict[str, Callable[[Any, Any], Any]] = {
    "soft_l1": lambda own, scale: 2 * own * own / (np.sqrt(1 + (own / scale) ** 2) + 1),
    "huber": _huber,
    "cauchy": lambda own, scale: scale**2 * np.log1p((own / scale) ** 2),
    "arctan": lambda own, scale: scale**2 * np.arctan((own / scale) ** 2),
    "poisson": _deviance,
}


@dataclass(frozen=True)
class Loss:
    name: str = "linear"
    scale: float = 1.0

    @classmethod
    def checked(cls, name: Any, scale: Any) -> "Loss":
        names = ["linear", *_OF_NUMBERS]
        if name not in names:
            raise ValueError(f"`loss` must be one of {names}, not {name!r:.60}")
        if name in ("linear", "poisson"):
            return cls(name)
        if not (np.ndim(scale) == 0 and 0 < scale < math.inf):
            raise ValueError(f"`f_scale` must be one number above 0, not {scale!r:.60}")
        return cls(name, float(scale))

    @property
    def is_of_counts(self) -> bool:
        return self.name == "poisson"

    def check_data(self, y: Any, has_sigma: bool) -> None:
        if not self.is_of_counts:
            return
        if has_sigma or y.dtype.kind == "c":
            raise ValueError('loss="poisson" takes real counts, and no `sigma`: the mean sets that')
        if (y < 0).any():
            place = tuple(np.argwhere(y < 0)[0].tolist())
            raise ValueError(
                f"counts must not be negative, but one is {y[place]:g}, at {place}; "
                "give the raw counts, and put their background into the model"
            )

    def terms(self, residuals: Any, counts: Any = None) -> Any:
        """Poisson's takes the means for ``residuals``."""
        if self.name == "linear":
            return residuals * residuals
        second = counts if self.is_of_counts else self.scale
        with np.errstate(all="ignore"):
            return operation(f"{self.name}_loss", _OF_NUMBERS[self.name], residuals, second)
