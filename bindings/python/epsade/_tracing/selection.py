"""The elements that a traced mask selects, as in ``y[~np.isnan(y)]``."""

from typing import Any, NoReturn

import numpy as np

from .recorder import TraceError
from .values import Overrides, Traced

_FILLERS = {"sum": 0.0, "prod": 1.0, "min": np.inf, "max": -np.inf}
_ONLY = "elements that a mask has selected can only be combined with others of that mask"


def is_mask(key: Any, shape: tuple[int, ...]) -> bool:
    if not isinstance(key, Overrides) or getattr(key, "shape", None) != shape:
        return False
    if isinstance(key, Traced):
        return key.is_truth
    return all(
        getattr(own, "is_truth", isinstance(own, bool | np.bool_)) for own in np.asarray(key).flat
    )


def _nodes(mask: Any) -> list[Any]:
    elements = [mask] if isinstance(mask, Traced) else np.asarray(mask).flat
    return [own.term.node if isinstance(own, Traced) else bool(own) for own in elements]


class Selection(np.lib.mixins.NDArrayOperatorsMixin):
    """All the elements are computed, and a total leaves out those that are not selected."""

    def __init__(self, values: Any, mask: Any) -> None:
        self.values = values
        self.mask = mask

    def _whole(self, operand: Any) -> Any:
        if not isinstance(operand, Selection):
            if np.size(operand) != 1:
                raise TraceError(_ONLY)
            return operand
        if operand.mask is not self.mask and _nodes(operand.mask) != _nodes(self.mask):
            raise TraceError(_ONLY)
        return operand.values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        keywords.pop("out", None)
        if ufunc is np.matmul:
            return (inputs[0] * inputs[1]).sum()
        if method != "__call__" or keywords:
            raise TraceError(f"this use of `{ufunc.__name__}` cannot be traced on a selection")
        return Selection(ufunc(*map(self._whole, inputs)), self.mask)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        name = {"amin": "min", "amax": "max"}.get(function.__name__, function.__name__)
        if name in ("where", "clip", "polyval") and not keywords:
            whole = [
                own if name == "polyval" and own is args[0] else self._whole(own) for own in args
            ]
            return Selection(function(*whole), self.mask)
        if name == "dot":
            return args[0] @ args[1]
        if name == "norm" and len(args) == 1 and not keywords:
            return np.sqrt(self @ self)
        if name == "size" and len(args) == 1:
            return self.size
        if name in (*_FILLERS, "mean") and len(args) == 1 and not keywords:
            return getattr(self, name)()
        raise TraceError(f"this use of `{name}` cannot be traced on a selection")

    def _total(self, name: str) -> Any:
        return getattr(np, name)(np.where(self.mask, self.values, _FILLERS[name]))

    def sum(self) -> Any:
        return self._total("sum")

    def prod(self) -> Any:
        return self._total("prod")

    def min(self) -> Any:
        return self._total("min")

    def max(self) -> Any:
        return self._total("max")

    def mean(self) -> Any:
        return self.sum() / self.size

    @property
    def size(self) -> Any:
        return np.sum(self.mask)

    def __len__(self) -> NoReturn:
        raise TraceError("the length of a selection is not known yet; write `.size`, or np.mean")

    def __array__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TraceError("a selection cannot become an array; use arithmetic, sum and mean on it")
