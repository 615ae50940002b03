"""Peak measures and spectra against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from analysis_lib import clicks, refractory, spikes
from analysis_lib.errors import InputError

TIME_MS = np.arange(-2, 14, 0.002)
BINS = {"bin_ms": 0.06, "window_ms": (0, 12)}


def bump(centre_ms, sd_ms, area):
    shape = np.exp(-0.5 * ((TIME_MS - centre_ms) / sd_ms) ** 2)
    return 1000 * area * shape / (sd_ms * np.sqrt(2 * np.pi))


def expected(rate, **change):
    """The PSTH of endless trials: the mean of `rate` in each bin."""
    empty = spikes.psth([], n_trials=1, **BINS | change)
    area = integrate.cumulative_trapezoid(rate, TIME_MS, initial=0)
    per_bin = np.diff(np.interp(spikes.bin_edges(empty), TIME_MS, area))
    del empty.attrs["n_trials"]
    return empty.copy(data=per_bin / empty.bin_ms)


def counted(rate, rng, n_trials=256, **options):
    _, times = refractory.spike_trains(rate, dt_ms=0.002, n_trials=n_trials, rng=rng, **options)
    return spikes.psth(times + TIME_MS[0], n_trials=n_trials, **BINS)


def test_a_peak_by_hand():
    times = np.repeat([4.5, 5.5, 6.5], [20, 40, 20])
    peak = clicks.dominant_peak(spikes.psth(times, n_trials=100, bin_ms=1, window_ms=(0, 20)))
    assert (peak.status, peak.latency_ms, peak.rate_per_s) == ("ok", 5.5, 300)
    assert peak.area_spikes == pytest.approx(0.8)
    assert peak.synchronisation_per_ms == pytest.approx(0.375)


@given(st.floats(3, 8), st.floats(0.12, 0.5), st.floats(0.1, 1))
def test_a_gaussian_peak(centre_ms, sd_ms, area):
    peak = clicks.dominant_peak(expected(bump(centre_ms, sd_ms, area)))
    wider_ms = np.sqrt(sd_ms**2 + 0.06**2 * (1 / 2 + 1 / 12))  # by smoothing and by binning
    assert peak.latency_ms == pytest.approx(centre_ms, abs=0.031)
    assert peak.area_spikes == pytest.approx(area, rel=0.01)
    assert 1 / peak.synchronisation_per_ms == pytest.approx(wider_ms * np.sqrt(2 * np.pi), rel=0.04)


def test_a_deep_trough_ends_the_peak_and_a_shallow_one_does_not():
    apart = expected(bump(2, 0.1, 0.2) + bump(2.6, 0.1, 0.5) + bump(3.2, 0.1, 0.2))
    assert clicks.dominant_peak(apart).area_spikes == pytest.approx(0.5, abs=0.01)
    merged = expected(bump(2, 0.1, 0.4) + bump(2.3, 0.1, 0.5))
    assert clicks.dominant_peak(merged).area_spikes == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("spont_per_s", [0, 0.5, 5, 120])
def test_spontaneous_activity_is_no_response(spont_per_s):
    rng, rate = np.random.default_rng(1), np.full(TIME_MS.size, spont_per_s)
    peaks = [clicks.dominant_peak(counted(rate, rng)) for _ in range(100)]
    assert sum(peak.status != "no response" for peak in peaks) <= 1
    assert np.isnan(clicks.dominant_peak(expected(rate)).latency_ms)


@pytest.mark.parametrize(("spont_per_s", "area"), [(0.5, 0.06), (70, 0.2)])
def test_a_weak_response_is_found(spont_per_s, area):
    rng, rate = np.random.default_rng(2), spont_per_s + bump(2, 0.15, area)
    peaks = [clicks.dominant_peak(counted(rate, rng)) for _ in range(40)]
    assert sum(abs(peak.latency_ms - 2) < 0.3 for peak in peaks) >= 38


def test_one_spike_is_no_response_even_in_a_silent_fibre():
    psth = spikes.psth([2.0], n_trials=256, **BINS)
    assert clicks.dominant_peak(psth).status == "no response"


def test_a_window_that_cuts_the_peak_says_so():
    rate = bump(2, 0.3, 0.6)
    cut = clicks.dominant_peak(expected(rate, window_ms=(0, 2.2)))
    assert cut.status == "peak cut off by the window" and np.isnan(cut.area_spikes)
    assert cut.latency_ms == 2.01
    flank = clicks.dominant_peak(expected(rate, window_ms=(0, 1.8)))
    assert flank.status == "peak at the edge of the window" and np.isnan(flank.latency_ms)


def ringing(freq_khz, phase_rad):
    wave = bump(5, 1, 2) * np.cos(2 * np.pi * freq_khz * TIME_MS + phase_rad)
    return np.maximum(wave, 0), np.maximum(-wave, 0)


@given(st.floats(0.6, 3), st.floats(-3, 3))
def test_spectrum_of_a_rectified_tone_pip(freq_khz, phase_rad):
    change = clicks.difference(
        *(expected(r, window_ms=(-1, 12)) for r in ringing(freq_khz, phase_rad))
    )
    assert clicks.best_frequency(change).freq_khz == pytest.approx(freq_khz, abs=0.006)
    there = clicks.spectrum(change, delay_ms=1).interp(freq_khz=freq_khz)
    assert float(there.power) == pytest.approx(np.sinc(0.06 * freq_khz) ** 2, rel=0.01)
    assert np.cos(float(there.phase_rad) - phase_rad - 2 * np.pi * freq_khz) > 0.999


def test_best_frequency_needs_more_than_noise():
    rng, same = np.random.default_rng(3), 60 + bump(1.5, 0.15, 0.6)
    noise = [clicks.difference(counted(same, rng), counted(same, rng, 100)) for _ in range(50)]
    assert {clicks.best_frequency(change).status for change in noise} == {"no oscillation"}
    power = np.mean([clicks.spectrum(change).power.mean() for change in noise])
    assert power == pytest.approx(noise[0].noise_power, rel=0.2)
    found_khz = []
    for _ in range(30):
        change = clicks.difference(*(counted(60 + rate, rng) for rate in ringing(1.1, 0)))
        found_khz.append(clicks.best_frequency(change).freq_khz)
    assert np.mean(found_khz) == pytest.approx(1.1, abs=3 * np.std(found_khz) / np.sqrt(30))
    assert np.std(found_khz) < 0.05
    assert clicks.best_frequency(change, range_khz=(1.25, 4)).status == "no oscillation"


def test_misuse_is_named():
    up, down = (expected(rate) for rate in ringing(1, 0))
    too_early = spikes.psth([-1.5], n_trials=1, bin_ms=0.1, window_ms=(-2, -1))
    for call, message in [
        (lambda: clicks.difference(up, down[1:]), "same bin_ms and window_ms"),
        (lambda: clicks.dominant_peak(spikes.smooth(up)), "unsmoothed"),
        (lambda: clicks.dominant_peak(up - down), "negative rates"),
        (lambda: clicks.dominant_peak(up.values), "one PSTH"),
        (lambda: clicks.dominant_peak(too_early), "before the click"),
        (lambda: clicks.best_frequency(up, range_khz=(50, 60)), "range_khz"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_noise_on_a_slow_flank_does_not_end_the_peak():
    lag_ms = np.maximum(TIME_MS - 1, 0)
    rate, rng = 5 + 6000 * lag_ms * np.exp(-lag_ms / 0.3), np.random.default_rng(4)
    areas = [clicks.dominant_peak(counted(rate, rng)).area_spikes for _ in range(40)]
    assert np.mean(areas) == pytest.approx(6 * 0.3**2, rel=0.08)
