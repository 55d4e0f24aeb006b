"""`curve_fit` beside SciPy's and Ceres: its speed, its calls, and its misses on rugged fits."""

import argparse
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import epsade
import numpy as np
import scipy.optimize
from common import ROOT, microseconds, print_table, summarized

# SciPy fits so many cases of a batch.
PEER_CASES = 300


def gauss(t: Any, centre: Any, width: Any) -> Any:
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def ringing(t: Any, size: Any, rate: Any, pitch: Any) -> Any:
    return size * np.exp(-rate * t) * np.sin(pitch * t)


def peak(t: Any, floor: Any, height: Any, centre: Any, width: Any) -> Any:
    return floor + height * gauss(t, centre, width)


def peaks(t: Any, floor: Any, *p: Any) -> Any:
    return floor + sum(p[k] * gauss(t, p[k + 1], p[k + 2]) for k in range(0, len(p), 3))


def two_peaks(t: Any, floor: Any, a: Any, m: Any, w: Any, b: Any, p: Any, v: Any) -> Any:
    return peaks(t, floor, a, m, w, b, p, v)


def beats(t: Any, a: Any, w: Any, phase: Any, b: Any, v: Any, lag: Any) -> Any:
    return a * np.sin(w * t + phase) + b * np.sin(v * t + lag)


def decays(t: Any, a: Any, k: Any, b: Any, q: Any) -> Any:
    return a * np.exp(-k * t) + b * np.exp(-q * t)


@dataclass
class Batch:
    name: str
    model: Callable[..., Any]
    t: Any
    noise: float
    bounds: list[tuple[float, float]]
    truths: list[tuple[float, float]]
    cases: int

    def drawn(self, seed: int = 1) -> tuple[Any, Any, Any]:
        """The truths, a guess for each within 5% of its range, and the data."""
        random = np.random.default_rng(seed)
        low, high = np.transpose(self.truths)
        truths = random.uniform(low, high, (self.cases, len(low)))
        guesses = truths + random.uniform(-0.05, 0.05, truths.shape) * (high - low)
        curves = self.model(self.t, *truths.T[:, :, None])
        return truths, guesses, curves + random.normal(0, self.noise, curves.shape)

    def squares(self, found: Any, y: Any) -> Any:
        return np.sum((self.model(self.t, *found.T[:, :, None]) - y) ** 2, axis=1)


def one_peak(rows: int, cases: int) -> Batch:
    bounds = [(0, 1000), (0, 5000), (500, 800), (2, 40)]
    truths = [(50, 200), (300, 900), (540, 760), (12, 28)]
    return Batch(f"Peak, {rows}", peak, np.linspace(500, 800, rows), 12, bounds, truths, cases)


HUNDRED = np.linspace(0, 100, 200)
A_PEAK = [(0, 50), (0, 100), (1, 15)]
A_WAVE = [(0, 5), (0.5, 20), (-3.2, 3.2)]
BATCHES = [
    Batch(
        "Sine, 30",
        ringing,
        np.linspace(0, 3, 30),
        0.05,
        [(0.1, 5), (0, 2), (1, 10)],
        [(1, 4), (0.1, 1), (2, 9)],
        40_000,
    ),
    one_peak(30, 40_000),
    one_peak(140, 20_000),
    one_peak(1024, 4000),
    Batch(
        "Two peaks, 200",
        two_peaks,
        HUNDRED,
        0.2,
        [(-20, 20), *A_PEAK * 2],
        [(-1, 1), (4, 20), (20, 45), (3, 8), (4, 20), (55, 80), (3, 8)],
        4000,
    ),
]
RUGGED = [
    Batch(
        "Three peaks",
        peaks,
        HUNDRED,
        0.2,
        [(-20, 20), *A_PEAK * 3],
        [(-1, 1), *[(4, 20), (10, 90), (2, 6)] * 3],
        300,
    ),
    Batch(
        "A narrow peak",
        peaks,
        HUNDRED,
        0.2,
        [(-20, 20), (0, 50), (0, 100), (0.2, 15)],
        [(-1, 1), (2, 9), (5, 95), (0.3, 0.7)],
        300,
    ),
    Batch(
        "Beats",
        beats,
        np.linspace(0, 10, 120),
        0.1,
        A_WAVE * 2,
        [(1, 3), (4, 8), (-2, 2), (1, 3), (5, 9), (-2, 2)],
        300,
    ),
    Batch(
        "Ringing near the sampling rate",
        ringing,
        np.arange(60.0),
        0.05,
        [(0.1, 5), (0, 1), (0.05, 3.1)],
        [(1, 4), (0.01, 0.05), (2.2, 3.05)],
        300,
    ),
    Batch(
        "Slow decays on 12 rows",
        decays,
        np.linspace(0, 10, 12),
        0.01,
        [(0, 10), (0, 5)] * 2,
        [(1, 3), (0.02, 0.1), (1, 3), (0.2, 0.6)],
        300,
    ),
]


def loop(tool: Callable[..., Any], model: Any, t: Any, y: Any, starts: Any) -> Any:
    return np.array(
        [tool(model, t, own, start)[0] for own, start in zip(y[:PEER_CASES], starts, strict=False)]
    )


