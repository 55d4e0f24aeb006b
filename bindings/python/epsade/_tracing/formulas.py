"""Each ufunc that can be traced, in the graph's own operations, with NumPy's edge cases."""

import math
from collections.abc import Callable

from .fingerprints import WITH_STORED_CONSTANTS
from .recorder import Term

Formula = Callable[..., Term]

_OF_THE_GRAPH = """
    negative absolute sqrt floor ceil sin cos tan exp log log2 log10 arcsin arccos arctan sinh cosh
    tanh expm1 cbrt arcsinh arccosh arctanh erf erfc add subtract multiply divide power minimum
    maximum arctan2 fmod less less_equal equal not_equal where gammaln xlogy voigt_profile
"""


def _own(name: str) -> Formula:
    return lambda x, *others: x.apply(name, *others)


def _signbit(x: Term) -> Term:
    return x.equals(0).select(1 / x < 0, x < 0)


def _copysign(x: Term, y: Term) -> Term:
    return _signbit(y).select(-abs(x), abs(x))


def _has_wrong_sign(rest: Term, divisor: Term) -> Term:
    return (divisor < 0).select(rest > 0, rest < 0)


def _remainder(x: Term, y: Term) -> Term:
    rest = x.apply("fmod", y)
    return rest.equals(0).select(
        _copysign(rest, y), _has_wrong_sign(rest, y).select(rest + y, rest)
    )


def _floor_divide(x: Term, y: Term) -> Term:
    rest = x.apply("fmod", y)
    quotient = (x - rest) / y - _has_wrong_sign(rest, y)
    below = quotient.apply("floor")
    whole = quotient.equals(0).select(_copysign(quotient, x / y), below + (quotient - below > 0.5))
    return y.equals(0).select(x / y, whole)


def _rint(x: Term) -> Term:
    is_tie = (x - x.apply("floor")).equals(0.5)
    return is_tie.select((x / 2).apply("round_half_away") * 2, x.apply("round_half_away"))


def _isinf(x: Term) -> Term:
    return abs(x).equals(math.inf)


def _huber(delta: Term, x: Term) -> Term:
    inner = abs(x).apply("minimum", delta)
    loss = delta.equals(math.inf).select(x * x * 0.5, inner * (abs(x) - inner * 0.5))
    return (delta < 0).select(math.inf, loss)


def _and(x: Term, y: Term) -> Term:
    return x.select(y.differs(0), 0)


def _or(x: Term, y: Term) -> Term:
    return x.select(1, y.differs(0))


_LOGICAL: dict[str, Formula] = {
    "greater": lambda x, y: x > y,
    "greater_equal": lambda x, y: y.apply("less_equal", x),
    "isnan": lambda x: x.differs(x),
    "isinf": _isinf,
    "isfinite": lambda x: (x - x).equals(0),
    "logical_and": _and,
    "logical_or": _or,
    "logical_xor": lambda x, y: x.differs(0).differs(y.differs(0)),
    "logical_not": lambda x: x.equals(0),
}

BITWISE = {
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}
"""These are traced only on truth values."""

ON_TRUTH_VALUES = {"add": "logical_or", "multiply": "logical_and", **BITWISE}
"""What NumPy does instead when all operands are truth values."""

GIVE_TRUTH_VALUES = {*_LOGICAL, "less", "less_equal", "equal", "not_equal"}
KEEP_TRUTH_VALUES = {"minimum", "maximum", "fmin", "fmax", "absolute", "floor", "ceil", "trunc"}

FORMULAS: dict[str, Formula] = {
    **{name: _own(name) for name in _OF_THE_GRAPH.split()},
    **WITH_STORED_CONSTANTS,
    **_LOGICAL,
    **{name: _LOGICAL[logical] for name, logical in BITWISE.items()},
    "floor_divide": _floor_divide,
    "remainder": _remainder,
    "float_power": _own("power"),
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "fabs": abs,
    "sign": lambda x: (x > 0).select(1, (x < 0).select(-1, x + 0.0)),
    "copysign": _copysign,
    "heaviside": lambda x, at_zero: (x > 0).select(1, (x < 0).select(0, x.select(x, at_zero))),
    "trunc": lambda x: (x < 0).select(x.apply("ceil"), x.apply("floor")),
    "rint": _rint,
    "huber": _huber,
    "exp2": lambda x: x.recorder.apply("power", 2, x),
    "expit": lambda x: 1 / ((-x).apply("exp") + 1),
    "ndtr": lambda x: (-x * math.sqrt(0.5)).apply("erfc") * 0.5,
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "fmin": lambda x, y: x.differs(x).select(y, (y < x).select(y, x)),
    "fmax": lambda x, y: x.differs(x).select(y, (y > x).select(y, x)),
    "clip": lambda x, lower, upper: x.apply("maximum", lower).apply("minimum", upper),
}

_LOSSES = "soft_l1_loss huber_loss cauchy_loss arctan_loss poisson_loss"
NOT_OF_NUMPY = {name: _own(name) for name in ["wofz_real", "wofz_imag", *_LOSSES.split()]}
