"""The doors of a package that lies outside the checkout, and Pyomo's use of the command."""

import os
import pathlib
import pickle
import re
import shutil
import subprocess
import sys

import epsade
import pyomo.environ as pyo
import pytest

ROOT = pathlib.Path(__file__).parents[3]
MANUAL = "".join(page.read_text("utf-8") for page in sorted(ROOT.glob("docs/*.md")))
EXAMPLES = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment in which only the copy is found."""
    folder = tmp_path_factory.mktemp("installed")
    shutil.copytree(pathlib.Path(epsade.__file__).parent, folder / "epsade")
    command = folder / "bin" / "epsade"
    command.parent.mkdir()
    command.write_text(f"#!{sys.executable}\nfrom epsade.__main__ import main\nmain()\n")
    command.chmod(0o755)
    return {"PYTHONPATH": str(folder), "PATH": f"{command.parent}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture
def solver(installed, monkeypatch):
    for name, value in installed.items():
        monkeypatch.setenv(name, value)
    pyo.SolverFactory("asl:epsade")
    from pyomo.common import Executable

    Executable("epsade").rehash()
    return pyo.SolverFactory("asl:epsade")


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_manuals_examples_print_what_they_say(installed, example, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run = subprocess.run(
        [sys.executable, "-c", example],
        env=os.environ | installed,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    for promised in re.findall(r"print\(.*  # (.*)", example):
        assert promised in run.stdout.splitlines()


def blend():
    model = pyo.ConcreteModel()
    model.share = pyo.Var(bounds=(0, None), initialize=1)
    model.rest = pyo.Var()
    model.batches = pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    model.loss = pyo.Expression(
        expr=(model.share - 0.3) ** 2 + pyo.exp(model.rest - 0.7) - model.rest
    )
    model.gain = pyo.Objective(expr=model.batches - model.loss, sense=pyo.maximize)
    model.whole = pyo.Constraint(expr=model.share + model.rest == 1)
    model.room = pyo.Constraint(expr=pyo.inequality(2, model.batches**2 + model.loss, 20))
    return model


def test_pyomo_gets_the_answer_without_a_claim_of_proof(solver):
    model = blend()
    results = solver.solve(model, options={"seed": 3, "effort": "quick"})
    assert solver.available()
    assert pyo.value(model.gain) == pytest.approx(3.7)
    assert (model.batches.value, model.share.value) == (4, pytest.approx(0.3, abs=1e-5))
    assert "not proven optimal" in results.solver.message


def test_pyomo_is_told_when_nothing_feasible_was_found(solver):
    model = blend()
    model.impossible = pyo.Constraint(expr=model.share**2 + model.batches <= 0.5)
    results = solver.solve(model, options={"max_evals": 2000}, load_solutions=False)
    assert not pyo.check_optimal_termination(results)
    assert results.solver.termination_condition != pyo.TerminationCondition.infeasible


def test_a_file_of_pyomos_is_a_problem_with_its_names(tmp_path):
    path = tmp_path / "blend.nl"
    blend().write(str(path), io_options={"symbolic_solver_labels": True})
    problem = epsade.Problem.load(path)
    path.unlink()
    result = epsade.solve(pickle.loads(pickle.dumps(problem)))
    assert result.variables == pytest.approx({"share": 0.3, "rest": 0.7, "batches": 4}, abs=1e-5)
    assert result.constraints["whole"] == pytest.approx(0, abs=1e-12)
