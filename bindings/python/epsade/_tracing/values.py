"""What single symbols and whole arrays have in common: operators, and one operation on terms."""

from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

import numpy as np

from .formulas import (
    BITWISE,
    FORMULAS,
    GIVE_TRUTH_VALUES,
    KEEP_TRUTH_VALUES,
    NOT_OF_NUMPY,
    ON_TRUTH_VALUES,
)
from .recorder import Recorder, Term, TraceError, note_refusal

Operand = tuple[Term | float, bool]
"""A value, and whether it is a truth value."""

OF_SYMBOLS = (TypeError, ValueError, IndexError, AttributeError)
"""What code that expects numbers may raise on symbols."""

_MAY_RAISE = {"divide", "power", "sqrt", "log", "log2", "log10", "exp", "arcsin", "arccos"}


def operate(recorder: Recorder, name: str, operands: list[Operand]) -> tuple[Term, bool]:
    are_truths = operands[-1][1] and all(is_truth for _, is_truth in operands[name == "where" :])
    if name in BITWISE and not all(is_truth or value in (0, 1) for value, is_truth in operands):
        raise TraceError("`&`, `|`, `^` and `~` can be traced only on comparisons")
    if name in _MAY_RAISE and "raise" in np.geterr().values():
        raise TraceError("a trace cannot raise FloatingPointError; choose with np.where instead")
    if are_truths or name in BITWISE:
        name = ON_TRUTH_VALUES.get(name, name)
    keeps_truth = name in KEEP_TRUTH_VALUES or name == "where"
    term = (FORMULAS.get(name) or NOT_OF_NUMPY[name])(
        *[recorder.term(value) for value, _ in operands]
    )
    return term, name in GIVE_TRUTH_VALUES or (are_truths and keeps_truth)


def plain_operand(value: Any) -> Operand:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
        raise TraceError(f"only real numbers can be traced, not {value!r:.100}")
    return float(value), isinstance(value, bool | np.bool_)


def check_dtype(dtype: Any) -> None:
    if dtype is not None and np.dtype(dtype) not in (np.dtype(float), np.dtype(object)):
        raise TraceError(f"a traced value cannot become {np.dtype(dtype)}; it is a 64-bit float")


class Overrides:
    """NumPy hands its ufuncs and functions to these. ``ufuncs`` and ``functions`` fill them in."""

    __slots__ = ()
    # Above a DataFrame's, so that pandas leaves its operators to these.
    __pandas_priority__ = 5000
    handle_ufunc: ClassVar[Callable[..., Any]]
    handle_function: ClassVar[Callable[..., Any]]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if any(hasattr(type(value), "_whole") for value in inputs):
            return NotImplemented  # A selection takes it.
        try:
            return Overrides.handle_ufunc(ufunc, method, inputs, keywords)
        except OF_SYMBOLS as error:
            note_refusal(error)
            raise

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        if any(hasattr(kind, "_whole") for kind in types):
            return NotImplemented
        try:
            return Overrides.handle_function(self, function, args, keywords)
        except OF_SYMBOLS as error:
            note_refusal(error)
            raise


class _Description(str):
    """The text of a traced value may be printed, but a lookup by it would silently miss."""

    def __hash__(self) -> NoReturn:
        raise TraceError("the text of a traced value cannot be a key")

    def __eq__(self, other: object) -> NoReturn:
        raise TraceError("the text of a traced value cannot be compared")


class Traced(Overrides, np.lib.mixins.NDArrayOperatorsMixin):
    """A term as the user's function sees it."""

    term: Term
    is_truth: bool

    def __repr__(self) -> str:
        return _Description("<traced>")

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot decide an `if`, `while`, `and`, `or`, `min`, `max` or a sort; "
            "write np.where(x[0] > 0, a, b), `&` and `|`, np.minimum or np.maximum instead; "
            "for these to work, make arrays with np.stack or `@`, not with np.array or `.dot`"
        )

    def __float__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot become a plain number; write np.sin for math.sin (and so on), "
            "leave out float() and dtype=float, and collect values with np.array([...]) "
            "or in np.zeros_like(x) rather than in np.zeros(...); write epsade.odeint for "
            "SciPy's, and frame.to_numpy() @ x for frame @ x"
        )

    def __index__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot become an int or an index; write np.floor or np.rint, and "
            "choose between values with np.where, or pass the array in `parameters` and index that"
        )

    __int__ = __index__

    def __hash__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot be a key of a dictionary, a set or a cache; "
            "write np.where(x[0] == key, value, otherwise), or np.interp for a table"
        )
