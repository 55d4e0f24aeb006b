"""Traced functions give what the real ones give, or say what to write instead."""

import math
import pathlib
import random
import shutil

import epsade
import numpy as np
import pytest
from epsade._tracing.formulas import FORMULAS

BOX = [(-2, 2)] * 4
MATRIX = np.arange(16.0).reshape(4, 4)
POINTS = np.random.default_rng(3).uniform(-2, 2, (30, 4))
UFUNCS = [
    getattr(np, name)
    for name in FORMULAS
    if isinstance(getattr(np, name, None), np.ufunc) and not name.startswith(("bitwise", "invert"))
]


def check(function):
    traced = epsade.Problem.from_function(function, BOX, trace=True).evaluate(POINTS).objective
    with np.errstate(all="ignore"):
        real = [float(function(x)) for x in POINTS]
    np.testing.assert_allclose(traced, real, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda ufunc: ufunc.__name__)
def test_ufuncs(ufunc):
    check(lambda x: ufunc(*x[: ufunc.nin]))
    check(lambda x: np.sum(1.0 * ufunc(*[x, x[::-1]][: ufunc.nin])))


def accumulate(x):
    total = 0
    for index, value in enumerate(x):
        total += index * value
    return total


@pytest.mark.parametrize(
    "function",
    [
        accumulate,
        lambda x: sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
        lambda x: x @ MATRIX @ x + np.dot(x, x) + x.dot(MATRIX[1]),
        lambda x: np.prod(x) + x.prod() + x.sum() + np.mean(x) + np.cumsum(x)[2],
        lambda x: np.max(x) - x.min() + np.linalg.norm(x) + np.diff(x)[0],
        lambda x: np.where(x > 0, x, -3 * x).sum() + epsade.where(x[0] < x[1], 1, x[2]),
        lambda x: np.where((x[0] > 0) & (x[1] > 0), np.sqrt(x[0]), 0),
        lambda x: np.clip(x, -1, 1).sum() + abs(x[0]) + 2 ** x[1] + x[2] % 0.7,
        lambda x: np.sin(np.array([x[0], 2 * x[1]])).sum() + np.outer(x, x).trace(),
        lambda x: np.sum((x[0] * np.exp(-x[1] * MATRIX[0]) - MATRIX[1]) ** 2),
        lambda x: 7,
        lambda x: x[0] if isinstance(x[0], float) else x[1],
        lambda x: 1.0 * ((x[0] > 0) | (x[1] > 0)) + np.stack([x[0] > 0, x[1] > 0]).sum(),
    ],
)
def test_ordinary_numpy(function):
    check(function)


def test_no_python_runs_after_the_trace():
    calls = []
    result = epsade.minimize(lambda x: calls.append(1) or x @ x, BOX, trace=True, method="eade")
    assert result.nfev > 10_000
    assert len(calls) < 10


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: x[0] if x[0] > 0 else 0, "np.where"),
        (lambda x: max(x[0], x[1]), "np.maximum"),
        (lambda x: math.sin(x[0]), "np.sin"),
        (lambda x: MATRIX[0][int(x[0])], "np.floor"),
        (lambda x: np.nan_to_num(np.sqrt(x[0] + 1.99), nan=-1), "np.isnan"),
        (
            lambda x: x @ x / 100 - (x[0] > 0) - (x.dtype != float) * 1.0 * (x[0] > 1.999),
            "the function gives",
        ),
        (lambda x: 1.0 * ((x[0] > 0) + (x[1] > 0)), "ambiguous"),
        (lambda x: np.sort(x)[0], "sort"),
        (lambda x: x[0] + random.random(), "randomness"),
        (lambda x: x[0] if type(x[0]) is np.float64 else x[1], "checks of type"),
    ],
)
def test_what_cannot_be_traced_is_refused_with_advice(function, advice):
    with pytest.raises(epsade.TraceError, match=advice):
        epsade.minimize(function, BOX, trace=True)


def test_a_checkpoint_of_the_first_releases_trace_opens(tmp_path):
    stored = pathlib.Path(__file__).parents[3] / "tests/formats/1/traced.checkpoint"
    run = {"method": "eade", "max_evals": 500}

    def solve(weight, **more):
        problem = epsade.Problem.from_function(
            lambda x: x[0] ** 2 + weight * x[1] ** 2, BOX[:2], trace=True
        )
        return epsade.solve(problem, **run, **more)

    with pytest.raises(ValueError, match="problem changed"):
        solve(4, checkpoint=shutil.copy(stored, tmp_path))
    assert solve(3, checkpoint=shutil.copy(stored, tmp_path)).fun == solve(3).fun


@pytest.mark.parametrize(
    "smooth", [lambda x: np.log1p(x**2), lambda x: np.hypot(x, 1), lambda x: np.logaddexp(x, -x)]
)
def test_smooth_functions_keep_their_derivatives(smooth):
    shifts = np.linspace(0, 1, 250)
    result = epsade.minimize(lambda x: np.sum(smooth(x[0] - shifts)), [(-9, 9)], trace=True)
    assert result.derivative_evaluations > 0
    assert result.x[0] == pytest.approx(0.5)
