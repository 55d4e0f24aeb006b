"""The client's peak memory while a million runs go through Dask into a file."""

import resource
import tempfile
import time

import epsade
from distributed import Client, LocalCluster

if __name__ == "__main__":
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    grid = {"f0": "0.4:0.9:1000", "cr0": "0.5:1:1000"}
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        plan = {"method": "eade", "grid": grid, "max_evals": 200}
        table = epsade.sweep("g06", **plan, executor=client, out=f"{folder}/rows.csv")
        seconds = time.perf_counter() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(table['seed']):,} runs in {seconds:.0f} s; {megabytes:.0f} MB with the scheduler")
