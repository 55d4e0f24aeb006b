"""Problems, ask and tell, the command, and the package itself."""

import doctest
import json
import pickle
import random
import runpy
import subprocess
import sys
from pathlib import Path

import epsade
import numpy as np
import pytest

PACKAGE = Path(__file__).parents[1]
TANK = PACKAGE.parents[1] / "examples" / "tank.toml"


def command(*words):
    return subprocess.run([sys.executable, "-m", "epsade", *words], capture_output=True, text=True)


@pytest.mark.parametrize("method", ["auto", "eade"])
def test_the_command_and_solve_give_the_same_fields(method):
    flags = ["--method", method, "--max-evals", "3000", "--param", "volume=5", "--json"]
    printed = json.loads(command("solve", str(TANK), *flags).stdout)
    problem = epsade.Problem.load(TANK).with_parameters(volume=5)
    result = epsade.solve(pickle.loads(pickle.dumps(problem)), method=method, max_evals=3000)
    for name, value in printed.items():
        own = json.dumps(np.asarray(result[name]).tolist()).replace("NaN", "null")
        assert json.loads(own) == value, name


def test_the_command_passes_on_its_exit_status():
    ended = command("solve", "g99")
    assert ended.returncode == 2
    assert "g99" in ended.stderr


def test_a_batch_has_one_row_for_each_point():
    values = epsade.Problem.builtin("g11").evaluate([[0.5, 0.25], [0, 1], [np.nan, 0]])
    assert values.objective[:2].tolist() == [0.8125, 0]
    assert values.equalities[:2].tolist() == [[0], [1]]
    assert values.feasible.tolist() == [True, False, False]
    with pytest.raises(ValueError, match=r"expected shape \(points, 2\), but got \(2, 3\)"):
        epsade.Problem.builtin("g11").evaluate(np.zeros((2, 3)))


def test_files_that_are_missing_or_wrong_raise():
    with pytest.raises(FileNotFoundError):
        epsade.Problem.load("missing.toml")
    with pytest.raises(ValueError, match="radius"):
        epsade.Problem.parse('minimize = "radios"\nvariables = { radius = [0, 1] }')


@pytest.mark.parametrize("method", ["auto", "eade", "dde"])
def test_ask_and_tell_in_any_order_across_checkpoints_equals_solve(method, tmp_path):
    problem, shuffler = epsade.Problem.builtin("g05"), random.Random(1)
    run = {"method": method, "max_evals": 700, "checkpoint": tmp_path / "state"}
    session = epsade.Session(problem, **run)
    while not session.finished:
        trials = session.ask()
        shuffler.shuffle(trials)
        for trial in trials[:30]:
            at = problem.evaluate(trial.x)
            session.tell(trial, at.objective[0], at.inequalities[0], at.equalities[0])
        if len(trials) > 30:
            session.save(run["checkpoint"])
            session = epsade.Session(problem, **run)
    expected = epsade.solve(problem, method=method, max_evals=700)
    assert (session.result.x.tolist(), session.result.nfev) == (expected.x.tolist(), expected.nfev)


def test_a_trial_of_another_session_is_refused():
    first, second = (epsade.Session(epsade.Problem.external([box])) for box in [(0, 1), (2, 3)])
    second.ask()
    with pytest.raises(ValueError, match="not the point"):
        second.tell(first.ask()[1], 0)


def test_the_worked_example_recovers_its_model():
    fit = runpy.run_path(str(PACKAGE / "examples" / "fit_decay.py"))["fit"]()
    assert fit.success
    assert fit.x == pytest.approx([0.7, 0.3, 2.0, 0.2], abs=0.06)


@pytest.mark.parametrize("module", [epsade, epsade._solve])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


def test_both_ways_to_install_describe_the_same_package():
    def project(folder):
        return (
            (folder / "pyproject.toml").read_text().split("[project]")[1].split("[tool.maturin]")[0]
        )

    assert project(PACKAGE) == project(PACKAGE.parents[1])
