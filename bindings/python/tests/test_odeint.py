"""Differential equations beside closed forms and SciPy."""

import math
import pickle

import epsade
import numpy as np
import pytest
import scipy.integrate
import scipy.optimize

pytestmark = pytest.mark.filterwarnings("error")


def lotka(y, t, a, b):
    return [y[0] * (a - b * y[1]), y[1] * (y[0] - 3)]


def robertson(y, t, a, b):
    return [
        -a * y[0] + b * y[1] * y[2],
        a * y[0] - b * y[1] * y[2] - 3e7 * y[1] ** 2,
        3e7 * y[1] ** 2,
    ]


def van_der_pol(y, t, a, b):
    return [y[1], a * (1 - y[0] ** 2) * y[1] - b * y[0]]


def forced(y, t, a, b):
    return -a * (y - np.sin(b * t))


def chain(y, t, a, b):
    return np.concatenate([[-a * y[0]], a * y[:-1] - b * y[1:]])


SYSTEMS = [
    (lotka, [1, 1], np.linspace(0, 10, 21), (1.5, 1)),
    (robertson, [1, 0, 0], np.r_[0, np.geomspace(1e-3, 1e6, 19)], (0.04, 1e4)),
    (van_der_pol, [2, 0], np.linspace(0, 150, 8), (100, 1)),
    (forced, [1], np.linspace(0, 5, 12), (1e4, 2)),
    (chain, [1] + [0] * 59, np.linspace(0, 60, 7), (1.1, 1)),
]


def exact(func, y0, t, args):
    return scipy.integrate.odeint(func, y0, t, tuple(args), rtol=1e-12, atol=1e-20, mxstep=10**6)


@pytest.mark.parametrize(
    ("func", "y0", "t", "args"), SYSTEMS, ids=lambda own: getattr(own, "__name__", "")
)
def test_values_and_sensitivities_are_scipys(func, y0, t, args):
    usual = exact(func, y0, t, args)
    sizes = abs(usual).max(axis=0)
    assert abs((epsade.odeint(func, y0, t, args) - usual) / sizes).max() < 1e-5

    # With absolute errors the covariance is the inverse of the sensitivities' products.
    def model(t, *p):
        return (epsade.odeint(func, y0, t, p) / sizes).ravel()

    y = (usual / sizes).ravel()
    popt, pcov = epsade.curve_fit(model, t, y, args, absolute_sigma=True, effort="local")
    steps = 1e-4 * np.diag(args)
    slopes = [exact(func, y0, t, popt + own) - exact(func, y0, t, popt - own) for own in steps]
    slopes = np.array([(own / sizes).ravel() for own in slopes]) / (2 * np.diag(steps))[:, None]
    np.testing.assert_allclose(np.diag(np.linalg.inv(pcov)), np.sum(slopes**2, axis=1), rtol=1e-3)


@pytest.mark.parametrize("amount", [1e-15, 1, 1e15])
@pytest.mark.parametrize("span", [1e-9, 1, 1e9])
def test_six_digits_in_any_units(amount, span):
    t = np.linspace(0, 8, 17)
    found = epsade.odeint(
        lambda y, t: [-y[0] / span, (y[0] / amount - 2 * y[1]) / span], [amount, 0], t * span
    )
    np.testing.assert_allclose(
        found, np.transpose([amount * np.exp(-t), np.exp(-t) - np.exp(-2 * t)]), 2e-6
    )


@pytest.mark.parametrize("stiffness", [0, 1e8])
@pytest.mark.parametrize(
    ("drip", "total"),
    [
        (lambda t: np.where((t > 500) & (t < 500.001), 1000, 0), 1),
        (lambda t: 1000 * (abs(t - 77) < 5e-4), 1),
        (lambda t: np.where(t % 24 < 0.01, 100, 0), 42),
        (lambda t: np.interp(t, [300, 300.01, 300.02], [0, 100, 0]), 1),
        (lambda t: np.exp(-(((t - 400) / 0.01) ** 2)), 0.01 * math.sqrt(math.pi)),
    ],
)
def test_short_pulses_are_not_stepped_over(drip, total, stiffness):
    found = epsade.odeint(lambda y, t: [drip(t), stiffness * (y[0] + 1 - y[1])], [0, 0], [0, 1000])
    assert found[-1, 0] == pytest.approx(total, rel=1e-5)


def test_scipys_meaning():
    t = np.linspace(3, 1, 5)
    found = epsade.odeint(lambda t, y, k: k * t * y, 2, t, (0.5,), tfirst=True, rtol=1e-11)
    np.testing.assert_allclose(found, 2 * np.exp(0.25 * (t[:, None] ** 2 - 9)), rtol=1e-9)
    assert epsade.odeint(lambda y, t: -y, [1, 2], [4]).tolist() == [[1, 2]]
    untraceable = epsade.odeint(lambda y, t: math.cos(t) if t < 9 else 0, 0, [0, 1])
    assert untraceable[1, 0] == pytest.approx(math.sin(1))
    with pytest.warns(RuntimeWarning, match="blows up"):
        assert np.isnan(epsade.odeint(lambda y, t: y**2, 1, [0, 2])).all()
    with pytest.raises(RuntimeError, match="size"):
        epsade.odeint(lambda y, t: [1, 2], [1], [0, 1])
    with pytest.raises(ValueError, match="only rise"):
        epsade.odeint(lambda y, t: y, [1], [0, 2, 1])


