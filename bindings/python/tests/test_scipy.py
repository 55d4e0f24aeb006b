"""The interfaces of SciPy and lmfit, against the real ones."""

import inspect
import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import epsade
import lmfit
import numpy as np
import pytest
import scipy.optimize
from epsade import differential_evolution
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen

BOX = [(-2, 2), (-2, 2)]
DISC = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, -np.inf, 2)


def plane(x):
    return x[0] + x[1]


def test_the_signature_is_scipys():
    def described(function):
        parameters = inspect.signature(function).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    assert described(differential_evolution) == described(scipy.optimize.differential_evolution)


def test_the_result_has_scipys_type_and_fields():
    constraints = [DISC, LinearConstraint([[1, -1], [1, 0]], [0, -5], [0, 5])]
    ours = differential_evolution(plane, BOX, constraints=constraints, rng=1)
    theirs = scipy.optimize.differential_evolution(
        plane, BOX, constraints=DISC, polish=False, rng=1
    )
    assert isinstance(ours, scipy.optimize.OptimizeResult)
    assert ours.keys() >= theirs.keys()
    assert (ours.success, ours.message) == (True, theirs.message)
    assert ours.x == pytest.approx([-1, -1], abs=1e-7)
    assert ours.population.shape == theirs.population.shape
    assert list(ours.population[0]) == list(ours.x)
    assert list(ours.population_energies) == [plane(x) for x in ours.population]
    assert [len(each) for each in ours.constr] == [1, 2]
    assert ours.maxcv == ours.constr_violation < 1e-12
    assert pickle.loads(pickle.dumps(ours)).fun == ours.fun
    assert "x[2]" in ours._repr_html_()


@pytest.mark.parametrize("maxiter", [0, 1, 7])
def test_maxiter_and_popsize_bound_the_calls(maxiter):
    calls = []
    bounds = [*BOX, (1, 1)]
    result = differential_evolution(
        lambda x: calls.append(x) or rosen(x), bounds, maxiter=maxiter, popsize=4
    )
    assert len(calls) == result.nfev == (maxiter + 1) * 8
    assert (result.nit, result.success) == (maxiter, False)
    assert result.message == "Maximum number of iterations has been exceeded."


def test_a_spent_budget_is_a_success_only_at_a_lasting_local_optimum():
    result = differential_evolution(rosen, BOX, maxiter=50, rng=1)
    assert (result.success, result.nit) == (True, 50)
    assert "before other optima were ruled out" in result.explanation
    assert not differential_evolution(rosen, BOX * 20, maxiter=25, popsize=1, rng=1).success


def test_every_form_of_callback_gets_each_generation_and_may_stop():
    path = []

    def older(xk, convergence):
        path.append(xk)

    def newer(*, intermediate_result):
        path.append(intermediate_result.x)

    def stopping(intermediate_result):
        raise StopIteration

    for callback in older, newer:
        path.clear()
        result = differential_evolution(rosen, BOX, callback=callback, rng=1)
        assert len(path) == result.nit
        assert list(path[-1]) == list(result.x)
    for callback in stopping, lambda xk, convergence=None: True:
        result = differential_evolution(rosen, BOX, callback=callback)
        assert (result.nit, result.success) == (1, False)
        assert result.message == "callback function requested stop early"


def test_workers_and_vectorized_calls_give_the_same_bits():
    with ThreadPoolExecutor(2) as pool:
        ways = [{"updating": "deferred"}, {"workers": 2}, {"workers": pool.map}, {"vectorized": 1}]
        results = [
            differential_evolution(plane, BOX, constraints=DISC, rng=4, **way) for way in ways
        ]
    assert len({(result.x.tobytes(), result.nfev) for result in results}) == 1


def test_every_kind_of_seed_repeats():
    def globally():
        np.random.seed(3)

    kinds = [lambda: 5, lambda: np.random.default_rng(5), lambda: np.random.RandomState(5)]
    for name in "rng", "seed":
        for kind in [*kinds, lambda: np.random.SeedSequence(5), globally]:
            runs = [differential_evolution(rosen, BOX, maxiter=2, **{name: kind()}) for _ in "ab"]
            assert runs[0].population.tobytes() == runs[1].population.tobytes()
    runs = [differential_evolution(rosen, BOX, maxiter=2) for _ in "ab"]
    assert runs[0].population.tobytes() != runs[1].population.tobytes()


def test_arguments_without_effect_give_one_warning():
    with pytest.warns(UserWarning, match="`strategy`, `mutation`") as seen:
        differential_evolution(rosen, BOX, (), "rand1exp", 1, mutation=0.6)
    assert [warning.filename for warning in seen] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        differential_evolution(rosen, BOX, None, "best1bin", 1, mutation=[0.5, 1])


