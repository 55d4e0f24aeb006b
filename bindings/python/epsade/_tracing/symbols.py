"""Single traced numbers, and ordinary arrays that hold them."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .formulas import FORMULAS
from .recorder import Term, TraceError, note_refusal
from .selection import Selection, is_mask
from .values import Operand, Overrides, Traced, check_dtype, operate, plain_operand

_SINGLE = float, int, np.floating, np.integer, np.bool_


class Symbol(Traced):
    """One number that is not known yet."""

    shape = ()
    ndim = 0
    size = 1

    def __init__(self, term: Term, is_truth: bool = False) -> None:
        self.term = term
        self.is_truth = is_truth

    # `isinstance` then answers as it does for the number that this stands for.
    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.bool_ if self.is_truth else np.float64

    @property
    def real(self) -> "Symbol":
        return self

    imag = 0.0

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool if self.is_truth else float)

    def __getattr__(self, name: str) -> Any:
        error = AttributeError(f"a traced number has no attribute `{name}`")
        if not name.startswith("_") and hasattr(np.float64, name):
            note_refusal(error)
        raise error

    def astype(self, dtype: Any) -> Any:
        if np.dtype(dtype) != np.dtype(int):
            check_dtype(dtype)
        elif not self.is_truth:
            return record("trunc", self)
        return Symbol(self.term)

    def __copy__(self) -> "Symbol":
        return self

    def __deepcopy__(self, memo: Any) -> "Symbol":
        return self

    def __round__(self, digits: int | None = None) -> Any:
        scale = 10.0 ** abs(digits or 0)
        if (digits or 0) < 0:
            return record("rint", self / scale) * scale
        return record("rint", self * scale) / scale

    def __add__(self, other: Any) -> Any:
        _check_sum(self, other)
        return record("add", self, other) if _is_single(other) else _by_numpy(np.add, self, other)

    def __radd__(self, other: Any) -> Any:
        _check_sum(self, other)
        return record("add", other, self) if _is_single(other) else _by_numpy(np.add, other, self)

    __iadd__ = __add__


def _check_sum(first: Symbol, second: Any) -> None:
    """NumPy's ``+`` is "or", but Python's counts, and so do sums, which use ``+`` on symbols."""
    if first.is_truth and isinstance(second, bool | np.bool_):
        raise TraceError("a sum of comparisons is ambiguous; write a | b, or 1.0 * a + b to count")


def _by_numpy(ufunc: np.ufunc, *inputs: Any) -> Any:
    if any(isinstance(value, Selection) for value in inputs):
        return ufunc(*inputs)
    return Overrides.handle_ufunc(ufunc, "__call__", inputs, {})


def _is_single(value: Any) -> bool:
    return type(value) is Symbol or isinstance(value, _SINGLE)


def operand(value: Any) -> Operand:
    return (value.term, value.is_truth) if isinstance(value, Symbol) else plain_operand(value)


def record(name: str, *values: Any) -> Any:
    """One operation on single values, which is recorded if any of them is a symbol."""
    for value in values:
        if isinstance(value, Symbol):
            return Symbol(*operate(value.term.recorder, name, [operand(each) for each in values]))
    if name == "where":
        return values[1] if values[0] else values[2]
    if name == "clip":
        return np.clip(*values)
    return (getattr(np, name, None) or getattr(sys.modules["scipy.special"], name))(*values)


def _operator(name: str, is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        values = (*others, self) if is_reflected else (self, *others)
        if all(map(_is_single, others)):
            return record(name, *values)
        return _by_numpy(getattr(np, name), *values)

    return method


_ARITHMETIC = {
    "sub": "subtract",
    "mul": "multiply",
    "truediv": "divide",
    "floordiv": "floor_divide",
    "mod": "remainder",
    "pow": "power",
    "and": "bitwise_and",
    "or": "bitwise_or",
    "xor": "bitwise_xor",
}
for _method, _name in _ARITHMETIC.items():
    setattr(Symbol, f"__{_method}__", _operator(_name))
    setattr(Symbol, f"__i{_method}__", _operator(_name))
    setattr(Symbol, f"__r{_method}__", _operator(_name, is_reflected=True))
for _method, _name in {"neg": "negative", "abs": "absolute"}.items():
    setattr(Symbol, f"__{_method}__", _operator(_name))
for _name in ("floor", "ceil", "trunc"):
    setattr(Symbol, f"__{_name}__", _operator(_name))
# On an ordinary array of objects, a ufunc calls the method of its own name.
for _name in FORMULAS:
    setattr(Symbol, _name, _operator(_name))


class Symbols(Overrides, np.ndarray[Any, Any]):
    """An array of symbols."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Overrides) and is_mask(key, self.shape):
            return Selection(self, key)
        return chosen(self, key) if has_variables(key) else super().__getitem__(key)

    def astype(self, dtype: Any, *args: Any, **keywords: Any) -> Any:
        convert = np.frompyfunc(
            lambda value: (
                value.astype(dtype) if isinstance(value, Symbol) else np.dtype(dtype).type(value)
            ),
            1,
            1,
        )
        return self.copy() if np.dtype(dtype) == np.dtype(object) else wrap(convert(objects(self)))


def has_variables(key: Any) -> bool:
    parts = key if type(key) is tuple else (key,)
    return any(type(part) in (Symbol, Symbols) for part in parts)


def chosen(array: Symbols, key: Any) -> Any:
    """What ``array[key]`` is where integer variables give indices, as into a catalogue."""
    parts = key if type(key) is tuple else (key,)
    place = next(own for own, part in enumerate(parts) if has_variables(part))
    index = parts[place]

    def at(own: Any) -> Any:
        return array[(*parts[:place], own, *parts[place + 1 :])]

    if any(part is None or part is ... or np.ndim(part) for part in parts if part is not index):
        raise TraceError("beside a variable, an index must be one number or a slice")
    if type(index) is Symbols:
        if place > 0:
            raise TraceError("an array of variables can only be the first index")
        entries = [objects(at(own)) for own in objects(index).flat]
        return wrap(np.stack(entries).reshape(index.shape + entries[0].shape))
    if index.is_truth:
        raise TraceError("a comparison cannot be an index; choose with np.where")
    recorder = index.term.recorder

    def among(*entries: Any) -> Symbol:
        nodes = [recorder.term(operand(own)[0]).node for own in entries]
        return Symbol(recorder.record("chosen", index.term.node, nodes))

    rows = np.stack([objects(at(own)) for own in range(array.shape[place])], axis=-1)
    picks = [among(*own) for own in rows.reshape(-1, rows.shape[-1])]
    return wrap(objects(picks).reshape(rows.shape[:-1]))


def first_symbol_in(array: Any) -> list[Symbol]:
    """A list of one symbol or none, since a symbol itself has no truth value."""
    return next(([value] for value in objects(array).flat if isinstance(value, Symbol)), [])


def objects(value: Any) -> Any:
    """An ordinary array of objects, which shares the memory of one that was given."""
    return value.view(np.ndarray) if isinstance(value, Symbols) else np.asarray(value, dtype=object)


def wrap(value: Any) -> Any:
    """Keeps an array of symbols recognisable to NumPy."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else objects(value)[()]
    return value
