"""Fits of what instruments measure, beside a loop of SciPy with the same model and loss."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import epsade
import numpy as np
import scipy.optimize
import scipy.special
from common import microseconds, print_table, summarized

PEER_CASES = 100
CHANNELS = np.arange(256) * 0.05
RESPONSE = np.exp(-0.5 * ((CHANNELS - 1) / 0.1) ** 2)
RESPONSE /= RESPONSE.sum()


def randles(w: Any, series: Any, transfer: Any, capacity: Any, power: Any) -> Any:
    return series + 1 / (1 / transfer + capacity * (1j * w) ** power)


def lines(x: Any, floor: Any, sigma: Any, *p: Any) -> Any:
    profile = scipy.special.voigt_profile
    return floor + sum(p[k] * profile(x - p[k + 1], sigma, p[k + 2]) for k in (0, 3, 6))


def decay(t: Any, size: Any, lifetime: Any, dark: Any) -> Any:
    return size * np.exp(-t / lifetime) + dark


def blurred(t: Any, size: Any, lifetime: Any, dark: Any) -> Any:
    return np.convolve(RESPONSE, size * np.exp(-t / lifetime))[: len(t)] + dark


def parts(z: Any) -> Any:
    return np.concatenate([z.real, z.imag])


def signed_deviance(mean: Any, count: Any) -> Any:
    return np.sign(mean - count) * np.sqrt(2 * np.abs(scipy.special.kl_div(count, mean)))


@dataclass
class Job:
    name: str
    model: Callable[..., Any]
    x: Any
    truth: list[float]
    noisy: Callable[[Any, Any], Any]
    cases: int
    keywords: dict[str, Any] = field(default_factory=dict)

    def usual(self, y: Any, start: Any) -> Any:
        """SciPy's fastest way."""
        if np.iscomplexobj(y):
            return scipy.optimize.curve_fit(
                lambda *p: parts(self.model(*p)), self.x, parts(y), start
            )[0]
        if self.keywords.get("loss") == "poisson":
            return scipy.optimize.curve_fit(
                lambda *p: signed_deviance(self.model(*p), y), self.x, 0 * y, start
            )[0]
        method = "trf" if self.keywords else "lm"
        return scipy.optimize.curve_fit(
            self.model, self.x, y, start, method=method, **self.keywords
        )[0]


def normal(size: float) -> Callable[[Any, Any], Any]:
    return lambda random, y: y + random.normal(0, size, y.shape)


def counted(random: Any, y: Any) -> Any:
    return random.poisson(y).astype(float)


def spiked(random: Any, y: Any) -> Any:
    return y + random.normal(0, 5, y.shape) + 300 * (random.random(y.shape) < 0.03)


def in_both_parts(random: Any, z: Any) -> Any:
    return z + random.normal(size=z.shape) + 1j * random.normal(size=z.shape)


SHORT = np.linspace(0, 10, 64)
THREE_LINES = [1, 0.6, 90, 12, 0.5, 50, 20, 0.8, 70, 27, 0.4]
JOBS = [
    Job(
        "Impedances, 50 frequencies",
        randles,
        np.geomspace(1, 1e6, 50),
        [20, 300, 2e-5, 0.85],
        in_both_parts,
        4000,
    ),
    Job(
        "Three Voigt lines, 300 rows",
        lines,
        np.linspace(0, 40, 300),
        THREE_LINES,
        normal(0.3),
        1000,
    ),
    Job("Counted decays, 64 rows", decay, SHORT, [300, 2, 5], counted, 10_000, {"loss": "poisson"}),
    Job(
        "Decays with spikes, 64 rows",
        decay,
        SHORT,
        [300, 2, 5],
        spiked,
        10_000,
        {"loss": "soft_l1", "f_scale": 10},
    ),
    Job("Decays behind a response, 256 rows", blurred, CHANNELS, [900, 2.4, 3], counted, 2000),
]


def compare(job: Job, rounds: int) -> list[str]:
    random = np.random.default_rng(1)
    truths = job.truth * random.uniform(0.97, 1.03, (job.cases, len(job.truth)))
    y = job.noisy(random, np.array([job.model(job.x, *own) for own in truths]))
    ratios, times = [], []
    for _ in range(rounds):
        theirs, usual = microseconds(
            lambda: [job.usual(own, job.truth) for own in y[:PEER_CASES]], PEER_CASES
        )
        ours, (found, covariance) = microseconds(
            lambda: epsade.curve_fit(
                job.model, job.x, y, job.truth, effort="local", threads=1, **job.keywords
            ),
            job.cases,
        )
        ratios.append(theirs / ours)
        times.append(ours)
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[:PEER_CASES]
    apart = np.max(abs(found[:PEER_CASES] - usual) / errors)
    return [job.name, f"{np.median(times):.1f}", summarized(ratios), f"{apart:.1g}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    warnings.simplefilter("ignore")
    headings = ["job", "µs a fit", "speed against SciPy", "most standard errors apart"]
    print_table(headings, (compare(job, parser.parse_args().rounds) for job in JOBS))
