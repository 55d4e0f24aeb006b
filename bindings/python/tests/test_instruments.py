"""Fits of counts, outliers, complex values and line shapes, and behind a response."""

import sys

import epsade
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.special

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0, 10, 80)
ROBUST = ["soft_l1", "huber", "cauchy", "arctan"]


def decay(t, size, lifetime, dark):
    return size * np.exp(-t / lifetime) + dark


def plain(model):
    return lambda t, *p: model(t, *map(float, p))


def assert_true_errors(popt, pcov, truth):
    scatter = popt.std(axis=0)
    stated = np.median(np.sqrt(np.diagonal(pcov, axis1=1, axis2=2)), axis=0)
    np.testing.assert_allclose(stated, scatter, rtol=0.2)
    assert (abs(popt.mean(axis=0) - truth) < 0.15 * scatter).all()


@pytest.mark.parametrize("effort", ["local", "normal"])
@pytest.mark.parametrize("loss", ROBUST)
@pytest.mark.parametrize("noise", [np.ones(80), np.exp(-T / 4) + 0.2], ids=["even", "uneven"])
def test_robust_errors_are_the_real_scatter(loss, noise, effort):
    random = np.random.default_rng(1)
    errors = 0.05 * noise * random.normal(size=(1000, 80))
    errors += (random.random(errors.shape) < 0.04) * random.choice([-2, 2], errors.shape)
    y = decay(T, 3, 2, 1) + errors
    found = epsade.curve_fit(decay, T, y, [2.8, 1.9, 1], loss=loss, f_scale=0.1, effort=effort)
    assert_true_errors(*found, [3, 2, 1])


@pytest.mark.parametrize("effort", ["local", "normal"])
@pytest.mark.parametrize("truth", [(2000, 2, 30), (40, 2, 1)])
def test_errors_of_counts_are_the_real_scatter(truth, effort):
    counts = np.random.default_rng(2).poisson(decay(T, *truth), (1000, 80))
    found = epsade.curve_fit(decay, T, counts, [100, 1, 1], loss="poisson", effort=effort)
    assert_true_errors(*found, truth)


def test_few_counts_with_no_background_end_at_a_mean_of_0():
    counts = np.random.default_rng(3).poisson(decay(T, 10, 1, 0), (300, 80))
    popt, _ = epsade.curve_fit(decay, T, counts, [5, 2, 1], loss="poisson", effort="local")
    assert np.median(popt[:, 1]) == pytest.approx(1, abs=0.05)
    assert (decay(10, *popt.T) > -1e-3).all()


@pytest.mark.parametrize("loss", ROBUST)
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_robust_fits_are_scipys_in_any_units(loss, unit):
    y = decay(T, 3, 2, 1) + np.random.default_rng(4).normal(0, 0.05, 80)
    y[[5, 40]] += 3
    sigma = np.linspace(1, 2, 80)
    given = {"sigma": sigma, "loss": loss, "f_scale": 0.1}
    usual, _ = scipy.optimize.curve_fit(decay, T, y, [3, 2, 1], method="trf", **given)
    units = np.array([unit, 1, unit])
    given["f_scale"] *= unit
    popt, pcov = epsade.curve_fit(decay, T, unit * y, units * [3, 2, 1], **given)
    np.testing.assert_allclose(popt / units, usual, rtol=1e-4)
    with pytest.warns(match="called in Python"):
        slow = epsade.curve_fit(plain(decay), T, unit * y, units * [3, 2, 1], **given)
    np.testing.assert_allclose(slow[0], popt, rtol=1e-4)
    np.testing.assert_allclose(np.diag(slow[1]), np.diag(pcov), rtol=1e-2)


def test_counts_give_one_answer_through_every_door():
    counts = np.random.default_rng(5).poisson(decay(T, 50, 2, 1)).astype(float)
    popt, pcov = epsade.curve_fit(decay, T, counts, [9, 1, 1], loss="poisson")
    mean = decay(T, *popt)
    slopes = np.array([np.exp(-T / popt[1]), (mean - popt[2]) * T / popt[1] ** 2, T * 0 + 1])
    np.testing.assert_allclose(pcov, np.linalg.inv(slopes / mean @ slopes.T), rtol=1e-3)
    with pytest.warns(match="called in Python"):
        slow = epsade.curve_fit(plain(decay), T, counts, [9, 1, 1], loss="poisson")
    np.testing.assert_allclose(slow[1], pcov, rtol=1e-3)
    text = """minimize = 'sum(i in 1..len(t), poisson(a * exp(-t[i] / b) + c, y[i]))'
        variables = { a = [0, 999], b = [0.1, 9], c = [0, 99] }"""
    result = epsade.solve(epsade.Problem.parse(text, {"t": T, "y": counts}))
    np.testing.assert_allclose(result.covariance, pcov, rtol=1e-3)
    gaps = np.array([counts, np.where(T == 0, np.nan, counts)])
    both = epsade.curve_fit(decay, T, gaps, [9, 1, 1], loss="poisson", nan_policy="omit")[0]
    np.testing.assert_array_equal(both[0], popt)
    alone = epsade.curve_fit(decay, T[1:], counts[1:], [9, 1, 1], loss="poisson")[0]
    np.testing.assert_array_equal(both[1], alone)
    with pytest.raises(ValueError, match="negative"):
        epsade.curve_fit(decay, T, counts - 2, loss="poisson")
    with pytest.raises(ValueError, match="negative"):
        epsade.Problem.parse(text, {"t": T, "y": counts - 2})


