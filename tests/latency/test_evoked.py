"""The latency of the evoked spike, amid spontaneous spikes and failed trials."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

from analysis_lib import latency
from analysis_lib.latency import evoked, intervals, race, selection
from tests.recovery.first_spike_latency import FIVE_TONES, Fibre

JITTERS = {  # each with a mean of 1
    "Gaussian": lambda rng, n: rng.normal(1, 0.1, n),
    "gamma": lambda rng, n: rng.gamma(16, 1 / 16, n),
    "uniform": lambda rng, n: rng.uniform(0.7, 1.3, n),
    "exponential": lambda rng, n: 0.85 + rng.exponential(0.15, n),
}


def first_spikes(evoked_ms, spont_per_s, rng, window_ms=110):
    first_ms = np.minimum(evoked_ms, rng.exponential(1000 / (spont_per_s + 1e-9), evoked_ms.size))
    return np.where(first_ms < window_ms, first_ms, np.nan)


def one_tone(first_ms, spont_per_s, window_ms=110.0):
    tone, windows = np.zeros(first_ms.size, int), np.full(first_ms.size, window_ms)
    return race.fit(tone, first_ms, windows, tone[:1], np.array([spont_per_s], float)).iloc[0]


def analysed(table):
    return selection.analyse(evoked.to_fit(evoked.measure(table)))


@settings(max_examples=25)
@given(st.sampled_from([*JITTERS]), st.floats(0, 100), st.floats(2, 8), st.integers(0, 1000))
def test_the_mean_is_recovered_under_any_jitter(jitter, spont, mean_ms, seed):
    rng = np.random.default_rng(seed)
    first_ms = first_spikes(mean_ms * JITTERS[jitter](rng, 4000), spont, rng)
    assert one_tone(first_ms, spont).mean_ms == pytest.approx(mean_ms, rel=0.035)


def test_the_rounds_reach_the_maximum_of_the_likelihood():
    rng = np.random.default_rng(0)
    evoked_ms = np.where(rng.random(5000) < 0.8, rng.lognormal(np.log(10), 0.2, 5000), np.inf)
    first_ms = first_spikes(evoked_ms, 40, rng)
    fired, time_ms = np.isfinite(first_ms), np.nan_to_num(first_ms, nan=110)

    def cost(x):
        median_ms, sd, p, per_ms = x
        law = stats.lognorm(sd, scale=median_ms)
        waiting = 1 - p * law.cdf(time_ms)
        odds = np.where(fired, p * law.pdf(time_ms) + per_ms * waiting, waiting)
        return np.sum(per_ms * time_ms - np.log(odds))

    best = optimize.minimize(cost, [10, 0.2, 0.8, 0.04], method="Nelder-Mead").x
    found = one_tone(first_ms, 40)
    assert found.median_ms == pytest.approx(best[0], rel=0.005)
    assert [found.log_sd, found.probability] == pytest.approx(best[1:3], rel=0.05)


def test_in_a_silent_fibre_it_is_the_plain_mean_even_with_a_long_tail():
    first_ms = np.array([3.5, 3.7, 3.8, 4.0, 7.5])
    assert one_tone(first_ms, 0).mean_ms == pytest.approx(first_ms.mean(), rel=0.005)


def test_trials_that_end_before_their_spike_count_as_late():
    rng = np.random.default_rng(0)
    first_ms = first_spikes(rng.lognormal(np.log(50), 0.2, 4000), 0, rng, window_ms=70)
    assert np.nanmean(first_ms) < 50
    assert one_tone(first_ms, 0, 70.0).mean_ms == pytest.approx(50 * np.exp(0.02), rel=0.015)


def test_the_first_spikes_make_up_for_an_unknown_rate():
    rng = np.random.default_rng(0)
    found = one_tone(first_spikes(rng.normal(8, 0.5, 2000), 60, rng), np.nan)
    assert found.mean_ms == pytest.approx(8, rel=0.01)


def test_tones_that_evoke_nothing_are_not_used():
    fibre = Fibre(spont_per_s=50, levels_db=(-40, -30, -20), sustained_per_s=0)
    assert set(analysed(fibre.data(np.random.default_rng(0), 20)).status) == {"no response"}


def test_five_trials_of_a_brief_response_are_enough():
    fibre = Fibre(spont_per_s=30, n_trials=5, n_silent=0)
    rows = analysed(fibre.data(np.random.default_rng(0), 20)).query("model == 'integration'")
    assert (rows.status == "ok").mean() >= 0.9
    assert rows.t0_pa_ms.median() == pytest.approx(2e-3, rel=0.1)


@pytest.mark.parametrize("model", latency.MODELS)
def test_the_true_model_is_seldom_called_worse_at_a_high_rate(model):
    points = evoked.measure(Fibre(model, 60, "Gaussian").data(np.random.default_rng(0), 30))
    own = selection.rank(evoked.to_fit(points)).query("model == @model")
    assert (own.verdict == "worse").mean() <= 0.15


def test_a_fibre_does_not_depend_on_its_neighbours():
    spikes = Fibre(spont_per_s=40).data(np.random.default_rng(0), 3)
    alone = analysed(spikes[spikes.fibre == "f0002"])
    assert_frame_equal(analysed(spikes)[10:].reset_index(drop=True), alone, check_exact=True)


def test_a_table_of_means_is_corrected_for_a_race_with_poisson_spikes():
    first_ms = np.minimum(np.random.default_rng(0).exponential(20, (200_000, 1)), [2, 7, 30])
    table = pd.DataFrame({"fibre": "a", "level_db": [80, 50, 20], "rise_ms": 1, "duration_ms": 200})
    points = evoked.measure(table.assign(latency_ms=first_ms.mean(0), spont_per_s=50))
    assert points.evoked_ms[1:].tolist() == pytest.approx([7, 2], rel=0.005)
    assert points.excluded.tolist() == ["too many spontaneous spikes", "", ""]


@pytest.mark.parametrize(
    ("fibre", "status"),
    [
        (Fibre(table="bare means"), "ok"),
        (Fibre(spont_per_s=10, table="means"), "ok"),
        (Fibre(spont_per_s=80, table="means"), intervals.BIASED),
        (Fibre(spont_per_s=10, failures=True, table="means"), intervals.BIASED),
        (
            Fibre(spont_per_s=60, levels_db=(50, 60, 70, 80, 90), table="bare means"),
            intervals.BIASED,
        ),
    ],
)
def test_a_table_of_means_is_ok_only_where_its_bias_is_small(fibre, status):
    rows = analysed(fibre.data(np.random.default_rng(0), 20)).query("model == 'integration'")
    assert (rows.status == status).mean() >= 0.9
    assert rows.t0_pa_ms.isna().equals(rows.status != "ok")


def test_means_with_many_spontaneous_spikes_count_for_less():
    table = Fibre(spont_per_s=30, table="means").data(np.random.default_rng(0), 1)
    weights = (
        evoked.to_fit(evoked.measure(table)).query("used").sort_values("latency_ms").fit_weight
    )
    assert weights.is_monotonic_decreasing and weights.iloc[0] > 2 * weights.iloc[-1]


def test_an_interval_reaches_as_far_as_the_doubt_moves_a_refit():
    tones = pd.DataFrame({"level_db": np.arange(20.0, 100, 10), "rise_ms": 3, "duration_ms": 100})
    exact_ms = latency.predict("integration", *tones.T.to_numpy(), lmin_ms=2, t0_pa_ms=2e-3)
    table = tones.assign(fibre="a", latency_ms=exact_ms, spont_per_s=0)
    points, change_ms = evoked.to_fit(evoked.measure(table)), 0.0005 * exact_ms**2
    fits = latency.fit(points, "integration", n_resamples=0)
    moved = latency.fit(points.assign(latency_ms=exact_ms + change_ms), "integration")
    high = intervals.added(fits, points.assign(evoked_doubt_ms=change_ms)).t0_pa_ms_high.item()
    assert np.log(high / 2e-3) == pytest.approx(np.log(moved.t0_pa_ms.item() / 2e-3), rel=0.05)


def test_an_interval_is_that_of_refits_without_each_tone():
    table = Fibre(table="means").data(np.random.default_rng(0), 1)
    points = evoked.to_fit(evoked.measure(table)).query("used")
    row = analysed(table).query("model == 'integration'").iloc[0]
    others = pd.concat(points.drop(tone).assign(fibre=tone) for tone in points.index)
    moves = np.log(latency.fit(others, "integration", n_resamples=0).t0_pa_ms / row.t0_pa_ms)
    margin = stats.t.ppf(0.975, len(points) - 2) * np.linalg.norm(moves)
    assert np.log(row.t0_pa_ms_high / row.t0_pa_ms) == pytest.approx(margin, rel=0.05)


def test_few_tones_give_intervals_that_hold_and_are_not_far_wider_than_the_errors():
    rows = analysed(FIVE_TONES.data(np.random.default_rng(0), 100)).query("model == 'integration'")
    assert ((rows.t0_pa_ms_low < 2e-3) & (rows.t0_pa_ms_high > 2e-3)).mean() >= 0.9
    assert (rows.t0_pa_ms_high - rows.t0_pa_ms_low).median() < 3 * 3.92 * rows.t0_pa_ms.std()


@pytest.mark.parametrize("spont_per_s", [0, 60])
def test_a_tones_standard_error_is_near_the_scatter_of_its_estimates(spont_per_s):
    rng, tone = np.random.default_rng(0), np.repeat(np.arange(400), 50)
    first_ms = first_spikes(rng.normal(15, 1.5, tone.size), spont_per_s, rng)
    rates = np.full(400, spont_per_s, float)
    found = race.fit(tone, first_ms, np.full(tone.size, 110.0), np.zeros(400, int), rates)
    assert 0.9 < found.log_sem.median() / np.log(found.mean_ms).std() < 1.5
