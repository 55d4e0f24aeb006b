"""`minimize` with SciPy's objects, and what comes back out of a user's function."""

import _thread
import os
import subprocess
import sys
import threading
import time

import epsade
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

BOX = [(-5, 5), (-5, 5)]


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] - 3) ** 2


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, {"trace": True}])
@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ((), [3, 3]),
        (LinearConstraint([1, 1], -np.inf, 2), [1, 1]),
        (LinearConstraint([[1, 1]], 7, 8), [3.5, 3.5]),
        (LinearConstraint([[1, 0], [0, 1]], [1, -1], [1, 0]), [1, 0]),
        (LinearConstraint(sparse.csr_array([[0.0, 2.0]]), ub=1), [3, 0.5]),
        (NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 2), [1, 1]),
        (NonlinearConstraint(lambda x: [x[0], x[0] - x[1]], [4, 2], [np.inf, 2]), [4, 2]),
        ({"type": "ineq", "fun": lambda x: 1 - x[0]}, [1, 3]),
        ([{"type": "eq", "fun": lambda x, a: x[0] - a, "args": (2,)}, Bounds(-5, 2.5)], [2, 2.5]),
    ],
)
def test_constraints_mean_what_scipy_says(constraints, expected, mode):
    result = epsade.minimize(bowl, BOX, constraints=constraints, max_evals=3000, **mode)
    assert result.success
    assert result.x == pytest.approx(expected, abs=1e-3)


def test_bounds_objects_args_integers_and_starts():
    result = epsade.minimize(
        lambda x, centre: ((x - centre) ** 2).sum(),
        Bounds(-5, 5),
        args=(1.4,),
        x0=[0, 0],
        integrality=[True, False],
        max_evals=3000,
    )
    assert result.x == pytest.approx([1, 1.4], abs=1e-5)
    assert (result.fun, result.nfev) == (result.objective, result.evaluations)


@pytest.mark.parametrize("method", ["auto", "eade", "chde", "dde", "dedp2", "rade"])
def test_plain_vectorized_traced_and_file_give_the_same_bits(method):
    def product(x):
        return x[0] * x[1] + x[0]

    limit = NonlinearConstraint(lambda x: x[0] * x[0] + x[1] * x[1], -np.inf, 4)
    run = {"method": method, "seed": 5, "max_evals": 2000}
    text = """minimize = "a * b + a"
    constraints = ["a * a + b * b <= 4"]
    variables = { a = [-5, 5], b = [-5, 5] }"""
    of_file = epsade.solve(epsade.Problem.parse(text), **run)
    plain = epsade.minimize(product, BOX, constraints=limit, **run)
    for mode in [{}, {"vectorized": True}, {"trace": True}, {"threads": 2}]:
        result = epsade.minimize(product, BOX, constraints=limit, **run, **mode)
        # `auto` takes derivatives from formulas, and differences from functions.
        expected = plain if method == "auto" and "trace" not in mode else of_file
        assert (result.x.tolist(), result.nfev) == (expected.x.tolist(), expected.nfev)
        assert result.fun == pytest.approx(of_file.fun, abs=1e-12)


def test_the_objective_is_called_for_the_points_counted_and_may_keep_them():
    seen = []
    limit = LinearConstraint([1, 1], ub=2)
    result = epsade.minimize(
        lambda x: seen.append(x) or bowl(x), BOX, constraints=limit, method="eade", max_evals=1001
    )
    assert result.nfev == 1001
    assert len(seen) == result.objective_evaluations < 1001
    assert len({x.tobytes() for x in seen}) > 0.9 * len(seen)


def test_an_infeasible_point_is_no_success():
    result = epsade.minimize(bowl, BOX, constraints=LinearConstraint([1, 0], 6, 7), max_evals=500)
    assert not result.success
    assert result.violation == pytest.approx(1)
    assert result.message.startswith("No feasible point")


def test_an_exception_comes_through_as_itself():
    error = ZeroDivisionError("mine")

    def fail(x):
        raise error

    for arguments in [{"fun": fail}, {"fun": bowl, "callback": fail}, {"fun": fail, "threads": 2}]:
        with pytest.raises(ZeroDivisionError) as raised:
            epsade.minimize(bounds=BOX, **arguments)
        assert raised.value is error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": lambda x: x}, r"expected one number, but got shape \(2,\)"),
        ({"fun": lambda x: x.sum(), "vectorized": True}, r"expected shape \(\d+,\), but got"),
        ({"fun": lambda x: None}, "must return real numbers"),
        ({"bounds": [(1, 0)]}, r"bounds\[0\]"),
        ({"bounds": [(0, None)] * 2, "method": "eade"}, "finite"),
        ({"x0": [1, 2, 3]}, "3"),
        ({"constraints": LinearConstraint([1, 2, 3], 0, 1)}, "2 columns"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] <= 0}}, "not a bool"),
        ({"constraints": {"type": "eq", "fun": sum, "arg": 1}}, "unknown key 'arg'"),
        ({"method": "edae"}, "eade"),
        ({"options": {"populaton": 9}}, "population"),
        ({"max_evals": -1}, "max_evals"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        epsade.minimize(**{"fun": bowl, "bounds": BOX, **arguments})


def test_a_callback_sees_each_generation_and_stops_the_run():
    def stop(result):
        assert "x" in result and "y" not in result and "not finished" in result.message
        raise StopIteration

    counts = []
    result = epsade.solve(
        "g07", method="eade", callback=lambda r: counts.append(r.nfev) or len(counts) == 3
    )
    assert (result.stop, result.nfev, len(counts)) == ("callback", counts[-1], 3)
    assert epsade.minimize(bowl, BOX, callback=stop).stop == "callback"


@pytest.mark.parametrize("run", [epsade.solve, epsade.sweep])
def test_other_threads_run_and_ctrl_c_comes_through_while_no_python_does(run):
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        run("g02", method="eade", max_evals=10**14)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
def test_a_forked_child_can_use_threads():
    def objectives():
        return epsade.sweep("g06", runs=40, max_evals=500, threads=2)["objective"].tolist()

    expected = objectives()
    child = os.fork()
    if child == 0:
        os._exit(0 if objectives() == expected else 1)
    for _ in range(600):
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            break
        time.sleep(0.1)
    else:
        os.kill(child, 9)
        pytest.fail("the child hangs")
    assert status == 0


def test_scipy_is_not_imported():
    code = "import sys, epsade; epsade.minimize(sum, [(0, 1)]); print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
