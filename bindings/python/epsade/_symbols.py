"""Symbolic numbers and arrays that write down, as formulas, what is done to them."""

import math
from collections.abc import Callable
from functools import partialmethod
from typing import Any, NoReturn

import numpy as np


class TraceError(TypeError):
    """A function did something that ``trace=True`` cannot record."""


FORMULAS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "floor_divide": "floor({0} / {1})",
    "remainder": "{0} - {1} * floor({0} / {1})",
    "power": "{0} ^ {1}",
    "float_power": "{0} ^ {1}",
    "negative": "-{0}",
    "positive": "{0}",
    "conjugate": "{0}",
    "square": "{0} ^ 2",
    "reciprocal": "1 / {0}",
    "absolute": "abs({0})",
    "fabs": "abs({0})",
    "sign": "if({0} > 0, 1, if({0} < 0, -1, {0}))",
    "copysign": "if({1} < 0, -abs({0}), abs({0}))",
    "heaviside": "if({0} > 0, 1, if({0} < 0, 0, {1}))",
    "trunc": "if({0} < 0, ceil({0}), floor({0}))",
    "rint": "if({0} - floor({0}) == 0.5, 2 * round({0} / 2), round({0}))",
    "cbrt": "if({0} < 0, -1, 1) * abs({0}) ^ (1 / 3)",
    "hypot": "sqrt({0} ^ 2 + {1} ^ 2)",
    "exp2": "2 ^ {0}",
    "expm1": "2 * exp({0} / 2) * sinh({0} / 2)",
    "log1p": "if(1 + {0} == 1, {0}, ln(1 + {0}) * ({0} / (1 + {0} - 1)))",
    "logaddexp": "max({0}, {1}) + ln(1 + exp(-abs({0} - {1})))",
    "expit": "1 / (1 + exp(-{0}))",
    "arcsin": "asin({0})",
    "arccos": "acos({0})",
    "arctan": "atan({0})",
    "arctan2": "atan2({0}, {1})",
    "arcsinh": "if({0} < 0, -1, 1) * ln(abs({0}) + sqrt({0} ^ 2 + 1))",
    "arccosh": "ln({0} + sqrt({0} ^ 2 - 1))",
    "arctanh": "ln((1 + {0}) / (1 - {0})) / 2",
    "deg2rad": "{0} * (pi / 180)",
    "radians": "{0} * (pi / 180)",
    "rad2deg": "{0} * (180 / pi)",
    "degrees": "{0} * (180 / pi)",
    "minimum": "min({0}, {1})",
    "maximum": "max({0}, {1})",
    "fmin": "if({0} != {0}, {1}, if({1} < {0}, {1}, {0}))",
    "fmax": "if({0} != {0}, {1}, if({1} > {0}, {1}, {0}))",
    "clip": "min(max({0}, {1}), {2})",
    "isnan": "if({0} != {0}, 1, 0)",
    "isfinite": "if({0} - {0} == 0, 1, 0)",
    "where": "if({0} != 0, {1}, {2})",
    **{name: f"{name}({{0}})" for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp"]},
    **{name: f"{name}({{0}})" for name in ["log", "log2", "log10", "sqrt", "floor", "ceil"]},
    "less": "if({0} < {1}, 1, 0)",
    "less_equal": "if({0} <= {1}, 1, 0)",
    "greater": "if({0} > {1}, 1, 0)",
    "greater_equal": "if({0} >= {1}, 1, 0)",
    "equal": "if({0} == {1}, 1, 0)",
    "not_equal": "if({0} != {1}, 1, 0)",
    **dict.fromkeys(["logical_and", "bitwise_and"], "if({0} != 0, if({1} != 0, 1, 0), 0)"),
    **dict.fromkeys(["logical_or", "bitwise_or"], "if({0} != 0, 1, if({1} != 0, 1, 0))"),
    **dict.fromkeys(["logical_not", "invert"], "if({0} == 0, 1, 0)"),
}
"""The formula of each NumPy ufunc that can be traced."""


def text(value: Any) -> str:
    """A symbol's name, or a number as formulas write it."""
    if isinstance(value, Symbol):
        return value.name
    if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
        raise TraceError(f"only real numbers can be traced, not {value!r:.100}")
    number = float(value)
    if not math.isfinite(number):
        return "(0 / 0)" if math.isnan(number) else f"({math.copysign(1, number)} / 0)"
    return f"({number!r})" if math.copysign(1, number) < 0 else repr(number)


def _record(name: str, *operands: Any) -> Any:
    """One operation on single values, at least one of them a symbol if it is to be recorded."""
    formulas = next((each.formulas for each in operands if isinstance(each, Symbol)), None)
    if formulas is None and name == "where":
        return operands[1] if operands[0] else operands[2]
    if formulas is None:
        plain = [float(each) for each in operands]
        bitwise = {
            "bitwise_and": "logical_and",
            "bitwise_or": "logical_or",
            "invert": "logical_not",
        }
        return (
            1 / (1 + np.exp(-plain[0]))
            if name == "expit"
            else getattr(np, bitwise.get(name, name))(*plain)
        )
    formula = FORMULAS[name].format(*map(text, operands))
    return Symbol(formulas.setdefault(formula, f"t{len(formulas)}"), formulas)


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, Symbols) else np.asarray(value, dtype=object)