@pytest.mark.parametrize(
    "arguments",
    [
        {"strategy": "best3bin"},
        {"mutation": 2},
        {"init": "even"},
        {"init": np.zeros((4, 2))},
        {"x0": [3, 0]},
        {"bounds": [(0, np.inf)] * 2},
        {"bounds": [(0, 1, 2)]},
        {"bounds": [(0.2, 0.4)] * 2, "integrality": True},
        {"func": lambda x: x},
        {"func": lambda x: 1.0, "vectorized": True, "updating": "deferred"},
        {"workers": lambda function, points: 1, "updating": "deferred"},
        {"rng": 1, "seed": 1},
        {"rng": -1},
    ],
)
def test_mistakes_raise_what_scipy_raises(arguments):
    arguments = {"func": rosen, "bounds": BOX} | arguments
    with pytest.raises((ValueError, RuntimeError, TypeError)) as theirs:
        scipy.optimize.differential_evolution(**arguments)
    with pytest.raises(theirs.type):
        differential_evolution(**arguments)


def test_given_members_and_integers_are_used():
    seen = []
    members = np.random.default_rng(1).uniform(-3, 3, (40, 2))
    result = differential_evolution(
        lambda x, a: seen.append(x) or (x[0] - a) ** 2 + (x[1] - a) ** 2,
        Bounds([-2, -2], [2, 2]),
        [0.7],
        init=members,
        x0=[0.25, 0.25],
        integrality=[True, False],
    )
    assert list(seen[0]) == [0, 0.25]
    assert {x[1] for x in seen} >= set(members[1:, 1].clip(-2, 2))
    assert result.x == pytest.approx([1, 0.7], abs=1e-6)
    assert len(result.population) == 40


@pytest.mark.parametrize("root", [math.sqrt, np.sqrt, lambda value: float(value) ** 0.5])
def test_an_objective_may_be_undefined_where_a_constraint_fails(root):
    above = LinearConstraint([[1, -1]], 0, np.inf)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = differential_evolution(
            lambda x: (root(x[0] - x[1]) - 1) ** 2 + x[1] ** 2, BOX, constraints=above, rng=1
        )
    assert result.x == pytest.approx([1, 0], abs=1e-5)


def test_no_feasible_point_is_no_success():
    result = differential_evolution(plane, BOX, constraints=LinearConstraint([1, 1], 5), maxiter=30)
    assert not result.success
    assert result.maxcv == pytest.approx(1)
    assert "does not satisfy the constraints" in result.message


@pytest.mark.parametrize("bounds", [None, BOX, Bounds(-2, 2), [(None, 2), (-2, None)]])
def test_the_method_of_minimize(bounds):
    path = []
    result = scipy.optimize.minimize(
        plane,
        [0.5, 0.1],
        method=epsade.scipy_method,
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda x, r: r - x @ x, "args": (2,)},
        callback=path.append,
    )
    assert (result.success, result.status) == (True, 0)
    assert result.x == pytest.approx([-1, -1], abs=1e-6)
    assert list(path[-1]) == list(result.x)


def test_the_method_takes_options_and_shows_an_error_at_the_start():
    def minimize(fun, **arguments):
        return scipy.optimize.minimize(fun, [-1.0, 1.0], method=epsade.scipy_method, **arguments)

    assert minimize(rosen, options={"maxfev": 100}).nfev == 100
    with pytest.warns(UserWarning, match="`jac`, `tol`"):
        assert minimize(rosen, jac=scipy.optimize.rosen_der, tol=1e-3).fun < 1e-9
    assert minimize(lambda x: x[0] ** 2 + x[1] - math.log(x[1])).fun == pytest.approx(1)
    with pytest.raises(ValueError, match=r"domain|positive"):
        minimize(lambda x: math.log(x[0]))
    assert minimize(plane).status == 3


@pytest.mark.parametrize("is_bounded", [True, False])
def test_lmfit_finds_a_frequency_far_from_its_start(is_bounded):
    t = np.linspace(0, 4, 60)
    y = 2 * np.exp(-0.3 * t) * np.sin(5 * t)
    parameters = lmfit.Parameters()
    for name, value in {"size": 1, "decay": 1, "frequency": 2}.items():
        parameters.add(name, value, **({"min": 0, "max": 10} if is_bounded else {}))
    parameters.add("period", expr="2 * pi / frequency")

    def residual(p):
        return p["size"] * np.exp(-p["decay"] * t) * np.sin(p["frequency"] * t) - y

    fit = lmfit.Minimizer(residual, parameters).scalar_minimize(method=epsade.scipy_method)
    assert fit.success
    assert not fit.aborted
    assert fit.chisqr < 1e-9
    assert fit.params["decay"].value == pytest.approx(0.3, abs=1e-5)
