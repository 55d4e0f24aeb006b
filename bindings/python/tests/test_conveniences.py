"""Results, tables of bounds, `keep_feasible`, progress and SciPy's names."""

import math
import pickle
from collections.abc import Mapping

import epsade
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 4) ** 2


def test_a_result_is_a_mapping_that_shows_names():
    result = epsade.solve("g06")
    assert isinstance(result, Mapping)
    assert dict(result)["fun"] == result.get("objective") == result.fun
    assert result.get("keys") is None
    assert list(result.variables.values()) == list(result.x)
    assert list(result.constraints) == epsade.Problem.builtin("g06").inequalities
    assert result != epsade.solve("g06")
    assert result in {result}
    assert pickle.loads(pickle.dumps(result)).variables == result.variables
    for text in repr(result), result._repr_html_():
        assert all(name in text for name in [*result.variables, *result.constraints, "-6961.8"])


def test_a_zero_is_shown_without_a_sign():
    result = epsade.minimize(lambda x: -0.0, [(0, 1)], max_evals=50)
    assert "-0" not in repr(result).split()


def test_names_are_escaped_and_long_lists_are_cut():
    bounds = {f"<{number}>": (0, 1) for number in range(100)}
    page = epsade.minimize(np.sum, bounds, max_evals=100)._repr_html_()
    assert "&lt;0&gt;" in page
    assert "70 more" in page


FRAME = pd.DataFrame({"lower": [0, 2], "upper": [5, 3]}, index=["a", "b"])
NAMED = [
    FRAME,
    FRAME.T,
    FRAME[["upper", "lower"]],
    FRAME.set_axis(["from", "to"], axis=1),
    FRAME.set_axis(["lb", "ub"], axis=1).reset_index(names="name"),
    {"a": (0, 5), "b": [2, 3]},
    pd.Series({"a": (0, 5), "b": (2, 3)}),
]
UNNAMED = [
    FRAME.reset_index(drop=True),
    FRAME.to_numpy(),
    FRAME.to_records(index=False),
]


@pytest.mark.parametrize(
    ("bounds", "names"),
    [(each, ["a", "b"]) for each in NAMED] + [(each, ["x[1]", "x[2]"]) for each in UNNAMED],
)
def test_bounds_may_be_any_table(bounds, names):
    assert epsade.Problem.from_function(bowl, bounds).bounds == [(0, 5), (2, 3)]
    variables = epsade.minimize(bowl, bounds).variables
    assert variables == pytest.approx(dict(zip(names, [1, 3], strict=True)), abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "eade", "dedp1"])
@pytest.mark.parametrize("vectorized", [False, True])
def test_keep_feasible_guards_the_objective(method, vectorized):
    def objective(x):
        assert np.all(x[0] + x[1] <= 3)
        return bowl(x)

    constraints = [
        NonlinearConstraint(lambda x: x[0], -4, 4),
        LinearConstraint([[1, 0], [1, 1]], ub=[4, 3], keep_feasible=[False, True]),
    ]
    result = epsade.minimize(
        objective, [(-5, 5)] * 2, constraints=constraints, method=method, vectorized=vectorized
    )
    assert result.fun == pytest.approx(2, abs=1e-6 if method == "auto" else 1e-2)


def test_keep_feasible_also_holds_while_a_trace_is_checked():
    def objective(x):
        assert x.dtype == object or x[0] > x[1]
        return x[0] + x[1] ** 2 - np.log(x[0] - x[1])

    above = LinearConstraint([[1, -1]], 0.01, math.inf, keep_feasible=True)
    result = epsade.minimize(objective, [(-3, 3)] * 2, constraints=above, trace=True)
    assert result.fun == pytest.approx(0.75)


def test_minimize_has_history_checkpoints_and_progress(tmp_path, capsys):
    def run(**arguments):
        return epsade.minimize(bowl, [(-5, 5)] * 2, history=True, **arguments)

    whole = run()
    assert capsys.readouterr().err == ""
    run(checkpoint=tmp_path / "run", callback=lambda result: result.nfev > 100)
    resumed = run(checkpoint=tmp_path / "run", progress=True)
    assert (list(resumed.x), resumed.nfev) == (list(whole.x), whole.nfev)
    assert list(resumed.history["objective"]) == list(whole.history["objective"])
    assert f"{whole.nfev:,} evaluations" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("theirs", "ours"), [("maxiter", "max_evals"), ("workers", "threads"), ("rng", "seed")]
)
def test_scipys_names_are_answered_with_ours(theirs, ours):
    with pytest.raises(TypeError, match=ours):
        epsade.minimize(bowl, [(0, 1)] * 2, **{theirs: 2})
    with pytest.raises(ValueError, match=ours):
        epsade.minimize(bowl, [(0, 1)] * 2, options={theirs: 2})


def test_verbose_writes_the_decisions_to_stderr(capsys):
    def bowl(x):
        return (x[0] - 1) ** 2

    quiet = epsade.minimize(bowl, [(0, 3)])
    assert capsys.readouterr().err == ""
    told = epsade.minimize(bowl, [(0, 3)], verbose=True)
    lines = capsys.readouterr().err.splitlines()
    assert "the problem: functions" in lines[0] and "the run stops: 4 of 4" in lines[-1]
    assert (told.x, told.nfev) == (quiet.x, quiet.nfev)
