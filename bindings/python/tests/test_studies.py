"""Studies over parameters from Python: cases, files, summaries and reports."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import epsade
import numpy as np
import pandas as pd
import pytest

CAN = """maximize = "-radius * (radius + height)"
variables = { radius = [0.1, 2], height = [0.1, 9] }
parameters = { volume = 2, tallest = 3 }
constraints = { holds = "radius^2 * height >= volume", fits = "height <= tallest" }"""
VOLUMES = [2, 10, 50]
RADII = [1, (10 / 3) ** 0.5, np.nan]


def can(trace):
    def limits(x, volume, tallest):
        return [x[0] ** 2 * x[1] - volume, tallest - x[1]]

    return epsade.Problem.from_function(
        lambda x, volume, tallest: x[0] * (x[0] + x[1]),
        {"radius": (0.1, 2), "height": (0.1, 9)},
        constraints={"type": "ineq", "fun": limits},
        parameters={"volume": 2, "tallest": 3},
        trace=trace,
    )


def assert_same(first, second):
    pd.testing.assert_frame_equal(pd.DataFrame(first), pd.DataFrame(second), check_exact=True)


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
@pytest.mark.parametrize(
    ("problem", "names"),
    [
        (epsade.Problem.parse(CAN), ["holds", "fits"]),
        (can(False), ["g1", "g2"]),
        (can(True), ["c1", "c2"]),
    ],
)
def test_a_summary_shows_each_design_and_what_holds_it(problem, names, suffix, tmp_path):
    out = tmp_path / f"rows.{suffix}"
    table = epsade.sweep(problem, grid={"volume": VOLUMES}, runs=2, max_evals=3000, out=out)
    assert_same(table, epsade.read(out))
    for rows in table, pickle.loads(pickle.dumps(table)), out:
        summary = epsade.summary(rows)
        assert summary["x.radius"] == pytest.approx(RADII, abs=1e-6, nan_ok=True)
        assert list(summary["active"]) == [names[0], ", ".join(names), None]
        assert list(summary["feasible_rate"]) == [1, 1, 0]
    assert "x.radius" not in epsade.summary(table, by="method")


def test_a_summary_is_the_commands(tmp_path):
    out = tmp_path / "rows.csv"
    table = epsade.sweep(
        "g04..g06", method="eade,chde", runs=4, max_evals=900, history=True, out=out
    )
    for flags, arguments in [([], {}), (["--compare", "eade,chde"], {"compare": ["eade", "chde"]})]:
        command = [sys.executable, "-m", "epsade", "summary", out, "--json", *flags]
        lines = subprocess.check_output(command, text=True).splitlines()
        for rows in table, pd.DataFrame(table), [out]:
            ours = pd.DataFrame(epsade.summary(rows, **arguments)).astype(object)
            assert ours.where(ours.notna(), None).to_dict("records") == [*map(json.loads, lines)]


def test_a_data_frame_warns_that_it_may_have_been_maximized():
    table = epsade.sweep(epsade.Problem.parse(CAN), method="eade", runs=3, max_evals=300)
    assert epsade.summary(table)["best"][0] == max(table["objective"])
    with pytest.warns(UserWarning, match="assumed to be minimized"):
        epsade.summary(pd.DataFrame(table))


def test_cases_come_from_frames_mappings_and_files(tmp_path):
    frame = pd.DataFrame({"volume": [2, 10.1], "effort": ["quick", "normal"]}, index=["a", "b"])
    frame.to_csv(tmp_path / "cases.csv")
    problem = epsade.Problem.parse(CAN)
    from_file = epsade.sweep(problem, cases=tmp_path / "cases.csv")
    assert list(from_file["case"]) == ["a", "b"]
    assert_same(epsade.sweep(problem, cases=frame), from_file)
    assert_same(
        epsade.sweep(problem, cases={"case": ["a", "b"], **frame.to_dict("list")}), from_file
    )


T = np.linspace(0, 1, 12)
SLOPES = np.array([0.5, 1.5, -2.0])


def lines():
    def misfit(x, y):
        return np.sum((x[0] * T - y) ** 2)

    text = "minimize = 'sum(i in 1..len(y), (a * t[i] - y[i])^2)'\nvariables = { a = [-5, 5] }"
    arguments = {"bounds": {"a": (-5, 5)}, "parameters": {"y": np.zeros(12)}}
    return [
        epsade.Problem.parse(text, {"t": T, "y": np.zeros(12)}),
        *(
            epsade.Problem.from_function(misfit, trace=trace, **arguments)
            for trace in (False, True)
        ),
    ]


@pytest.mark.parametrize("problem", lines())
@pytest.mark.parametrize("method", ["auto", "eade"])
def test_each_case_may_have_its_own_array(problem, method):
    data = np.outer(SLOPES, T)
    arguments = {"method": method, "max_evals": 3000}
    table = epsade.sweep(problem, cases={"y": data}, **arguments)
    assert table["x.a"] == pytest.approx(SLOPES, abs=1e-6)
    assert_same(table, epsade.sweep(problem, cases=pd.DataFrame({"y": list(data)}), **arguments))
    with ThreadPoolExecutor(2) as executor:
        assert_same(table, epsade.sweep(problem, cases={"y": data}, executor=executor, **arguments))
    assert epsade.solve(problem.with_parameters(y=data[1])).x[0] == pytest.approx(1.5)


@pytest.mark.parametrize("problem", lines())
@pytest.mark.parametrize(
    ("cases", "cause"),
    [
        ({"y": np.zeros((3, 13))}, "no case can be run"),
        ({"y": [[1.0] * 12, [[1.0]]]}, "one shape"),
        ({"y": np.full((2, 12), np.nan)}, "too few points"),
        ({"y": np.full((2, 12), np.inf)}, "row 1"),
        ({"y": np.zeros((3, 12, 2))}, "not its shape"),
        ({"y": np.zeros((3, 12)), "case": ["a"]}, "has 1 values"),
        ({"z": [1, 2]}, "unknown"),
        ({}, "no case"),
    ],
)
def test_bad_cases_are_refused(problem, cases, cause):
    with pytest.raises(ValueError, match=cause):
        epsade.sweep(problem, cases=cases)


def test_a_shorter_array_keeps_none_of_the_old_elements():
    file, *functions = lines()
    table = epsade.sweep(file, cases={"y": np.zeros((2, 11))})
    assert table["objective"] == pytest.approx(0)
    for problem in functions:
        with pytest.raises(ValueError, match="no case can be run"):
            epsade.sweep(problem, cases={"y": np.zeros((2, 11))})


def test_a_sweep_resumes_and_grows_to_the_bytes_of_a_fresh_one(tmp_path, capsys):
    def run(name, **arguments):
        return epsade.sweep("g06", method="eade", max_evals=200, out=tmp_path / name, **arguments)

    fresh = run("fresh.csv", runs=40, grid={"f0": [0.5, 0.6]})
    run("grown.csv", runs=7, grid={"f0": [0.6]})
    with pytest.raises(FileExistsError, match="resume=True"):
        run("grown.csv")
    with ThreadPoolExecutor(2) as executor:
        arguments = {"resume": True, "progress": True, "executor": executor}
        assert_same(run("grown.csv", runs=40, grid={"f0": [0.5, 0.6]}, **arguments), fresh)
    assert (tmp_path / "grown.csv").read_bytes() == (tmp_path / "fresh.csv").read_bytes()
    assert "80/80 runs" in capsys.readouterr().err


def test_tasks_are_few_at_a_time_and_small_however_large_the_plan():
    class Counting(ThreadPoolExecutor):
        waiting = most_waiting = largest = 0

        def submit(self, function, shared, batch):
            self.waiting += 1
            self.most_waiting = max(self.most_waiting, self.waiting)
            self.largest = max(self.largest, len(batch))
            future = super().submit(function, shared, batch)
            result = future.result

            def counted():
                self.waiting -= 1
                return result()

            future.result = counted
            return future

    grid = {"f0": "0.4:0.9:400", "cr0": "0.5:1:400"}
    with Counting(1) as executor:
        epsade.sweep("g06", method="eade", max_evals=40, grid=grid, executor=executor)
    assert executor.most_waiting == 16
    assert executor.largest < 100_000


def test_a_report_replaces_only_a_report(tmp_path):
    table = epsade.sweep(can(True), grid={"volume": VOLUMES}, max_evals=2000)
    page = tmp_path / "page.html"
    for _ in range(2):
        epsade.report(table, page)
    assert "radius against volume" in page.read_text()
    page.write_text("mine")
    with pytest.raises(FileExistsError):
        epsade.report(table, page)
    assert page.read_text() == "mine"


def test_resuming_refuses_other_functions_but_not_other_code(tmp_path):
    calls = []

    def run(function, shifts, **arguments):
        problem = epsade.Problem.from_function(
            function, [(-9, 9)], parameters={"a": 1}, **arguments
        )
        return epsade.sweep(problem, cases={"a": shifts}, out=tmp_path / "rows.csv", resume=True)

    def counted(x, a):
        calls.append(a)
        return (x[0] - a) ** 2

    run(counted, [1, 2.5])
    assert {type(a) for a in calls} == {int, float}
    calls.clear()
    run(counted, [1, 2.5])
    assert not calls
    with pytest.raises(ValueError, match="no longer give"):
        run(lambda x, a: (x[0] + a) ** 2, [1, 2.5, 3])
    assert run(lambda x, a: (a - x[0]) ** 2, [1, 2.5, 3])["x.x[1]"] == pytest.approx([1, 2.5, 3])


@pytest.mark.parametrize("layout", [{"grid": {"population": [8, 9]}}, {"shard": (2, 3)}])
def test_resuming_finds_the_data_of_each_row(layout, tmp_path):
    def run(function):
        problem = epsade.Problem.from_function(function, [(-9, 9)], parameters={"y": np.ones(3)})
        cases = {"y": [[1, 2, 4], [3, 5], [0, 7, 7], [2, 2, 6], [1, 8]]}
        stored = {"out": tmp_path / "rows.csv", "resume": True, "max_evals": 100}
        return epsade.sweep(problem, method="eade", cases=cases, **stored, **layout)

    first = run(lambda x, y: np.nansum((x[0] - y) ** 2))
    again = run(lambda x, y: np.nansum((y - x[0]) ** 2))
    assert list(again["objective"]) == list(first["objective"])
    with pytest.raises(ValueError, match="no longer give"):
        run(lambda x, y: np.nansum((y + x[0]) ** 2))


def test_no_form_of_a_column_is_lost_or_rounded():
    frame = pd.DataFrame({"volume": [2, 3], "id": [2**60, 2**60 + 1]})
    for cases in frame.set_index("volume"), frame.set_index(["volume", "id"]), frame.to_dict():
        table = epsade.sweep(epsade.Problem.parse(CAN), cases=cases, max_evals=50)
        assert (list(table["volume"]), list(table["id"])) == ([2, 3], [*map(str, frame["id"])])
