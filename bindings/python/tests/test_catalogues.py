"""Array parameters that integer variables index, in a trace."""

import epsade
import numpy as np
import pytest

TABLE = np.array([[10.3, 171], [13.2, 318], [16.4, 541]])


def traced(function, bounds, table=TABLE, **more):
    integrality = [True] * len(bounds)
    return epsade.Problem.from_function(
        function, bounds, integrality=integrality, parameters={"table": table}, trace=True, **more
    )


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (lambda x, table: table[x[0], 1], 318),
        (lambda x, table: table[:, 0][x[1]], 16.4),
        (lambda x, table: table[x[1].astype(int)].sum(), 557.4),
        (lambda x, table: table[x, 0].sum(), 29.6),
        (lambda x, table: table.T[1, 2 - x[1]], 171),
        (lambda x, table: (2 * table)[x[0]][0], 26.4),
    ],
)
@pytest.mark.parametrize("copies", [1, 200])
def test_an_integer_variable_chooses_a_row(function, value, copies):
    problem = traced(function, [(0, 2)] * 2, np.tile(TABLE, (copies, 1)))
    assert problem.evaluate([1, 2]).objective == pytest.approx(value)


def test_a_sweep_may_change_the_catalogue():
    strong = {"type": "ineq", "fun": lambda x, table: table[x[0], 1] - 300}
    problem = traced(lambda x, table: table[x[0], 0], [(0, 2)], constraints=strong)
    rows = epsade.sweep(problem, cases={"table": [TABLE, TABLE * [1, 2]]})
    assert list(rows["objective"]) == [13.2, 10.3]


def test_an_index_that_may_miss_its_array_is_refused():
    with pytest.raises(ValueError, match="runs from -1 to 2"):
        traced(lambda x, table: table[x[0], 0], [(-1, 2)])
    with pytest.raises(epsade.TraceError, match="pass the array in `parameters`"):
        traced(lambda x, table: TABLE[x[0], 0], [(0, 2)])
