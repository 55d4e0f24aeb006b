"""The graph that a trace builds, and the terms that stand for its nodes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

from .. import _native

_IN_PLACE = (
    "a traced value was written into an array of numbers, by `out=`, `+=` or the like, and is lost "
    "there; write total = total + term, and return the result"
)

# A shorter fold is unrolled anyway.
_LEAST_ROWS = 200

Step = tuple[str, tuple[Any, ...]]


class TraceError(TypeError):
    """A function did something that ``trace=True`` cannot record."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        note_refusal(self)


ACTIVE: "ContextVar[Recorder | None]" = ContextVar("recorder", default=None)


def note_refusal(error: Exception) -> None:
    """A function that catches it goes on along a path that numbers would not take."""
    if recorder := ACTIVE.get():
        recorder.refusal = recorder.refusal or error


class NeedsElements(BaseException):
    """Ends a trace by whole arrays, so that it starts again element by element."""


class Recorder:
    """With ``elements_for``, the operation that made it so, all arrays are traced by element.

    With ``is_by_rows`` short ones are traced whole too, as a fit wants its rows.
    """

    def __init__(self, elements_for: str | None, is_by_rows: bool) -> None:
        self.elements_for = elements_for
        self.is_by_rows = is_by_rows
        self.least_rows = 2 if is_by_rows else _LEAST_ROWS
        self.has_short_arrays = False
        self.obstacle: str | None = None
        self.refusal: Exception | None = None
        self.has_maps = self.has_states = False
        self.steps: list[Step] = []
        self.graph = _native.Recording()
        self._overwritten: list[tuple[Any, Any]] = []

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Around the calls of the user's functions."""
        token = ACTIVE.set(self)
        try:
            yield
        finally:
            ACTIVE.reset(token)
            for array, values in reversed(self._overwritten):
                array[...] = values
        if self.refusal:
            raise TraceError(
                f"the function caught an error that only tracing causes: {self.refusal}"
            ) from self.refusal

    def configure(self, method: str, *arguments: Any) -> None:
        self.steps.append((method, arguments))
        getattr(self.graph, method)(*arguments)

    def takes_whole(self, size: int) -> bool:
        """Whether an array of this size becomes one term."""
        self.has_short_arrays |= 1 < size < self.least_rows
        return size >= self.least_rows

    def overwrite(self, array: Any) -> None:
        """An array of numbers cannot hold a symbol, so whoever reads it again must find NaN."""
        if array.dtype.kind not in "fc" or not array.flags.writeable:
            raise TraceError(_IN_PLACE)
        self._overwritten.append((array, array.copy()))
        array[...] = math.nan

    def record(self, method: str, *arguments: Any) -> "Term":
        if self._overwritten and method in ("number", "column") and np.isnan(arguments[0]).any():
            raise TraceError(_IN_PLACE)
        self.steps.append((method, arguments))
        try:
            return Term(self, getattr(self.graph, method)(*arguments))
        except ValueError as error:
            raise TraceError(f"{error}{self.why_by_element()}; or leave trace=False") from None

    def term(self, value: "Term | float") -> "Term":
        if not isinstance(value, Term):
            return self.record("number", float(value))
        if value.recorder is not self:
            raise TraceError("the function kept a traced value from an earlier call")
        return value

    def apply(self, name: str, *operands: "Term | float") -> "Term":
        return self.record("apply", name, [self.term(operand).node for operand in operands])

    def need_elements(self, operation: str) -> NoReturn:
        self.obstacle = self.obstacle or operation
        raise NeedsElements

    def why_by_element(self) -> str:
        return f"; {self.elements_for} makes it go element by element" if self.elements_for else ""


def replay(steps: list[Step], *problem: Any) -> _native.NativeProblem:
    """The same problem again, as after pickling."""
    graph = _native.Recording()
    for method, arguments in steps:
        getattr(graph, method)(*arguments)
    return graph.problem(*problem)


class Term:
    """A node, with one value or one for each row. Its comparisons give 1 or 0."""

    __slots__ = ("node", "recorder")

    def __init__(self, recorder: Recorder, node: int) -> None:
        self.recorder = recorder
        self.node = node

    def apply(self, name: str, *others: "Term | float") -> "Term":
        return self.recorder.apply(name, self, *others)

    def select(self, then: "Term | float", otherwise: "Term | float") -> "Term":
        return self.apply("where", then, otherwise)

    def equals(self, other: "Term | float") -> "Term":
        return self.apply("equal", other)

    def differs(self, other: "Term | float") -> "Term":
        return self.apply("not_equal", other)

    def __lt__(self, other: "Term | float") -> "Term":
        return self.apply("less", other)

    def __gt__(self, other: "Term | float") -> "Term":
        return self.recorder.apply("less", other, self)

    def __neg__(self) -> "Term":
        return self.apply("negative")

    def __abs__(self) -> "Term":
        return self.apply("absolute")

    def __add__(self, other: "Term | float") -> "Term":
        return self.apply("add", other)

    def __sub__(self, other: "Term | float") -> "Term":
        return self.apply("subtract", other)

    def __mul__(self, other: "Term | float") -> "Term":
        return self.apply("multiply", other)

    def __truediv__(self, other: "Term | float") -> "Term":
        return self.apply("divide", other)

    def __rtruediv__(self, other: float) -> "Term":
        return self.recorder.apply("divide", other, self)
