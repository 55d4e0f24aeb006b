"""NumPy's functions and methods on traced values, written with the ufuncs that can be traced."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .complex_values import Complex, angle, is_complex, parts_of, product
from .recorder import TraceError
from .rows import Rows
from .series import SymbolSeries
from .symbols import Symbol, Symbols, objects, wrap
from .ufuncs import apply, recorder_of, shape_of
from .values import Overrides, check_dtype

# Past these, tracing would take longer than calling the model in Python.
_MOST_PRODUCTS = 5000
_MOST_PARTS = 16


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """``np.where``: the way to write a choice in a function that is to be traced."""
    if recorder_of([condition, then, otherwise]) is None:
        return np.where(condition, then, otherwise)[()]
    return _where(condition, then, otherwise)


def _where(condition: Any, *branches: Any) -> Any:
    if len(branches) != 2:
        raise TraceError("np.where can be traced only with both of its branches")
    if any(map(is_complex, branches)):
        real, imaginary = (
            where(condition, *own) for own in zip(*map(parts_of, branches), strict=True)
        )
        return Complex((real, imaginary), *branches)
    return apply("where", "__call__", condition, *branches)


def operation(name: str, of_numbers: Callable[..., Any], *operands: Any) -> Any:
    """One of the graph's that NumPy lacks."""
    return apply(name, "__call__", *operands) if recorder_of(operands) else of_numbers(*operands)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = abs(x) if is_complex(x) else x
    if ord not in (None, "fro") and (np.ndim(x) > 1 if axis is None else np.size(axis) > 1):
        raise TraceError("a matrix norm cannot be traced; write it out with np.sum")
    if ord in (None, 2, "fro"):
        return np.sqrt(np.sum(x * x, axis=axis, keepdims=keepdims))
    if ord in (np.inf, -np.inf):
        return (np.max if ord > 0 else np.min)(abs(x), axis=axis, keepdims=keepdims)
    if ord == 0:
        return np.sum(x != 0, axis=axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / ord)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **named: Any) -> Any:
    lower = named.pop("min", named.pop("lower", a_min))
    upper = named.pop("max", named.pop("upper", a_max))
    for keyword in named:
        raise TraceError(f"`clip` cannot be traced with `{keyword}`")
    raised = x if lower is None else np.maximum(x, lower)
    return np.minimum(raised, np.inf if upper is None else upper, out=out)


def _round(x: Any, decimals: int = 0) -> Any:
    scale = 10.0 ** abs(decimals)
    return np.rint(x / scale) * scale if decimals < 0 else np.rint(x * scale) / scale


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    def reduce(x: Any, axis: Any = None, **keywords: Any) -> Any:
        given = {name: value for name, value in keywords.items() if value is not None}
        return ufunc.reduce(
            x != 0 if ufunc.__name__.startswith("logical") else x, axis=axis, **given
        )

    return reduce


def _count(x: Any, axis: Any) -> int:
    shape = shape_of(x)
    return math.prod(shape if axis is None else [shape[own] for own in np.reshape(axis, -1)])


