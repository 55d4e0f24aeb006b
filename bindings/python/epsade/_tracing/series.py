"""pandas' ``frame.dot(x)``, and the reductions of a Series that holds symbols.

pandas offers no hook for them, so its methods are wrapped for as long as a trace runs. For any
other value the wrappers call pandas' own.
"""

import functools
import operator
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .functions import SERIES_TOTALS, series_total
from .recorder import TraceError
from .symbols import Symbols, first_symbol_in, wrap
from .ufuncs import recorder_of

_LOCK = threading.RLock()
_LOOK_FOR_MISSING = ("isna", "isnull", "notna", "notnull", "fillna", "dropna", "count")


def _wrapped(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **keywords: Any) -> Any:
        if self.dtype != object or not first_symbol_in(self):
            return original(self, *args, **keywords)
        given = {key: value for key, value in keywords.items() if value is not None}
        if name in SERIES_TOTALS and not args and given.keys() <= {"skipna", "ddof"}:
            return series_total(name, wrap(self.to_numpy()), **given)
        raise TraceError(f"this use of Series.{name} cannot be traced; work on .to_numpy()")

    return method


def _dot(original: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, other: Any) -> Any:
        is_vector = isinstance(other, Symbols) and other.shape == self.shape[1:]
        recorder = recorder_of([other]) if is_vector else None
        if recorder is None or recorder.elements_for:
            return original(self, other)
        terms = (self.iloc[:, column] * factor for column, factor in enumerate(other))
        return functools.reduce(operator.add, terms)

    return method


@contextmanager
def _replaced(owner: type, name: str, method: Callable[..., Any]) -> Iterator[None]:
    own = vars(owner).get(name)
    setattr(owner, name, method)
    try:
        yield
    finally:
        if own:
            setattr(owner, name, own)
        else:
            delattr(owner, name)


@contextmanager
def traceable_series() -> Iterator[None]:
    if "pandas" not in sys.modules:
        yield
        return
    series = sys.modules["pandas"].Series
    frame = sys.modules["pandas"].DataFrame
    with _LOCK, ExitStack() as stack:
        stack.enter_context(_replaced(frame, "dot", _dot(frame.dot)))
        for name in SERIES_TOTALS + _LOOK_FOR_MISSING:
            stack.enter_context(_replaced(series, name, _wrapped(name, getattr(series, name))))
        yield
