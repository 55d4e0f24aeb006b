"""A pandas Series whose elements are traced one by one."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .recorder import TraceError
from .symbols import objects, wrap
from .values import Overrides

_OF_UFUNCS: dict[str, np.ufunc] = {"add": np.add, "sub": np.subtract, "mul": np.multiply}
_OF_UFUNCS |= {"div": np.divide, "pow": np.power, "abs": np.absolute}


class SymbolSeries(Overrides, np.lib.mixins.NDArrayOperatorsMixin):
    """pandas has no hook for the totals of a Series of objects, so this stands in for one."""

    ndim = 1
    dtype = np.dtype(float)

    def __init__(self, values: Any, index: Any) -> None:
        self.values = wrap(objects(values))
        self.index = index
        self.shape, self.size = self.values.shape, self.values.size

    def to_numpy(self) -> Any:
        return self.values

    def copy(self) -> "SymbolSeries":
        return SymbolSeries(self.values.copy(), self.index)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return objects(self.values)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Any]:
        yield from self.values

    def __bool__(self) -> bool:
        raise ValueError("the truth value of a Series is ambiguous")

    @property
    def iloc(self) -> "_Indexer":
        return _Indexer(self, self._positions().iloc)

    @property
    def loc(self) -> "_Indexer":
        return _Indexer(self, self._positions().loc)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, SymbolSeries):
            return self.values[key.values]
        return _Indexer(self, self._positions())[key]

    def _positions(self) -> Any:
        return sys.modules["pandas"].Series(np.arange(self.size), self.index)

    def shift(self, periods: int = 1) -> "SymbolSeries":
        places = self._positions().shift(periods, fill_value=self.size).to_numpy()
        return SymbolSeries(np.append(objects(self.values), np.nan)[places], self.index)

    def diff(self, periods: int = 1) -> Any:
        return self - self.shift(periods)

    def cumsum(self) -> "SymbolSeries":
        is_missing = np.isnan(self.values)
        sums = np.cumsum(np.where(is_missing, 0.0, self.values))
        return SymbolSeries(np.where(is_missing, np.nan, sums), self.index)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_UFUNCS:
            return lambda *others: _OF_UFUNCS[name](self, *others)
        if name.startswith("_"):
            raise AttributeError(name)
        raise TraceError(f"Series.{name} cannot be traced; work on .to_numpy()")


class _Indexer:
    """pandas picks from the positions, so that its rules for labels hold."""

    def __init__(self, series: SymbolSeries, positions: Any) -> None:
        self.series = series
        self.positions = positions

    def __getitem__(self, key: Any) -> Any:
        picked = self.positions[key]
        if np.ndim(picked) == 0:
            return self.series.values[picked]
        return SymbolSeries(self.series.values[picked.to_numpy()], picked.index)