def with_new_model(model: Any, *arguments: Any, **keywords: Any) -> Any:
    """No earlier trace serves it."""
    return epsade.curve_fit(lambda t, *p: model(t, *p), *arguments, **keywords)


def speeds(rounds: int) -> None:
    ratios: dict[str, list[list[float]]] = {}
    times: dict[str, list[list[float]]] = {}
    worse = []
    for batch in BATCHES:
        _, guesses, y = batch.drawn()
        whole = partial(epsade.curve_fit, batch.model, batch.t, y, threads=1)
        lone = partial(loop, model=batch.model, t=batch.t, y=y, starts=guesses)
        ways = {
            "local": lambda whole=whole, guesses=guesses: whole(guesses, effort="local")[0],
            "default, a start and no bounds": lambda whole=whole, guesses=guesses: whole(guesses)[
                0
            ],
            "default, bounds and no start": lambda whole=whole, batch=batch: whole(
                bounds=np.transpose(batch.bounds)
            )[0],
            "a loop of lone curves, local": partial(
                lone, partial(epsade.curve_fit, effort="local")
            ),
            "a loop of lone curves, default": partial(lone, epsade.curve_fit),
            "a lone curve of a new model, local": partial(
                lone, partial(with_new_model, effort="local")
            ),
            "a lone curve of a new model, default": partial(lone, with_new_model),
        }
        for way, run in ways.items():
            pairs = []
            for _ in range(rounds):
                theirs, usual = microseconds(partial(lone, scipy.optimize.curve_fit), PEER_CASES)
                ours, found = microseconds(run, PEER_CASES if "lone" in way else batch.cases)
                pairs.append((theirs / ours, ours))
            ratios.setdefault(way, []).append([own[0] for own in pairs])
            times.setdefault(way, []).append([own[1] for own in pairs])
            sums = [batch.squares(own[:PEER_CASES], y[:PEER_CASES]) for own in (found, usual)]
            worse.append(np.sum(~(sums[0] <= sums[1] * (1 + 1e-6))))
    print_table(
        ["µs a fit", *(batch.name for batch in BATCHES), "speed against SciPy"],
        [
            [
                way,
                *(f"{np.median(own):.1f}" for own in times[way]),
                summarized(np.exp(np.log(ratios[way]).mean(axis=0))),
            ]
            for way in ratios
        ],
    )
    print(f"worse than SciPy: {sum(worse)} of {len(worse) * PEER_CASES}")


def against_ceres(rounds: int, folder: str) -> None:
    flags = ["-O3", "-march=native", "-DNDEBUG", "-I/usr/include/eigen3"]
    subprocess.check_call(
        ["g++", *flags, ROOT / "benches/yardstick/tiny_solver.cpp", "-o", f"{folder}/tiny"]
    )
    rows, ratios = [], []
    for batch in BATCHES[1:4]:
        _, guesses, y = batch.drawn()
        numbers = np.concatenate([y.shape[::-1], batch.t, np.hstack([guesses, y]).ravel()])
        ours = partial(
            epsade.curve_fit, batch.model, batch.t, y, guesses, effort="local", threads=1
        )
        ratios.append([])
        for _ in range(rounds):
            theirs, _ = subprocess.check_output(f"{folder}/tiny", input=numbers.tobytes()).split()
            ratios[-1].append(float(theirs) / microseconds(ours, batch.cases)[0])
        rows.append([batch.name, summarized(ratios[-1])])
    rows.append(["geometric mean", summarized(np.exp(np.log(ratios).mean(axis=0)))])
    print_table(["batch", "speed of local against TinySolver"], rows)


def calls() -> None:
    rows = []
    for batch in BATCHES:
        _, guesses, y = batch.drawn()
        counts = []
        for tool in (
            scipy.optimize.curve_fit,
            partial(epsade.curve_fit, effort="local"),
            epsade.curve_fit,
        ):
            counts.append(0)

            def plain(t: Any, *p: Any, model: Any = batch.model, counts: list[int] = counts) -> Any:
                counts[-1] += 1
                return model(t, *map(float, p))

            loop(tool, plain, batch.t, y[:100], guesses)
        rows.append([batch.name, *(f"{own / counts[0]:.2f}" for own in counts[1:])])
    print_table(["calls of a plain model against SciPy's", "local", "default"], rows)


def misses() -> None:
    rows = []
    for batch in RUGGED:
        truths, _, y = batch.drawn()
        fit = partial(
            epsade.fit, batch.model, np.tile(batch.t, len(y)), y.ravel(), batch.bounds, threads=1
        )
        fit = partial(fit, data={"case": np.repeat(np.arange(len(y)), len(batch.t))}, by="case")
        each, table = microseconds(fit, len(y))
        from_truth = fit(start=truths, effort="local")["objective"]
        missed = np.sum(~(table["objective"] <= from_truth * (1 + 1e-6)))
        rows.append([batch.name, f"{missed} of {len(y)}", f"{each:.0f}"])
    print_table(
        ["with bounds and no start", "worse than a search from the truth", "µs a fit"], rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        default=["speeds", "ceres", "calls", "misses"],
        help="ceres needs libceres-dev",
    )
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "speeds": partial(speeds, arguments.rounds),
            "ceres": partial(against_ceres, arguments.rounds, scratch),
            "calls": calls,
            "misses": misses,
        }
        for part in arguments.parts:
            parts[part]()
