"""Random fits in any units, with gaps and weights, beside SciPy's.

``EPSADE_TEST_FITS`` sets how many are drawn.
"""

import collections
import os
import warnings

import epsade
import numpy as np
import pytest
import scipy.optimize

COUNT = int(os.environ.get("EPSADE_TEST_FITS", "300"))


def gauss(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


# Each variable is a Height, a Place on t, a Span of t, a Rate or a Number, with its range.
MODELS = [
    (lambda t, a, k, c: a * np.exp(-k * t) + c, "HRH", [(1, 3), (2, 8), (-1, 1)]),
    (
        lambda t, a, m, w, c: a * gauss(t, m, w) + c,
        "HPSH",
        [(1, 3), (0.3, 0.7), (0.05, 0.15), (-1, 1)],
    ),
    (lambda t, a, m, w: a / (1 + ((t - m) / w) ** 2), "HPS", [(1, 3), (0.3, 0.7), (0.05, 0.2)]),
    (lambda t, a, k, w: a * np.exp(-k * t) * np.sin(w * t), "HRR", [(1, 3), (0.5, 3), (6, 20)]),
    (
        lambda t, a, m, w, c: c + a / (1 + np.exp((m - t) / w)),
        "HPSH",
        [(1, 3), (0.3, 0.7), (0.04, 0.1), (-1, 1)],
    ),
    (lambda t, a, half: a * t / (half + t), "HS", [(1, 3), (0.1, 0.5)]),
    (lambda t, a, half, n: a * t**n / (half**n + t**n), "HSN", [(1, 3), (0.2, 0.5), (0.7, 3)]),
    (
        lambda t, a, k, b, q: a * np.exp(-k * t) + b * np.exp(-q * t),
        "HRHR",
        [(1, 3), (1, 2), (1, 3), (10, 20)],
    ),
    (
        lambda t, a, m, w, b, p, v: a * gauss(t, m, w) + b * gauss(t, p, v),
        "HPSHPS",
        [(1, 3), (0.25, 0.35), (0.05, 0.1), (1, 3), (0.6, 0.75), (0.05, 0.1)],
    ),
]


def untraceable(model):
    return lambda t, *p: model(t, *map(np.float64, map(float, p)))


def drawn(seed):
    """A fit in handy units, and what turns its variables, t and y into others."""
    random = np.random.default_rng(seed)
    model, kinds, ranges = MODELS[seed % len(MODELS)]
    t = np.linspace(0, 1, random.choice([20, 50, 199, 300]))
    truth = random.uniform(*np.transpose(ranges))
    sigma = random.choice([0.003, 0.05]) * (random.uniform(0.5, 2, len(t)) if seed % 2 else 1.0)
    y = model(t, *truth) + sigma * random.normal(size=len(t))
    y[random.random(len(t)) < random.choice([0, 0.1])] = np.nan
    miss = random.choice([0.1, 0.5]) * random.normal(size=len(truth))
    is_place = np.array([kind == "P" for kind in kinds])
    start = np.where(is_place, truth + 0.1 * miss, truth * np.exp(miss))
    start[(np.array(ranges)[:, 0] < 0) & (random.random() < 0.5)] = 0
    height, span = 10.0 ** random.integers(-15, 16, 2)
    if "N" in kinds:
        span = span ** (1 / 3)
    offset = span * random.choice([0, 1e3, 1e9]) * is_place.any()
    units = np.array([{"H": height, "R": 1 / span, "N": 1}.get(kind, span) for kind in kinds])
    plain = {"xdata": t, "ydata": y, "p0": start, "sigma": sigma if seed % 2 else None}
    scaled = {
        "xdata": offset + span * t,
        "ydata": height * y,
        "p0": units * start + offset * is_place,
        "sigma": height * sigma if seed % 2 else None,
    }
    return (
        model if random.random() < 0.6 else untraceable(model),
        plain,
        scaled,
        units,
        offset * is_place,
    )


def faults_of(seed):
    """None if SciPy, which gets the handy units, does not converge."""
    model, plain, scaled, units, offsets = drawn(seed)

    def squares(p):
        sigma = 1 if plain["sigma"] is None else plain["sigma"]
        return np.nansum(((model(plain["xdata"], *p) - plain["ydata"]) / sigma) ** 2)

    try:
        usual, usual_covariance = scipy.optimize.curve_fit(model, **plain, nan_policy="omit")
    except RuntimeError:
        return None
    mean_square = squares(usual) / (np.isfinite(plain["ydata"]).sum() - len(usual))
    usual_errors = np.sqrt(np.diag(usual_covariance))
    faults = []
    for effort, allowed in [("local", 0.01), ("normal", 10.01)]:
        keywords = {"nan_policy": "omit", "effort": effort, "threads": 1}
        try:
            found, covariance = epsade.curve_fit(model, **scaled, **keywords)
        except RuntimeError:
            faults.append(f"{effort} fails")
            continue
        found = (found - offsets) / units
        # The mean square of the better optimum is what the rule goes by.
        if not squares(found) <= squares(usual) + allowed * mean_square:
            faults.append(f"{effort} is worse")
        elif (abs(found - usual) < 0.02 * usual_errors).all() and (usual_errors < 10).all():
            errors = np.sqrt(np.diag(covariance)) / units
            faults += [f"{effort} has other errors"] * (not np.allclose(errors, usual_errors, 0.02))
    return faults


@pytest.mark.filterwarnings("ignore")
def test_fits_in_any_units_are_as_good_as_scipys_in_handy_ones():
    seeds = collections.defaultdict(list)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        for seed in range(COUNT):
            faults = faults_of(seed)
            for outcome in ["SciPy fails"] if faults is None else faults or ["right"]:
                seeds[outcome].append(seed)
    print({outcome: (len(own), own[:12]) for outcome, own in seeds.items()})
    assert sum(len(own) for outcome, own in seeds.items() if "local" in outcome) <= COUNT / 100
    assert sum(len(own) for outcome, own in seeds.items() if "normal" in outcome) <= COUNT / 1000
    assert len(seeds["right"]) > 0.9 * COUNT
