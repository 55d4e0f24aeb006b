"""A digest of functions' code, and of all the data that it can reach."""

import builtins
import contextlib
import dis
import functools
import hashlib
import math
import os
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._constraints import Part
from ._problem import Problem

_DEEPEST = 16
_IMPURE = {"open", "input", "eval", "exec", "getattr", "globals", "vars", "fromfile", "__import__"}


def _names(code: types.CodeType) -> set[str]:
    inner = (own for own in code.co_consts if isinstance(own, types.CodeType))
    return set(code.co_names).union(*map(_names, inner))


def _imports(code: types.CodeType) -> bool:
    return any(own.opname == "IMPORT_NAME" for own in dis.get_instructions(code))


def _is_pure(value: Any) -> bool:
    """Whether it is a library's function or type whose result follows from its arguments."""
    name = getattr(value, "__name__", "")
    is_compiled = isinstance(value, types.BuiltinFunctionType | type) or hasattr(
        value, "__wrapped__"
    )
    is_listed = any(getattr(own, name, None) is value for own in (builtins, math, np, np.linalg))
    return isinstance(value, np.ufunc) or (is_compiled and is_listed and name not in _IMPURE)


def _pieces(value: Any, names: set[str], seen: set[int], depth: int = 0) -> Iterator[bytes]:
    """What may hide a change gives random bytes, so that the function's values are checked."""
    inner: list[Any] = []
    if isinstance(value, int | float | complex | str | bytes | range | slice | np.generic | None):
        yield repr(value).encode()
    elif type(value) is np.ndarray and value.dtype.kind != "O":
        yield repr((value.shape, value.dtype)).encode() + value.tobytes()
    elif depth > _DEEPEST:
        yield os.urandom(8)
    elif type(value) in (tuple, list, dict):
        inner = [len(value), *(value.items() if isinstance(value, dict) else value)]
    elif isinstance(value, Part):
        yield repr((value.rows, value.inequalities, value.equalities, value.guards)).encode()
        inner = [value.function, value.args]
    elif isinstance(value, functools.partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, types.CodeType) and not _imports(value):
        inner = [value.co_code, value.co_names, value.co_consts]
    elif _is_pure(value):
        yield value.__name__.encode()
    elif isinstance(value, types.ModuleType) and value.__name__ not in ("os", "sys"):
        inner = [vars(value)[name] for name in sorted(names & vars(value).keys())]
        inner = [own for own in inner if own is not value]
    elif isinstance(value, types.FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            names = _names(value.__code__)
            visible = vars(builtins) | value.__globals__
            inner = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
            inner += [visible[name] for name in sorted(names & visible.keys())]
            # A cell may not be filled yet.
            with contextlib.suppress(ValueError):
                inner += [cell.cell_contents for cell in value.__closure__ or ()]
    else:
        yield os.urandom(8)
    for each in inner:
        yield from _pieces(each, names, seen, depth + 1)


def digest(problem: Problem) -> str | None:
    """None for formulas."""
    arguments = problem._recipe[1]
    if arguments[:1] != ("from_functions",):
        return None
    _, _, variables, parts, *_ = arguments
    hashed = hashlib.sha256(repr(variables).encode())
    for piece in _pieces(parts, set(), set()):
        hashed.update(piece + b"\0")
    return hashed.hexdigest()
