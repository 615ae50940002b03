"""The steady window, the drift of the phase, and the estimates from few or rounded spikes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from analysis_lib import phase_locking as pl
from analysis_lib.analyses.input_output_curves import analyse
from analysis_lib.phase_locking import depth
from tests.recovery.input_output_curves import PEAK_PA, Histogram, Recording

POISSON = Recording(depth=2, dead_ms=0, recovery_ms=0, n_trials=1000)  # its α is 707/Pa


def table(n_fibres=1, **changes):
    return replace(POISSON, **changes).table(np.random.default_rng(0), n_fibres)


def fitted(spikes, **options):
    return analyse(spikes, **options)["results"]


@pytest.mark.parametrize(
    ("duration_ms", "ramp_ms", "latency_ms", "onset_peak"),
    [(50, 10, 2, 0), (25, 1, 5, 0), (25, 5, 8, 0), (100, 20, 1, 0), (100, 5, 3, 4)],
)
def test_the_window_lies_between_unstated_ramps(duration_ms, ramp_ms, latency_ms, onset_peak):
    tone = {"duration_ms": duration_ms, "ramp_ms": ramp_ms, "latency_ms": latency_ms}
    row = fitted(table(9, **tone, onset_peak=onset_peak)).median(numeric_only=True)
    start_ms, stop_ms = latency_ms + 0.8 * ramp_ms, duration_ms + latency_ms - 0.8 * ramp_ms
    assert start_ms <= row.steady_from_ms < row.steady_to_ms <= stop_ms
    assert row.steady_to_ms - row.steady_from_ms > 0.5 * (stop_ms - start_ms)
    assert (row.alpha_per_pa, row.r0_per_s) == pytest.approx((707, 50), rel=0.07)
    assert row.steady_rate_per_s == pytest.approx(50 * special.i0(2), rel=0.05)


def test_skip_ms_and_the_end_of_the_recording_bound_the_window():
    spikes = table().query("time_ms < 80")
    row = fitted(spikes, skip_ms=30, recorded_ms=80, n_trials=1000).iloc[0]
    assert 30 <= row.steady_from_ms < row.steady_to_ms <= 80
    assert row.r0_per_s == pytest.approx(50, rel=0.07)


@pytest.mark.parametrize(("stated_khz", "duration_ms"), [(0.613, 1000), (0.6, 1000), (0.62, 50)])
def test_a_rounded_frequency_is_corrected(stated_khz, duration_ms):
    tone = {"stated_khz": stated_khz, "duration_ms": duration_ms}
    results = fitted(table(freq_khz=0.6135, n_trials=40_000 // duration_ms, **tone))
    row = results.iloc[0]
    assert (row.status, row.freq_khz) == ("ok", stated_khz)
    assert abs(row.locked_khz - 0.6135) * duration_ms < 0.03
    assert row.alpha_per_pa == pytest.approx(707, rel=0.07)
    assert "locked_khz" in " ".join(results.attrs["notes"])


def test_a_phase_that_glides_on_the_ramps_is_not_taken_for_another_frequency():
    spikes = table(9, glide_cycles=0.3, ramp_ms=10, latency_ms=5, duration_ms=50)
    assert fitted(spikes).locked_khz.eq(0.6).sum() >= 8


def test_a_loud_level_finds_the_frequency_for_a_soft_one():
    tone = {"freq_khz": 0.6135, "stated_khz": 0.6, "duration_ms": 1000, "n_trials": 10}
    soft, loud = table(20, depth=0.35, **tone), table(20, **tone).assign(level_db=55.0)
    alone, together = fitted(soft), fitted(pd.concat([soft, loud])).query("level_db == 40")
    assert together.status.eq("ok").sum() > alone.status.eq("ok").sum() + 3


def test_another_tone_altogether_is_named():
    row = fitted(table(stated_khz=0.5)).iloc[0]
    assert "drifts: the spikes follow 0.6 kHz" in row.status
    assert np.isnan(row.alpha_per_pa)


def test_the_search_neither_invents_locking_nor_moves_a_right_frequency():
    assert fitted(table(90, depth=0, n_trials=20)).status.eq("no phase locking").sum() >= 89
    assert fitted(table(90, n_trials=20)).locked_khz.eq(0.6).sum() >= 89


def test_a_drift_over_trials_is_corrected_if_steady_and_named_if_not():
    row = fitted(table(slip_ms=0.005, n_trials=400)).iloc[0]
    assert row.drift_cycles_per_trial == pytest.approx(0.003, rel=0.02)
    assert row.alpha_per_pa == pytest.approx(707, rel=0.07)
    spikes = table(n_trials=100)
    spikes["time_ms"] += np.random.default_rng(1).normal(0, 0.15, 101)[spikes.trial]
    assert "drifts irregularly" in fitted(spikes).status.item()


@pytest.mark.parametrize(("freq_khz", "clock_ms"), [(1, 0.1), (1.3, 0.1), (3, 0.04096)])
def test_a_clock_does_not_lower_alpha(freq_khz, clock_ms):
    spikes = table(freq_khz=freq_khz, clock_ms=clock_ms, spont=10, depth=4).round({"time_ms": 3})
    assert fitted(spikes).alpha_per_pa.item() * PEAK_PA == pytest.approx(4, rel=0.04)


@pytest.mark.parametrize("exposure_stated", [True, False])
@pytest.mark.parametrize(
    "fibre", [{"depth": 5, "ceiling": 800, "n_trials": 1000}, {"spont": 0.5, "depth": 6}]
)
def test_a_histograms_interval_is_as_wide_as_its_estimates_scatter(fibre, exposure_stated):
    histograms = Histogram(**fibre, exposure_stated=exposure_stated)
    found = fitted(histograms.table(np.random.default_rng(0), 100))
    width = (found.alpha_per_pa_high - found.alpha_per_pa_low).median()
    assert 0.8 < width / (2 * 1.96 * found.alpha_per_pa.std()) < 1.7


def estimated(cycles):
    phases = depth.Phases(cycles, np.ones(cycles.size), 100.0, step_cycles=0, least=0)
    return depth.estimate(phases, peak_pa=1)


def test_many_spikes_give_scipys_von_mises_fit():
    angles = np.random.default_rng(0).vonmises(1, 2.5, 20_000)
    found = estimated(angles / (2 * np.pi))
    assert found["alpha_per_pa"][0] == pytest.approx(stats.vonmises.fit(angles, fscale=1)[0], 1e-3)


def test_few_spikes_do_not_raise_the_vector_strength():
    angles = np.random.default_rng(0).vonmises(0, 1, (1500, 15))
    truth = special.i1(1) / special.i0(1)
    found = np.array([estimated(one / (2 * np.pi))["vector_strength"] for one in angles])
    assert np.median(np.abs(np.exp(1j * angles).mean(axis=1))) > 1.08 * truth
    assert np.median(found[:, 0]) == pytest.approx(truth, rel=0.04)
    assert 0.93 < np.mean((found[:, 1] < truth) & (truth < found[:, 2])) < 0.99


@given(st.integers(0, 1000), st.floats(0, 30), st.integers(8, 300), st.floats(0, 1))
def test_estimates_lie_in_their_intervals_at_any_mean_phase(seed, concentration, n, turn):
    cycles = np.random.default_rng(seed).vonmises(0, concentration, n) / (2 * np.pi)
    found, turned = estimated(cycles), estimated(cycles + turn)
    for name in set(found) & {"alpha_per_pa", "r0_per_s"}:
        value, low, high = found[name]
        assert 0 <= low < value < high
        assert turned[name] == pytest.approx(found[name], rel=1e-6)


def test_the_papers_columns_are_the_papers_procedure():
    spikes = table(duration_ms=50, ramp_ms=10)
    plain = pl.period_histogram(spikes.time_ms, freq_khz=0.6, n_trials=1000, window_ms=(0, 50))
    line = pl.fit_exponential(pl.io_curve(plain, 40), method="log_linear")
    row, papers = fitted(spikes).iloc[0], fitted(spikes, method="log_linear").iloc[0]
    expected = pytest.approx((line.alpha_per_pa, pl.vector_strength(plain)))
    assert (row.paper_alpha_per_pa, row.paper_vector_strength) == expected
    assert (papers.alpha_per_pa, papers.vector_strength) == expected
    assert line.alpha_per_pa < 0.85 * row.alpha_per_pa


def test_groups_that_do_not_lock_do_not_differ_in_vector_strength():
    slow, fast = (table(6, depth=0, spont=rate, n_trials=10) for rate in (30, 150))
    spikes = pd.concat([slow, fast.assign(fibre="x" + fast.fibre)])
    names = spikes.fibre.unique()
    sheet = pd.DataFrame({"fibre": names, "animal": names, "group": np.repeat(["a", "b"], 6)})
    tables = analyse(spikes, study_path=sheet, group_by="group")
    compared = tables["comparison"].set_index("measure")
    assert np.isnan(compared.difference["vector_strength"])
    assert compared.difference["mean_rate_per_s"] == pytest.approx(120, rel=0.15)


def test_groups_that_differ_only_in_the_tones_duration_have_one_rate():
    long, short = table(6, duration_ms=200, n_trials=50), table(6, duration_ms=25, n_trials=400)
    spikes = pd.concat([long, short.assign(fibre="x" + short.fibre)])
    names = spikes.fibre.unique()
    sheet = pd.DataFrame({"fibre": names, "animal": names, "group": np.repeat(["a", "b"], 6)})
    rows = analyse(spikes, study_path=sheet, group_by="group")["comparison"].set_index("measure")
    steady, mean = rows.loc["steady_rate_per_s"], rows.loc["mean_rate_per_s"]
    assert steady.status == "ok" and steady.difference_low < 0 < steady.difference_high
    assert steady.mean_group == pytest.approx(50 * special.i0(2), rel=0.05)
    assert mean.difference < -10 and mean.status == "the groups' tones differ in duration"


@pytest.mark.parametrize(("spont", "stated_ms"), [(50, 200), (50, 500), (2, 200)])
def test_a_duration_that_is_too_long_changes_no_estimate(spont, stated_ms):
    fibre = {"spont": spont, "n_trials": 200 * 50 // spont}
    after = table(3, depth=0, duration_ms=stated_ms, **fibre).query("time_ms >= 120")
    spikes = pd.concat([table(3, **fibre).dropna(), after]).sort_values(["trial", "time_ms"])
    results = fitted(spikes.assign(duration_ms=stated_ms), n_trials=fibre["n_trials"])
    row = results.median(numeric_only=True)
    assert (row.alpha_per_pa, row.r0_per_s) == pytest.approx((707, spont), rel=0.07)
    assert row.response_ends_ms == pytest.approx(100, abs=3)
    assert "In 3 fibres, the response ended" in results.attrs["methods"]


def test_slow_adaptation_is_not_taken_for_an_early_end():
    results = fitted(table(30, onset_peak=4, decay_ms=15, n_trials=50))
    assert results.response_ends_ms.isna().all()


def test_the_methods_name_only_the_corrections_that_were_made():
    plain, refolded, turned = (
        fitted(table(2, n_trials=200, **fault)).attrs["methods"]
        for fault in ({}, {"stated_khz": 0.61}, {"slip_ms": 0.005})
    )
    assert "drift" not in plain + refolded and "another frequency" not in plain + turned
    assert "In 2 fibres, the spikes followed another frequency" in refolded
    assert "In 2 fibres, a steady drift" in turned
