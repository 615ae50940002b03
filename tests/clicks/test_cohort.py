"""Whole spike tables, the stand-in sample, and the analysis notebook from the command line."""

import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest

from analysis_lib import clicks, paths, readers
from analysis_lib.errors import InputError
from analysis_lib.simulate import clicks as stand_in

MEASURES = ["peak_latency_ms", "peak_rate_per_s", "peak_area_spikes", "synchronisation_per_ms"]


def sweeps(rng, *, n=200, area=0.6, sd_ms=0.12, spont_per_s=40, stop_ms=10, **labels):
    """A Gaussian peak at 2.01 ms, on steady firing."""
    fired = np.flatnonzero(rng.random(n) < area)
    steady = rng.poisson(n * spont_per_s * stop_ms / 1000)
    trial = np.r_[np.arange(n), fired, rng.integers(n, size=steady)]
    times = [
        np.full(n, np.nan),
        rng.normal(2.01, sd_ms, fired.size),
        rng.uniform(0, stop_ms, steady),
    ]
    usual = {"fibre": "a", "level_db": 50.0, "polarity": "condensation", "duration_ms": stop_ms}
    return pd.DataFrame({"trial": trial, "time_ms": np.concatenate(times)} | usual | labels)


def measure(table, **options):
    return clicks.measure_peaks(table, rng=np.random.default_rng(0), **options)


def cohort(seed, n_fibres, **shape):
    rng = np.random.default_rng(seed)
    return measure(pd.concat(sweeps(rng, fibre=str(i), **shape) for i in range(n_fibres)))


@pytest.mark.parametrize(("sd_ms", "area", "spont_per_s"), [(0.05, 0.8, 0), (0.3, 0.6, 80)])
def test_a_gaussian_peak_is_not_flattened(sd_ms, area, spont_per_s):
    results = cohort(1, 80, n=256, area=area, sd_ms=sd_ms, spont_per_s=spont_per_s)
    width_ms = np.sqrt(2 * np.pi) * sd_ms
    truths = [2.01, spont_per_s + 1000 * area / width_ms, area, 1 / width_ms]
    for column, truth in zip(MEASURES, truths, strict=True):
        low, high = results[f"{column}_low"], results[f"{column}_high"]
        assert results[column].median() == pytest.approx(truth, rel=0.05), column
        assert ((low <= truth) & (truth <= high)).mean() >= 0.87, column
        assert results[column].between(low, high).all()
        assert (high - low).median() < 0.6 * truth
    assert results.background_per_s.mean() == pytest.approx(spont_per_s, abs=3)
    assert not results.weak_peak.any()


def test_the_peak_does_not_depend_on_the_sweeps_as_the_highest_bin_does():
    few, many = (cohort(9, 150, n=n, area=0.3, sd_ms=0.25, spont_per_s=30) for n in (64, 500))
    assert few[MEASURES].median().values == pytest.approx(many[MEASURES].median().values, rel=0.1)
    assert few.thesis_peak_rate_per_s.median() > 1.2 * many.thesis_peak_rate_per_s.median()
    assert few.weak_peak.mean() > 0.5 > many.weak_peak.mean()


def shaped(seed, n, draw_ms):
    """Twenty fibres, in each of whose `n` sweeps the response is one spike from `draw_ms`."""
    rng = np.random.default_rng(seed)
    fibres = [sweeps(rng, n=n, area=0, fibre=str(i)) for i in range(20)]
    return measure(pd.concat(fibres + [f[:n].assign(time_ms=draw_ms(rng, n)) for f in fibres]))


def test_cycles_on_a_broad_envelope_are_not_smoothed_away():
    def cycles_ms(rng, n):
        cycle = rng.choice(7, n, p=[0.07, 0.16, 0.2, 0.18, 0.16, 0.13, 0.1])
        return rng.normal(1.5 + cycle / 3, 0.085)

    results = shaped(21, 2000, cycles_ms)
    height = 40 + 1000 * 0.2 / (0.085 * np.sqrt(2 * np.pi))
    assert results.peak_rate_per_s.median() == pytest.approx(height, rel=0.06)
    assert results.peak_area_spikes.median() == pytest.approx(0.2, rel=0.06)


