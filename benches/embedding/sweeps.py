"""What limits long sweeps: the thread that gathers rows, memory, uneven runs and Dask."""

import contextlib
import resource
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import epsade
from common import EPSADE, json_lines, measure, print_table, summarized
from distributed import Client, LocalCluster

SHORT = "sweep g06 --method eade --max-evals 2000"


def gathering_share(out: str) -> float:
    """The main thread's part of the processor time, in percent, as Linux last told it."""
    words = f"{SHORT} --runs 1000000 --threads 2 {out}".split()
    process = subprocess.Popen([EPSADE, *words], stdout=subprocess.DEVNULL)
    share = 0.0
    while process.poll() is None:
        with contextlib.suppress(OSError, IndexError):
            tasks = Path(f"/proc/{process.pid}/task").iterdir()
            times = {task.name: int((task / "schedstat").read_text().split()[0]) for task in tasks}
            if len(times) == 3:
                share = 100 * times[str(process.pid)] / max(sum(times.values()), 1)
        time.sleep(0.2)
    return share


def rate(flags: str, rows: Path) -> float:
    seconds = measure(f"sweep g07 g09 g10 --method eade {flags} --out {rows} --overwrite")[0]
    return sum(row["evaluations"] for row in json_lines("cat", rows)) / seconds


def through_dask(folder: str) -> list[str]:
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    grid = {"f0": "0.4:0.9:1000", "cr0": "0.5:1:1000"}
    with cluster, Client(cluster) as client:
        started = time.perf_counter()
        plan = {"method": "eade", "grid": grid, "max_evals": 200}
        epsade.sweep("g06", **plan, executor=client, out=f"{folder}/dask.csv")
        seconds = time.perf_counter() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        "1,000,000 runs through Dask, with the scheduler",
        f"{megabytes:.0f} MB, {seconds:.0f} s",
    ]


def main(folder: str) -> None:
    out = f"--out {folder}/rows.csv --overwrite"
    shares = [gathering_share(out) for _ in range(3)]
    serial = median(shares) / 100
    tenth, whole = (measure(f"{SHORT} --runs {runs} {out}")[1] for runs in (10**5, 10**6))
    rows = [
        ["the gathering thread's share of the processor time, %", summarized(shares)],
        ["the cores that it can serve", f"{1 / serial:.0f}"],
        ["peak memory, 100,000 and 1,000,000 runs", f"{tenth:.0f} MB and {whole:.0f} MB"],
    ]
    for count in 100, 1000:
        grid = f"--grid f0=0.4:0.9:{count} --grid cr0=0.5:1:1000"
        measure(f"sweep g06 --method eade --max-evals 200 {grid} {out}")
        for command, flags in ("summary", ""), ("report", f"--out {folder}/page.html --overwrite"):
            seconds, megabytes = measure(f"{command} {folder}/rows.csv {flags}")
            name = f"`{command}` of {1000 * count:,} groups"
            rows.append([name, f"{megabytes:.0f} MB, {seconds:.1f} s"])
    uneven = {
        "`--target known`": "--runs 256 --target known",
        "a grid over `population`": "--runs 32 --grid population=20:160:8",
    }
    path = Path(folder, "rows.jsonl")
    for name, flags in uneven.items():
        ratios = [rate(flags, path) / rate("--runs 256", path) for _ in range(3)]
        rows.append([f"{name}: speed against a uniform sweep", summarized(ratios)])
    print_table(["what", "measured"], [*rows, through_dask(folder)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
