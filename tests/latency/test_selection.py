"""The comparison of models."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import optimize

from analysis_lib import latency
from analysis_lib.latency import selection

TRUTHS = {
    "acceleration": {"sensitivity": 4.5},
    "pressure": {"threshold_pa": 3e-4},
    "integration": {"t0_pa_ms": 5e-3},
    "free_exponent": {"t0_pa_ms": 1e-5, "q": 2},
    "leaky": {"t0_pa_ms": 5e-3, "pc_pa": -4e-4},
}


def means(model, n=1, levels=range(30, 91, 10), rises=(1.7, 4.2, 17, 42, 85)):
    """Mean latencies of `n` fibres that obey `model`, with errors of 4%."""
    names = ["fibre", "level_db", "rise_ms", "duration_ms"]
    axes = [[f"f{i:03}" for i in range(n)], levels, rises, [200.0]]
    table = pd.MultiIndex.from_product(axes, names=names).to_frame(index=False)
    exact = latency.predict(model, table.level_db, table.rise_ms, 200, lmin_ms=2, **TRUTHS[model])
    noise = np.random.default_rng(0).normal(0, 0.04, len(table))
    return latency.measure(table.assign(latency_ms=exact * np.exp(noise)))


@pytest.mark.parametrize("model", latency.MODELS)
def test_the_model_that_made_the_latencies_wins_and_its_intervals_cover(model):
    points = means(model, 60)
    own = selection.rank(points).query("model == @model")
    assert (own.verdict == "best").mean() >= 0.8
    assert (own.verdict == "worse").mean() <= 0.05
    fits = latency.fit(points, model)
    for name, value in {"lmin_ms": 2, **TRUTHS[model]}.items():
        # Three standard errors below 95%, for 60 fibres.
        assert ((fits[f"{name}_low"] <= value) & (value <= fits[f"{name}_high"])).mean() >= 0.865
        assert fits[name].median() == pytest.approx(value, rel=0.05)


def test_acceleration_is_ranked_by_its_best_fit_to_log_latency():
    points = means("integration")

    def errors(x):
        time_ms = 13300 / (points.log_acceleration + x[1]) ** 4
        return np.log((x[0] + time_ms) / points.latency_ms)

    least = 2 * optimize.least_squares(errors, [2, 4]).cost
    row, other = (selection.analyse(points, n_resamples=0).iloc[i] for i in (0, 4))
    n = len(points)
    assert row.log_variance == pytest.approx(least / (n - 2), rel=1e-5)
    assert row.log_variance < 0.9 * row.variance
    assert other.log_variance == pytest.approx(other.variance)
    bic = n * np.log(least / other.objective) - np.log(n)
    assert row.delta_bic - other.delta_bic == pytest.approx(bic, rel=1e-5)


def test_early_in_the_rise_an_integrator_and_its_extensions_are_not_separated():
    table = selection.rank(means("integration", 20, levels=(70, 80, 90), rises=(17, 42, 85)))
    assert table.comparison.str.startswith("the data do not separate").mean() >= 0.8


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"levels": [60]}, "one level cannot"),
        ({"rises": [4.2]}, "one rise time cannot"),
        ({"levels": [60], "rises": [4.2]}, "one level and one rise time cannot"),
        ({"levels": [40, 60, 80], "rises": [1.7, 17]}, "fewer than 8"),
        ({"rises": [0]}, "no rise time"),
        ({"levels": [-40, -30]}, "no tone has a usable latency"),
    ],
)
def test_a_design_that_cannot_separate_the_models_says_so(design, words):
    table = selection.analyse(means("integration", **design), n_resamples=20)
    assert table.comparison.str.contains(words).all()
    assert set(table.verdict) == {"not compared"}
    assert table[["delta_bic", "log_variance"]].isna().all(axis=None)


def test_latencies_that_ignore_the_tone_have_no_best_model():
    table = selection.analyse(means("integration").assign(latency_ms=5.0), n_resamples=0)
    assert set(table.status) == {"not identifiable"}
    assert set(table.comparison) == {"no model could be fitted"}


def test_a_fibre_whose_fit_breaks_down_does_not_stop_the_others(monkeypatch):
    def fit(points, **options):
        if points.used[points.fibre == "f001"].any():
            raise np.linalg.LinAlgError("Singular matrix")
        return latency.fit(points, **options)

    points = means("leaky", 3)
    before = selection.analyse(points, n_resamples=20)
    monkeypatch.setattr(selection, "fit", fit)
    after = selection.analyse(points, n_resamples=20)
    bad = after.fibre == "f001"
    assert set(after.status[bad] + after.note[bad]) == {"fit failedLinAlgError: Singular matrix"}
    assert after.lmin_ms[bad].isna().all()
    assert_frame_equal(after[~bad], before[~bad], check_exact=True)
