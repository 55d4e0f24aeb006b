"""A stack of spectra with gaps beside xarray, what `include` costs, and NIST's certified errors."""

import argparse
import re
import subprocess
import sys
import time
from pathlib import Path

import epsade
import numpy as np
from common import ROOT, measure, print_table, summarized

CHANNELS = np.linspace(0, 14, 140)
START = [3, 7, 1, 0.5]
# xarray fits so many rows of the stack, and its time is scaled up.
PEER_ROWS = 10


def peak(x, height, centre, width, floor):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + floor


def peak_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def work(tool: str, side: int) -> None:
    """Prints the seconds, the peak memory over the stack's size, and the share that is right."""
    rng = np.random.default_rng(1)
    centres = rng.uniform(6.5, 7.5, (PEER_ROWS if tool == "xarray" else side, side))
    stack = np.empty((*centres.shape, len(CHANNELS)))
    for row, own in zip(stack, centres, strict=True):
        row[:] = peak(CHANNELS, 3, own[:, None], 1, 0.5) + rng.normal(0, 0.1, row.shape)
        row[rng.random(row.shape) < 0.04] = np.nan
    if tool == "xarray":
        import xarray

        array = xarray.DataArray(stack, {"x": CHANNELS}, ("row", "column", "x"))
        p0 = dict(zip(["height", "centre", "width", "floor"], START, strict=True))
        began = time.perf_counter()
        found = array.curvefit("x", peak, p0=p0).curvefit_coefficients.values
    else:
        began = time.perf_counter()
        found, _ = epsade.curve_fit(
            peak, CHANNELS, stack, START, nan_policy="omit", effort="local", threads=int(tool)
        )
    seconds = (time.perf_counter() - began) * side / len(stack)
    print(seconds, peak_bytes() / stack.nbytes, np.mean(abs(found[..., 1] - centres) < 0.1))


def stack_of_spectra(side: int, rounds: int) -> None:
    tools = {
        "1": "`curve_fit`, one thread",
        "2": "`curve_fit`, two",
        "xarray": "xarray's `curvefit`",
    }

    def run(tool: str) -> list[float]:
        command = [sys.executable, __file__, "--work", tool, "--side", str(side)]
        return [*map(float, subprocess.check_output(command).split())]

    seconds, memory, right = np.array([[*map(run, tools)] for _ in range(rounds)]).T
    print_table(
        [f"{side} x {side} spectra", "seconds", "against the first line", "memory", "right"],
        [
            [
                name,
                summarized(own),
                summarized(own / seconds[0]),
                summarized(peak) if tool != "xarray" else "-",
                f"{min(share):.1%}",
            ]
            for (tool, name), own, peak, share in zip(
                tools.items(), seconds, memory, right, strict=True
            )
        ],
    )


def cost_of_including(rounds: int) -> None:
    everything = "--include definitions,multipliers,sensitivities,errors"
    rows = []
    for name, grid in [("can", "volume=1:20:10000"), ("tank", "volume=1:20:200")]:
        sweep = f"sweep {ROOT}/examples/{name}.toml --grid {grid} --threads 1 --json"
        ratios = [measure(f"{sweep} {everything}")[0] / measure(sweep)[0] for _ in range(rounds)]
        rows.append([f"`{name}.toml`, {grid}", summarized(ratios)])
    print_table(["sweep", "time with everything included, against without"], rows)


def certified_errors(problems: Path, certificates: Path) -> None:
    rows = []
    for path in sorted(problems.glob("*.toml")):
        lines = re.findall(r"^\s*b\d+ =(.*)", (certificates / f"{path.stem}.dat").read_text(), re.M)
        certified = np.array([float(line.split()[-1]) for line in lines])
        # Some models have the same fit with their terms in another order.
        found = np.sort(epsade.solve(path).stderr)
        rows.append([path.stem, f"{-np.log10(max(abs(found / np.sort(certified) - 1))):.1f}"])
    print_table(["regression", "digits of its worst standard error"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=400)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--nist", type=Path, nargs=2, help="folders of .toml and of .dat files")
    parser.add_argument("--work", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        work(arguments.work, arguments.side)
    elif arguments.nist:
        certified_errors(*arguments.nist)
    else:
        stack_of_spectra(arguments.side, arguments.rounds)
        cost_of_including(arguments.rounds)
