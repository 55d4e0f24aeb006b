"""What Python stored with a release opens and goes on."""

import pathlib
import shutil

import epsade
import numpy as np
import pytest

SAMPLES = pathlib.Path(__file__).parents[3] / "tests/formats/1-revision-3"


def test_a_functions_checkpoint_of_revision_3_goes_on(tmp_path):
    calls = []

    def distance(x):
        calls.append(x)
        return (x[0] - 3) ** 2 + (x[1] - 3) ** 2

    below = {"type": "ineq", "fun": lambda x: 2 - x[0] - x[1]}
    problem = epsade.Problem.from_function(distance, [(-5, 5)] * 2, constraints=below)
    result = epsade.solve(
        problem, checkpoint=shutil.copy(SAMPLES / "function.checkpoint", tmp_path)
    )
    assert result.x == pytest.approx([1, 1]) and result.multipliers == pytest.approx([4], rel=1e-4)
    assert len(calls) < result.evaluations - 600


def test_a_sweep_with_arrays_and_starts_of_its_own_resumes(tmp_path):
    def misfit(x, y):
        return np.nansum((x[0] - y) ** 2)

    whole = (SAMPLES / "arrays.csv").read_bytes()
    rows = tmp_path / "arrays.csv"
    rows.write_bytes(whole[:-20])
    shutil.copy(SAMPLES / "arrays.csv.meta.json", tmp_path)
    problem = epsade.Problem.from_function(misfit, {"level": (0, 9)}, parameters={"y": np.ones(3)})
    plan = {"cases": {"y": [[1, 2, 3], [4, np.nan, 6, 8]]}, "x0": [[1], [5]], "max_evals": 2000}
    table = epsade.sweep(problem, method="eade", out=rows, resume=True, **plan)
    assert table["x.level"] == pytest.approx([2, 6])
    assert rows.read_bytes() == whole
