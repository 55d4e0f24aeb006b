"""Bounds and integrality, in the forms that SciPy's optimizers take."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._labels import by_variable
from ._options import Floats, floats, real

_SAMPLES = 30
_TITLES = [("lower", "upper"), ("lb", "ub"), ("min", "max"), ("low", "high"), ("lo", "hi")]


@dataclass(frozen=True)
class Box:
    names: list[str]
    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]
    start: Floats | None = None
    is_log: NDArray[np.bool_] | None = None

    def __len__(self) -> int:
        return len(self.lower)

    def variables(self) -> list[Any]:
        starts = [None] * len(self) if self.start is None else self.start.tolist()
        is_log = [False] * len(self) if self.is_log is None else self.is_log.tolist()
        sides = self.lower.tolist(), self.upper.tolist()
        return [*zip(self.names, *sides, self.is_integer.tolist(), starts, is_log, strict=True)]

    def started_at(self, x0: ArrayLike | None) -> "Box":
        if x0 is None:
            return self
        start = np.atleast_1d(floats(by_variable("x0", x0, self.names)))
        if start.shape != self.lower.shape:
            raise ValueError(f"x0: expected shape {self.lower.shape}, but got {start.shape}")
        return replace(self, start=start)

    def searched_by_magnitude(self, log: Any) -> "Box":
        """``log`` is one flag, a flag for each variable, or some of their names."""
        if isinstance(log, Mapping) or (hasattr(log, "iloc") and log.dtype == bool):
            log = by_variable("log", log, self.names)
        given = np.atleast_1d(log if isinstance(log, str | bool | np.bool_) else list(log))
        if given.dtype.kind == "U":
            for name in set(given.tolist()) - set(self.names):
                raise ValueError(f"log: `{name}` is none of the variables {self.names}")
            given = np.isin(self.names, given)
        if given.shape not in [(0,), (1,), self.lower.shape]:
            raise ValueError(f"log: expected shape {self.lower.shape}, but got {given.shape}")
        if not given.any():
            return self
        return replace(self, is_log=np.broadcast_to(given.astype(bool), len(self)))

    def nearest(self, points: Floats) -> Floats:
        """The allowed points that are closest to these."""
        x = np.clip(points, self.lower, self.upper)
        whole = np.clip(np.round(x), np.ceil(self.lower), np.floor(self.upper))
        return np.where(self.is_integer, whole, x)

    def point(self, shares: Floats | float) -> Floats:
        """The allowed point that lies about these shares of the way across the box."""
        centre = np.clip(0, self.lower, self.upper)
        lower = np.where(np.isfinite(self.lower), self.lower, centre - abs(centre) - 2)
        upper = np.where(np.isfinite(self.upper), self.upper, centre + abs(centre) + 3)
        return self.nearest(lower + shares * (upper - lower))

    def samples(self) -> Iterator[Floats]:
        """The middle, and then points that have none of its symmetries."""
        yield self.point(0.5)
        for shares in np.random.default_rng(1).random((_SAMPLES, len(self))):
            yield self.point(shares)


def _titled(table: Mapping[Any, Any]) -> list[Any] | None:
    """The lower and the upper side, if two keys are named so."""
    keys = {str(key).lower(): key for key in table}
    titles = next((pair for pair in _TITLES if set(pair) <= keys.keys()), None)
    return None if titles is None else [table[keys[title]] for title in titles]


def _by_title(columns: Mapping[Any, Any]) -> tuple[list[Any], list[Any]] | None:
    sides = _titled(columns)
    return None if sides is None else ([*zip(*sides, strict=True)], [*columns.get("name", [])])


def _rows(table: Any) -> tuple[list[Any], list[Any]]:
    """The rows of a table of any library, and their labels if it has any."""
    if hasattr(table, "iloc") and table.ndim == 2:
        are_named = all(isinstance(title, str) for title in table)
        if are_named and _titled(dict.fromkeys(table.index)) and not _titled(dict.fromkeys(table)):
            table = table.T
        columns = {"name": table.index, **{title: table[title] for title in table}}
        return _by_title(columns) or (table.to_numpy().tolist(), [*table.index])
    if hasattr(table, "to_pydict"):
        columns = table.to_pydict()
        return _by_title(columns) or ([*zip(*columns.values(), strict=True)], [])
    if isinstance(table, Mapping) or hasattr(table, "iloc"):
        columns = dict(table.items())
        return [*columns.values()], [*columns]
    return (np.asarray(table).tolist() if hasattr(table, "__array__") else [*table]), []


def read(bounds: Any, integrality: Any, size: int | None = None) -> Box:
    """A table of pairs, or ``lb`` and ``ub``, whose single numbers serve ``size`` variables."""
    expected = "bounds must be one (lower, upper) pair for each variable, or a Bounds object"
    labels: list[Any] = []
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub") and not hasattr(bounds, "columns"):
            sides = np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub, np.empty(size or 1))
            pairs = floats(np.stack(sides[:2], axis=-1))
        else:
            rows, labels = _rows(bounds)
            given = np.array(rows, dtype=object)
            if given.ndim == 2 and given.shape[1] == 2:
                given = np.where(np.equal(given, np.array(None)), [-np.inf, np.inf], given)
            pairs = real(given).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}: {error}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"{expected}: expected shape (variables, 2), but got {pairs.shape}")
    lower, upper = pairs.T
    for index in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
        label = labels[index] if labels else int(index)
        raise ValueError(
            f"bounds[{label!r}] must be two numbers or None, the lower first, "
            f"not {tuple(pairs[index].tolist())}"
        )
    if not (len(labels) == len(pairs) and all(isinstance(label, str) for label in labels)):
        labels = [f"x[{number + 1}]" for number in range(len(pairs))]
    if integrality is not None and labels:
        integrality = by_variable("integrality", integrality, labels)
    flags = np.asarray(False if integrality is None else integrality, dtype=bool)
    if flags.shape not in [(), (1,), (len(pairs),)]:
        raise ValueError(f"integrality: expected shape ({len(pairs)},), but got {flags.shape}")
    return Box(labels, lower, upper, np.broadcast_to(flags, len(pairs)))
