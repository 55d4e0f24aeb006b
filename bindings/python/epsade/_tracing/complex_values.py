"""Complex values, each a pair of real ones that may be traced."""

import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .recorder import TraceError
from .values import Overrides

Pair = tuple[Any, Any]
"""A part that is known to be nothing is the int 0, and costs no operation."""

_MOST_PRODUCTS = 16


class Complex(Overrides, np.lib.mixins.NDArrayOperatorsMixin):
    """A number or an array."""

    dtype = np.dtype(complex)

    def __init__(self, parts: Pair, *operands: Any) -> None:
        self.parts = parts
        shapes = {getattr(own, "shape", ()) for own in (*parts, *operands)} - {()}
        self.shape = np.broadcast_shapes(*shapes) if len(shapes) != 1 else shapes.pop()
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def _spread(self, part: Any) -> Any:
        return part if np.shape(part) == self.shape else part + np.zeros(self.shape)

    @property
    def real(self) -> Any:
        return self._spread(self.parts[0])

    @property
    def imag(self) -> Any:
        return self._spread(self.parts[1])

    def each(self, function: Callable[[Any], Any]) -> "Complex":
        """A function that is linear, applied to both parts."""
        return Complex((function(self.real), function(self.imag)))

    def conjugate(self) -> "Complex":
        return Complex((self.parts[0], -self.parts[1]), self)

    conj = conjugate

    def copy(self) -> "Complex":
        return Complex(self.parts, self)

    def __getitem__(self, key: Any) -> "Complex":
        return self.each(lambda part: part[key])

    def __len__(self) -> int:
        return len(self.real)

    def __getattr__(self, name: str) -> Any:
        if name in ("sum", "mean", "ravel", "flatten", "reshape"):
            return lambda *given, **named: self.each(
                lambda own: getattr(own, name)(*given, **named)
            )
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        self._refuse()

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TraceError(
            "a traced complex value takes arithmetic, sums and NumPy's elementary functions; "
            "for all else use its .real and .imag, np.abs or np.angle"
        )

    __array__ = __bool__ = __float__ = __complex__ = __setitem__ = _refuse


def is_complex(value: Any) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return kind == "c" or isinstance(value, complex)


def parts_of(value: Any) -> Pair:
    if isinstance(value, Complex):
        return value.parts
    if not is_complex(value):
        return (np.asarray(value) if isinstance(value, list | tuple) else value), 0
    array = np.asarray(value)
    return _reduced(array.real), _reduced(array.imag)


def _reduced(numbers: Any) -> Any:
    """One number for all, if they are equal."""
    first = numbers.flat[0]
    return (float(first) or 0) if (numbers == first).all() else numbers


def _is_nothing(part: Any) -> bool:
    return type(part) is int and part == 0


def _plus(a: Any, b: Any) -> Any:
    return b if _is_nothing(a) else a if _is_nothing(b) else a + b


def _minus(a: Any, b: Any) -> Any:
    return a if _is_nothing(b) else -b if _is_nothing(a) else a - b


def _times(a: Any, b: Any) -> Any:
    return 0 if _is_nothing(a) or _is_nothing(b) else a * b


def _multiply(z: Pair, w: Pair, times: Callable[[Any, Any], Any] = _times) -> Pair:
    real = _minus(times(z[0], w[0]), times(z[1], w[1]))
    return real, _plus(times(z[0], w[1]), times(z[1], w[0]))


def _divide(z: Pair, w: Pair) -> Pair:
    if _is_nothing(w[0]):
        z, w = (z[1], -z[0]), (w[1], 0)
    if not _is_nothing(w[1]):
        z, w = _multiply(z, (w[0], -w[1])), (w[0] * w[0] + w[1] * w[1], 0)
    inverse = np.divide(1.0, w[0])
    return _times(z[0], inverse), _times(z[1], inverse)


def angle(z: Pair) -> Any:
    own = np.arctan2(z[1], z[0])
    return _reduced(own) if type(own) is np.ndarray else own


def _polar(size: Any, turn: Any) -> Pair:
    return (size, 0) if _is_nothing(turn) else (size * np.cos(turn), size * np.sin(turn))


def _exp(z: Pair) -> Pair:
    return _polar(np.exp(z[0]), z[1])


def _log(z: Pair) -> Pair:
    return np.log(np.hypot(*z)), angle(z)


def _power(z: Pair, w: Pair) -> Pair:
    if not _is_nothing(w[1]):
        return _exp(_multiply(_log(z), w))
    is_known = type(w[0]) in (int, float) and abs(w[0]) <= _MOST_PRODUCTS
    if is_known and w[0] == int(w[0]) != 0:
        product = functools.reduce(_multiply, [z] * abs(int(w[0])))
        return product if w[0] > 0 else _divide((1.0, 0), product)
    size = np.hypot(*z)
    # The logarithm of data is taken once.
    is_data = not isinstance(size, Overrides) and np.all(size > 0)
    return _polar(np.exp(w[0] * np.log(size)) if is_data else size ** w[0], w[0] * angle(z))


def _cosh(z: Pair) -> Pair:
    return np.cosh(z[0]) * np.cos(z[1]), np.sinh(z[0]) * np.sin(z[1])


def _sinh(z: Pair) -> Pair:
    return np.sinh(z[0]) * np.cos(z[1]), np.cosh(z[0]) * np.sin(z[1])


def _tanh(z: Pair) -> Pair:
    """Neither it nor its slopes overflow."""
    small = np.exp(-2.0 * abs(z[0]))
    secant = 2.0 * small / (1.0 + small * small)
    divisor = 1.0 + secant * np.cos(2.0 * z[1])
    return np.tanh(2.0 * z[0]) / divisor, secant * np.sin(2.0 * z[1]) / divisor


def _of_turned(function: Callable[[Pair], Pair]) -> Callable[[Pair], Pair]:
    """-i f(iz)"""
    return lambda z: _multiply(function((-z[1], z[0])), (0, -1.0))


OF_PAIRS: dict[str, Callable[..., Pair]] = {
    "add": lambda z, w: (_plus(z[0], w[0]), _plus(z[1], w[1])),
    "subtract": lambda z, w: (_minus(z[0], w[0]), _minus(z[1], w[1])),
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "negative": lambda z: (-z[0], -z[1]),
    "positive": lambda z: z,
    "conjugate": lambda z: (z[0], -z[1]),
    "square": lambda z: _multiply(z, z),
    "reciprocal": lambda z: _divide((1.0, 0), z),
    "exp": _exp,
    "log": _log,
    "log10": lambda z: _multiply(_log(z), (1 / math.log(10), 0)),
    "sqrt": lambda z: _polar(np.sqrt(np.hypot(*z)), 0.5 * angle(z)),
    "cosh": _cosh,
    "sinh": _sinh,
    "tanh": _tanh,
    "cos": lambda z: _cosh((-z[1], z[0])),
    "sin": _of_turned(_sinh),
    "tan": _of_turned(_tanh),
}


def product(function: Callable[[Any, Any], Any], left: Any, right: Any) -> Complex:
    """Of a function that is linear in each of two arrays, as ``@`` is."""

    def whole(value: Any) -> Pair:
        return (value.real, value.imag) if is_complex(value) else (value, 0)

    def times(a: Any, b: Any) -> Any:
        return 0 if _is_nothing(a) or _is_nothing(b) else function(a, b)

    return Complex(_multiply(whole(left), whole(right), times))
