from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from analysis_lib import acoustics, refractory
from analysis_lib import phase_locking as pl
from analysis_lib.errors import InputError
from analysis_lib.simulate.phase_locking import record_curve

FIBRE = pl.Sandwich(cf_khz=0.5, spont_per_s=20, alpha_per_pa=200)
DEPTH = 200 * float(acoustics.peak_pressure_pa(50))


@given(st.floats(1, 2000), st.floats(0, 3), st.floats(0, 3))
def test_a_steady_drive_fires_at_one_over_the_mean_interval(drive, dead_ms, recovery_ms):
    rate = refractory.periodic_rate(
        np.full(8, drive), dt_ms=0.1, dead_ms=dead_ms, recovery_ms=recovery_ms
    )
    assert rate == pytest.approx(1000 / (1000 / drive + dead_ms + recovery_ms))


def test_intervals_are_dead_time_plus_two_exponentials():
    options = {"dead_ms": 1, "recovery_ms": 2, "rng": np.random.default_rng(0)}
    trial, time_ms = refractory.spike_trains([250], dt_ms=4000, n_trials=50, **options)
    intervals = np.diff(time_ms)[np.diff(trial) == 0]
    assert intervals.min() > 1
    assert intervals.mean() == pytest.approx(1 + 2 + 4, rel=0.015)
    assert intervals.var() == pytest.approx(2**2 + 4**2, rel=0.06)


def test_no_spike_falls_where_there_is_no_drive():
    rng = np.random.default_rng(0)
    _, time_ms = refractory.spike_trains([0, 900, 0, 900, 0], dt_ms=1, n_trials=500, rng=rng)
    assert set(time_ms.astype(int)) == {1, 3}
    with pytest.raises(InputError, match="drive_per_s"):
        refractory.spike_trains([-1], dt_ms=1, n_trials=1, rng=rng)


def test_with_its_stages_off_the_model_is_the_exponential():
    curve = FIBRE.expected_curve(50, 0.5)
    assert curve.values == pytest.approx(20 * np.exp(200 * curve.pressure_pa.values))
    assert pl.hysteresis(curve) == pytest.approx(0, abs=1e-9)


def test_each_stage_does_what_its_closed_form_says():
    at_50_db = FIBRE.drive_per_s(50, 0.5)
    assert FIBRE.drive_per_s(60, 0.5 * (1 + 0.5 / FIBRE.q10)) == pytest.approx(at_50_db)
    assert replace(FIBRE, knee_db=45, compression=0.25).drive_per_s(65, 0.5) == pytest.approx(
        at_50_db
    )
    filtered = replace(FIBRE, lowpass_khz=0.5).expected_curve(50, 0.5)
    assert pl.vector_strength(filtered) == pytest.approx(
        special.i1(DEPTH) / special.i0(DEPTH) / 2**0.5
    )
    silent = replace(FIBRE, dead_ms=1, recovery_ms=2, offset=3).expected_curve(-200, 0.5)
    assert silent.values == pytest.approx(20)


def test_spikes_follow_the_expected_curve_and_refractoriness_skews_it():
    fibre = replace(FIBRE, dead_ms=0.75, recovery_ms=0.6, offset=6)
    expected = fibre.expected_curve(60, 0.5)
    recorded = record_curve(fibre, 60, 0.5, n_spikes=50_000, rng=np.random.default_rng(0))
    mean = expected.values.reshape(32, -1).mean(axis=1) * recorded.exposure_s.values
    assert (
        np.abs((recorded.values * recorded.exposure_s.values - mean) / np.sqrt(mean + 1)).max() < 4
    )
    assert pl.hysteresis(expected) > 0.05
