"""Random NumPy programs, traced and plain, and the ways in which a symbol is unlike a number."""

import contextlib
import functools
import itertools
import math
import pickle
import random

import epsade
import numpy as np
import pandas as pd
import pytest
import scipy.special
from epsade._tracing.formulas import BITWISE, FORMULAS

EDGES = [0.0, -0.0, 1.0, -1.0, 0.1, 0.5, -2.5, 3.0, 1000.0, -1495.0, 1e-200, 1e200, 5e-324]
SPECIAL = {
    np.inf: lambda x: 1 / abs(0 * x),
    -np.inf: lambda x: -1 / abs(0 * x),
    np.nan: lambda x: (0 * x) / (0 * x),
}
T = np.linspace(0.1, 3, 250)
TABLE = np.random.default_rng(0).normal(size=(250, 3))
SERIES = pd.Series(T, index=np.arange(250) + 7)
POINTS = np.random.default_rng(1).uniform(-2, 2, (8, 3))


def compare(function, points=POINTS, rtol=1e-10, atol=1e-11):
    problem = epsade.Problem.from_function(function, [(-2, 2)] * points.shape[1], trace=True)
    with np.errstate(all="ignore"):
        real = [float(function(x)) for x in points]
    np.testing.assert_allclose(problem.evaluate(points).objective, real, rtol=rtol, atol=atol)


@pytest.mark.parametrize(
    "name", sorted(FORMULAS.keys() - BITWISE.keys() - {"where", "clip", "voigt_profile"})
)
def test_every_ufunc_at_edge_values(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    points = np.array(list(itertools.product(EDGES, repeat=2)))
    if name == "power":
        # NumPy takes a square root here in some calls, and so disagrees with itself at -inf.
        points = points[points[:, 1] != 0.5]
    if name == "gammaln":
        # SciPy overflows here, where the true value is 744.4.
        points = points[points[:, 0] != 5e-324]
    for first, second in itertools.product([lambda x: x, *SPECIAL.values()], repeat=2):
        if name == "copysign" and second is SPECIAL[np.nan]:
            continue  # A NaN's sign differs between processors.
        if name == "gammaln" and first is SPECIAL[-np.inf]:
            continue  # There is no limit: C gives inf, and SciPy -inf.
        compare(
            lambda x, f=first, g=second: 1.0 * ufunc(*[f(x[0]), g(x[1])][: ufunc.nin]),
            points,
            1e-12,
            1e-300,
        )


def program(rng, depth, is_array):
    """An expression's text. A step function gets only values that both sides compute exactly."""
    if depth == 0:
        exact = ["x[0]", "x[1]", "x[2]"] + [
            "(x[0] * T)",
            "(T - x[1])",
            "(x[2] + T[::-1])",
        ] * 3 * is_array
        steps = [
            "{}",
            "{}",
            "np.floor({})",
            "({} // 0.1)",
            "({} % 0.5)",
            "np.sign({})",
            "(1.0 * ({} > 1))",
            "np.rint({})",
        ]
        leaf = rng.choice(steps).format(rng.choice(exact))
        return f"({leaf} + 0 * T)" if is_array else leaf
    forms = [
        "({a} + {b})",
        "({a} - {s})",
        "({s} * {a})",
        "({a} / (2 + {b} ** 2))",
        "np.tanh({a})",
        "np.sin({a})",
        "np.hypot({a}, {b})",
        "np.maximum({a}, {b})",
        "np.where(x[0] > x[1], {a}, {b})",
        "np.clip({a}, -1, 2)",
        "np.log1p(abs({a}))",
        "scipy.special.erf({a})",
        "np.polyval([0.1, {s}, 2], np.cos({a}))",
        "np.interp({a}, [-1, 0, 2.5], [1, -1, 4])",
        "np.logaddexp({a}, {b})",
    ]
    if is_array:
        forms += [
            "{a}[::-1]",
            "np.cumsum(np.sin({a})) / 9",
            "np.append(np.diff({a}), 0)",
            "(TABLE @ x + {a})",
            "({a} - {v}.mean())",
        ]
    else:
        forms += [
            "np.mean({v})",
            "np.std({v} + T, ddof=1)",
            "{v}.max()",
            "np.min({v}[3:])",
            "np.dot({v}, T) / 99",
            "{v}[-7]",
        ] * 2
        forms += [
            "np.diff({v}).sum()",
            "np.linalg.norm({v}) / 9",
            "({v}[:, None] * TABLE).sum(axis=1).mean()",
            "np.prod(1 + np.sin({v}) / 300)",
        ]
    form = rng.choice(forms)
    kinds = {"a": is_array, "b": is_array, "s": False, "v": True}
    return (
        "("
        + form.format(**{key: program(rng, depth - 1, kind) for key, kind in kinds.items()})
        + ")"
    )


@pytest.mark.parametrize("seed", range(150))
def test_random_programs(seed):
    rng = random.Random(seed)
    edges = np.array(
        [[rng.choice([0.0, -0.0, 1.0, -2.0, 0.5, 0.1]) for _ in range(3)] for _ in range(8)]
    )
    compare(eval(f"lambda x: {program(rng, 3, False)}"), np.vstack([POINTS, edges]), 1e-9, 1e-9)


def in_place(x):
    model = np.zeros(len(T))
    model += x[0] * T
    alias = model
    model -= x[1]
    return alias.sum()


def through_a_view(x):
    model = x[0] * T
    head = model[:100]
    head *= x[1]
    model[-1] = x[2]
    return model.sum()


def catches_its_own(x):
    try:
        scale = float("unset")
    except ValueError:
        scale = 2
    return scale * x[0]


@pytest.mark.parametrize(
    "function",
    [
        in_place,
        through_a_view,
        catches_its_own,
        lambda x: ((x[0] * SERIES - SERIES) ** 2).mean(),
        lambda x: np.log(SERIES + x[0]).sum() + np.log(x[0] + SERIES).std() + np.std(SERIES * x[1]),
        lambda x: np.mean(np.sqrt(SERIES + x[0])) + np.sqrt(SERIES + x[0]).max(),
        lambda x: (SERIES * x[0]).iloc[3] + np.log(SERIES + x[0]).mean() + (x[1] * SERIES)[7],
        lambda x: (
            (pd.DataFrame(TABLE).to_numpy() @ x).std() + np.exp(pd.DataFrame(TABLE) @ x).sum()
        ),
        lambda x: (x[0] * SERIES).clip(lower=-5.99).sum() + (x[0] * SERIES).clip(upper=1).sum(),
        lambda x: (SERIES - x[0] * SERIES).abs().max() + (SERIES * x[1]).diff().sum(),
        lambda x: np.sum(x[0] * T, where=T > 1) + x[0].round(1) + np.stack([x[0], x[1]]).max(),
        lambda x: np.sum(x[0] * T > 1) + np.any(x[0] * T > 3) + 1.0 * (x > -1).all(),
        lambda x: ((x[0] * T > 1) + (x[1] * T > 1)).sum(),
        lambda x: np.sum((x[0] * T) ** 0) + sum(x[1] * T),
        lambda x: np.interp(T, [0, 1, 3], x).sum() + np.polyval(x, T).mean(),
        lambda x: np.var(x) + x.std(ddof=1) + np.round(x[0] * 9, 1) + round(x[1] * 99, -1),
        lambda x: (TABLE * x[0]).max(axis=0).sum() + (x @ TABLE.T).min(),
    ],
)
def test_arrays_and_series(function):
    compare(function)


def swallows(x):
    with contextlib.suppress(Exception):
        return math.sqrt(1e-9 - x @ x)
    return 1e10


def swallows_another(x):
    try:
        return 1.0 * x[0].is_integer()
    except AttributeError:
        return 0


def catches_floating_point(x):
    try:
        with np.errstate(invalid="raise"):
            return np.sqrt(x[0] + 1.999)
    except FloatingPointError:
        return -1


@functools.cache
def cached(value):
    return value


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (swallows, "caught an error"),
        (swallows_another, "caught an error"),
        (catches_floating_point, "FloatingPointError"),
        (lambda x: {1.0: 5}.get(x[0], 0), "key"),
        (lambda x: 1.0 * (x[0] in {1.0}), "key"),
        (lambda x: {"1.0": 5}.get(str(x[0]), 0), "key"),
        (lambda x: cached(x[0]), "key"),
        (lambda x: x.astype(np.float32).sum(), "float32"),
        (lambda x: np.sum(x, dtype=int), "int"),
        (lambda x: np.negative(x, where=x > 1.999, out=x.copy()).sum(), "np.where"),
        (lambda x: (x.tolist()[0] > 0) + (x.tolist()[0] > 1.999), "ambiguous"),
        (lambda x: (x[0] * SERIES + SERIES[::-1]).sum(), "indexes"),
        (lambda x: np.sqrt(pd.DataFrame(TABLE).dot(x) + 9).fillna(0).sum(), "handling of NaN"),
        (lambda x: np.cumsum(x[0] * SERIES).fillna(0).sum(), "fillna"),
        (lambda x: pd.DataFrame(TABLE).dot(x).mean(), r"to_numpy\(\) @ x"),
        (lambda x: (x[0] * T)[x[0] * T > 0].var(), "Selection"),
        (lambda x: np.cumsum(x[0] * np.ones(600_000))[-1], "np.cumsum makes it go"),
    ],
)
def test_what_would_be_silently_wrong_is_refused(function, advice):
    with pytest.raises(epsade.TraceError, match=advice):
        epsade.Problem.from_function(function, [(-2, 2)] * 3, trace=True)
    assert pd.Series.mean.__module__.startswith("pandas")


