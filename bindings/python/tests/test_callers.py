"""A user's function sees the caller's world, and stopping it loses nothing."""

import contextvars
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import epsade
import numpy as np
import pytest

BOX = [(-1, 1)] * 3


def both_ways(fun, threads):
    problem = epsade.Problem.from_function(fun, BOX)
    epsade.solve(problem, method="eade", max_evals=100, threads=threads)
    epsade.sweep(problem, method="eade", runs=3, max_evals=50, threads=threads)


def test_one_thread_is_the_callers():
    seen = set()
    both_ways(lambda x: seen.add(threading.current_thread()) or 0.0, threads=1)
    assert seen == {threading.current_thread()}


def test_workers_have_the_callers_context_and_keep_their_state():
    variable = contextvars.ContextVar("variable", default="unset")
    local = threading.local()
    loads = []
    seen = set()

    def fun(x):
        if not hasattr(local, "simulator"):
            local.simulator = loads.append(1)
        seen.add((variable.get(), np.geterr()["invalid"]))
        time.sleep(0.0005)
        return x @ x

    variable.set("set")
    with np.errstate(invalid="raise"):
        both_ways(fun, threads=2)
    assert seen == {("set", "raise")}
    assert 2 <= len(loads) <= 4


@pytest.mark.parametrize(
    "masked",
    [np.ma.masked, np.ma.array(0.0, mask=True), np.ma.array([0.0], mask=True), [np.ma.masked]],
)
def test_a_masked_value_is_invalid(masked):
    result = epsade.minimize(lambda x: masked if x[0] < 0.5 else x[0], [(0, 1)], max_evals=2000)
    assert result.fun == pytest.approx(0.5, abs=1e-3)
    assert result.invalid_evaluations > 0


def test_masked_values_of_a_vectorized_function_or_a_session_are_invalid():
    result = epsade.minimize(
        lambda x: np.ma.masked_less(x[0], 0.5), [(0, 1)], vectorized=True, max_evals=2000
    )
    assert result.fun == pytest.approx(0.5, abs=1e-3)
    session = epsade.Session(epsade.Problem.external([(0, 1)]), method="eade", max_evals=40)
    for trial in session.ask():
        session.tell(trial, np.ma.masked)
    assert session.result.objective is None


@pytest.mark.parametrize("threads", [1, 2])
def test_the_best_point_is_reachable_from_an_exception(threads):
    values = []

    def fun(x):
        if len(values) >= 55:
            raise ZeroDivisionError("the simulator broke")
        values.append(value := x @ x)
        time.sleep(0.0002)
        return value

    with pytest.raises(ZeroDivisionError) as caught:
        epsade.minimize(fun, BOX, method="eade", threads=threads)
    assert caught.value.epsade_result.fun == min(values)
    assert caught.value.epsade_result.nfev == len(values)

    values.clear()
    with pytest.raises(ZeroDivisionError) as caught:
        epsade.sweep(epsade.Problem.from_function(fun, BOX), method="eade", runs=2, max_evals=40)
    assert caught.value.epsade_table["objective"].tolist() == [min(values[:40])]
    assert caught.value.epsade_result.fun == min(values[40:])


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("runs", [None, 1, 4])
def test_ctrl_c_does_not_wait_for_the_generation(threads, runs):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        time.sleep(0.02)
        return x @ x

    problem = epsade.Problem.from_function(fun, BOX)
    arguments = {"method": "eade", "threads": threads, "options": {"population": 2000}}
    with pytest.raises(KeyboardInterrupt):
        epsade.sweep(problem, runs=runs, **arguments) if runs else epsade.solve(
            problem, **arguments
        )
    assert len(calls) < 200


def test_a_callback_stays_on_the_callers_thread_with_a_large_population():
    seen = set()
    epsade.solve(
        "g02",
        method="eade",
        options={"population": 4000},
        threads=2,
        max_evals=50_000,
        callback=lambda result: seen.add(threading.current_thread()),
    )
    assert seen == {threading.current_thread()}


def test_no_two_sweeps_submit_equal_tasks():
    submitted = []

    class Recording(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            submitted.append(repr(arguments))
            return super().submit(function, *arguments)

    with Recording(1) as executor:
        for _ in range(2):
            epsade.sweep("g06", runs=2, max_evals=100, executor=executor)
    assert len(set(submitted)) == len(submitted) == 4
