"""Turns Python functions into the text of a problem file, and checks it against them."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._bounds import Box
from ._constraints import Part, check_shape
from ._options import Floats, Options
from ._symbols import Symbol, TraceError, text, wrap

_CHECKED_POINTS = 6


def _run(part: Part, x: Any, vectorized: bool) -> Any:
    """What a part makes of one point."""
    if part.function is None:
        return [sum((factor * x[column] for column, factor in row), 0.0) for row in part.rows]
    return part.function((x.reshape(-1, 1) if vectorized else x).copy(), *part.args)


def _traced(part: Part, x: Any, vectorized: bool) -> list[str]:
    try:
        values = np.asarray(_run(part, x, vectorized), dtype=object)
    except TraceError:
        raise
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        if isinstance(error.__cause__, TraceError):
            raise error.__cause__ from error
        raise TraceError(
            f"{part.label} cannot be traced ({type(error).__name__}: {error}); use arithmetic, "
            "NumPy's ufuncs, sum, prod, dot, @, slices and np.where, or leave trace=False"
        ) from error
    check_shape(part.label, part.size, values.shape, 1 if vectorized else None)
    return [text(value) for value in values.reshape(-1)]


def trace(
    name: str, box: Box, objective: Part, parts: list[Part], vectorized: bool
) -> tuple[_native.Problem, Callable[[Floats], None]]:
    """The problem, and a function that checks it at one more point."""
    formulas: dict[str, str] = {}
    x = wrap(np.array([Symbol(f"x[{i + 1}]", formulas) for i in range(len(box))], dtype=object))
    (goal,) = _traced(objective, x, vectorized)
    constraints = []
    for part in parts:
        values = _traced(part, x, vectorized)
        for index, sign, side in part.inequalities:
            constraints.append(f"{values[index]} {'<=' if sign > 0 else '>='} {text(side)}")
        constraints += [f"{values[index]} == {text(side)}" for index, _, side in part.equalities]

    lines = [
        f"name = {json.dumps(name, ensure_ascii=False)}",
        f'minimize = "{goal}"',
        f"constraints = {json.dumps(constraints)}",
        "[variables.x]",
        f"bounds = {[[lower, upper] for lower, upper, _ in box.variables()]}",
        f"integer = {json.dumps(box.is_integer.tolist())}",
        "[definitions]",
        *(f'{symbol} = "{formula}"' for formula, symbol in formulas.items()),
    ]
    problem = _native.Problem.parse("\n".join(lines))
    shares = np.random.default_rng(1).random((_CHECKED_POINTS, len(box)))
    points = np.array([box.point(share) for share in shares])

    def outputs(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([_real_outputs(objective, parts, x, vectorized) for x in points]).T

    real = outputs(points)
    typical = np.median(np.where(np.isfinite(real), abs(real), 0), axis=1, keepdims=True)
    _verify(problem, points, real, typical)
    return problem, lambda x: _verify(problem, x[None], outputs(x[None]), typical)


def _real_outputs(objective: Part, parts: list[Part], x: Floats, vectorized: bool) -> list[float]:
    points = 1 if vectorized else None
    values = [part.coerce(_run(part, x, vectorized), points) for part in [objective, *parts]]
    picks = [
        (own, pick)
        for own, part in zip(values[1:], parts, strict=True)
        for pick in part.inequalities
    ]
    picks += [
        (own, pick) for own, part in zip(values[1:], parts, strict=True) for pick in part.equalities
    ]
    return [values[0][0], *(sign * (own[index] - side) for own, (index, sign, side) in picks)]


def _verify(problem: _native.Problem, points: Floats, real: Floats, typical: Floats) -> None:
    """A function that is random, keeps state or looks at types traces silently, and wrongly."""
    with np.errstate(all="ignore"):
        first, _, *others = problem.evaluate(points.T, Options())
        taped = np.array([first, *others])
        is_close = abs(taped - real) <= 1e-9 * (abs(real) + typical) + 1e-13
        agree = (
            (is_close & np.isfinite(real)) | (taped == real) | (np.isnan(taped) & np.isnan(real))
        )
    for output, point in np.argwhere(~agree):
        raise TraceError(
            f"the trace of {'a constraint' if output else 'the objective'} gives "
            f"{taped[output, point]} at x = {points[point]}, but the function gives "
            f"{real[output, point]}; it must depend on x alone, with no randomness, state or "
            "checks of type, or else leave trace=False"
        )