def test_enough_sweeps_resolve_a_rate_that_jumps_to_its_maximum():
    results = shaped(22, 2000, lambda rng, n: 1.5 + rng.exponential(0.4, n))
    assert results.peak_rate_per_s.median() == pytest.approx(2540, rel=0.07)
    assert (results.peak_latency_ms_low <= 1.5).mean() >= 0.8


def test_only_the_thesis_columns_depend_on_the_bins():
    table = sweeps(np.random.default_rng(13), sd_ms=0.05)
    fine, coarse = (measure(table, bin_ms=bin_ms, window_ms=(0, 9)) for bin_ms in (0.02, 0.2))
    pd.testing.assert_frame_equal(fine[MEASURES], coarse[MEASURES])
    (psth,) = clicks.histograms(table, bin_ms=0.2, window_ms=(0, 9)).values()
    assert coarse.thesis_peak_rate_per_s.item() == clicks.dominant_peak(psth).rate_per_s


def test_slowing_time_scales_the_measures():
    table = sweeps(np.random.default_rng(14), n=1000).drop(columns="duration_ms")
    slow = measure(table.assign(time_ms=2 * table.time_ms), window_ms=(0, 18))[MEASURES]
    usual = measure(table, window_ms=(0, 9))[MEASURES]
    assert slow.values == pytest.approx(usual.values * [2, 0.5, 1, 0.5], rel=0.02)


@pytest.mark.parametrize("spont_per_s", [0, 1, 20, 100])
@pytest.mark.parametrize("n", [10, 500])
def test_steady_firing_is_no_response(n, spont_per_s):
    assert set(cohort(15, 30, n=n, area=0, spont_per_s=spont_per_s).status) == {"no response"}


def test_the_latency_interval_spans_cycles_of_one_height():
    rng = np.random.default_rng(16)
    first, second = sweeps(rng, area=0.4), sweeps(rng, area=0.4, spont_per_s=0)
    row = measure(pd.concat([first, second.assign(time_ms=second.time_ms + 1)])).iloc[0]
    assert row.peak_latency_ms_low < 2.01 and row.peak_latency_ms_high > 3.01
    assert row.peak_area_spikes == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize(("sd_ms", "status"), [(0.1, "ok"), (0.03, "the clock's steps of 0.1 ms")])
def test_a_coarse_clock_is_allowed_for_or_named(sd_ms, status):
    table = sweeps(np.random.default_rng(17), n=4000, sd_ms=sd_ms, spont_per_s=0)
    row = measure(table.assign(time_ms=table.time_ms.round(1))).iloc[0]
    assert row.status.startswith(status)
    if status == "ok":
        assert row.synchronisation_per_ms == pytest.approx(3.99, rel=0.04)


@pytest.mark.parametrize(("n_artefacts", "status"), [(20, "ok"), (200, "peak before any fibre")])
def test_an_artefact_is_passed_over_unless_it_fills_the_highest_bin(n_artefacts, status):
    table = sweeps(np.random.default_rng(18))
    row = measure(pd.concat([table, table[:n_artefacts].assign(time_ms=0.1)])).iloc[0]
    assert row.status.startswith(status)
    assert status != "ok" or row.peak_latency_ms == pytest.approx(2.01, abs=0.1)


@pytest.mark.parametrize(
    ("window_ms", "status"),
    [((-2, 2.3), "peak cut off by the window"), ((-2, 1.8), "peak at the edge of the window")],
)
def test_a_window_that_cuts_the_peak_says_so(window_ms, status):
    table = sweeps(np.random.default_rng(19), n=2000, sd_ms=0.3)
    row = measure(table, window_ms=window_ms).iloc[0]
    assert row.status == status and np.isnan(row.peak_area_spikes)