def test_goodness():
    y = decay(T, 3, 2, 1) + np.random.default_rng(6).normal(0, 0.05, 80)
    sigma = np.linspace(1, 2, 80)
    with pytest.warns(match="called in Python"):
        tables = [epsade.fit(own, T, y, [(0, 9)] * 3, sigma=sigma) for own in (decay, plain(decay))]
    squares = tables[0]["objective"][0]
    variation = np.sum(((y - np.average(y, weights=sigma**-2)) / sigma) ** 2)
    for table in tables:
        found = [table[name][0] for name in ("r_squared", "reduced_chi_squared", "aic")]
        assert found == pytest.approx(
            [1 - squares / variation, squares / 77, 80 * np.log(squares / 80) + 6]
        )


def randles(w, series, transfer, capacity, power):
    return series + 1 / (1 / transfer + capacity * (1j * w) ** power)


def test_complex_data_count_twice():
    w, random = np.geomspace(1, 1e6, 40), np.random.default_rng(7)
    z = (
        randles(w, 20, 300, 2e-5, 0.85)
        + random.normal(size=(3, 40))
        + 1j * random.normal(size=(3, 40))
    )
    start = [10, 100, 1e-5, 0.9]

    def parts(own):
        return np.concatenate([own.real, own.imag])

    usual = scipy.optimize.curve_fit(lambda *p: parts(randles(*p)), w, parts(z[0]), start)
    popt, pcov = epsade.curve_fit(randles, w, z, start)
    np.testing.assert_allclose(popt[0], usual[0], rtol=1e-6)
    np.testing.assert_allclose(pcov[0], usual[1], rtol=1e-3)
    by_hand = epsade.curve_fit(lambda w, *p: parts(randles(w, *p)), w, parts(z[0]), start)
    np.testing.assert_array_equal(by_hand[0], popt[0])
    frame = pd.DataFrame({"w": np.tile(w, 3), "z": z.ravel(), "cell": np.repeat([1, 2, 3], 40)})
    bounds = [(0, 99), (1, 999), (1e-7, 1e-3), (0.5, 1)]
    table = epsade.fit(randles, "w", "z", bounds, data=frame, by="cell")
    np.testing.assert_allclose(table["x.transfer"], popt[:, 1], rtol=1e-6)
    assert list(table["points"]) == [80] * 3
    z[1, 5] = np.nan
    with pytest.warns(match="called in Python"):
        slow = epsade.curve_fit(plain(randles), w, z, start, nan_policy="omit")[0]
    np.testing.assert_allclose(
        slow, epsade.curve_fit(randles, w, z, start, nan_policy="omit")[0], 1e-5
    )


@pytest.mark.parametrize("length", [1, 5, 250])
@pytest.mark.parametrize(
    "function",
    [
        *(np.exp, np.log, np.sqrt, np.abs, np.angle, np.conj, np.real, np.imag, np.log10),
        *(np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh, scipy.special.wofz),
        lambda z: z**2 / (z - 3j) ** -3 + 2**z,
        lambda z: z**z + z**0.3 + (2 + 1j) ** z.real,
        lambda z: np.where(z.real > 0, z, 1j) * z.conj() - np.mean(z),
    ],
)
def test_complex_arithmetic_is_numpys(function, length):
    t = np.linspace(1, 2, length).squeeze()

    def objective(x):
        own = function(x[0] * t + 1j * x[1])
        return np.sum(np.real(own) + 2 * np.imag(own))

    points = np.random.default_rng(8).uniform(-2, 2, (12, 2))
    traced = epsade.Problem.from_function(objective, [(-2, 2)] * 2, trace=True).evaluate(points)
    np.testing.assert_allclose(traced.objective, [*map(objective, points)], rtol=1e-10, atol=1e-11)


