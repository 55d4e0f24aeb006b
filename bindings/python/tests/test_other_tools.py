"""Pyomo, lmfit and SciPy's callers as people use them, and a newcomer's first mistakes."""

import functools
import math
import pickle
import pydoc

import epsade
import lmfit
import numpy as np
import pytest
import scipy.optimize

T = np.linspace(1, 5, 30)


def test_one_line_is_enough_for_lmfit():
    def wave(t, rate):
        return np.sin(rate * t)

    start = lmfit.create_params(rate={"value": 1, "min": 0, "max": 10})
    fits = [
        lmfit.minimize(lambda p: wave(T, p["rate"]) - wave(T, 5), start, epsade.scipy_method),
        lmfit.Model(wave).fit(wave(T, 5), start, t=T, method=epsade.scipy_method),
    ]
    assert [fit.params["rate"].value for fit in fits] == pytest.approx([5, 5], abs=1e-5)
    assert "rate" in fits[1].fit_report()


def test_omitting_gaps_does_not_reward_a_model_that_fails():
    y = np.where(T[7] == T, np.nan, 3 * np.sqrt(T - 0.5) + 0.05 * np.sin(37 * T))
    fit = lmfit.minimize(
        lambda p: p["size"] * np.sqrt(T - p["onset"]) - y,
        lmfit.create_params(size=1, onset=0),
        epsade.scipy_method,
        nan_policy="omit",
    )
    assert (fit.ndata, fit.params["onset"].value) == (29, pytest.approx(0.5, abs=0.05))


@pytest.mark.parametrize(
    ("objective", "limit", "right"),
    [
        (lambda x: x[0], lambda x: math.log(x[0]) - 0.1, math.exp(0.1)),
        (lambda x: x[0], lambda x: float(x[0]) ** 0.5 - 1.1, 1.21),
        (lambda x: float(x[0]) ** 1.5 - x[0], lambda x: 9 - x[0], 4 / 9),
    ],
)
def test_a_point_where_a_function_is_undefined_is_only_bad(objective, limit, right):
    constraint = {"type": "ineq", "fun": limit}
    result = scipy.optimize.minimize(
        objective,
        [2],
        constraints=constraint,
        method=epsade.scipy_method,
        options={"maxiter": np.inf},
    )
    assert result.x[0] == pytest.approx(right, abs=1e-5)


def test_a_cache_of_the_last_point_serves_the_objective_and_the_constraints():
    simulate = functools.lru_cache(1)(lambda *x: (sum(x), x[0] * x[1]))
    limit = scipy.optimize.NonlinearConstraint(lambda x: simulate(*x)[1], 4, np.inf)
    result = epsade.differential_evolution(
        lambda x: simulate(*x)[0], [(1, 9)] * 2, constraints=limit, rng=1, maxiter=np.inf
    )
    assert result.fun == pytest.approx(4) and simulate.cache_info().misses <= result.nfev + 1


@pytest.mark.parametrize("names", [["low", "high"], ["min", "max", "ec50"], ["upper", "lower"]])
def test_the_keys_of_bounds_name_variables(names):
    bounds = {name: (place, place + 5) for place, name in enumerate(names)}
    problem = epsade.Problem.from_function(sum, bounds)
    assert dict(zip(problem.variables, problem.bounds, strict=True)) == bounds


def bonus(total, x):
    total -= 100 * np.maximum(x - 0.97, 0)


@pytest.mark.parametrize(
    "write",
    [
        bonus,
        lambda total, x: np.subtract(0, np.maximum(x - 0.97, 0), out=total),
        lambda total, x: np.clip(0.97 - x, None, 0, out=total),
        lambda total, x: np.add.at(total, 0, np.minimum(0.97 - x[0], 0)),
        lambda total, x: np.cumsum(np.minimum(0.97 - x, 0), out=total),
        lambda total, x: bonus(total[:1], x),
    ],
)
def test_writing_a_symbol_into_an_array_of_floats_is_refused(write):
    kept = np.zeros(1)

    def misfit(x):
        kept[:] = 0
        write(kept, x)
        return x[0] + kept.sum()

    with pytest.raises(epsade.TraceError):
        epsade.Problem.from_function(misfit, [(0, 1)], trace=True)
    assert not np.isnan(kept).any()


def yield_of(x):
    return 3 - (np.log10(x[0]) + 7) ** 2 + x[1]


@pytest.mark.parametrize("trace", [False, True])
def test_functions_have_what_files_have(trace):
    constraints = {"room": scipy.optimize.LinearConstraint([[0, 1], [0, -1]], [0, -9], [2, np.inf])}
    arguments = yield_of, {"rate": (1e-12, 1e3), "size": (0, 5)}
    keywords = {"constraints": constraints, "maximize": True, "log": ["rate"], "trace": trace}
    result = epsade.minimize(*arguments, **keywords)
    assert (result.fun, result.x[0]) == pytest.approx((5, 1e-7), rel=1e-4)
    multipliers = dict(zip(result.constraints, result.multipliers, strict=True))
    assert multipliers == pytest.approx({"room[1].1": 0, "room[1].2": 1, "room[2]": 0}, abs=1e-4)
    problem = pickle.loads(pickle.dumps(epsade.Problem.from_function(*arguments, **keywords)))
    assert problem.maximizes and epsade.solve(problem).fun == result.fun


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: epsade.Problem("can.toml"), "Problem.load"),
        (lambda: epsade.solve("g06", callback=lambda x, convergence: None), "result.x"),
        (lambda: epsade.solve("g06", callback=lambda xk: xk[0]), "result.x"),
        (lambda: epsade.solve("g06", max_time="30s"), "such as 30"),
        (lambda: epsade.solve("g06", seed=None), "randbits"),
    ],
)
def test_a_first_mistake_is_told_what_to_write(mistake, advice):
    with pytest.raises((TypeError, ValueError, KeyError), match=advice):
        mistake()


def test_help_is_readable():
    assert len(pydoc.render_doc(epsade.minimize).split("Minimize")[0]) < 700
