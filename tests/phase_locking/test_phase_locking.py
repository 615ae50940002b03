from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from analysis_lib import acoustics, paths, readers, refractory
from analysis_lib import phase_locking as pl
from analysis_lib.cli import main
from analysis_lib.errors import InputError
from analysis_lib.phase_locking.histogram import coarsen, labelled

PHASE = (np.arange(32) + 0.5) / 32
PEAK_PA = float(acoustics.peak_pressure_pa(50))


def law(r0, depth, delay=0.0):
    return r0 * np.exp(depth * np.cos(2 * np.pi * (PHASE - delay)))


def counted(rate, exposure_s, rng):
    return pl.io_curve(labelled(rng.poisson(rate * exposure_s) / exposure_s, exposure_s), 50)


def test_levels_are_peak_pressures():
    assert acoustics.peak_pressure_pa(50) == pytest.approx(8.944e-3, abs=5e-7)
    assert acoustics.level_db([1250e-6, 63e-6]).round().tolist() == [33, 7]


def test_a_histogram_by_hand_uses_whole_cycles_only():
    times = [2.1, 0.0, 0.25, 1.25, np.nan, -0.1, 2.0]
    made = pl.period_histogram(times, freq_khz=1, n_trials=5, window_ms=(0, 2.5), bins=4)
    assert (made * made.exposure_s).to_numpy() == pytest.approx([1, 2, 0, 0])
    assert made.exposure_s.to_numpy() == pytest.approx(5 * 2 * 0.25e-3)


@given(st.lists(st.integers(0, 99_999), max_size=200), st.sampled_from(["0.5", "0.625", "1.25"]))
def test_spikes_on_edges_fall_where_exact_arithmetic_puts_them(ticks, freq):
    made = pl.period_histogram(
        np.array(ticks) * 0.01, freq_khz=float(freq), n_trials=1, window_ms=(0, 1000), bins=16
    )
    exact = [int(Fraction(tick, 100) * Fraction(freq) * 16) % 16 for tick in ticks]
    assert (made * made.exposure_s).round().values.tolist() == [exact.count(k) for k in range(16)]


@given(
    st.floats(0.1, 100),
    st.floats(0.1, 5),
    st.floats(0, 1),
    st.sampled_from(["poisson", "log_linear"]),
)
def test_an_exact_exponential_gives_its_closed_forms_at_any_delay(r0, depth, delay, method):
    curve = pl.io_curve(labelled(law(r0, depth, delay), 1.0), 50)
    fit = pl.fit_exponential(curve, method=method)
    assert (fit.r0_per_s, fit.alpha_per_pa * PEAK_PA) == pytest.approx((r0, depth), rel=1e-6)
    assert fit.bend == pytest.approx(0, abs=1e-6)
    assert pl.vector_strength(curve) == pytest.approx(special.i1(depth) / special.i0(depth))
    assert pl.mean_rate(r0, depth / PEAK_PA, 50) == pytest.approx(float(curve.mean()))
    assert pl.alpha_for_mean_rate(r0, float(curve.mean()), 50) * PEAK_PA == pytest.approx(depth)


def test_both_fits_match_scipy():
    curve = counted(law(3, 2.5), 0.5, np.random.default_rng(0))
    x, rate = curve.pressure_pa.values / PEAK_PA, curve.values
    assert (rate == 0).any()
    best = optimize.minimize(
        lambda b: -stats.poisson.logpmf(rate * 0.5, 0.5 * np.exp(b[0] + b[1] * x)).sum(), [0, 1]
    ).x
    fit = pl.fit_exponential(curve)
    assert [np.log(fit.r0_per_s), fit.alpha_per_pa * PEAK_PA] == pytest.approx(best, abs=1e-4)
    line = stats.linregress(curve.pressure_pa[rate > 0], np.log(rate[rate > 0]))
    fit = pl.fit_exponential(curve, method="log_linear")
    reach = stats.t.ppf(0.975, fit.used.sum() - 2) * line.stderr
    assert fit.alpha_interval == pytest.approx((line.slope - reach, line.slope + reach))


