"""The gamma envelope against the thesis's own form of it."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis_lib.cap.envelope import fit_envelope, peak_maxima
from analysis_lib.errors import InputError


def eq3(t, alpha, beta, gamma):
    x = np.maximum(t - alpha, 0) / beta
    return x ** (gamma - 1) * np.exp(-x)


@settings(max_examples=15)
@given(st.floats(0.5, 2), st.floats(0.05, 0.5), st.floats(2, 6))
def test_the_latency_is_eq_4(alpha, beta, gamma):
    t = alpha + beta * np.linspace(0.1, 12, 20)
    fit = fit_envelope(t, 700 * eq3(t, alpha, beta, gamma))
    assert fit.latency_ms == pytest.approx(alpha + beta * (gamma - 1), rel=1e-3)
    assert fit.gamma == pytest.approx(gamma, rel=1e-2)


def test_intervals_cover_the_truth():
    rng, t = np.random.default_rng(0), np.arange(1.03, 2.2, 0.06)
    fits = [fit_envelope(t, eq3(t, 1, 0.12, 3) + rng.normal(0, 0.02, t.size)) for _ in range(60)]
    low, high = np.transpose([fit.intervals["latency_ms"] for fit in fits])
    assert np.mean((low < 1.24) & (high > 1.24)) > 0.85 and (high - low).max() < 0.1


def test_peaks_of_both_polarities_trace_the_envelope():
    t = np.arange(0.03, 12, 0.06)
    wave = 900 * eq3(t, 1.5, 0.7, 3) * np.sin(2 * np.pi * t)
    up, down = (xr.DataArray(np.maximum(m * wave, 0), {"time_ms": t}) for m in (1, -1))
    times, rates = peak_maxima(up, down, 1.0)
    assert times.size == 12
    assert fit_envelope(times, rates).latency_ms == pytest.approx(2.9, abs=0.06)


def test_what_cannot_be_fitted():
    t = np.arange(8.0)
    assert fit_envelope(t[:4], t[:4]).status == "too few points"
    assert fit_envelope(t, 0 * t).status == "no response"
    rising = fit_envelope(t, np.exp(t / 9))
    assert rising.status == "not identifiable" and np.isnan(rising.latency_ms)
    with pytest.raises(InputError, match="equally long"):
        fit_envelope(t, t[1:])
