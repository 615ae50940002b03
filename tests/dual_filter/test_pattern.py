import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from analysis_lib import dual_filter as df
from analysis_lib.errors import InputError

TIME_MS = np.arange(0, 12, 0.01)


def bumps(*pairs):
    rate = 50 + sum(height * np.exp(-(((TIME_MS - at) / 0.3) ** 2) / 2) for at, height in pairs)
    return xr.DataArray(rate, {"time_ms": TIME_MS})


def test_ripple_and_small_bumps_are_not_peaks():
    rate = bumps((2, 1000), (5, 80), (8, 300)) * (1 + 0.2 * np.sin(2 * np.pi * 8 * TIME_MS))
    time_ms, height = df.peaks(rate)
    np.testing.assert_allclose(time_ms, [2, 8], atol=0.04)
    np.testing.assert_allclose(height, [1030, 344], rtol=0.01)


@given(st.lists(st.tuples(st.floats(1, 11), st.floats(10, 2000)), min_size=1, max_size=6))
def test_peaks_are_those_of_scipy(pairs):
    rate = bumps(*pairs)
    blurred = ndimage.gaussian_filter1d(rate.values, 6.0, mode="nearest")
    expected = TIME_MS[signal.find_peaks(blurred, prominence=100)[0]]
    np.testing.assert_allclose(df.peaks(rate)[0], expected, atol=0.011)


def test_duration_of_a_gaussian():
    sd_ms = np.hypot(0.3, 0.06)
    expected = 2 * sd_ms * np.sqrt(2 * np.log(10 * 0.3 / sd_ms))
    assert df.duration_ms(bumps((4, 1000))) == pytest.approx(expected, abs=0.02)
    assert df.duration_ms(bumps((4, 50))) == 0
    assert np.isnan(df.duration_ms(bumps((12, 1000))))


def test_a_counted_psth_is_refused():
    counted = df.histograms(df.Fibre(5), 50, rng=np.random.default_rng(0))
    for rate in (counted[0, 0], df.firing_rate(df.Fibre(5), 50)):
        with pytest.raises(InputError, match="noise-free"):
            df.peaks(rate)