def level(t, uptake, loss, dose, lag):
    def rates(y, t):
        flow = np.where(t > lag, uptake * y[0], 0)
        return [-flow, flow - loss * y[1]]

    return epsade.odeint(rates, [dose, 0], np.concatenate([[0], t]))[1:, 1]


def closed_form(t, uptake, loss, dose, lag):
    t = np.maximum(t - lag, 0)
    return dose * uptake / (uptake - loss) * (np.exp(-loss * t) - np.exp(-uptake * t))


@pytest.mark.parametrize("loss", ["linear", "huber"])
def test_subjects_with_their_own_times_and_a_lag(loss):
    random = np.random.default_rng(1)
    t = np.sort(random.uniform(0.6, 12, (20, 14)) * np.linspace(0.1, 1, 14)) + 0.4
    y = closed_form(t, 1.5, 0.2, 10, 0.3) + random.normal(0, 0.03, t.shape)
    given = {"p0": [1, 0.3, 8, 0.2], "loss": loss, "f_scale": 0.05}
    popt, pcov = epsade.curve_fit(level, t, y, **given)
    usual = epsade.curve_fit(closed_form, t, y, **given)
    np.testing.assert_allclose(popt, usual[0], rtol=1e-4)
    np.testing.assert_allclose(pcov, usual[1], rtol=2e-2)
    np.testing.assert_array_equal(epsade.curve_fit(level, t[3], y[3], **given)[0], popt[3])


def test_states_in_constraints_and_after_pickling():
    def final(x):
        return epsade.odeint(lambda y, t: np.array([[-1, 0], [1, -1]]) @ (x * y), [1, 0], [0, 1, 2])

    bounded = {"type": "ineq", "fun": lambda x: final(x)[1][0] - 0.5}
    given = {"constraints": bounded, "trace": True, "maximize": True}
    problem = epsade.Problem.from_function(lambda x: final(x).T[1, -1], [(0.1, 5)] * 2, **given)
    result = epsade.solve(pickle.loads(pickle.dumps(problem)))
    assert result.stop == "converged"
    np.testing.assert_allclose(result.x, [math.log(2), 0.1], rtol=1e-5)


def test_the_last_state_may_stand_still():
    def rates(y, t):
        change = np.zeros_like(y)
        change[0] = -y[0]
        return change

    assert epsade.odeint(rates, [1.0, 0, 2], [0, 1])[-1] == pytest.approx([np.exp(-1), 0, 2])


def test_a_missing_first_reading_does_not_move_the_first_time():
    def level(t, uptake, loss):
        def rates(y, t):
            return [-uptake * y[0], uptake * y[0] - loss * y[1]]

        return epsade.odeint(rates, [100, 0], t)[:, 1]

    t = np.array([0, 0.5, 1, 2, 4, 8, 12])
    y = level(t, 1.2, 0.2)
    y[0] = np.nan
    table = epsade.fit(level, t, y, [(0.5, 9), (0.01, 0.5)])
    popt, _ = epsade.curve_fit(level, t, y, [1, 0.1], nan_policy="omit")
    assert [table["x.uptake"][0], popt[0]] == pytest.approx([1.2, 1.2], rel=1e-4)


@pytest.mark.parametrize("steering", [{}, {"hmax": 0.1}])
def test_a_pulse_behind_a_plain_if_is_seen(steering):
    def rates(y, t):
        return (1 if 50 < t < 51 else 0) - 0.01 * y

    right = np.exp(-0.6) + 100 * (np.exp(-0.09) - np.exp(-0.1))
    assert epsade.odeint(rates, [1], [0, 60], **steering)[-1, 0] == pytest.approx(right, rel=1e-4)


def test_a_late_last_time_leaves_early_values_alone():
    def robertson(y, t):
        fast, slow = 3e7 * y[1] ** 2, 0.04 * y[0] - 1e4 * y[1] * y[2]
        return [-slow, slow - fast, fast]

    early, late = (epsade.odeint(robertson, [1, 0, 0], [0, 1e-3, end])[1] for end in (1, 1e12))
    assert late == pytest.approx(early, rel=1e-5)


def test_a_rate_that_is_only_rounding_spoils_nothing():
    end = epsade.odeint(
        lambda y, t: [-y[0], (0.1 * y[0] + 0.2 * y[0]) - 0.3 * y[0]], [1, 0], [0, 10]
    )
    assert end[-1] == pytest.approx([np.exp(-10), 0], rel=1e-5, abs=1e-14)


def test_a_long_measured_input_is_integrated():
    x = np.arange(1500.0)
    end = epsade.odeint(lambda y, t: np.interp(t, x, 2 * x) - y, [0], [0, 1499])[-1, 0]
    assert end == pytest.approx(2 * 1498)


def test_a_switch_on_a_state_has_the_closed_forms_errors():
    def closed(t, a, b):
        return np.where(t < 2 / a, a * t, 2 + b * (t - 2 / a))

    def integrated(t, a, b):
        return epsade.odeint(lambda y, t: [np.where(y[0] < 2, a, b)], [0], t)[:, 0]

    t = np.linspace(0, 5, 18)
    y = closed(t, 1, 0.3) + 0.02 * np.random.default_rng(0).normal(size=18)
    right, errors = epsade.curve_fit(closed, t, y, [1.2, 0.2])
    with pytest.warns(UserWarning, match="its rates move in steps"):
        popt, pcov = epsade.curve_fit(integrated, t, y, [1.2, 0.2])
    assert popt == pytest.approx(right, rel=1e-3)
    assert np.diag(pcov) == pytest.approx(np.diag(errors), rel=0.05)
