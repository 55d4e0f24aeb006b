"""What a cheap case costs beside another checkout, in processor time on one thread."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import epsade
import numpy as np
from common import ROOT, environment_of, print_table, summarized

CASES = 100_000
LOCAL = {"effort": "local"}
VALUES = np.linspace(1, 9, CASES)
CAN = epsade.Problem.load(ROOT / "examples/can.toml")
ONE = epsade.Problem.parse(
    "minimize = '(x - p)^2 + exp(x / 5)'\nvariables.x = [0, 9]\nparameters.p = 1"
)


def loop_of_solves() -> None:
    for volume in VALUES[::20]:
        epsade.solve(CAN.with_parameters(volume=volume), options=LOCAL)


cans = partial(epsade.sweep, CAN, cases={"volume": VALUES}, threads=1)
JOBS: dict[str, tuple[Callable[[], object], int]] = {
    "one variable, local": (
        partial(epsade.sweep, ONE, cases={"p": VALUES}, options=LOCAL, threads=1),
        CASES,
    ),
    "cans, local": (partial(cans, options=LOCAL), CASES),
    "cans, εADE with 200 evaluations": (partial(cans, method="eade", max_evals=200), CASES),
    "a loop of `solve`, local": (loop_of_solves, CASES // 20),
}


def work(job: str) -> None:
    run, count = JOBS[job]
    began = time.process_time()
    run()
    print(1e6 * (time.process_time() - began) / count)


def work_on_threads(threads: int) -> None:
    cases = {"volume": np.tile(VALUES, 10)}
    input()
    began = time.perf_counter()
    epsade.sweep(CAN, cases=cases, options=LOCAL, threads=threads, pin="off")
    print(time.perf_counter() - began)


def seconds_together(threads: list[int]) -> float:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    children = [
        subprocess.Popen([sys.executable, __file__, "--threads", str(own)], **pipes)
        for own in threads
    ]
    time.sleep(1)
    for child in children:
        child.stdin.write(b"\n")
        child.stdin.flush()
    return max(float(child.communicate()[0]) for child in children)


def compiled(checkout: Path, folder: str, *flags: str) -> str:
    program = f"{folder}/fits{len(flags)}"
    sources = [ROOT / "benches/yardstick/fits_from_c.c", checkout / "target/release/libepsade_c.a"]
    subprocess.check_call(
        ["gcc", "-O2", *flags, f"-I{checkout}/bindings/c/include", *sources, "-lm", "-o", program]
    )
    return program


def compare(other: Path, rounds: int, folder: str) -> None:
    theirs = environment_of(other)
    pairs = {
        job: [([sys.executable, __file__, "--work", job], own) for own in (None, theirs)]
        for job in JOBS
    }
    programs = [compiled(ROOT, folder, "-DKEEPS_PROBLEM"), compiled(other, folder)]
    for effort in ("local", "normal"):
        pairs[f"a loop of fits from C, {effort}"] = [([own, effort], None) for own in programs]
    rows = []
    for job, pair in pairs.items():
        times = np.empty((rounds, 2))
        for number in range(rounds):
            for side in (number % 2, 1 - number % 2):
                times[number, side] = subprocess.check_output(pair[side][0], env=pair[side][1])
        rows.append([job, summarized(times[:, 0]), summarized(times[:, 1] / times[:, 0])])
    print_table(["job", "µs a case", "speed against the other build"], rows)
    shares = [seconds_together([1, 1]) / 2 / seconds_together([2]) for _ in range(rounds)]
    print("two threads against two processes:", summarized(shares))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "other", type=Path, nargs="?", help="a checkout with its Python module and C library built"
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--work", help=argparse.SUPPRESS)
    parser.add_argument("--threads", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        work(arguments.work)
    elif arguments.threads:
        work_on_threads(arguments.threads)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            compare(arguments.other.resolve(), arguments.rounds, scratch)
