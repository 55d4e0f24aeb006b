"""What fits promise beyond SciPy's: one rule, no effect of neighbours, and limits that hold."""

import epsade
import numpy as np
import pytest
import scipy.integrate
import scipy.optimize

T = np.linspace(0, 4, 40)


def decay(t, size, rate):
    return size * np.exp(-rate * t)


def wave(t, size, pitch):
    return size * np.sin(pitch * t)


def noise(*shape):
    return 0.02 * np.random.default_rng(3).normal(size=shape)


@pytest.mark.parametrize("effort", ["local", "normal"])
def test_a_curve_has_the_same_bits_alone_and_among_others_with_gaps(effort):
    stack = decay(T, 3, np.array([[0.5], [1.0], [2.0]])) + noise(3, 40)
    stack[0, 5:9] = stack[2, 30] = np.nan
    keywords = {"p0": [1, 1], "nan_policy": "omit", "effort": effort}
    popt, pcov = epsade.curve_fit(decay, T, stack, **keywords)
    for curve, own, covariance in zip(stack, popt, pcov, strict=True):
        alone = epsade.curve_fit(decay, T, curve, **keywords)
        assert alone[0].tolist() == own.tolist()
        assert alone[1].tolist() == covariance.tolist()


def test_an_alias_does_not_replace_the_optimum_beside_the_start(tmp_path):
    jittered = T + 1e-4 * np.random.default_rng(1).normal(size=40)
    stack = wave(jittered, 1, 3) + noise(20, 40)
    popt = epsade.curve_fit(wave, jittered, stack, [1, 2.9])[0]
    saved = epsade.curve_fit(wave, jittered, stack, [1, 2.9], out=tmp_path / "fits.csv")[0]
    assert popt[:, 1] == pytest.approx(3, rel=0.01)
    assert saved.tolist() == popt.tolist()


def test_a_clearly_better_optimum_replaces_it():
    popt = epsade.curve_fit(wave, T, wave(T, 1, 7) + noise(40), [1, 2])[0]
    assert popt == pytest.approx([1, 7], rel=0.02)


def test_each_curve_may_have_its_own_x():
    x = T * np.array([[1.0], [0.5], [2.0]])
    popt = epsade.curve_fit(decay, x, decay(x, 3, 0.7), [1, 1])[0]
    assert popt == pytest.approx(np.tile([3, 0.7], (3, 1)))


@pytest.mark.parametrize("spoiled", [np.inf, np.nan])
def test_a_hopeless_curve_costs_the_others_nothing(spoiled):
    stack = decay(T, 3, 1) + noise(3, 40)
    stack[0] = spoiled
    with pytest.warns(Warning, match="1 of"):
        popt = epsade.curve_fit(decay, T, stack, [1, 1], nan_policy="omit")[0]
    assert np.isnan(popt[0]).all()
    assert popt[1:] == pytest.approx(np.tile([3, 1], (2, 1)), rel=0.05)


def test_a_control_at_dose_0_keeps_the_errors():
    def hill(dose, top, half, slope):
        return top / (1 + (dose / half) ** slope)

    y = hill(T, 2, 1.5, 2) + noise(40)
    found, usual = (
        fit(hill, T, y, [1, 1, 1]) for fit in (epsade.curve_fit, scipy.optimize.curve_fit)
    )
    assert np.diag(found[1]) == pytest.approx(np.diag(usual[1]), rel=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("effort", ["local", "normal", "thorough"])
def test_maxfev_holds_at_every_effort(effort):
    def plain(t, size, pitch):
        return wave(t, float(size), float(pitch))

    keywords = {"maxfev": 40, "effort": effort, "full_output": True}
    details = epsade.curve_fit(plain, T, noise(2, 40), [1, 2], **keywords)[2]
    assert details["nfev"].max() <= 40


def test_a_narrow_feature_far_from_0_is_not_taken_for_noise():
    def well(x):
        return 2 - np.exp(-(((x[0] - 1550.02) / 0.05) ** 2)) + (x[1] - 1) ** 2

    result = epsade.minimize(well, [(None, None)] * 2, x0=[1550, 0.5], options={"effort": "local"})
    assert result.fun == pytest.approx(1, abs=1e-8)
    assert "noisy" not in result.explanation


@pytest.mark.filterwarnings("ignore:the model is called in Python")
@pytest.mark.parametrize("origin", [lambda t: t[0], np.mean])
def test_a_model_sees_only_the_x_of_its_own_curve(origin):
    def model(t, size, rate):
        return decay(t - origin(t), size, rate)

    stack = decay(T, 3, 1) + noise(2, 40)
    stack[0, 0] = np.nan
    popt = epsade.curve_fit(model, T, stack, [1, 1], nan_policy="omit")[0]
    for curve, own in zip(stack, popt, strict=True):
        usual = scipy.optimize.curve_fit(model, T, curve, [1, 1], nan_policy="omit")[0]
        assert own == pytest.approx(usual, rel=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_variable_that_runs_far_off_does_not_make_a_fit_exact():
    def substrate(t, speed, half, first):
        def slope(level, _):
            return -speed * level / (half + level)

        return scipy.integrate.odeint(slope, first, t, rtol=1e-8, atol=1e-10)[:, 0]

    t = np.linspace(0, 600, 20)
    popt = epsade.curve_fit(substrate, t, substrate(t, 0.03, 3, 10) + noise(20))[0]
    assert popt == pytest.approx([0.03, 3, 10], rel=0.1)