def test_resampling_in_batches_changes_nothing(monkeypatch):
    table = sweeps(np.random.default_rng(20))
    at_once = measure(table)
    monkeypatch.setattr("analysis_lib.clicks.estimate.BATCH_VALUES", 5000)
    pd.testing.assert_frame_equal(measure(table), at_once)


def test_a_peak_from_one_trial_has_finite_intervals():
    times_ms = np.r_[np.linspace(2, 2.1, 12), np.full(19, np.nan)]
    trial = np.r_[np.zeros(12), 1:20]
    row = measure(pd.DataFrame({"fibre": "a", "level_db": 50, "trial": trial, "time_ms": times_ms}))
    assert np.isfinite(row.peak_rate_per_s_high.item()) and row.weak_peak.item()


def test_click_files_may_lack_a_duration(tmp_path):
    table = sweeps(np.random.default_rng(10), n=30, area=1).dropna()  # no trial is empty
    bare = table.drop(columns="duration_ms")
    with pytest.raises(InputError, match="no column duration_ms"):
        readers.read_spikes(bare)
    read = readers.read_spikes(bare, needs_duration=False)
    pd.testing.assert_frame_equal(read, readers.read_spikes(table).drop(columns="duration_ms"))
    table.to_csv(tmp_path / "a.csv", index=False)
    bare.assign(fibre="b").to_csv(tmp_path / "b.csv", index=False)
    both = measure(readers.read_spikes(tmp_path, needs_duration=False))
    assert both.peak_latency_ms.nunique() == 1 and both.status.tolist() == ["ok", "ok"]
    for scale, message in {1e-3: "all spike times lie within", 1e3: "far beyond"}.items():
        with pytest.raises(InputError, match=message):
            readers.read_spikes(bare.assign(time_ms=bare.time_ms * scale), needs_duration=False)
    with pytest.raises(InputError, match="unit"):
        readers.read_spikes(bare.assign(duration=10), needs_duration=False)


def test_a_row_ignores_row_order_other_fibres_and_workers():
    rng = np.random.default_rng(2)
    one, other = sweeps(rng, fibre="b"), sweeps(rng)
    with joblib.parallel_config("threading", n_jobs=2):
        both = measure(pd.concat([one, other]).sample(frac=1, random_state=0), window_ms=(0, 9))
    pd.testing.assert_frame_equal(
        both.tail(1).reset_index(drop=True), measure(one, window_ms=(0, 9))
    )


def test_every_condition_has_a_row_and_a_reason():
    rng = np.random.default_rng(3)
    table = pd.concat(
        [
            sweeps(rng, level_db=0, area=0, spont_per_s=0),
            sweeps(rng, level_db=10, area=0),
            sweeps(rng, level_db=50),
            sweeps(rng, level_db=60, n=9, area=1, spont_per_s=0),
            sweeps(rng, level_db=np.nan, area=0, polarity=None),
        ]
    )
    results = measure(table)
    reasons = ["no response", "no response", "ok", "too few trials for intervals", "silent trials"]
    assert results.status.tolist() == reasons
    assert results.loc[[0, 1, 4], MEASURES].isna().all(axis=None)
    assert results.n_trials.tolist() == [200, 200, 200, 9, 200]
    assert results.n_spikes.sum() == (table.time_ms < 9.96).sum()  # the last whole bin


@pytest.mark.parametrize("duration_ms", [0.1, 4, 128])
def test_an_unrecorded_stretch_is_not_taken_for_silence(duration_ms):
    rng = np.random.default_rng(4)
    table = sweeps(rng, n=2000, area=0, spont_per_s=100, stop_ms=4, duration_ms=duration_ms)
    row = measure(table, window_ms=(-6, 20)).iloc[0]
    assert row.status == "no response"
    assert row.window_start_ms == 0 and row.window_stop_ms == pytest.approx(4, abs=0.25)


