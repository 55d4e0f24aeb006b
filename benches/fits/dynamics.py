"""Differential equations beside scalar C++, Diffrax and SciPy, in processor time on one thread."""

import argparse
import os
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import epsade
import numpy as np
import scipy.integrate
import scipy.optimize
from common import EPSADE, ROOT, microseconds, print_table, seconds_of, summarized

EVALUATIONS = 100_000
# The model and the box of yardstick/ode_lanes.cpp.
LOTKA = """
minimize = "sum(i in 1..20, (prey(i / 2) - 2)^2 + (predators(i / 2) - 1)^2)"
variables.k = { bounds = [0.5, 3], size = 4 }
[states]
prey = { initial = 1, rate = "prey * (k[1] - k[2] * predators)" }
predators = { initial = 1, rate = "predators * (k[4] * prey - k[3])" }
"""
SUBJECTS, PEER_SUBJECTS = 1000, 20
HOURS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
USUAL = np.array([1.2, 0.25, 0.5, 0.3, 20])
SECONDS = np.r_[0, np.geomspace(1e-3, 1e3, 15)]


def diffrax_run() -> Callable[[], Any]:
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def misfit(k: Any) -> Any:
        def rates(t: Any, y: Any, _: Any) -> Any:
            return y * jax.numpy.array([k[0] - k[1] * y[1], k[3] * y[0] - k[2]])

        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(rates),
            diffrax.Dopri5(),
            0,
            10,
            0.05,
            jax.numpy.ones(2),
            saveat=diffrax.SaveAt(ts=np.arange(1, 21) / 2),
            stepsize_controller=diffrax.PIDController(rtol=1e-7, atol=1e-7),
        )
        return ((solution.ys - np.array([2, 1])) ** 2).sum()

    mapped = jax.jit(jax.vmap(misfit))
    points = np.random.default_rng(1).uniform(0.5, 3, (4096, 4))
    ours = epsade.Problem.parse(LOTKA).evaluate(points).objective
    np.testing.assert_allclose(mapped(points), ours, rtol=1e-4)
    return lambda: mapped(points).block_until_ready()


