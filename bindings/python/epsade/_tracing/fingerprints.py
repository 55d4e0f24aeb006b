"""Operations of the graph that also record constants which nothing reads.

Stored results know a trace by its constants and columns in their order, these among them.
"""

import math
from collections.abc import Callable

from .recorder import Term


def _record(near: Term, *numbers: float) -> None:
    for number in numbers:
        near.recorder.term(number)


def _log1p(x: Term) -> Term:
    _record(x, 1, math.inf, -1)
    return x.apply("log1p")


def _logaddexp(x: Term, y: Term) -> Term:
    _log1p(-abs(x - y))
    _ = x + math.log(2)
    return x.apply("logaddexp", y)


def _hypot(x: Term, y: Term) -> Term:
    sizes = abs(x), abs(y)
    _record(x, 1e150, 1e-150, 2.0**600, 1, 2.0**-600, math.inf)
    for size in sizes:
        size.equals(math.inf)
    return x.apply("hypot", y)


WITH_STORED_CONSTANTS: dict[str, Callable[..., Term]] = {
    "log1p": _log1p,
    "logaddexp": _logaddexp,
    "hypot": _hypot,
}