def test_a_fibre_without_spontaneous_spikes_responds():
    rng = np.random.default_rng(11)
    few = measure(sweeps(rng, n=8, area=1, spont_per_s=0)).iloc[0]
    assert few.window_stop_ms == 9.96 and few.peak_latency_ms == pytest.approx(2.01, abs=0.2)
    shape = {"n": 100, "area": 0.5, "sd_ms": 0.3, "spont_per_s": 0}
    broad = pd.concat(sweeps(rng, fibre=str(i), **shape) for i in range(60))
    broad = broad.assign(time_ms=broad.time_ms - 0.5).drop(columns="duration_ms")
    assert (measure(broad, n_resamples=40).status == "ok").mean() > 0.9


def test_identical_spike_times_have_no_height():
    table = pd.DataFrame({"fibre": "a", "level_db": 50, "trial": range(50), "time_ms": 1.5})
    row = measure(table).iloc[0]
    assert row.status.startswith("peak narrower than any fibre's") and row.polarity == "unknown"


def test_trial_numbers_may_restart_with_each_duration():
    rng = np.random.default_rng(5)
    assert measure(pd.concat([sweeps(rng), sweeps(rng, duration_ms=12)])).n_trials.item() == 400


def test_bad_arguments_are_named():
    table = sweeps(np.random.default_rng(6))
    with pytest.raises(InputError, match="lacks trial"):
        measure(table.drop(columns="trial"))
    with pytest.raises(InputError, match="after the click"):
        measure(table, window_ms=(-5, 0))
    with pytest.raises(InputError, match="n_resamples"):
        measure(table, n_resamples=1)


def test_the_example_is_current_and_its_fibres_ring_at_their_cf():
    path = paths.example("click_spikes.csv")
    made = stand_in.example_tables()[path.name]
    assert path.read_text() == made.to_csv(index=False, lineterminator="\n")
    best = clicks.measure_best_frequencies(clicks.histograms(readers.read_spikes(path)))
    loud = best[best.level_db == 45].best_freq_khz.tolist()
    assert loud == pytest.approx([0.8, 2, np.nan], rel=0.1, nan_ok=True)


def test_the_stand_in_sample_has_the_printed_make_up():
    fibres = stand_in.population(40_000, rng=np.random.default_rng(7))
    classes = pd.cut(fibres.spont_per_s, [0, 5, 30, np.inf], labels=["low", "medium", "high"])
    assert (classes.astype(str) == fibres.spont_class.astype(str)).all()
    assert classes.value_counts(True, sort=False).tolist() == pytest.approx(
        [0.15, 0.23, 0.62], abs=0.01
    )
    assert np.polyfit(np.log10(fibres.cf_khz), fibres.spont_per_s, 1)[0] == pytest.approx(
        16, abs=1.5
    )
    assert np.corrcoef(np.log([fibres.cf_khz, fibres.q10]))[0, 1] == pytest.approx(0.64, abs=0.01)


def test_an_awkward_file_from_the_command_line(tmp_path):
    rng, names = np.random.default_rng(8), ["007", "=1+1", "<b>x</b>", "$a_$", "../x"]
    parts = [sweeps(rng, fibre=name, polarity="R") for name in names[1:]]
    table = pd.concat([sweeps(rng, fibre="007", polarity="R", area=0, spont_per_s=0), *parts])
    table = table.assign(time_s=table.time_ms / 1000).drop(columns=["time_ms", "duration_ms"])
    table.drop(columns="level_db").to_csv(tmp_path / "é 1.csv", index=False)
    command = ["run", "click_responses", "-p", "data_path", "é 1.csv", "-p", "level_db", "40"]
    done = subprocess.run(
        [sys.executable, "-m", "analysis_lib", *command],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    results = pd.read_csv(tmp_path / "results/click_responses/results.csv", dtype={"fibre": str})
    results = results.set_index("fibre")
    assert set(results.index) == {*names, "'=1+1"} - {"=1+1"}
    assert results.status["007"] == "no response" and set(results.polarity) == {"rarefaction"}
    assert results.peak_latency_ms.drop("007").tolist() == pytest.approx([2.01] * 4, abs=0.13)
