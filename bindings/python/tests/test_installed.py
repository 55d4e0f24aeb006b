"""The doors of a package that lies outside the checkout, and Pyomo's use of the command."""

import pickle

import epsade
import pyomo.environ as pyo
import pytest


@pytest.fixture
def solver(installed, monkeypatch):
    for name, value in installed.items():
        monkeypatch.setenv(name, value)
    pyo.SolverFactory("asl:epsade")
    from pyomo.common import Executable

    Executable("epsade").rehash()
    return pyo.SolverFactory("asl:epsade")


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