def wrap(value: Any) -> Any:
    """Keeps an array of symbols recognisable to NumPy."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return value


def _apply(name: str, method: str, *inputs: Any, **keywords: Any) -> Any:
    if name not in FORMULAS and name not in ("matmul", "vecdot"):
        raise TraceError(
            f"`{name}` cannot be traced; write it with arithmetic and NumPy's elementary "
            "functions, or leave trace=False"
        )
    (out,) = keywords.pop("out", (None,))
    keywords.pop("dtype", None)
    arrays = [_plain(value) for value in inputs]
    ufunc: Any
    if name not in FORMULAS or (method == "reduce" and name in ("add", "multiply")):
        ufunc = getattr(np, name)
    else:
        arity = len(inputs) if method == "__call__" else 2
        ufunc = np.frompyfunc(lambda *operands: _record(name, *operands), arity, 1)
        if method == "reduce" and keywords.get("axis") is None:
            arrays, keywords["axis"] = [arrays[0].reshape(-1)], 0
    result = getattr(ufunc, method)(*arrays, **keywords)
    # `total += term` on an array of floats cannot be done in place, and rebinds the name instead.
    if isinstance(out, np.ndarray) and out.dtype == object:
        _plain(out)[...] = _plain(result)
        return out
    return wrap(result)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and np.ndim(x) > 1 and axis is None:
        raise TraceError("a matrix norm cannot be traced; write it out with np.sum")
    if ord == np.inf:
        return np.max(abs(x), axis=axis, keepdims=keepdims)
    if ord in (None, 2):
        return np.sqrt(np.sum(x * x, axis=axis, keepdims=keepdims))
    return np.sum(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / ord)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    lower, upper = named.get("min", a_min), named.get("max", a_max)
    raised = x if lower is None else np.maximum(x, lower)
    return raised if upper is None else np.minimum(raised, upper)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """``np.where``: the way to write a choice in a function that is to be traced."""
    return (
        np.where(condition, then, otherwise)[()]
        if _has_no_symbol(condition, then, otherwise)
        else _where(condition, then, otherwise)
    )


def _has_no_symbol(*values: Any) -> bool:
    return all(np.asarray(value).dtype != object for value in values)


def _where(*arguments: Any) -> Any:
    return _apply("where", "__call__", *arguments)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.linalg.norm: _norm,
    np.clip: _clip,
}


class _Overrides:
    """NumPy hands its ufuncs and functions to these."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _apply(ufunc.__name__, method, *inputs, **keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        # On an array of objects these would see no NaN, and do nothing.
        if function.__name__.startswith("nan"):
            raise TraceError(
                f"`{function.__name__}` cannot be traced; write np.where(np.isnan(a), b, a)"
            )
        # The default implementation moves symbols about, and calls back here for any arithmetic.
        implementation = _FUNCTIONS.get(function) or getattr(function, "_implementation", function)
        return wrap(implementation(*args, **keywords))


class Symbols(_Overrides, np.ndarray[Any, Any]):
    """An array of symbols."""


class Symbol(_Overrides):
    """One number that is not known yet. ``formulas`` names every formula recorded so far."""

    __slots__ = ("formulas", "name")

    def __init__(self, name: str, formulas: dict[str, str]) -> None:
        self.name, self.formulas = name, formulas

    def __repr__(self) -> str:
        return f"<traced {self.name}>"

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot decide an `if`, `while`, `and`, `or`, `min`, `max` or a sort; "
            "write np.where(x[0] > 0, a, b), `&` and `|`, np.minimum or np.maximum instead"
        )

    def __float__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot become a plain number; write np.sin for math.sin (and so on), "
            "leave out float() and dtype=float, and collect values with np.array([...]) "
            "rather than storing them in np.zeros(...)"
        )

    def __index__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot become an int or an index; write np.floor or np.rint, "
            "and choose between values with np.where"
        )

    __int__ = __index__

    def _operate(self, name: str, *others: Any) -> Any:
        is_single = all(np.isscalar(other) or isinstance(other, Symbol) for other in others)
        return (
            _record(name, self, *others) if is_single else _apply(name, "__call__", self, *others)
        )

    def _reflect(self, name: str, other: Any) -> Any:
        return (
            _record(name, other, self)
            if np.isscalar(other)
            else _apply(name, "__call__", other, self)
        )

    def __round__(self, digits: int | None = None) -> Any:
        scale = 10.0 ** (digits or 0)
        return _record("divide", _record("rint", _record("multiply", self, scale)), scale)


_ARITHMETIC = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "truediv": "divide",
    "floordiv": "floor_divide",
    "mod": "remainder",
    "pow": "power",
    "and": "logical_and",
    "or": "logical_or",
}
_OTHER_OPERATORS = {
    "neg": "negative",
    "pos": "positive",
    "abs": "absolute",
    "invert": "logical_not",
    "floor": "floor",
    "ceil": "ceil",
    "trunc": "trunc",
    "lt": "less",
    "le": "less_equal",
    "gt": "greater",
    "ge": "greater_equal",
    "eq": "equal",
    "ne": "not_equal",
}
for _operator, _name in (_ARITHMETIC | _OTHER_OPERATORS).items():
    setattr(Symbol, f"__{_operator}__", partialmethod(Symbol._operate, _name))
for _operator, _name in _ARITHMETIC.items():
    setattr(Symbol, f"__r{_operator}__", partialmethod(Symbol._reflect, _name))
# On an ordinary array of objects, a ufunc calls the method of its own name.
for _name in FORMULAS:
    setattr(Symbol, _name, partialmethod(Symbol._operate, _name))