def test_voigt_is_scipys_relative_to_its_peak():
    problem = epsade.Problem.parse(
        "minimize = 'voigt(x, s, g)'\nvariables = { x = [-1e9, 1e9], s = [0, 1e9], g = [0, 1e9] }"
    )
    random = np.random.default_rng(9)
    sigma, gamma = 10.0 ** random.uniform(-6, 6, (2, 50_000))
    sigma[:500] = gamma[500:1000] = 0
    x = (sigma + gamma) * random.standard_cauchy(50_000)
    found = problem.evaluate(np.transpose([x, sigma, gamma])).objective
    error = found - scipy.special.voigt_profile(x, sigma, gamma)
    assert abs(error / scipy.special.voigt_profile(0, sigma, gamma)).max() < 1e-12


def test_a_voigt_line_has_scipys_errors():
    def line(x, area, centre, sigma, gamma):
        return area * scipy.special.voigt_profile(x - centre, sigma, gamma)

    y = line(T, 5, 4, 0.5, 0.3) + np.random.default_rng(10).normal(0, 0.01, 80)
    usual, ours = (
        own.curve_fit(line, T, y, [4, 4.2, 0.4, 0.4]) for own in (scipy.optimize, epsade)
    )
    np.testing.assert_allclose(ours[0], usual[0], rtol=1e-5)
    np.testing.assert_allclose(np.diag(ours[1]), np.diag(usual[1]), rtol=1e-3)


RESPONSE = np.exp(-0.5 * ((T - 1) / 0.2) ** 2)
MIXING = np.random.default_rng(11).random((80, 80))
BEHIND_A_MAP = [
    lambda t, a, b, c: np.convolve(RESPONSE, a * np.exp(-t / b))[: len(t)] + c,
    lambda t, a, b, c: a * np.convolve(np.exp(-((t / b) ** 0.7)), [0, 1, 2, 3, 0, 0], "same") + c,
    lambda t, a, b, c: np.convolve(decay(np.linspace(0, 9, 84), a, b, c), np.ones(5), "valid"),
    lambda t, a, b, c: MIXING @ (a * np.exp(-(MIXING @ (t / b)) / 40) * t) + c * t,
    lambda t, a, b, c: decay(t, a, b, 0) @ MIXING**9 + c,
]


@pytest.mark.parametrize("model", BEHIND_A_MAP)
@pytest.mark.parametrize(
    "sigma", [None, np.exp(-abs(T[:, None] - T)) + np.eye(80)], ids=["", "matrix"]
)
def test_linear_stages_give_scipys_fits(model, sigma):
    y = model(T, 3, 2, 1) + np.random.default_rng(12).normal(0, 0.02, 80)
    usual = scipy.optimize.curve_fit(model, T, y, [2.5, 1.7, 1], sigma)
    for start, bounds in [([2.5, 1.7, 1], (-np.inf, np.inf)), (None, (0.01, 20))]:
        popt, pcov = epsade.curve_fit(model, T, y, start, sigma, bounds=bounds)
        errors = np.sqrt(np.diag(usual[1]))
        assert (abs(popt - usual[0]) < 0.01 * errors).all()
        np.testing.assert_allclose(np.sqrt(np.diag(pcov)), errors, rtol=1e-2)


def test_a_linear_stage_serves_constraints_and_every_engine():
    t = np.linspace(0, 5, 250)

    def blurred(x):
        return np.convolve(x[0] * np.exp(-x[1] * t), RESPONSE)

    y = blurred([2, 1])
    problem = epsade.Problem.from_function(
        lambda x: np.sum((blurred(x) - y) ** 2),
        [(0, 5)] * 2,
        constraints={"type": "ineq", "fun": lambda x: 0.9 * y[20] - blurred(x)[20]},
        trace=True,
    )
    result = epsade.solve(problem)
    assert result.derivative_evaluations > 0
    assert blurred(result.x)[20] == pytest.approx(0.9 * y[20])
    run = {"method": "eade", "max_evals": 400}
    ways = [{"engine": "reference"}, {"isa": "portable"}, {"engine": "lockstep"}, {}]
    assert len({epsade.solve(problem, **run, **way).fun for way in ways}) == 1


