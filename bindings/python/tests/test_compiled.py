"""Compiled functions, through `scipy.LowLevelCallable`."""

import ctypes
import subprocess

import epsade
import numpy as np
import pytest
from scipy import LowLevelCallable
from scipy.optimize import NonlinearConstraint

SOURCE = """
double sum(int n, double *x) {
    double total = 0;
    for (int i = 0; i < n; i++) { total += x[i]; x[i] = 1e9; }
    return total;
}
double excess(int n, double *x, void *limit) {
    double total = -*(double *)limit;
    for (int i = 0; i < n; i++) total += x[i] * x[i];
    return total;
}
"""
NUMBERS = ctypes.c_int, ctypes.POINTER(ctypes.c_double)
LIMIT = ctypes.c_double(2)


@pytest.fixture(scope="module")
def functions(tmp_path_factory):
    path = tmp_path_factory.mktemp("compiled") / "functions.so"
    command = ["gcc", "-shared", "-fPIC", "-ffp-contract=off", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=SOURCE, text=True, check=True)
    library = ctypes.CDLL(str(path))
    total = ctypes.CFUNCTYPE(ctypes.c_double, *NUMBERS)(("sum", library))
    excess = ctypes.CFUNCTYPE(ctypes.c_double, *NUMBERS, ctypes.c_void_p)(("excess", library))
    limit = ctypes.cast(ctypes.pointer(LIMIT), ctypes.c_void_p)
    return LowLevelCallable(total), NonlinearConstraint(LowLevelCallable(excess, limit), -np.inf, 0)


@pytest.mark.parametrize("method", ["auto", "eade"])
@pytest.mark.parametrize("threads", [None, 1, 3])
def test_it_gives_the_bits_of_the_same_python_functions(functions, method, threads):
    def run(objective, constraint):
        arguments = {"method": method, "threads": threads, "max_evals": 5000}
        return epsade.minimize(objective, [(-2, 2)] * 2, constraints=constraint, **arguments)

    compiled = run(*functions)
    disc = NonlinearConstraint(lambda x: -2 + x[0] * x[0] + x[1] * x[1], -np.inf, 0)
    plain = run(lambda x: x[0] + x[1], disc)
    assert compiled.fun == pytest.approx(-2, abs=1e-4)
    assert (compiled.x.tobytes(), compiled.nfev) == (plain.x.tobytes(), plain.nfev)


def test_it_takes_many_variables_and_parameters_after_them(functions):
    problem = epsade.Problem.from_function(functions[0], [(0, 1)] * 40, parameters={"p": [2, 3]})
    assert problem.evaluate(np.ones(40)).objective[0] == 45


def test_it_works_in_differential_evolution(functions):
    result = epsade.differential_evolution(functions[0], [(-2, 2)] * 2, constraints=functions[1])
    assert result.fun == pytest.approx(-2)


def test_what_cannot_work_is_refused(functions):
    single = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)
    with pytest.raises(ValueError, match=r"not `double \(double\)`"):
        epsade.minimize(LowLevelCallable(single), [(0, 1)])
    with pytest.raises(TypeError, match="user_data"):
        epsade.minimize(functions[0], [(0, 1)], args=(1,))
    with pytest.raises(epsade.TraceError, match="compiled already"):
        epsade.minimize(functions[0], [(0, 1)], trace=True)
