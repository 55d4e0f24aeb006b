"""NumPy's ufuncs on traced values: by whole arrays where data is long, and else by element."""

import functools
import math
import sys
from typing import Any

import numpy as np

from .._options import is_masked_array
from .complex_values import OF_PAIRS, Complex, is_complex, parts_of, product
from .formulas import FORMULAS, NOT_OF_NUMPY
from .recorder import Recorder, TraceError
from .rows import Rows
from .series import SymbolSeries
from .symbols import Symbol, first_symbol_in, objects, operand, record, wrap
from .values import Operand, Overrides, Traced, check_dtype, operate

_MOST_ELEMENTS = 500_000
_FOLDS = {"add", "multiply", "minimum", "maximum"}
_FOLDS_OF_TRUTHS = {"logical_or": "maximum", "logical_and": "minimum"}


def is_pandas(value: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def is_of_objects(value: Any) -> bool:
    return not isinstance(value, Traced) and np.asarray(value).dtype == object


def recorder_of(values: Any) -> Recorder | None:
    for value in values:
        if isinstance(value, Traced):
            return value.term.recorder
        if isinstance(value, Complex):
            if recorder := recorder_of(value.parts):
                return recorder
            continue
        found = first_symbol_in(value) if is_of_objects(value) else []
        if found:
            return found[0].term.recorder
    return None


def _handle(ufunc: np.ufunc, method: str, inputs: Any, keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    is_known = getattr(np, name, None) is ufunc or name == "clip"
    is_known = is_known or getattr(sys.modules.get("scipy.special"), name, None) is ufunc
    if is_known and method == "__call__" and not keywords:
        result = _by_like_rows(name, inputs)
        if result is not None:
            return result
    if is_known and (name == "wofz" or any(map(is_complex, inputs))):
        return _of_complex(name, method, inputs, keywords)
    if not is_known or (name not in FORMULAS and name not in ("matmul", "vecdot")):
        raise TraceError(
            f"`{name}` cannot be traced; write it with arithmetic and NumPy's elementary "
            "functions, or leave trace=False"
        )
    return apply(name, method, *inputs, **keywords)


Overrides.handle_ufunc = staticmethod(_handle)


def _by_like_rows(name: str, inputs: Any) -> Rows | None:
    """On rows of one shape and numbers: the commonest operation, and most of a lone fit's time."""
    recorder, shape = None, None
    for value in inputs:
        kind = type(value)
        if kind is Rows or (kind is np.ndarray and value.dtype == float):
            if shape not in (None, value.shape) or (kind is Rows and value.index is not None):
                return None
            shape = value.shape
        elif kind not in (Symbol, float, int, np.float64):
            return None
        if kind is Rows or kind is Symbol:
            recorder = value.term.recorder
    if not (recorder and shape and name in FORMULAS) or recorder.elements_for:
        return None
    if not recorder.takes_whole(math.prod(shape)):
        return None
    return Rows(*operate(recorder, name, [_spread(recorder, own, shape) for own in inputs]), shape)


def _of_complex(name: str, method: str, inputs: Any, keywords: dict[str, Any]) -> Any:
    (out,) = keywords.pop("out", (None,))
    result: Any
    if name == "add" and method == "reduce":
        result = inputs[0].each(lambda part: np.add.reduce(part, **keywords))
    elif method != "__call__" or keywords or name not in (*OF_PAIRS, "absolute", "wofz", "matmul"):
        raise TraceError(f"this use of `{name}` cannot be traced on complex values")
    elif name == "matmul":
        result = product(np.matmul, *inputs)
    elif name == "absolute":
        result = np.hypot(inputs[0].real, inputs[0].imag)
    elif name == "wofz":
        parts = parts_of(inputs[0])
        real, imaginary = (apply(own, "__call__", *parts) for own in ("wofz_real", "wofz_imag"))
        result = Complex((real, imaginary), *inputs)
    else:
        result = Complex(OF_PAIRS[name](*map(parts_of, inputs)), *inputs)
    if isinstance(out, Complex) and out.shape and isinstance(result, Complex):
        out.parts = result.parts
        return out
    if isinstance(out, np.ndarray) and (recorder := recorder_of(inputs)):
        recorder.overwrite(out)
    return result


def apply(name: str, method: str, *inputs: Any, **keywords: Any) -> Any:
    (out,) = keywords.pop("out", (None,))
    check_dtype(keywords.pop("dtype", None))
    if keywords.get("where") is True:
        del keywords["where"]
    if any(isinstance(value, np.matrix) or is_masked_array(value) for value in inputs):
        raise TraceError("masked arrays and np.matrix cannot be traced; use plain arrays")
    if "where" in keywords and method != "reduce":
        raise TraceError("a ufunc's `where` cannot be traced; write np.where(condition, a, b)")
    recorder = recorder_of(inputs)
    if method == "at" and recorder and not is_of_objects(inputs[0]):
        if not isinstance(inputs[0], Rows):
            raise TraceError(f"`{name}.at` cannot write a traced value into an array of numbers")
        inputs[0].need_elements(f"`{name}.at`")
    result = None
    if recorder and not recorder.elements_for:
        result = _by_rows(recorder, name, method, inputs, keywords)
    if result is None:
        result = _by_element(recorder, name, method, inputs, keywords)

    if isinstance(out, Rows):
        if out.is_shared or not isinstance(result, Rows) or result.shape != out.shape:
            out.need_elements("changing a view in place")
        out.term = result.term
        return out
    if isinstance(out, np.ndarray) and out.dtype == object:
        objects(out)[...] = objects(result)
        return out
    # `total += term` on an array of floats cannot be done in place, and rebinds the name instead.
    if recorder and isinstance(out, np.ndarray):
        recorder.overwrite(out)
    elif (
        out is not None
        and recorder
        and not (isinstance(out, Symbol | SymbolSeries) or is_pandas(out, "Series"))
    ):
        raise TraceError(f"a traced value cannot be written into a {type(out).__name__}")
    return result


def _by_element(
    recorder: Recorder | None, name: str, method: str, inputs: Any, keywords: dict[str, Any]
) -> Any:
    index = _common_index(inputs)
    if recorder and max(map(np.size, inputs)) > _MOST_ELEMENTS:
        raise TraceError(
            f"only up to {_MOST_ELEMENTS} elements can be traced one by one"
            f"{recorder.why_by_element()}; combine single variables with the data, "
            "or leave trace=False"
        )
    arrays = [objects(value) for value in inputs]
    ufunc: Any
    if method != "__call__" and name in ("add", "multiply"):
        arrays[0] = objects(np.frompyfunc(lambda value: value * 1.0, 1, 1)(arrays[0]))
    if name in ("matmul", "vecdot") or (method == "reduce" and name in ("add", "multiply")):
        ufunc = getattr(np, name)
        if "where" in keywords:
            keywords.setdefault("initial", ufunc.identity)
    else:
        arity = len(inputs) if method == "__call__" else 2
        ufunc = np.frompyfunc(lambda *operands: record(name, *operands), arity, 1)
        if method == "reduce" and keywords.get("axis", 0) is None:
            shape = (1,) * arrays[0].ndim if keywords.pop("keepdims", False) else ()
            result = ufunc.reduce(arrays[0].reshape(-1), **keywords | {"axis": 0})
            return wrap(objects(result).reshape(shape))
    result = getattr(ufunc, method)(*arrays, **keywords)
    if index is not None and method == "__call__" and name not in ("where", "matmul", "vecdot"):
        return SymbolSeries(result, index)
    return wrap(result)


def _common_index(inputs: Any) -> Any:
    labelled = [
        value
        for value in inputs
        if is_pandas(value, "Series") or isinstance(value, Rows | SymbolSeries)
    ]
    indexes = [value.index for value in labelled if value.index is not None]
    if any(not index.equals(indexes[0]) for index in indexes[1:]):
        raise TraceError("Series with different indexes cannot be traced; align them first")
    return indexes[0] if indexes else None


def _by_rows(
    recorder: Recorder, name: str, method: str, inputs: Any, keywords: dict[str, Any]
) -> Any:
    """None where the operation is as well done by element."""
    has_rows = any(isinstance(value, Rows) for value in inputs)
    if any(is_pandas(value, "DataFrame") for value in inputs):
        recorder.need_elements("a DataFrame")
    if method == "reduce" and has_rows and keywords.keys() <= {"axis", "keepdims"}:
        return _reduce(name, inputs[0], **keywords)
    if method == "__call__" and name == "matmul" and not keywords:
        return _matmul(recorder, *inputs)
    is_elementwise = (
        method == "__call__" and (name in FORMULAS or name in NOT_OF_NUMPY) and not keywords
    )
    if is_elementwise and not any(is_of_objects(value) and np.size(value) != 1 for value in inputs):
        shape = np.broadcast_shapes(*map(shape_of, inputs))
        index = None if name == "where" else _common_index(inputs)
        is_long = recorder.takes_whole(math.prod(shape))
        if math.prod(shape) > 0 and (has_rows or is_long or index is not None):
            operands = [_spread(recorder, value, shape) for value in inputs]
            return Rows(*operate(recorder, name, operands), shape, index)
    if has_rows:
        recorder.need_elements(f"this use of `{name}`")
    return None


def shape_of(value: Any) -> tuple[int, ...]:
    shape = getattr(value, "shape", None)
    return np.asarray(value).shape if shape is None else tuple(shape)


def _spread(recorder: Recorder, value: Any, shape: tuple[int, ...]) -> Operand:
    if isinstance(value, Rows):
        if value.size != math.prod(shape):
            value = value.take_positions(np.broadcast_to(value.positions(), shape))
        return value.term, value.is_truth
    if type(value) in (Symbol, float, int):
        return operand(value)
    array = np.asarray(value)
    if array.size == 1:
        return operand(array.reshape(-1)[0])
    if array.dtype.kind not in "biuf":
        raise TraceError(f"only real numbers can be traced, not an array of {array.dtype}")
    whole = array if array.shape == shape else np.broadcast_to(array, shape)
    column = np.array(whole, dtype=float, order="C").reshape(-1)
    return recorder.record("column", column), array.dtype == bool


def _reduce(name: str, rows: Rows, axis: Any = 0, keepdims: bool = False) -> Any:
    if name in _FOLDS_OF_TRUTHS:
        return _reduce(_FOLDS_OF_TRUTHS[name], rows != 0, axis, keepdims)
    if name not in _FOLDS:
        rows.need_elements(f"`{name}.reduce`")
    axes = np.arange(rows.ndim)[slice(None) if axis is None else np.reshape(axis, -1)].tolist()
    kept = [own for own in range(rows.ndim) if own not in axes]
    shape = [
        1 if own in axes else rows.shape[own] for own in range(rows.ndim) if keepdims or own in kept
    ]
    count = math.prod(shape)
    totals = np.empty(count, dtype=object)
    if count == 1:
        totals[0] = rows.fold(name)
        return wrap(totals.reshape(shape))
    positions = rows.positions().transpose(kept + sorted(axes)).reshape(count, -1)
    if rows.term.recorder.takes_whole(count) and count > positions.shape[1]:
        numbers = rows if name in ("minimum", "maximum") else rows.astype(float)
        parts = [numbers.take_positions(part.reshape(shape)) for part in positions.T]
        return functools.reduce(getattr(np, name), parts)
    for total, part in enumerate(positions):
        totals[total] = rows.take_positions(part).fold(name)
    return wrap(totals.reshape(shape))


def _matmul(recorder: Recorder, left: Any, right: Any) -> Any:
    """The products of a vector with a vector, and of a vector with a matrix of data."""
    shapes = shape_of(left), shape_of(right)
    rows = [value for value in (left, right) if isinstance(value, Rows)]
    if (
        rows
        and len(shapes[0]) == 1
        and shapes[0] == shapes[1]
        and not all(
            (value.dtype if isinstance(value, Rows) else np.asarray(value).dtype) == np.dtype(bool)
            for value in (left, right)
        )
    ):
        return apply("multiply", "__call__", left, right).fold("add")
    if len(shapes[0]) == 1 and len(shapes[1]) == 2 and not isinstance(right, Rows):
        return _matmul(recorder, np.transpose(right), left)
    is_matrix = type(left) is np.ndarray and left.dtype.kind in "fiu" and left.ndim == 2
    if rows and is_matrix and shapes[0][1:] == shapes[1] and len(left) > 1:
        return right.mapped(left, False)
    if rows:
        rows[0].need_elements("this use of `@`")
    if (
        len(shapes[0]) != 2
        or is_of_objects(left)
        or shapes[1] not in (shapes[0][1:], (shapes[0][1], 1))
    ):
        return None
    if not (0 < shapes[0][1] < shapes[0][0] and recorder.takes_whole(shapes[0][0])):
        return None
    columns = np.asarray(left, dtype=float).T.reshape(shapes[0][1], -1, *shapes[1][1:])
    terms = (column * factor for column, factor in zip(columns, objects(right).flat, strict=True))
    return functools.reduce(np.add, terms)