def test_an_images_report_has_maps_and_no_empty_best(tmp_path):
    counts = np.random.default_rng(13).poisson(decay(T, 300, 2, 1), (6, 7, 80))
    counts[0, 0], counts[0, 1] = 0, np.random.default_rng(14).poisson(1, 80)
    with pytest.warns(match="could not be"):
        found = epsade.curve_fit(decay, T, counts, [99, 1, 1], loss="poisson", full_output=True)
    epsade.report(found[2]["table"], tmp_path / "image.html")
    page = (tmp_path / "image.html").read_text()
    for subject in ("lifetime", "stderr.lifetime", "r_squared", "reduced_chi_squared"):
        assert f": {subject} over column and row" in page
    assert "The best fit, row" in page
    assert "The best fit, row 0, column 0" not in page
    assert "The best fit, row 0, column 1" not in page


def test_tracing_leaves_debuggers_and_pandas_alone():
    own, seen = pd.Series.sum, []

    def objective(x):
        seen.append((sys.gettrace(), pd.Series.sum))
        return x[0]

    epsade.Problem.from_function(objective, [(0, 1)], trace=True)
    assert set(seen) == {(sys.gettrace(), own)}


def behind_a_response(t, size, lifetime, dark):
    response = np.exp(-0.5 * ((np.arange(40) - 10) / 1.5) ** 2)
    return np.convolve(response / response.sum(), size * np.exp(-t / lifetime))[: len(t)] + dark


@pytest.mark.parametrize("gap", [slice(0, 5), slice(12, 15), slice(30, 40)])
def test_a_gap_does_not_shift_a_convolution(gap):
    t = np.arange(128) * 0.1
    whole = behind_a_response(t, 80, 2, 0.5)
    gapped = whole.copy()
    gapped[gap] = np.nan
    alone = epsade.curve_fit(behind_a_response, t, gapped, [50, 1, 1], nan_policy="omit")[0]
    batch = epsade.curve_fit(behind_a_response, t, [gapped, whole], [50, 1, 1], nan_policy="omit")[
        0
    ]
    table = epsade.fit(behind_a_response, t, gapped, [(0, 500), (0.1, 9), (0, 9)], loss="poisson")
    assert alone == pytest.approx([80, 2, 0.5])
    assert (batch[0] == alone).all()
    assert table["x.lifetime"][0] == pytest.approx(2, rel=1e-4)
    assert table["points"][0] == np.isfinite(gapped).sum()


@pytest.mark.parametrize("loss", ["soft_l1", "huber"])
def test_a_start_is_not_left_for_a_cosmic_ray(loss):
    def line(x, height, centre, width, base):
        return height * np.exp(-(((x - centre) / width) ** 2)) + base

    x = np.linspace(-5, 5, 150)
    y = line(x, 50, 0.3, 0.8, 5) + np.random.default_rng(2).normal(size=150)
    y[[10, 70, 71, 120]] += [500, 3000, 900, 6e4]
    popt, _ = epsade.curve_fit(line, x, y, [40, 0, 1, 0], loss=loss, f_scale=2)
    assert popt[1] == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("least", [-np.inf, 0])
def test_a_faint_background_has_honest_errors(least):
    def decay(t, size, lifetime, dark):
        return size * np.exp(-t / lifetime) + dark

    t = np.arange(128) * 0.1
    counts = np.random.default_rng(1).poisson(decay(t, 20, 2, 0.05), (300, 128))
    counts[0] = 0
    with pytest.warns(UserWarning, match="not determined by the data"):
        popt, pcov = epsade.curve_fit(
            decay, t, counts, [10, 1, 1], bounds=(least, np.inf), loss="poisson"
        )
    assert np.isinf(np.diag(pcov[0])).all()
    assert (abs(popt[1:, 2] - 0.05) < 5 * np.sqrt(pcov[1:, 2, 2])).all()


@pytest.mark.parametrize("level", [1, 1 + 1j, 1j])
def test_complex_noise_is_not_explained_at_any_phase(level):
    y = level + 0.01 * np.random.default_rng(1).normal(size=(50, 2)) @ [1, 1j]
    table = epsade.fit(lambda x, a, b: a + 1j * b + 0 * x, np.arange(50), y, [(-9, 9)] * 2)
    assert table["r_squared"][0] == pytest.approx(0, abs=1e-9)


def test_a_real_model_of_complex_data_is_refused():
    with pytest.raises(TypeError, match="the data are complex and the model is not"):
        epsade.curve_fit(lambda x, a: a * x, [1, 2, 3], [1 + 1j, 2, 3])


@pytest.mark.parametrize(
    ("term", "cause"), [("poisson(3, a)", "count cannot depend"), ("huber(a, 0)", "above 0")]
)
def test_a_loss_that_makes_no_sense_is_refused(term, cause):
    with pytest.raises(ValueError, match=cause):
        epsade.Problem.parse(f'minimize = "{term}"\nvariables = {{ a = [1, 9] }}')