@pytest.mark.parametrize("knows_exposure", [True, False])
def test_intervals_cover_the_truth_about_95_times_in_100(knows_exposure):
    rng, hits = np.random.default_rng(0), []
    for _ in range(200):
        curve = counted(law(10, 1.5), 1.0, rng)
        fit = pl.fit_exponential(
            curve if knows_exposure else curve.assign_coords(exposure_s=curve.exposure_s * np.nan)
        )
        truths = (1.5 / PEAK_PA, fit.alpha_interval), (10, fit.r0_interval), (0, fit.bend_interval)
        hits.append([low < truth < high for truth, (low, high) in truths])
    assert np.all((np.mean(hits, axis=0) > 0.9) & (np.mean(hits, axis=0) < 0.995))


def test_a_saturating_curve_bends_down():
    rate = 400 * pl.boltzmann(np.cos(2 * np.pi * PHASE), alpha_per_pa=4, offset=1)
    assert pl.fit_exponential(counted(rate, 0.2, np.random.default_rng(0))).bend_interval[1] < 0


@given(st.lists(st.floats(0, 100), min_size=33, max_size=90))
def test_coarsening_keeps_rate_and_time(rates):
    coarse = coarsen(labelled(rates, 0.5), 32)
    assert float(coarse.mean()) == pytest.approx(np.mean(rates), abs=1e-9)
    assert float(coarse.exposure_s.sum()) == pytest.approx(0.5 * len(rates))


def test_every_awkward_condition_gets_a_status_and_no_number():
    times = {
        "empty": [np.nan],
        "flat": np.random.default_rng(1).uniform(0, 100, 64),
        "one bin": np.arange(50.0) + np.random.default_rng(0).uniform(0, 0.03, 50),
        "brief": [0.1],
        "silent": [10.0, 20.0, 150.0],
    }
    table = pd.concat(
        pd.DataFrame({"fibre": name, "trial": 1, "freq_khz": 1.0, "time_ms": values}).assign(
            level_db=np.nan if name == "silent" else 50.0,
            duration_ms=0.5 if name == "brief" else 100,
        )
        for name, values in times.items()
    )
    results = pl.fit_levels(pl.histograms(table)).set_index("fibre")
    assert results.status.str[:14].to_dict() == {
        "empty": "no response",
        "flat": "no phase locki",
        "one bin": "too few points",
        "brief": "no whole cycle",
        "silent": "silent trials",
    }
    assert results.alpha_per_pa.isna().all()
    assert results.mean_rate_per_s["silent"] == pytest.approx(20)


def binned_fit(rate, **options):
    """The row of results for a histogram that gives rates but no exposure."""
    phase = (np.arange(len(rate)) + 0.5) / len(rate)
    table = pd.DataFrame({"phase_cycles": phase, "rate_per_s": rate})
    curves = pl.histograms(table.assign(fibre="a", level_db=50.0, freq_khz=0.5), **options)
    return pl.fit_levels(curves).iloc[0]


@pytest.mark.parametrize(("bins", "depth"), [(6, 1), (8, 3), (16, 6), (32, 12), (33, 6), (50, 6)])
def test_sharp_or_coarse_histograms_without_counts_are_fitted(bins, depth):
    phase = np.arange(50 * bins).reshape(bins, 50) / (50 * bins)  # a bin is a mean over its width
    row = binned_fit(0.1 * np.exp(depth * np.cos(2 * np.pi * (phase - 0.3))).mean(axis=1))
    assert (row.status, row.bins_used) == ("ok", bins)
    assert row.alpha_per_pa * PEAK_PA == pytest.approx(depth, rel=0.01)


def test_flat_histograms_without_counts_are_not_fitted():
    rng = np.random.default_rng(0)
    flat = [np.full(32, 7.0), *rng.poisson(15, (40, 32)), *rng.poisson(1, (40, 32))]
    assert {binned_fit(rate.astype(float)).status for rate in flat} == {"no phase locking"}
    five_spikes = np.bincount([0, 1, 2, 3, 3], minlength=32) * 4.0
    assert binned_fit(five_spikes).status == "no phase locking"
    assert binned_fit([12.0, 140, 96, 0]).status == "too few points"


