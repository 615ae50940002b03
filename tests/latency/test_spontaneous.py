"""The spontaneous rate of fibres without the papers' silent trials."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis_lib import latency, recordings
from analysis_lib.errors import InputError
from analysis_lib.latency import selection
from analysis_lib.recordings import rhode

LEVELS = range(-10, 90, 10)
DATASET = "rhode_cochlear_nucleus"


def poisson(spont, *, levels=LEVELS, driven=300, span_ms=(0, 60), n_trials=5, seed=0):
    """Spikes at `spont` per s, and at `driven` more from 3 to 50 ms in tones of 30 dB and up."""
    rng, rows = np.random.default_rng(seed), []
    for level in levels:
        for trial in range(n_trials):
            rest = rng.uniform(*span_ms, rng.poisson(spont * np.ptp(span_ms) / 1000))
            evoked = rng.uniform(3, 50, rng.poisson(driven * 0.047 * (level >= 30)))
            rows += [(level, trial, t) for t in sorted([*rest, *evoked]) or [np.nan]]
    table = pd.DataFrame(rows, columns=["level_db", "trial", "time_ms"], dtype=float)
    return table.assign(fibre="a", rise_ms=3.0, duration_ms=50.0)


def about(table, **options):
    return latency.measure(table, **options).iloc[0]


@settings(max_examples=12)
@given(st.floats(20, 120), st.integers(0, 1000))
def test_soft_tones_give_the_rate_and_the_response_is_found(spont, seed):
    row = about(poisson(spont, n_trials=20, seed=seed))
    assert row.spont_source == "tones below threshold" and row.responsive
    assert abs(row.spont_per_s - spont) < 4 * np.sqrt(spont / 1.0)  # at least 1 s is watched


@pytest.mark.parametrize(
    ("span_ms", "source"),
    [((-100, 60), "time before the onset"), ((0, 200), "time after the softest tones")],
)
def test_the_time_around_tones_counts_when_all_are_effective(span_ms, source):
    row = about(poisson(50, levels=[40, 60], span_ms=span_ms, n_trials=40))
    assert (row.spont_source, row.spont_per_s) == (source, pytest.approx(50, rel=0.2))


def test_the_time_after_soft_tones_lasts_until_the_latest_spike_of_any_tone():
    """The softest tones' own last spike comes too soon to show that anything was recorded."""
    table = poisson(12, span_ms=(0, 125), n_trials=20)
    row = about(table[(table.level_db > -10) | ~(table.time_ms > 85)].query("level_db != 0"))
    assert "time after the softest tones" in row.spont_source
    assert row.spont_per_s == pytest.approx(12, rel=0.35)


def test_a_flat_response_is_not_taken_for_spontaneous_firing():
    weak, strong = (poisson(0, levels=db, driven=r, n_trials=50) for db, r in
                    [([30, 40, 50], 100), ([60, 70], 300)])  # fmt: skip
    row = about(pd.concat([weak, strong]))
    assert (row.spont_source, row.spont_per_s) == ("early spikes", 0)


def test_a_few_empty_milliseconds_do_not_show_a_rate_of_zero():
    row = about(poisson(0, levels=[40, 60]))
    assert row.spont_source == "unknown" and np.isnan(row.spont_per_s) and row.responsive


def test_first_spikes_alone_give_the_rate():
    firsts = poisson(60, n_trials=100).drop_duplicates(["level_db", "trial"])
    assert about(firsts).spont_per_s == pytest.approx(60, rel=0.2)


@pytest.mark.parametrize("rate", [20, "20", {"a": 20}])
def test_a_given_rate_wins(rate):
    silence = poisson(80, levels=[np.nan], n_trials=100)
    means = latency.measure(poisson(80)).assign(spont_per_s=80)
    for table in (pd.concat([poisson(80), silence]), means):
        row = about(table, spont_per_s=rate)
        assert (row.spont_per_s, row.spont_source) == (20, "given")
        assert row.spont_latency_ms == pytest.approx(50 - 60 / np.expm1(60 / 50))
    with pytest.raises(InputError, match="spont_per_s"):
        about(means, spont_per_s=-1)


def test_a_spike_before_sound_can_arrive_is_no_latency():
    table = poisson(0, n_trials=1)
    stray = table[table.level_db == 80].iloc[:1].assign(time_ms=0.01)
    points = latency.measure(pd.concat([table, stray]), rule="none")
    assert points.excluded.iloc[-1] == "too early to be a response"


def test_a_recording_that_ends_before_the_first_spike():
    table = poisson(0, levels=[60]).iloc[:2].assign(trial=[1, 2], time_ms=[4, np.nan])
    assert about(table, rule="none").used
    cut = about(table.assign(recorded_ms=5.0), rule="none")
    assert cut.excluded == "recording ended before the first spike"


@pytest.mark.skipif(not recordings.is_here(DATASET), reason="needs the public recordings")
def test_real_units():
    folder = recordings.folder(DATASET)
    points = latency.measure(rhode.spikes(folder, rise_ms=3))
    fibres = points.groupby("fibre").first()
    assert fibres.responsive.all()
    late = rhode.units(folder).set_index("fibre").spont_per_s.loc[lambda rate: rate > 20]
    assert (fibres.spont_per_s / late).median() == pytest.approx(1, abs=0.15)
    assert fibres.spont_per_s["91016U96"] == pytest.approx(50, rel=0.15)
    assert fibres.firing_threshold_db["91016U96"] == 20
    fits = selection.analyse(points[points.fibre.isin(["91016U56", "91016U96"])], n_resamples=0)
    fits = fits[fits.model == "integration"]
    assert set(fits.status) == {"ok"}
    assert fits.t0_pa_ms.iloc[1] == pytest.approx(0.00037, rel=0.05)
