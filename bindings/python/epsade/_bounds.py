"""Bounds and integrality, in the forms that SciPy's optimizers take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._options import Floats


@dataclass(frozen=True)
class Box:
    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.lower)

    def variables(self) -> list[tuple[float, float, bool]]:
        return list(
            zip(self.lower.tolist(), self.upper.tolist(), self.is_integer.tolist(), strict=True)
        )

    def point(self, shares: Floats | float) -> Floats:
        """The allowed point that lies about these shares of the way across the box."""
        centre = np.clip(0, self.lower, self.upper)
        lower = np.where(np.isfinite(self.lower), self.lower, centre - abs(centre) - 2)
        upper = np.where(np.isfinite(self.upper), self.upper, centre + abs(centre) + 3)
        x = np.clip(lower + shares * (upper - lower), self.lower, self.upper)
        whole = np.clip(np.round(x), np.ceil(self.lower), np.floor(self.upper))
        allowed: Floats = np.where(self.is_integer, whole, x)
        return allowed


def read(bounds: Any, integrality: Any, size: int | None = None) -> Box:
    """Pairs, or an object with ``lb`` and ``ub``, whose single numbers serve ``size`` variables."""
    expected = "bounds must be one (lower, upper) pair for each variable, or a Bounds object"
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            sides = np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub, np.empty(size or 1))
            pairs = np.stack(sides[:2], axis=-1).astype(float)
        else:
            given = np.array(list(bounds), dtype=object)
            if given.ndim == 2 and given.shape[1] == 2:
                given = np.where(np.equal(given, np.array(None)), [-np.inf, np.inf], given)
            pairs = given.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}: {error}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"{expected}: expected shape (variables, 2), but got {pairs.shape}")
    lower, upper = pairs.T
    for index in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
        raise ValueError(
            f"bounds[{index}] must be two numbers or None, the lower first, "
            f"not {tuple(pairs[index].tolist())}"
        )
    flags = np.asarray(False if integrality is None else integrality, dtype=bool)
    if flags.shape not in [(), (1,), (len(pairs),)]:
        raise ValueError(f"integrality: expected shape ({len(pairs)},), but got {flags.shape}")
    return Box(lower, upper, np.broadcast_to(flags, len(pairs)))