def _mean(x: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    check_dtype(dtype)
    return np.sum(x, axis=axis, keepdims=keepdims) / _count(x, axis)


def _nansum(x: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    check_dtype(dtype)
    x = x.values if isinstance(x, Rows) else x
    return np.sum(where(np.isnan(x), 0.0, x), axis=axis, keepdims=keepdims)


def _nanmean(x: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    count = np.sum(where(np.isnan(x), 0.0, 1.0), axis=axis, keepdims=keepdims)
    return _nansum(x, axis, dtype, keepdims=keepdims) / count


def _var(
    x: Any, axis: Any = None, dtype: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Any:
    deviations = x - _mean(x, axis, dtype, keepdims=True)
    squares = np.sum(deviations * deviations, axis=axis, keepdims=keepdims)
    return squares / max(_count(x, axis) - ddof, 0)


def _std(*arguments: Any, **keywords: Any) -> Any:
    return np.sqrt(_var(*arguments, **keywords))


def _dot(left: Any, right: Any) -> Any:
    if not shape_of(left) or not shape_of(right):
        return left * right
    if len(shape_of(left)) <= 2 and len(shape_of(right)) <= 2:
        return np.matmul(left, right)
    return wrap(np.dot(np.asarray(left), np.asarray(right)))


def _polyval(coefficients: Any, x: Any) -> Any:
    x = x if isinstance(x, Overrides) else np.asarray(x)
    x = x.values if isinstance(x, Rows) else x
    total: Any = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if recorder_of([xp]) or period is not None:
        raise TraceError("np.interp can be traced only on constant knots, and with no period")
    knots = np.asarray(xp, dtype=float)
    heights = list(fp)
    if knots.shape != (len(heights),) or not heights or not np.all(np.diff(knots) >= 0):
        raise TraceError("np.interp needs knots in ascending order, and a value for each")
    x = x if isinstance(x, Overrides) else np.asarray(x)
    start, height, slope = knots[0], heights[0], 0.0
    for knot in np.flatnonzero(np.diff(knots)):
        is_past = x >= knots[knot]
        rise = (heights[knot + 1] - heights[knot]) / (knots[knot + 1] - knots[knot])
        start = where(is_past, knots[knot], start)
        height = where(is_past, heights[knot], height)
        slope = where(is_past, rise, slope)
    value = where(x == start, height, slope * (x - start) + height)
    value = where(x == knots[-1], heights[-1], value)
    value = where(x > knots[-1], heights[-1] if right is None else right, value)
    return where(x < knots[0], heights[0] if left is None else left, value)


def _diff(x: Rows, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    if ends or x.is_truth:
        x.need_elements("this use of np.diff")
    before = (slice(None),) * (axis % x.ndim)
    x = x.values
    for _ in range(n):
        x = x[(*before, slice(1, None))] - x[(*before, slice(-1))]
    return x


def _convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    if is_complex(a) or is_complex(v):
        return product(lambda first, second: np.convolve(first, second, mode), a, v)
    if mode not in ("full", "same", "valid"):
        raise ValueError(f"mode must be 'full', 'same' or 'valid', not {mode!r}")
    rows, response = (a, v) if isinstance(a, Rows) else (v, a)
    short, long = sorted(map(np.size, (a, v)))
    if not (isinstance(rows, Rows) and rows.ndim == 1 and recorder_of([response]) is None):
        recorder = recorder_of([a, v])
        if recorder and recorder.is_by_rows and short * long > _MOST_PRODUCTS:
            raise TraceError(
                "a long convolution is traced only of a whole array with a constant response"
                + recorder.why_by_element()
            )
        return wrap(np.convolve(objects(a), objects(v), cast(Any, mode)))
    whole = rows.mapped(response, True)
    first = {"full": 0, "same": (short - 1) // 2, "valid": short - 1}[mode]
    return whole if mode == "full" else whole[first : long + first * (mode == "same")]


def _concatenate(parts: Any, axis: Any = 0) -> Any:
    """Each row has the formulas of all parts, and picks its own. Equal parts share their work."""
    parts = [own if isinstance(own, Overrides) else np.asarray(own) for own in parts]
    if any(map(is_complex, parts)):
        real, imaginary = ([getattr(own, side) for own in parts] for side in ("real", "imag"))
        return Complex((np.concatenate(real, axis), np.concatenate(imaginary, axis)))
    recorder = recorder_of(parts)
    are_rows = all(
        own.ndim == 1 and own.size and (isinstance(own, Rows) or recorder_of([own]) is None)
        for own in parts
    )
    if not (recorder and recorder.is_by_rows and are_rows and len(parts) <= _MOST_PARTS):
        return wrap(np.concatenate([objects(own) for own in parts], axis))
    places, first = np.arange(sum(own.size for own in parts)), 0
    whole: Any = None
    for own in parts:
        positions = (places - first) % own.size
        spread = own.take_positions(positions) if isinstance(own, Rows) else own[positions]
        whole = spread if whole is None else where(places >= first, spread, whole)
        first += own.size
    return whole


def series_total(name: str, values: Any, skipna: bool = True, ddof: float = 1) -> Any:
    """A reduction of a pandas Series, which leaves out each NaN."""
    if not skipna:
        return getattr(np, name)(values, **({"ddof": ddof} if name in ("var", "std") else {}))
    is_missing = np.isnan(values)
    count = np.sum(~is_missing)
    if name in ("var", "std"):
        squares = (values - series_total("mean", values)) ** 2
        variance = where(
            count > ddof, np.sum(where(is_missing, 0.0, squares)) / (count - ddof), np.nan
        )
        return variance if name == "var" else np.sqrt(variance)
    filler = {"prod": 1.0, "min": np.inf, "max": -np.inf}.get(name, 0.0)
    total = getattr(np, "sum" if name == "mean" else name)(where(is_missing, filler, values))
    if name in ("min", "max"):
        return where(count > 0, total, np.nan)
    return total / count if name == "mean" else total


_TOTALS: dict[str, Callable[..., Any]] = {
    "sum": _reduction(np.add),
    "prod": _reduction(np.multiply),
    "min": _reduction(np.minimum),
    "max": _reduction(np.maximum),
    "mean": _mean,
    "var": _var,
    "std": _std,
}
_METHODS: dict[str, Callable[..., Any]] = {
    **_TOTALS,
    "any": _reduction(np.logical_or),
    "all": _reduction(np.logical_and),
    "clip": _clip,
    "round": _round,
    "dot": _dot,
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{
        getattr(np, name): _METHODS[name] for name in ("mean", "var", "std", "clip", "round", "dot")
    },
    np.any: _METHODS["any"],
    np.all: _METHODS["all"],
    np.around: _round,
    np.where: _where,
    np.nansum: _nansum,
    np.nanmean: _nanmean,
    np.linalg.norm: _norm,
    np.polyval: _polyval,
    np.interp: _interp,
    np.convolve: _convolve,
    np.concatenate: _concatenate,
    np.real: lambda x: x.real if is_complex(x) else x,
    np.imag: lambda x: x.imag if is_complex(x) else np.zeros(shape_of(x))[()],
    np.angle: lambda z, deg=False: (np.degrees if deg else np.positive)(
        angle((np.real(z), np.imag(z)))
    ),
    np.iscomplexobj: is_complex,
    np.shape: shape_of,
    np.ndim: lambda x: len(shape_of(x)),
    np.size: lambda x, axis=None: _count(x, axis),
}
_FUNCTIONS_OF_ROWS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): total for name, total in _TOTALS.items()},
    np.amin: _TOTALS["min"],
    np.amax: _TOTALS["max"],
    np.diff: _diff,
    np.ravel: lambda x: x.ravel(),
    np.copy: lambda x: x.values.copy(),
}
_LINEAR = {"sum", "mean", "ravel", "reshape", "diff", "cumsum"}
_DECIDE_BY_TYPE = {"isreal", "iscomplex", "isclose", "allclose", "isposinf", "isneginf"}


def _handle(owner: Any, function: Any, args: Any, keywords: Any) -> Any:
    name = function.__name__
    # On an array of objects these would see no NaN or infinity.
    is_known = function in _FUNCTIONS and _accepts(_FUNCTIONS[function], args, keywords)
    if not is_known and (name.startswith("nan") or name in _DECIDE_BY_TYPE):
        raise TraceError(f"`{name}` cannot be traced; write it with np.where, np.isnan and abs")
    first = args[0] if args else None
    if function is np.hstack and not keywords and all(np.ndim(own) == 1 for own in args[0]):
        return _concatenate(args[0])
    if isinstance(first, Complex) and name in _LINEAR:
        return first.each(lambda part: function(part, *args[1:], **keywords))
    if isinstance(first, SymbolSeries) and name in ("cumsum", "clip", "round"):
        return getattr(first, name)(*args[1:], **keywords)
    if _is_series(first) and name.lstrip("a") in _TOTALS:
        return getattr(first, name.lstrip("a"))(
            *args[1:], **({"ddof": 0} if name in ("var", "std") else {}) | keywords
        )
    own = _FUNCTIONS.get(function) or (isinstance(first, Rows) and _FUNCTIONS_OF_ROWS.get(function))
    if own and _accepts(own, args, keywords):
        return own(*args, **keywords)
    if isinstance(owner, Rows):
        owner.need_elements(f"np.{name}")
    # The default implementation moves symbols about, and calls back here for any arithmetic.
    args = tuple(own.values if isinstance(own, SymbolSeries) else own for own in args)
    return wrap(np.empty(0).__array_function__(function, (np.ndarray,), args, keywords))


def _is_series(value: Any) -> bool:
    return isinstance(value, Rows | SymbolSeries) and value.index is not None


def _accepts(function: Callable[..., Any], args: Any, keywords: Any) -> bool:
    return _binds(function, len(args), tuple(keywords))


@functools.cache
def _binds(function: Callable[..., Any], count: int, names: tuple[str, ...]) -> bool:
    try:
        inspect.signature(function).bind(*range(count), **dict.fromkeys(names))
    except TypeError:
        return False
    return True


def _method(name: str) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **keywords: Any) -> Any:
        if _is_series(self) and name in _TOTALS:
            keywords = {key: own for key, own in keywords.items() if key != "axis"}
            if len(args) > 1 or keywords.keys() - {"skipna", "ddof"}:
                raise TraceError(f"this use of Series.{name} cannot be traced; work on .to_numpy()")
            return series_total(name, self.values, **keywords)
        if _accepts(_METHODS[name], (self, *args), keywords):
            return _METHODS[name](self, *args, **keywords)
        return getattr(np.ndarray, name)(wrap(np.asarray(self)), *args, **keywords)

    return method


Overrides.handle_function = staticmethod(_handle)
for _name in _METHODS:
    setattr(Rows, _name, _method(_name))
    setattr(SymbolSeries, _name, _method(_name))
for _name in ("mean", "var", "std", "any", "all", "round", "dot"):
    setattr(Symbols, _name, _method(_name))
for _name in ("any", "all", "round", "clip"):
    setattr(Symbol, _name, _method(_name))
for _name in ("sum", "prod", "min", "max", "mean"):
    setattr(Symbol, _name, lambda self, *args, **keywords: self * 1.0)
