"""Envelopes and trigger times against closed forms and the literal equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from analysis_lib import acoustics, latency
from analysis_lib.errors import InputError
from analysis_lib.latency import models, solver, tones
from tests.literal import latency as literal

ONE_PA_DB = float(acoustics.level_db(1))
rises = st.sampled_from([0, 0.1, 1.7, 17, 85, 100, 170])
# The threshold as a share of the tone's area: reached early, late or never.
shares = st.floats(-8, 0).map(lambda x: 10**x * 0.99) | st.floats(0.01, 0.99) | st.floats(1.01, 2)


def test_the_envelope_by_hand():
    times = [-1, 0, 5, 10, 50, 95, 100, 101]
    assert latency.envelope(times, ONE_PA_DB, 10, 100) == pytest.approx(
        [0, 0, 0.5, 1, 1, 0.5, 0, 0]
    )
    areas = tones.area(np.array([-1.0, 10, 90, 100, 500]), 10.0, 100.0)
    assert areas == pytest.approx([0, 5, 85, 90, 90])
    assert latency.envelope([-1, 0, 1], ONE_PA_DB, 0, 100) == pytest.approx([0, 1, 1])
    assert latency.envelope(5, ONE_PA_DB, 10, 100, derivative=1) == pytest.approx(50 * np.pi)
    assert latency.max_acceleration(ONE_PA_DB, [10, 0]) == pytest.approx([5e3 * np.pi**2, np.inf])


@pytest.mark.parametrize("rise", [8.5, 85, 170])
def test_derivatives_and_integral_match_numerical_ones(rise):
    t = np.linspace(0, 200, 40001)
    curves = [latency.envelope(t, 60, rise, 200, derivative=n) for n in range(3)]
    smooth = np.abs(t[:, None] - [0, rise, 100, 200 - rise, 200]).min(axis=1) > 0.02
    for curve, slope in zip(curves, curves[1:], strict=False):
        assert np.abs(np.gradient(curve, t / 1000) - slope)[smooth].max() < 1e-5 * slope.max()
    summed = integrate.cumulative_trapezoid(curves[0], t, initial=0)
    integral = acoustics.peak_pressure_pa(60) * tones.area(t, rise, 200.0)
    assert np.abs(integral - summed).max() < 1e-7
    assert curves[2].max() == pytest.approx(latency.max_acceleration(60, rise))


@given(rises, shares, st.just(0.0) | st.floats(-1.2, 2) | st.floats(-1e-3, 1e-3))
def test_leaky_integration_matches_brentq(rise, share, pc):
    t0 = share * literal.area(200, rise, 200)
    time, reached = literal.leaky_time(1, rise, 200, t0, pc)
    found = latency.predict("leaky", ONE_PA_DB, rise, 200, lmin_ms=0, t0_pa_ms=t0, pc_pa=pc)
    assert found == pytest.approx(time if reached else np.nan, rel=1e-6, nan_ok=True)


@given(rises, shares, st.floats(0.1, 7.5))
def test_a_free_exponent_matches_quadrature(rise, share, q):
    t = np.linspace(0, 200, 20001)
    threshold = share * np.trapezoid(latency.envelope(t, ONE_PA_DB, rise, 200) ** q, t)
    time, reached = literal.power_time(1, rise, 200, threshold, q)
    found = latency.predict(
        "free_exponent", ONE_PA_DB, rise, 200, lmin_ms=0, t0_pa_ms=threshold, q=q
    )
    assert found == pytest.approx(time if reached else np.nan, rel=1e-4, nan_ok=True)


def test_pressure_and_acceleration_by_hand():
    found = latency.predict("pressure", ONE_PA_DB, 10, 100, lmin_ms=2, threshold_pa=[0.5, 1.1])
    assert found == pytest.approx([7, np.nan], nan_ok=True)
    s = 10 - np.log10(latency.max_acceleration(60, 17))
    assert latency.predict("acceleration", 60, 17, 200, lmin_ms=2, sensitivity=s) == pytest.approx(
        3.33
    )


@pytest.mark.parametrize(
    ("name", "theta"),
    [
        ("acceleration", [2, 5]),
        ("pressure", [2, -7]),
        ("integration", [2, -4.7]),
        ("leaky", [2, -5, -4e-5]),
        ("free_exponent", [2, -9, 1.45]),
    ],
)
def test_derivatives_by_the_parameters(name, theta):
    level, rise = (x.ravel() for x in np.meshgrid(np.arange(0.0, 91, 3), [1.7, 17, 85, 170]))
    ones = np.ones_like(rise)
    sets = solver.Sets(
        acoustics.peak_pressure_pa(level), rise, 200 * ones, ones, ones, np.array([rise.size])
    )
    model, theta = models.by_name(name), np.array([theta], dtype=float)
    for column, step in zip(model.residuals(theta, sets)[1], np.diag(1e-7 * theta[0]), strict=True):
        change = model.residuals(theta + step, sets)[0] - model.residuals(theta - step, sets)[0]
        assert column == pytest.approx(change / (2 * step.sum()), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: latency.envelope(0, 60, -1, 200), "rise_ms"),
        (lambda: latency.envelope(0, 60, 1, 0), "duration_ms"),
        (lambda: latency.envelope(0, np.nan, 1, 5), "level_db"),
        (lambda: latency.envelope([0, 1], [1, 2, 3], 1, 5), "shapes"),
        (lambda: latency.envelope(0, 60, 1, 5, derivative=3), "derivative"),
        (lambda: latency.predict("leeky", 60, 1, 5), "Did you mean 'leaky'"),
        (lambda: latency.predict("leaky", 60, 1, 5, lmin_ms=1), "t0_pa_ms, pc_pa"),
        (lambda: latency.predict("integration", 60, 1, 5, lmin_ms=1, t0_pa_ms=-1), "t0_pa_ms must"),
        (lambda: latency.predict("free_exponent", 60, 1, 5, lmin_ms=1, t0_pa_ms=1, q=9), "q must"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
