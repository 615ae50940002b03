"""N1, P1 and N2 on waveforms whose peaks are known."""

import numpy as np
import pytest
import xarray as xr

from analysis_lib import cap
from analysis_lib.errors import InputError

T = np.arange(0, 6, 0.02)


def bumps(*waves):
    voltage = sum(size * np.exp(-(((T - at) / 0.15) ** 2)) for at, size in waves)
    return xr.DataArray(voltage, {"time_ms": T})


def test_peaks_between_samples():
    found = cap.measure_peaks(bumps((1.207, -100), (1.753, 60), (2.311, -30)))
    expected = [1.207, 100, 1.753, 60, 2.311, 30, 90]
    assert found.to_dataarray().values == pytest.approx(expected, rel=3e-4)


def test_n2_over_n1_is_over_the_depth_of_n1():
    found = cap.measure_peaks(bumps((1.2, -100), (1.75, 60), (2.3, -30)))
    assert cap.n2_over_n1(found) == pytest.approx(0.9, rel=1e-3)
    assert cap.n2_over_n1(found, from_p1=False) == pytest.approx(0.3, rel=1e-3)


def test_n1_is_the_first_deep_trough():
    wave = bumps((0.5, -10), (1.2, -70), (2.2, -100))
    assert cap.measure_peaks(wave).n1_latency_ms == pytest.approx(1.2)


def test_missing_peaks_are_empty():
    for wave in bumps((1, 0)), bumps((1, 5)), bumps((-0.1, -5)):
        assert cap.measure_peaks(wave).to_dataarray().isnull().all()
    single = cap.measure_peaks(bumps((1.2, -100), (1.8, 60)))
    assert single.p1_latency_ms == pytest.approx(1.8) and np.isnan(single.n2_latency_ms)


def test_dimensions_survive_in_any_order():
    waves = cap.simulate([0, 51])
    found = cap.measure_peaks(waves.transpose("time_ms", ...))
    assert found.n1_amplitude_uv.dims == ("level_db", "polarity")
    assert found.n1_amplitude_uv[0].isnull().all()
    np.testing.assert_allclose(found.n1_amplitude_uv[1], -waves[1].min("time_ms"), rtol=1e-3)


def test_bad_input():
    for wave in np.zeros(5), bumps((1, np.nan)), bumps((1, -1))[::-1]:
        with pytest.raises(InputError, match="waveforms must"):
            cap.measure_peaks(wave)
