"""`curve_fit` against SciPy's, `fit`, and sweeps whose cases have gaps or unequal lengths."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import epsade
import numpy as np
import pandas as pd
import pytest
import scipy.optimize

T = np.linspace(0, 4, 25)
NOISE = np.random.default_rng(0).normal(size=(3, 4, 25))
RATES = np.linspace(0.5, 2, 12).reshape(3, 4)
SIGMA = 0.02 + 0.01 * T
TIGHT = {"ftol": 1e-14, "xtol": 1e-14}


def decay(t, size, rate, floor):
    return size * np.exp(-rate * t) + floor


def by_python(t, size, rate, floor):
    return np.array([size * math.exp(-rate * own) + floor for own in t])


STACK = decay(T, 3, RATES[..., None], 0.5) + SIGMA * NOISE
WITH_GAPS = np.where(NOISE > 1.2, np.nan, STACK)
CORRELATED = 1e-3 * 0.5 ** abs(np.subtract.outer(range(25), range(25)))


def assert_same_fit(found, expected):
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-6)
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-4)


@pytest.mark.parametrize("absolute_sigma", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.3, SIGMA, CORRELATED])
@pytest.mark.parametrize("model", [decay, by_python])
@pytest.mark.filterwarnings("ignore:the model is called")
def test_one_curve_agrees_with_scipy(model, sigma, absolute_sigma):
    arguments = model, T, WITH_GAPS[0, 1], [2, 1, 0], sigma, absolute_sigma
    expected = scipy.optimize.curve_fit(*arguments, nan_policy="omit", **TIGHT)
    assert_same_fit(epsade.curve_fit(*arguments, nan_policy="omit", effort="quick"), expected)


@pytest.mark.parametrize("effort", ["local", "normal"])
def test_a_stack_with_gaps_agrees_with_a_loop(effort):
    sigma = SIGMA * (1 + RATES[..., None] * T)
    p0 = np.stack(np.broadcast_arrays(2, RATES, 0.1), axis=-1)
    bounds = 0, [9, 9, 9]
    masked = np.ma.masked_invalid(WITH_GAPS)
    popt, pcov = epsade.curve_fit(decay, T, masked, p0, sigma, bounds=bounds, effort=effort)
    assert pcov.shape == (3, 4, 3, 3)
    for case in np.ndindex(3, 4):
        own = decay, T, WITH_GAPS[case], p0[case], sigma[case]
        expected = scipy.optimize.curve_fit(*own, nan_policy="omit", **TIGHT)
        assert_same_fit((popt[case], pcov[case]), expected)


def test_one_warning_counts_the_cases_that_fail_and_one_says_what_stopped_the_trace():
    stack = STACK[0].copy()
    stack[1] = stack[2, 2:] = np.nan
    with pytest.warns(UserWarning) as caught:
        popt, pcov = epsade.curve_fit(by_python, T, stack, nan_policy="omit", effort="local")
    assert ["math.sin" in str(caught[0].message), "2 of 4" in str(caught[1].message)] == [True] * 2
    assert len(caught) == 2
    assert np.isnan(popt[1:3]).all() and np.isnan(pcov[1:3]).all()
    assert popt[[0, 3], 1] == pytest.approx(RATES[0, [0, 3]], rel=0.1)


def test_of_equal_optima_the_one_beside_the_start_is_given():
    def peak(x, height, centre, width):
        return height * np.exp(-((x - centre) ** 2) / width**2)

    popt, _ = epsade.curve_fit(peak, T, peak(T, 2, 2, 0.7) + 0.01 * NOISE, [1, 2, 1])
    assert popt[..., 2] == pytest.approx(0.7, rel=0.05)


def test_a_frequency_is_not_traded_for_an_alias():
    t = np.linspace(0, 6, 25)
    y = 2 * np.sin(t) + 0.1 * NOISE
    popt, _ = epsade.curve_fit(lambda t, size, rate: size * np.sin(rate * t), t, y, [1, 1.1])
    assert popt[..., 1] == pytest.approx(1, rel=0.05)


@pytest.mark.filterwarnings("ignore:the model is called")
@pytest.mark.parametrize("plain", [lambda value: value, float])
def test_errors_do_not_depend_on_units(plain):
    def binding(dose, top, half):
        return top / (1 + plain(half) / dose)

    dose = np.logspace(-2, 2, 25)
    y = binding(dose, 100, 3) + NOISE[0, 0]
    errors = [
        np.diag(
            epsade.curve_fit(binding, dose * unit, y, [90, unit], bounds=(0, [200, 9 * unit]))[1]
        )
        ** 0.5
        / [1, unit]
        for unit in (1, 1e-9, 1e-14)
    ]
    errors.append(
        np.diag(epsade.curve_fit(binding, dose * 1e-9, y, [90, 1e-9])[1]) ** 0.5 / [1, 1e-9]
    )
    np.testing.assert_allclose(errors, [errors[0]] * 4, rtol=1e-3)


def test_a_variable_on_its_bound_gets_no_error():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="on a bound.*`floor`"):
        popt, pcov = epsade.curve_fit(decay, T, STACK[2, 0], bounds=(0, [9, 9, 0.3]))
    assert popt[2] == 0.3
    assert np.isinf(pcov[2]).all() and np.isfinite(pcov[:2, :2]).all()


@pytest.mark.parametrize(
    ("changes", "kind", "cause"),
    [
        ({"ydata": WITH_GAPS[0, 1]}, ValueError, "nan_policy"),
        ({"ydata": []}, ValueError, "empty"),
        ({"xdata": T[:2], "ydata": T[:2]}, TypeError, "must not exceed"),
        ({"xdata": T[:9]}, ValueError, "shape"),
        ({"sigma": T}, ValueError, "sigma"),
        ({"sigma": [1, 2]}, ValueError, "sigma"),
        ({"p0": [1, 1, -1], "bounds": (0, 9)}, ValueError, "outside"),
        ({"p0": [1, 1]}, TypeError, "floor"),
        ({"loss": "tukey"}, ValueError, "loss"),
    ],
)
def test_bad_input_is_refused(changes, kind, cause):
    with pytest.raises(kind, match=cause):
        epsade.curve_fit(**{"f": decay, "xdata": T, "ydata": STACK[0, 0]} | changes)


def plate():
    rows = [
        (f"W{row}", column, t, y)
        for (row, column), curve in zip(np.ndindex(3, 4), WITH_GAPS.reshape(12, -1), strict=True)
        for t, y in zip(T, curve, strict=True)
    ]
    return pd.DataFrame([*rows, ("X", 0, 1.0, 2.0)], columns=["Well", "column", "t", "y"])


def test_a_long_table_gives_a_row_for_each_group(tmp_path):
    bounds = {"rate": (0, 9), "floor": (0, 9), "size": (0, 9)}
    arguments = decay, "t", "y", bounds, plate(), ["Well", "column"]
    table = epsade.fit(*arguments, start=lambda t, y: {"size": y.max()}, out=tmp_path / "a.csv")
    assert list(table["Well"][3:5]) == ["W0", "W1"] and list(table["column"][3:5]) == [3, 0]
    assert list(table["points"][:12]) == list(np.isfinite(WITH_GAPS).sum(axis=2).flat)
    popt, pcov = scipy.optimize.curve_fit(decay, T, WITH_GAPS[1, 1], nan_policy="omit", **TIGHT)
    assert table["x.rate"][5] == pytest.approx(popt[1], rel=1e-6)
    assert table["stderr.rate"][5] == pytest.approx(pcov[1, 1] ** 0.5, rel=1e-4)
    assert np.isnan(table["x.rate"][12]) and "too few" in table["remarks"][12]
    assert len(table) < 30
    pd.testing.assert_frame_equal(
        pd.DataFrame(epsade.read(tmp_path / "a.csv")), pd.DataFrame(table)
    )


@pytest.mark.parametrize("model", [decay, by_python])
@pytest.mark.filterwarnings("ignore:the model is called")
def test_fits_resume_and_go_to_an_executor(model, tmp_path):
    arguments = model, "t", "y", [(0, 9)] * 3, plate(), "Well", [3, 1, 0]
    paths = tmp_path / "a.jsonl", tmp_path / "b.jsonl"
    epsade.fit(*arguments, effort="local", out=paths[0])
    whole = paths[0].read_text()
    paths[0].write_text(whole[: len(whole) // 2])
    epsade.fit(*arguments, effort="local", out=paths[0], resume=True)
    with ThreadPoolExecutor(2) as executor:
        epsade.fit(*arguments, effort="local", out=paths[1], executor=executor)
    assert paths[0].read_text() == whole == paths[1].read_text()


def test_a_fit_takes_constraints_and_several_inputs():
    data = {"u": T, "v": T**2, "z": 1 + 2 * T + 0.01 * NOISE[0, 0]}
    total = scipy.optimize.NonlinearConstraint(lambda p: p[0] + p[1], 3.5, 3.5)
    table = epsade.fit(
        lambda x, a, b, c: a + b * x[0] + c * x[1],
        ["u", "v"],
        "z",
        [(-9, 9)] * 3,
        data,
        constraints=total,
    )
    assert table["x.a"] + table["x.b"] == pytest.approx(3.5)
    assert table["stderr.a"] == pytest.approx(table["stderr.b"])


def residuals(x, y):
    return decay(np.linspace(0, 4, len(y)), *x) - y


def selected(x, y):
    is_known = np.isfinite(y)
    return np.mean((decay(np.linspace(0, 4, len(y)), *x)[is_known] - y[is_known]) ** 2)


@pytest.mark.parametrize("length", [25, 250])
@pytest.mark.parametrize(
    "misfit",
    [
        lambda x, y: np.nansum(residuals(x, y) ** 2),
        lambda x, y: np.nanmean(residuals(x, y) ** 2),
        lambda x, y: np.sum(residuals(x, y)[~np.isnan(y)] ** 2),
        lambda x, y: np.sum(np.where(np.isnan(y), 0, residuals(x, y)) ** 2),
        selected,
    ],
)
def test_each_way_to_skip_gaps_is_traced_as_a_fit(misfit, length):
    t = np.linspace(0, 4, length)
    y = decay(t, 3, 1, 0.5) + 0.02 * np.random.default_rng(1).normal(size=length)
    y[[3, 7]] = np.nan
    problem = epsade.Problem.from_function(misfit, [(0, 9)] * 3, parameters={"y": t}, trace=True)
    table = epsade.sweep(problem, cases={"y": [y, t[:-1]]}, include="errors")
    popt, pcov = scipy.optimize.curve_fit(decay, t, y, nan_policy="omit", **TIGHT)
    assert list(table["points"]) == [length - 2, length - 1]
    assert table["x.x[2]"][0] == pytest.approx(popt[1], rel=1e-6)
    assert table["stderr.x[2]"][0] == pytest.approx(pcov[1, 1] ** 0.5, rel=1e-4)


def test_a_gap_that_the_formulas_do_not_skip_marks_its_case():
    problem = epsade.Problem.from_function(
        lambda x, y: np.sum(residuals(x, y) ** 2), [(0, 9)] * 3, parameters={"y": T}, trace=True
    )
    table = epsade.sweep(problem, cases={"y": [WITH_GAPS[0, 1], STACK[0, 1]]})
    assert list(table["feasible"]) == [False, True]
    assert "do not skip" in table["remarks"][0]


@pytest.mark.parametrize("method", ["auto", "eade"])
def test_starts_and_bounds_differ_by_case(method):
    problem = epsade.Problem.from_function(lambda x: np.cos(x[0]), {"x": (0, 99)}, trace=True)
    lower = np.arange(20) * 2 * np.pi
    upper = np.where(np.arange(20) == 4, -1, lower + 6)
    table = epsade.sweep(problem, bounds={"x": (lower, upper)}, method=method, max_evals=3000)
    assert np.delete(table["x.x"] - lower, 4) == pytest.approx(np.pi)
    assert "reversed" in table["remarks"][4]
    with warnings.catch_warnings(action="error"):
        local = epsade.sweep(problem, x0={"x": lower[:9] + 3}, options={"effort": "local"})
    assert local["x.x"] - lower[:9] == pytest.approx(np.pi)


@pytest.mark.parametrize("trace", [False, True])
def test_a_function_has_multipliers_and_sensitivities(trace):
    limit = {"type": "ineq", "fun": lambda x, least: x[0] * x[1] - least}
    problem = epsade.Problem.from_function(
        lambda x, least: x[0] + x[1],
        [(0, 9)] * 2,
        constraints=limit,
        parameters={"least": 4.0},
        trace=trace,
    )
    assert epsade.solve(problem).multipliers == pytest.approx([0.5], rel=1e-4)
    result = epsade.solve(problem, include="sensitivities")
    assert result.sensitivities == pytest.approx({"least": 0.5}, rel=1e-6)
    assert result.stderr is None