def evaluations(rounds: int, folder: str) -> None:
    flags = ["-O2", "-march=native", "-ffp-contract=off", "-fno-math-errno", "-DLANES=1"]
    subprocess.check_call(
        ["g++", *flags, ROOT / "benches/yardstick/ode_lanes.cpp", "-o", f"{folder}/one"]
    )
    problem, mapped = epsade.Problem.parse(LOTKA), diffrax_run()
    points = np.random.default_rng(1).uniform(0.5, 3, (EVALUATIONS, 4))
    eade = partial(epsade.sweep, problem, method="eade", threads=1)
    ways = {
        "εADE, 40 members": partial(eade, runs=50, max_evals=EVALUATIONS // 50),
        "one run of εADE, 40 members": partial(eade, max_evals=EVALUATIONS),
        "one run of εADE, 200 members": partial(
            eade, max_evals=EVALUATIONS, options={"population": 200}
        ),
        "`evaluate`": partial(problem.evaluate, points, threads=1),
    }
    times = np.empty((rounds, 2 + len(ways)))
    for own in times:
        own[0] = subprocess.check_output(f"{folder}/one").split()[0]
        own[1] = microseconds(mapped, 4096)[0]
        own[2:] = [microseconds(run, EVALUATIONS)[0] for run in ways.values()]
    print_table(
        ["Lotka and Volterra", "µs an evaluation", "against one lane of C++", "against Diffrax"],
        [
            [
                way,
                f"{np.median(own):.2f}",
                summarized(times[:, 0] / own),
                summarized(times[:, 1] / own),
            ]
            for way, own in zip(ways, times.T[2:], strict=True)
        ],
    )


def level(odeint: Any, t: Any, uptake: Any, loss: Any, out: Any, back: Any, volume: Any) -> Any:
    def rates(y: Any, t: Any) -> Any:
        return [
            -uptake * y[0],
            uptake * y[0] - (loss + out) * y[1] + back * y[2],
            out * y[1] - back * y[2],
        ]

    return odeint(rates, [100, 0, 0], t)[:, 1] / volume


def subjects(rounds: int) -> None:
    random = np.random.default_rng(1)
    ours, usual = partial(level, epsade.odeint), partial(level, scipy.integrate.odeint)
    truths = USUAL * random.lognormal(0, 0.2, (SUBJECTS, 5))
    y = np.array([usual(HOURS, *own) for own in truths]) + random.normal(
        0, 0.005, (SUBJECTS, len(HOURS))
    )
    rows = []
    for effort in ("local", "normal"):
        ratios, times = [], []
        for _ in range(rounds):
            theirs, peer = microseconds(
                lambda: [
                    scipy.optimize.curve_fit(usual, HOURS, own, USUAL)[0]
                    for own in y[:PEER_SUBJECTS]
                ],
                PEER_SUBJECTS,
            )
            each, (found, _) = microseconds(
                partial(epsade.curve_fit, ours, HOURS, y, USUAL, effort=effort, threads=1), SUBJECTS
            )
            ratios.append(theirs / each)
            times.append(each)
        sums = np.array(
            [
                [
                    np.sum((usual(HOURS, *p) - own) ** 2)
                    for p, own in zip(each, y[:PEER_SUBJECTS], strict=False)
                ]
                for each in (found, peer)
            ]
        )
        rows.append(
            [
                effort,
                f"{np.median(times):.0f}",
                summarized(ratios),
                np.sum(~(sums[0] <= 1.001 * sums[1])),
            ]
        )
    print_table(["1,000 subjects", "µs each", "against `curve_fit` around `odeint`", "worse"], rows)


def reaction(odeint: Any, powers: Any) -> Any:
    """Robertson's, with the logarithms of its rates."""
    a, b, c = 10 ** powers[0], 10 ** powers[1], 10 ** powers[2]

    def rates(y: Any, t: Any) -> Any:
        return [
            -a * y[0] + c * y[1] * y[2],
            a * y[0] - c * y[1] * y[2] - b * y[1] ** 2,
            b * y[1] ** 2,
        ]

    return odeint(rates, [1, 0, 0], SECONDS) * [1, 1e4, 1]


def stiff_box(rounds: int) -> None:
    truth, box = np.log10([0.04, 3e7, 1e4]), [(-4, 2), (3, 10), (0, 8)]
    rows = []
    for seed in range(1, rounds + 1):
        y = reaction(scipy.integrate.odeint, truth) + np.random.default_rng(seed).normal(
            0, 0.003, (len(SECONDS), 3)
        )

        def misfit(odeint: Any, powers: Any, y: Any = y) -> Any:
            return np.sum((reaction(odeint, powers) - y) ** 2)

        usual = partial(misfit, scipy.integrate.odeint)
        theirs, peer = microseconds(
            partial(scipy.optimize.differential_evolution, usual, box, rng=seed), 1
        )
        ours, found = microseconds(
            partial(
                epsade.minimize,
                partial(misfit, epsade.odeint),
                box,
                trace=True,
                threads=1,
                seed=seed,
            ),
            1,
        )
        rows.append(
            [theirs / ours, ours / 1e3, usual(found.x) <= usual(truth), peer.fun <= usual(truth)]
        )
    ratios, times, right, peer_right = np.transpose(rows)
    print_table(
        ["ms for a stiff calibration", "against `differential_evolution`", "right", "SciPy right"],
        [[f"{np.median(times):.0f}", summarized(ratios), int(right.sum()), int(peer_right.sum())]],
    )


def threads(rounds: int, folder: str) -> None:
    Path(folder, "lotka.toml").write_text(LOTKA)
    run = (
        f"{EPSADE} solve {folder}/lotka.toml --method eade --set population=200 --max-evals 400000"
    )
    one, two = (f"{run} --pin off --threads {count}".split() for count in (1, 2))
    shares = [seconds_of(one, one) / 2 / seconds_of(two) for _ in range(rounds)]
    print("one run on two threads against two processes:", summarized(shares))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["subjects", "stiff", "threads", "evaluations"])
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "evaluations": partial(evaluations, folder=scratch),
            "subjects": subjects,
            "stiff": stiff_box,
            "threads": partial(threads, folder=scratch),
        }
        for part in arguments.parts:
            parts[part](arguments.rounds)
