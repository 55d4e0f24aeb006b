"""Sweeps give the same rows here, on executors and on a cluster that loses a worker."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import epsade
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

PLAN = {"method": ["eade", "auto"], "runs": 9, "grid": {"population": [8, 20]}, "max_evals": 600}


def frame(problems=("g06", "g07"), **arguments):
    return pd.DataFrame(epsade.sweep(problems, **{**PLAN, **arguments}))


def test_the_table_is_the_commands_file(tmp_path):
    flags = "g06 g07 --method eade,auto --runs 9 --grid population=8,20 --max-evals 600 --out"
    out = tmp_path / "rows.csv"
    subprocess.run([sys.executable, "-m", "epsade", "sweep", *flags.split(), out], check=True)
    stored = pd.read_csv(out, engine="python")
    pd.testing.assert_frame_equal(frame(), stored, check_dtype=False, check_exact=True)


def test_executors_give_the_local_rows(tmp_path):
    cases = tmp_path / "cases.csv"
    cases.write_text("name,tolerance\nloose,0.1\ntight,0.001\n")
    spawning = multiprocessing.get_context("spawn")
    for executor in [ThreadPoolExecutor(2), ProcessPoolExecutor(2, spawning)]:
        with executor:
            assert frame(executor=executor, cases=cases).equals(frame(cases=cases))


def test_a_plan_is_checked_before_anything_is_sent():
    with pytest.raises(ValueError, match="population"):
        frame(executor=object(), grid={"population": [2]})


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_rows(tmp_path):
    parent, marker = os.getpid(), tmp_path / "killed"

    def bowl(x):
        if os.getpid() != parent and x[0] > 0.9 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    problems = [epsade.Problem.builtin("g06"), epsade.Problem.from_function(bowl, [(-1, 1)] * 2)]
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        assert frame(problems, executor=client).equals(frame(problems))
    assert marker.exists()


@pytest.mark.parametrize("trace", [False, True])
def test_a_local_effort_starts_each_case_at_x0(trace):
    def wells(x, y):
        return np.sum((x[0] ** 2 - y) ** 2)

    cases = {"y": np.outer([1.0, 4.0, 9.0], np.ones(300))}
    for start in (-2, 2):
        given = {"parameters": {"y": cases["y"][0]}, "trace": trace, "x0": [start]}
        problem = epsade.Problem.from_function(wells, [(-5, 5)], **given)
        table = epsade.sweep(problem, cases=cases, options={"effort": "local"})
        assert table["x.x[1]"] == pytest.approx(np.sign(start) * np.array([1, 2, 3]))
    with pytest.raises(ValueError, match="outside its bounds"):
        epsade.Problem.from_function(np.sum, [(-5, 5)], x0=[6])