def test_a_sweep_checks_its_answers():
    def corner(x):
        return x @ x / 100 - (x[0] > 0) - (x.dtype != float) * 10.0 * (x[0] > 1.99)

    with pytest.raises(epsade.TraceError, match="the function gives"):
        epsade.sweep(epsade.Problem.from_function(corner, [(-2, 2)], trace=True), runs=2)


def test_a_million_rows_are_traced_and_pickled():
    t = np.ones(1_000_000)
    problem = epsade.Problem.from_function(lambda x: np.sum((x[0] - t) ** 2), [(0, 9)], trace=True)
    assert pickle.loads(pickle.dumps(problem)).evaluate([3]).objective == [4e6]


def test_data_travels_with_its_problem(tmp_path):
    (tmp_path / "d.csv").write_text("y\n1\n2\n")
    text = "minimize = 'sum(i in 1..len(y), x * y[i])'\nvariables = { x = [0, 9] }\n"
    (tmp_path / "p.toml").write_text(text + "parameters = { y = { file = 'd.csv', column = 'y' } }")
    problem = epsade.Problem.load(tmp_path / "p.toml")
    (tmp_path / "d.csv").unlink()
    for changed, total in [
        (problem, 3),
        (problem.with_parameters(y=[1, 2, 4]), 7),
        (problem.with_parameters(**{"y[2]": 9}), 10),
        (epsade.Problem.parse(text, {"y": SERIES[:1] * 0 + 5}), 5),
    ]:
        assert pickle.loads(pickle.dumps(changed)).evaluate([1]).objective == [total]
    with pytest.raises(ValueError, match="row 2 has NaN"):
        problem.with_parameters(y=[1, np.nan])
