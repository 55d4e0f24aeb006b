"""The studies of `studies.py`, and how each tool solves them. Run, it times one tool on one study.

A tool imports its own packages, so that its process pays for no other's.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}


@dataclass(frozen=True)
class Springs:
    """A tension spring of least weight: its wire, coil and turns, for a load and a deflection."""

    count: int
    bounds = np.array([(0.05, 2), (0.25, 1.3), (2, 15)])
    start = (0.1, 0.5, 8)

    @property
    def title(self) -> str:
        return f"{self.count:,} spring designs"

    def cases(self) -> np.ndarray:
        return np.random.default_rng(1).uniform(0.7, 1.4, (self.count, 2))

    def value(self, x: np.ndarray, case: np.ndarray) -> float:
        return weight(x) if min(slacks(x, *case)) >= -1e-6 else np.inf


def weight(x: Any, **_: Any) -> Any:
    return (x[2] + 2) * x[1] * x[0] ** 2


def slacks(x: Any, load: Any, deflection: Any) -> list[Any]:
    wire, coil, turns = x[0], x[1], x[2]
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return [
        load * coil**3 * turns / (71785 * wire**4) - deflection,
        1 - load * (shear + 1 / (5108 * wire**2)),
        140.45 * wire / (coil**2 * turns) - 1,
        1 - (wire + coil) / 1.5,
    ]


@dataclass(frozen=True)
class Fits:
    count: int
    curve: Callable[..., Any]
    t: np.ndarray
    bounds: list[tuple[float, float]]
    truths: list[tuple[float, float]]
    noise: float
    start: list[float]
    # Where one start does not suit all cases, the peers get one from each case's data.
    guess: Callable[[np.ndarray, np.ndarray], list[float]] | None = None

    @property
    def title(self) -> str:
        return f"{self.count:,} fits of a {self.curve.__name__} to {len(self.t):,} points"

    def cases(self) -> np.ndarray:
        random = np.random.default_rng(1)
        truths = random.uniform(*np.transpose(self.truths), (self.count, len(self.truths)))
        exact = self.curve(self.t, *truths.T[:, :, None])
        return exact + random.normal(0, self.noise, exact.shape)

    def value(self, x: Any, y: Any) -> Any:
        return np.sum((self.curve(self.t, *x) - y) ** 2)

    def start_for(self, y: np.ndarray) -> list[float]:
        return self.guess(self.t, y) if self.guess else self.start


def sine(t: Any, size: Any, decay: Any, frequency: Any, using: Any = np) -> Any:
    return size * using.exp(-decay * t) * using.sin(frequency * t)


def peak(t: Any, height: Any, centre: Any, width: Any, floor: Any, using: Any = np) -> Any:
    return height * using.exp(-((t - centre) ** 2) / (2 * width**2)) + floor


def sines(count: int) -> Fits:
    bounds, truths = [(0.1, 5), (0, 2), (1, 10)], [(1, 4), (0.1, 1), (2, 9)]
    return Fits(count, sine, np.linspace(0, 3, 30), bounds, truths, 0.05, [2.5, 0.5, 5.5])


def peaks(count: int, rows: int, are_similar: bool = False) -> Fits:
    def guess(t: np.ndarray, y: np.ndarray) -> list[float]:
        return [np.ptp(y), t[y.argmax()], 20, y.min()]

    bounds = [(0, 5000), (500, 800), (2, 40), (0, 1000)]
    truths = [(300, 900), (635, 665) if are_similar else (540, 760), (12, 28), (50, 200)]
    t, start = np.linspace(500, 800, rows), [600, 650, 20, 100]
    return Fits(count, peak, t, bounds, truths, 12, start, None if are_similar else guess)


Study = Springs | Fits
STUDIES: dict[str, Study] = {
    "springs": Springs(10_000),
    "sines": sines(10_000),
    "peaks-30": peaks(10_000, 30),
    "peaks-140": peaks(5000, 140),
    "peaks-1024": peaks(1000, 1024),
    "similar-sines": sines(100_000),
    "similar-peaks-1024": peaks(10_000, 1024, are_similar=True),
}


def by_epsade(study: Study, cases: np.ndarray, effort: str, isa: str = "auto") -> Any:
    import epsade

    if isinstance(study, Springs):
        columns = dict(zip(["load", "deflection"], cases.T, strict=True))
        function, given = weight, {"constraints": {"type": "ineq", "fun": slacks}}
    else:
        columns = {"y": cases}
        function, given = study.value, {"x0": study.start} if effort == "local" else {}
    first = {name: column[0] for name, column in columns.items()}
    problem = epsade.Problem.from_function(
        function, study.bounds, parameters=first, trace=True, **given
    )
    table = epsade.sweep(problem, cases=columns, threads=1, isa=isa, options={"effort": effort})
    return np.column_stack([table[f"x.{name}"] for name in problem.variables])


def by_scipy(study: Study, cases: np.ndarray) -> Any:
    from scipy.optimize import curve_fit, minimize

    def solve(case: np.ndarray) -> np.ndarray:
        if isinstance(study, Springs):
            limits = {"type": "ineq", "fun": slacks, "args": tuple(case)}
            given = {"method": "SLSQP", "bounds": study.bounds, "constraints": limits}
            return minimize(weight, study.start, **given).x
        try:
            return curve_fit(study.curve, study.t, case, study.start_for(case))[0]
        except RuntimeError:
            return np.full(len(study.bounds), np.nan)

    return [solve(case) for case in cases]


def by_ipopt(study: Study, cases: np.ndarray) -> Any:
    import casadi

    x, p = casadi.SX.sym("x", len(study.bounds)), casadi.SX.sym("p", cases.shape[1])
    sides = dict(zip(["lbx", "ubx"], np.transpose(study.bounds), strict=True))
    if isinstance(study, Springs):
        model = {"f": weight(x), "g": casadi.vertcat(*slacks(x, p[0], p[1]))}
        sides["lbg"] = 0
    else:
        fitted = study.curve(casadi.DM(study.t), *casadi.vertsplit(x), using=casadi)
        model = {"f": casadi.sumsqr(fitted - p)}
    solver = casadi.nlpsol("study", "ipopt", {"x": x, "p": p, **model}, QUIET)
    return [solver(x0=study.start, p=case, **sides)["x"].full().ravel() for case in cases]


def by_jax(study: Fits, cases: np.ndarray) -> Any:
    import jax
    import optimistix

    jax.config.update("jax_enable_x64", True)
    solver = optimistix.LevenbergMarquardt(rtol=1e-8, atol=1e-8)

    def residuals(x: Any, y: Any) -> Any:
        return study.curve(study.t, *x, using=jax.numpy) - y

    def solve(start: Any, y: Any) -> Any:
        return optimistix.least_squares(residuals, solver, start, y, throw=False).value

    starts = np.array([study.start_for(y) for y in cases], dtype=float)
    # A batch waits for its slowest fit, so small ones are faster.
    mapped = jax.jit(lambda *both: jax.lax.map(lambda pair: solve(*pair), both, batch_size=50))
    return mapped(starts, cases)


TOOLS: dict[str, Callable[..., Any]] = {
    **{effort: partial(by_epsade, effort=effort) for effort in ("normal", "quick", "local")},
    "scipy": by_scipy,
    "ipopt": by_ipopt,
    "jax": by_jax,
}

if __name__ == "__main__":
    name, tool, count, out, *isa = sys.argv[1:]
    warnings.simplefilter("ignore")
    cases = np.load(out + ".cases.npy", mmap_mode="r")[: int(count)].copy()
    solve = partial(TOOLS[tool], STUDIES[name], **({"isa": isa[0]} if isa else {}))
    if len(cases) < STUDIES[name].count:
        # The time is to be scaled up, so imports stay out of it.
        solve(cases[:1])
    started = time.perf_counter()
    np.save(out, np.array(solve(cases)))
    print(time.perf_counter() - started)
