"""A whole array as one term, with a row for each element, so that a fold over it stays a loop."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from .recorder import Term, TraceError
from .selection import Selection, is_mask
from .symbols import Symbol, chosen, has_variables, wrap
from .values import Traced, check_dtype


class Rows(Traced):
    """``index`` is that of the pandas Series that it stands for, if it does."""

    def __init__(
        self, term: Term, is_truth: bool, shape: tuple[int, ...], index: Any = None
    ) -> None:
        self.term = term
        self.is_truth = is_truth
        self.shape = shape
        self.index = index
        # A change in place would have to show in its views too.
        self.is_shared = False

    def need_elements(self, operation: str) -> NoReturn:
        self.term.recorder.need_elements(operation)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool if self.is_truth else float)

    @property
    def values(self) -> "Rows":
        self.is_shared = True
        view = self.copy()
        view.index = None
        view.is_shared = True
        return view

    @property
    def real(self) -> "Rows":
        return self.values

    @property
    def imag(self) -> Any:
        return np.zeros(self.shape)

    def conj(self) -> "Rows":
        return self.copy()

    def to_numpy(self) -> "Rows":
        return self.values

    def copy(self) -> "Rows":
        return Rows(self.term, self.is_truth, self.shape, self.index)

    def __copy__(self) -> "Rows":
        return self.copy()

    def __deepcopy__(self, memo: Any) -> "Rows":
        return self.copy()

    def astype(self, dtype: Any) -> "Rows":
        if not (self.is_truth and np.dtype(dtype) == np.dtype(int)):
            check_dtype(dtype)
        return Rows(self.term, False, self.shape, self.index)

    def positions(self) -> Any:
        return np.arange(self.size, dtype=np.uintp).reshape(self.shape)

    def take_positions(self, positions: Any) -> Any:
        """The elements at these positions of the flat array, in the positions' shape."""
        flat = np.ascontiguousarray(positions, dtype=np.uintp).reshape(-1)
        if flat.size == 0:
            self.need_elements("an empty selection")
        term = self.term.recorder.record("take", self.term.node, flat)
        if np.ndim(positions) == 0:
            return Symbol(term, self.is_truth)
        return Rows(term, self.is_truth, np.shape(positions))

    def _view(self, positions: Any) -> Any:
        view = self.take_positions(positions)
        if isinstance(view, Rows):
            self.is_shared = view.is_shared = True
        return view

    def reshape(self, *shape: Any) -> Any:
        return self._view(self.positions().reshape(*shape))

    @property
    def T(self) -> Any:
        return self._view(self.positions().T)

    def ravel(self) -> Any:
        return self.reshape(-1)

    def flatten(self) -> Any:
        return copy.copy(self.ravel())

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        array = self if self.index is None else self.values
        return (array[position] for position in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if is_mask(key, self.shape):
            return Selection(self.values, key)
        if has_variables(key) and self.index is None:
            return chosen(self.elements(), key)
        if any(isinstance(part, Traced) for part in (key if isinstance(key, tuple) else (key,))):
            raise TraceError("a traced value cannot select elements; choose them with np.where")
        if self.index is not None:
            self.need_elements("indexing a Series")
        if self.ndim == 1 and type(key) is int:
            return self.take_positions(range(self.size)[key])
        return self._view(self.positions()[key])

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        self.need_elements("assigning to elements")

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        self.need_elements("np.array or np.asarray")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self.need_elements(f"`.{name}`")

    def elements(self) -> Any:
        """The same values as an array of symbols, which shares no memory with this."""
        symbols = np.empty(self.size, dtype=object)
        for position in range(self.size):
            symbols[position] = self.take_positions(position)
        return wrap(symbols.reshape(self.shape))

    def fold(self, name: str) -> Symbol:
        recorder = self.term.recorder
        term = self.term
        if not recorder.graph.has_rows(term.node):
            term = recorder.record("column", np.ones(self.size)).select(term, term)
        is_truth = self.is_truth and name in ("minimum", "maximum")
        return Symbol(recorder.record("fold", name, term.node), is_truth)

    def mapped(self, numbers: Any, is_convolution: bool) -> "Rows":
        """Its product with a matrix, or its full convolution with a response."""
        recorder = self.term.recorder
        if not recorder.graph.can_map(self.term.node):
            self.need_elements("a product or a convolution of what a long sum enters")
        recorder.has_maps = True
        flat = np.ascontiguousarray(numbers, dtype=float).reshape(-1)
        term = recorder.record("mapped", self.term.node, self.size, flat, is_convolution)
        return Rows(term, False, (self.size + len(flat) - 1 if is_convolution else len(numbers),))
