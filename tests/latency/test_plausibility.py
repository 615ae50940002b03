"""Fits that converge on what cannot be true."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib import latency
from analysis_lib.latency import plausibility, selection

LEVEL, RISE = (x.ravel() for x in np.meshgrid(np.arange(20.0, 100, 10), [1.7, 8.5, 42]))


def points(lmin_ms, **columns):
    tones = {"fibre": "a", "level_db": LEVEL, "rise_ms": RISE, "duration_ms": 200.0}
    made = latency.predict("integration", LEVEL, RISE, 200, lmin_ms=lmin_ms, t0_pa_ms=0.01)
    return latency.measure(pd.DataFrame({**tones, "latency_ms": made, **columns}))


def integration(table):
    return selection.analyse(table, n_resamples=0).set_index("model").loc["integration"]


def test_a_true_model_is_ok():
    row = integration(points(8))
    assert (row.status, row.lmin_ms) == ("ok", pytest.approx(8))


def test_a_minimum_latency_above_the_shortest_one():
    table = points(8)
    table.loc[table.latency_ms.idxmin(), "latency_ms"] = 4.96
    results = selection.analyse(table, n_resamples=0)
    assert set(results.status) == {"minimum latency above the shortest measured"}
    assert results.note.str.contains("4.96").all() and results.lmin_ms.isna().all()


@pytest.mark.parametrize(
    ("probability", "status"), [(1, "threshold above a tone that drove the fibre"), (0.6, "ok")]
)
def test_a_threshold_above_a_tone_that_drove_the_fibre(probability, status):
    """The threshold is 25 dB SPL, and the 20 dB tones give spikes as their rise ends."""
    made = latency.predict("pressure", LEVEL, RISE, 200, lmin_ms=2, threshold_pa=5e-4)
    soft = np.isnan(made)
    table = points(
        2,
        latency_ms=np.where(soft, 2 + RISE, made),
        response_probability=np.where(soft, probability, 1),
    )
    row = selection.analyse(table, n_resamples=0).set_index("model").loc["pressure"]
    assert row.status == status
    assert np.isnan(row.threshold_pa) == ("20 dB" in row.note) == (status != "ok")


def test_a_minimum_latency_that_no_nerve_has():
    assert integration(points(0.1)).status == "minimum latency too short for a nerve"
    assert "delay was subtracted" in integration(points(0.1)).note


def test_a_wrong_model_is_not_blamed_on_a_subtracted_delay():
    fits = latency.fit(table := points(2), n_resamples=0)
    fits.loc[fits.model == "acceleration", "lmin_ms"] = 0.3
    row = plausibility.checked(fits, table).set_index("model").loc["acceleration"]
    assert "too short" in row.status and "this one is wrong" in row.note


@pytest.mark.parametrize(("column", "limit"), [("q_high", 7.5), ("q_low", 0.1), ("lmin_ms_low", 0)])
def test_an_interval_that_ends_at_the_search_limit(column, limit):
    table = points(2)
    fits = latency.fit(table, "free_exponent", n_resamples=20)
    assert plausibility.checked(fits, table).status.item() == "ok"
    row = plausibility.checked(fits.assign(**{column: limit}), table).iloc[0]
    assert row.status == f"interval of {column.rpartition('_')[0]} ends at the search limit"
    assert np.isnan(row.q)


@pytest.mark.parametrize(
    ("model", "name", "high"),
    [("free_exponent", "q", 5), ("integration", "t0_pa_ms", 2), ("leaky", "pc_pa", 0.01)],
)
def test_an_interval_that_fixes_nothing(model, name, high):
    table = points(2)
    fits = latency.fit(table, model, n_resamples=20).assign(**{f"{name}_high": high})
    assert plausibility.checked(fits, table).status.item() == f"interval of {name} is too wide"


def test_an_interval_that_stops_just_short_of_no_delay():
    table = points(2)
    fits = latency.fit(table, "integration", n_resamples=20).assign(lmin_ms_low=0.004)
    assert plausibility.checked(fits, table).status.item() == "interval of lmin_ms is too wide"


def test_excluded_responses_are_not_called_no_response():
    assert integration(points(8, spont_per_s=300)).status == "no usable latency"
    assert integration(points(8, latency_ms=np.nan)).status == "no response"


def test_scatter_about_the_minimum_latency_does_not_refuse_the_true_model():
    level, rise = (x.ravel() for x in np.meshgrid(np.arange(20.0, 101, 10), [1.7, 2.5, 4.2]))
    made = latency.predict("integration", level, rise, 200, lmin_ms=4, t0_pa_ms=0.001)
    tones = pd.DataFrame({"level_db": level, "rise_ms": rise, "duration_ms": 200.0})
    noise = np.random.default_rng(0).lognormal(0, 0.06, (20, level.size))
    table = pd.concat(tones.assign(fibre=i, latency_ms=made * x) for i, x in enumerate(noise))
    results = selection.analyse(latency.measure(table), n_resamples=0).set_index("model")
    true = results.loc["integration"]
    assert set(true.status) == {"ok"}
    assert true.lmin_ms.to_numpy() == pytest.approx(4, rel=0.06)
    assert (true.lmin_ms.to_numpy() > 1.02 * (made * noise).min(axis=1)).sum() >= 10
    assert "ok" not in set(results.loc["pressure"].status)


@pytest.mark.parametrize(
    ("step_ms", "status"), [(0.12, "ok"), (0.98, "single precision has blurred the times")]
)
def test_a_clock_too_coarse_for_the_latencies(step_ms, status):
    tones = points(2)[["fibre", "level_db", "rise_ms", "duration_ms", "latency_ms"]]
    trials = pd.DataFrame({"trial": range(5), "resolution_ms": step_ms})
    spikes = tones.rename(columns={"latency_ms": "time_ms"}).merge(trials, how="cross")
    assert integration(latency.measure(spikes, spont_per_s=0)).status == status
