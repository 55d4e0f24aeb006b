"""Under default settings no unit is special, labels are matched, and nothing is dropped."""

import math
from types import SimpleNamespace

import epsade
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

UNITS = [1e-15, 1e-9, 1.0, 1e12]
T = np.arange(1.0, 7.0)


def ray(t, slope):
    return slope * t


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(("wanted", "is_possible"), [(3, True), (4.01, False)])
def test_an_equality_is_judged_in_its_own_units(unit, wanted, is_possible):
    area = NonlinearConstraint(lambda x: unit * x[0] * x[1], unit * wanted, unit * wanted)
    result = epsade.differential_evolution(sum, [(1, 2)] * 2, constraints=area, rng=1, maxiter=60)
    assert result.success == is_possible
    assert not is_possible or result.x == pytest.approx([math.sqrt(3)] * 2, abs=1e-5)


@pytest.mark.parametrize("unit", UNITS)
def test_a_function_has_the_same_active_constraints_in_any_units(unit):
    limits = {
        "tight": {"type": "ineq", "fun": lambda x, goal: unit * (1 - x[0])},
        "loose": {"type": "ineq", "fun": lambda x, goal: unit * (1.1 - x[0])},
    }
    problem = epsade.Problem.from_function(
        lambda x, goal: (x[0] - goal) ** 2, [(0, 4)], constraints=limits, parameters={"goal": 2}
    )
    assert list(epsade.sweep(problem, grid={"goal": [0.5, 3]})["active"]) == ["", "tight"]


@pytest.mark.parametrize("unit", UNITS)
def test_a_wrong_trace_is_noticed_in_any_units(unit):
    def model(t, size):
        curve = unit * size * t
        return curve + unit if type(curve) is np.ndarray else curve

    with pytest.warns(UserWarning, match="Python"):
        assert epsade.curve_fit(model, T, model(T, 2.0), [1])[0] == pytest.approx([2])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("unit", UNITS)
def test_resuming_notices_another_model_or_frame_in_any_units(unit, tmp_path):
    def fit(power, t):
        def model(frame, size):
            return unit * float(size) ** power * frame["t"].to_numpy()

        frame = pd.DataFrame({"t": t})
        return epsade.curve_fit(
            model, frame, 4 * unit * T, [1], out=tmp_path / "a.csv", resume=True
        )

    assert fit(1, T)[0] == pytest.approx([4])
    assert fit(1, T)[0] == pytest.approx([4])
    for changed in [(3, T), (1, 2 * T)]:
        with pytest.raises(ValueError, match="resume"):
            fit(*changed)


def test_a_series_is_matched_with_the_frame_by_its_index():
    frame = pd.DataFrame({"well": np.repeat(["B", "A"], 6), "t": np.tile(T, 2)})
    y = np.repeat([1, 3], 6) * frame["t"]
    table = epsade.fit(ray, "t", y[::-1], [(0, 9)], data=frame, by="well")
    assert table["x.slope"] == pytest.approx([1, 3])
    with pytest.raises(ValueError, match="labels"):
        epsade.fit(ray, "t", y.set_axis(range(50, 62)), [(0, 9)], data=frame, by="well")


def test_groups_are_those_of_pandas():
    keys = pd.Series([2, 2.0, 2, "blank", "blank", "blank"], dtype=object)
    frame = pd.DataFrame({"key": keys, "t": T, "y": T})
    assert list(epsade.fit(ray, "t", "y", [(0, 9)], data=frame, by="key")["points"]) == [3, 3]


def test_complex_data_is_refused():
    with pytest.raises((TypeError, ValueError), match="complex"):
        epsade.Problem.from_function(lambda x, y: x[0], [(0, 1)], parameters={"y": T * 1j})
    with pytest.raises((TypeError, ValueError), match="complex"):
        epsade.fit(ray, T + 1j, T, [(0, 9)])


def test_bounds_that_fix_a_whole_fit_are_refused():
    with pytest.raises(ValueError, match="fix"):
        epsade.fit(lambda t, a, b: a * t + b, T, T, ([0, 0], [5, 5]))


def test_the_keys_of_bounds_always_name_variables():
    with pytest.raises(ValueError, match="lower"):
        epsade.minimize(sum, {"lower": [2, 1], "upper": [5, 6]})


def test_a_constraint_may_be_undefined_at_the_middle_of_the_box():
    far = NonlinearConstraint(lambda x: 1 / math.fabs(x[0]), 0, 0.5)
    result = epsade.differential_evolution(
        lambda x: (x[0] - 1) ** 2, [(-4, 4)], constraints=far, rng=1
    )
    assert result.x == pytest.approx([2])


def test_labels_that_look_alike_in_csv_are_read_back(tmp_path):
    labels = ["lot 1", "lot\n1", "-1a", "'-1a"]
    data = {"lot": np.repeat(labels, 6), "t": np.tile(T, 4), "y": np.outer([1, 2, 3, 4], T).ravel()}
    epsade.fit(ray, "t", "y", [(0, 9)], data=data, by="lot", out=tmp_path / "a.csv")
    assert epsade.read(tmp_path / "a.csv")["x.slope"] == pytest.approx([1, 2, 3, 4])


def test_lmfit_keeps_the_calls_for_its_errors(monkeypatch):
    def hessian(function, step):
        return lambda x: np.eye(3) * np.mean([function(x) for _ in range(4 * 3**2)])

    lmfit = pytest.importorskip("lmfit")
    monkeypatch.setattr(lmfit.minimizer, "HAS_NUMDIFFTOOLS", True)
    monkeypatch.setattr(lmfit.minimizer, "ndt", SimpleNamespace(Hessian=hessian), raising=False)
    start = lmfit.create_params(a=1, b=1, c=1)
    noise = np.random.default_rng(1).normal(size=6)
    fit = lmfit.minimize(
        lambda p: p["a"] * np.sin(p["b"] * T) + p["c"] - noise,
        start,
        epsade.scipy_method,
        max_nfev=2000,
    )
    assert fit.errorbars


def test_a_huge_bound_of_pyomo_is_kept(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.atoms = pyo.Var(bounds=(1e19, 3e21))
    model.most = pyo.Objective(expr=model.atoms, sense=pyo.maximize)
    model.write(str(tmp_path / "m.nl"))
    assert epsade.solve(tmp_path / "m.nl").x[0] == 3e21


def test_starts_are_matched_with_groups_by_the_names_of_their_keys():
    rows = [(row, column, t, 4 * t) for row in (1, 0) for column in (0, 1) for t in T]
    data = pd.DataFrame(rows, columns=["row", "column", "t", "y"])
    starts = pd.DataFrame({"column": [0, 0, 1, 1], "row": [0, 1, 0, 1], "k": [2, -2, 2, 2]})
    for start in (starts, {"k": starts.set_index(["column", "row"])["k"]}):
        keywords = {"data": data, "by": ["row", "column"], "start": start, "effort": "local"}
        table = epsade.fit(lambda t, k: k * k * t, "t", "y", [(-5, 5)], **keywords)
        assert table["x.k"] == pytest.approx([-2, 2, 2, 2])