def test_ramps_are_left_out_and_opposite_polarities_add():
    rng, time_ms, parts = np.random.default_rng(0), np.arange(0, 100, 0.01) + 0.005, []
    for sign, polarity, rise_ms in ((1, "condensation", 25), (-1, "rarefaction", 15)):
        ramp = np.sin(np.pi / 2 * np.minimum(np.minimum(time_ms, 100 - time_ms) / rise_ms, 1)) ** 2
        drive = 30 * np.exp(2 * sign * ramp * np.sin(np.pi * time_ms))
        trial, spike_ms = refractory.spike_trains(drive, dt_ms=0.01, n_trials=1000, rng=rng)
        tone = {"polarity": polarity, "rise_ms": rise_ms, "duration_ms": 100, "freq_khz": 0.5}
        parts.append(pd.DataFrame({"trial": trial, "time_ms": spike_ms, "level_db": 50, **tone}))
    spikes = readers.read_spikes(pd.concat(parts), n_trials=1000)
    row = pl.fit_levels(pl.histograms(spikes)).iloc[0]
    found = row.alpha_per_pa * PEAK_PA, row.mean_rate_per_s
    assert found == pytest.approx((2, 30 * special.i0(2)), rel=0.04)


def test_spikes_and_their_histograms_give_the_same_fits():
    spikes = readers.read_spikes(paths.example("tone_spikes.csv")).dropna(subset="level_db")
    binned = readers.read_period_histograms(paths.example("period_histograms.csv"))
    one, other = (pl.fit_levels(pl.histograms(table, steady=False)) for table in (spikes, binned))
    pd.testing.assert_frame_equal(one, other, rtol=1e-4, check_dtype=False)
    gapped = pl.fit_levels(pl.histograms(binned[binned.phase_cycles < 0.8]))
    assert gapped.status.str.startswith("bins do not cover").all()


def test_vector_strengths_match_peterson_and_heils(recordings_dir):
    table = readers.read_period_histograms(recordings_dir / "peterson_heil_2020/DATA/*.mat")
    stored = table.groupby(["fibre", "level_db"]).stored_vector_strength.first()
    ours = pl.fit_levels(pl.histograms(table)).paper_vector_strength
    assert ours.to_numpy() == pytest.approx(stored.to_numpy(), abs=0.01)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="no whole cycle"):
        pl.period_histogram([], freq_khz=0.1, n_trials=1, window_ms=(0, 5))
    with pytest.raises(InputError, match="Did you mean 'poisson'"):
        pl.fit_exponential([], method="poison")


@pytest.mark.parametrize("fires", [True, False])
def test_the_analysis_takes_awkward_names_and_files_without_spikes(tmp_path, fires):
    names = ["$a_$", "../x", "007", "<b>x</b>", "=1+1"]
    spikes = pd.read_csv(paths.example("tone_spikes.csv")).query(
        "fibre == 'sim-high' and level_db == 50"
    )
    spikes = spikes if fires else spikes.drop_duplicates("trial").assign(time_ms=np.nan)
    file = tmp_path / "café a=b.csv"
    pd.concat(spikes.assign(fibre=name) for name in names).drop(columns="freq_khz").to_csv(
        file, index=False
    )
    options = ["-p", "data_path", str(file), "-p", "freq_khz", "0.6", "--out", str(tmp_path)]
    assert main(["run", "input_output_curves", *options]) == 0
    results = pd.read_csv(tmp_path / "input_output_curves" / "results.csv", dtype={"fibre": str})
    assert results.fibre.tolist() == [*names[:-1], "'=1+1"]
    assert set(results.status) == {"ok" if fires else "no response"}
    assert "<b>x" not in (tmp_path / "input_output_curves/input_output_curves.html").read_text(
        "utf-8"
    )
