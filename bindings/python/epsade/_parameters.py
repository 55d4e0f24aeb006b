"""The parameters of Python functions: numbers and arrays, kept as one list of named numbers."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._options import ComplexError, Floats, floats

Shape = tuple[int, ...]


def element_names(name: str, shape: Shape) -> list[str]:
    """As in problem files: ``y[1]``, or ``m[1,2]``."""
    if not shape:
        return [name]
    if len(shape) == 1:
        return [f"{name}[{number}]" for number in range(1, shape[0] + 1)]
    return [f"{name}[{','.join(str(i + 1) for i in index)}]" for index in np.ndindex(shape)]


def numbers(name: str, value: ArrayLike) -> Floats:
    try:
        array = floats(value)
    except ComplexError as error:
        raise ComplexError(f"parameter `{name}`: {error}") from None
    except (TypeError, ValueError):
        raise TypeError(
            f"parameter `{name}` must be a number or an array of numbers, not {value!r:.60}; "
            "pass other things in `args`"
        ) from None
    # In an array, NaN is a gap.
    if np.isinf(array).any() or (array.ndim == 0 and np.isnan(array)):
        raise ValueError(f"parameter `{name}` must hold finite numbers only")
    return array


class Catalogue(np.ndarray[Any, Any]):
    """An array that takes the value of an integer variable, which is a float, as an index."""

    def __getitem__(self, key: Any) -> Any:
        def whole(part: Any) -> Any:
            is_float = isinstance(part, float | np.ndarray) and np.asarray(part).dtype == float
            return np.asarray(part, int)[()] if is_float and np.all(part % 1 == 0) else part

        key = tuple(map(whole, key)) if type(key) is tuple else whole(key)
        return super().__getitem__(key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(Catalogue)


@dataclass(frozen=True)
class Parameters:
    shapes: dict[str, Shape]
    values: Floats
    counts: frozenset[str]
    """Those that were given as an ``int``, and are passed as one while they are whole."""
    are_catalogues: bool = False
    """Whether variables may index the arrays."""

    @classmethod
    def of(cls, given: Mapping[str, ArrayLike] | None) -> "Parameters":
        for name in given or {}:
            if not (isinstance(name, str) and name.isidentifier()):
                raise ValueError(f"a parameter's name must be usable as a keyword, not {name!r}")
        arrays = {name: numbers(name, value) for name, value in (given or {}).items()}
        values = np.concatenate([np.empty(0), *(array.ravel() for array in arrays.values())])
        counts = frozenset(name for name, value in (given or {}).items() if isinstance(value, int))
        return cls({name: array.shape for name, array in arrays.items()}, values, counts)

    @property
    def names(self) -> list[str]:
        return [each for name, shape in self.shapes.items() for each in element_names(name, shape)]

    @property
    def named_values(self) -> list[tuple[str, float]]:
        return list(zip(self.names, self.values.tolist(), strict=True))

    def with_arrays(self, values: Floats, arrays: Mapping[str, Floats]) -> "Parameters":
        """With these values, and then some arrays of other lengths."""
        return replace(self.of(self.keywords(values) | dict(arrays)), counts=self.counts)

    def keywords(self, values: NDArray[Any]) -> dict[str, Any]:
        """What the functions are passed if the parameters have these values."""
        keywords = {}
        start = 0
        for name, shape in self.shapes.items():
            own = values[start : start + math.prod(shape)]
            keywords[name] = own.reshape(shape).copy() if shape else own[0]
            if shape and self.are_catalogues:
                keywords[name] = keywords[name].view(Catalogue)
            if name in self.counts and own[0].is_integer():
                keywords[name] = int(own[0])
            start += len(own)
        return keywords

    def write(self, name: str, value: ArrayLike, values: Floats) -> None:
        """Puts the new value of one parameter among those of all."""
        array = numbers(name, value)
        if array.shape != self.shapes[name]:
            raise ValueError(
                f"parameter `{name}`: expected shape {self.shapes[name]}, but got {array.shape}"
            )
        earlier = itertools.takewhile(lambda own: own != name, self.shapes)
        start = sum(math.prod(self.shapes[own]) for own in earlier)
        values[start : start + array.size] = array.ravel()
