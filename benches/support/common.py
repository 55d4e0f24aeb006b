"""What the benchmarks share: the release binary, and Markdown tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).parents[2]
EPSADE = os.environ.get("EPSADE", str(ROOT / "target/release/epsade"))
G_SUITE = [f"g{number:02}" for number in range(1, 14)]

Record = dict[str, Any]


def json_lines(*command: object) -> list[Record]:
    output = subprocess.check_output([str(word) for word in command], cwd=ROOT, text=True)
    return [json.loads(line) for line in output.splitlines()]


def epsade_json(words: str) -> list[Record]:
    return json_lines(EPSADE, *words.split(), "--json")


def measure(words: str, status: int = 0) -> tuple[float, float]:
    """The seconds and the peak megabytes of one command."""
    started, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([EPSADE, *words.split()], cwd=ROOT, stdout=quiet, stderr=quiet)
    _, ended, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(ended)
    if process.returncode != status:
        raise RuntimeError(f"`epsade {words}` ended with {process.returncode}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def seconds_of(*commands: Sequence[object]) -> float:
    """The time until all of these processes, started together, have ended."""
    started = time.perf_counter()
    processes = [
        subprocess.Popen([*map(str, command)], cwd=ROOT, stdout=subprocess.DEVNULL)
        for command in commands
    ]
    if any([process.wait() for process in processes]):
        raise RuntimeError(f"{commands[0]} failed")
    return time.perf_counter() - started


def summarized(rounds: Sequence[float]) -> str:
    """The median, and the range."""
    return f"{median(rounds):.2f} ({min(rounds):.2f} to {max(rounds):.2f})"


def print_table(headings: list[str], rows: Iterable[Iterable[object]]) -> None:
    for row in [headings, ["---"] * len(headings), *rows]:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def microseconds(run: Callable[[], Any], count: int) -> tuple[float, Any]:
    began = time.process_time()
    found = run()
    return 1e6 * (time.process_time() - began) / count, found


def environment_of(checkout: Path | None) -> dict[str, str]:
    """That in which Python imports another checkout's epsade, if one is given."""
    paths = [str(checkout.resolve() / "bindings/python")] if checkout else []
    return os.environ | {"PYTHONPATH": os.pathsep.join([*paths, os.environ["PYTHONPATH"]])}


def in_turns(script: str, works: list[tuple[str, Path | None]], rounds: int) -> list[list[Any]]:
    """For each work and its checkout, the JSON that `script --work` prints in each round."""
    results: list[list[Any]] = [[] for _ in works]
    for number in range(rounds):
        for own, (work, checkout) in [*zip(results, works, strict=True)][:: 1 - 2 * (number % 2)]:
            command = [sys.executable, script, "--work", work]
            own.append(json.loads(subprocess.check_output(command, env=environment_of(checkout))))
    return results
