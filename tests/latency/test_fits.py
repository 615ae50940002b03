"""The batched fits: right, global, independent of the batch, and honest about their limits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from analysis_lib import acoustics, latency
from analysis_lib.errors import InputError
from analysis_lib.latency import estimate, models, selection, solver
from analysis_lib.simulate.latency import cohort, record_points
from tests.literal import latency as literal

LEVEL, RISE = (x.ravel() for x in np.meshgrid(np.arange(10.0, 91, 10), [1.7, 8.5, 42, 85]))
TRUTH = {
    "acceleration": {"lmin_ms": 1.5, "sensitivity": 5.0},
    "pressure": {"lmin_ms": 1.5, "threshold_pa": 6e-5},
    "integration": {"lmin_ms": 1.5, "t0_pa_ms": 2e-3},
    "free_exponent": {"lmin_ms": 1.5, "t0_pa_ms": 2e-7, "q": 2.0},
    "leaky": {"lmin_ms": 1.5, "t0_pa_ms": 2e-3, "pc_pa": -4e-5},
}


def means(model="leaky", level=LEVEL, rise=RISE, noise=0.0, seed=0):
    exact = latency.predict(model, level, rise, 200, **TRUTH[model])
    noisy = exact * np.exp(np.random.default_rng(seed).normal(0, noise, exact.shape))
    table = {
        "fibre": "a",
        "level_db": level,
        "rise_ms": rise,
        "duration_ms": 200,
        "latency_ms": noisy,
    }
    return latency.measure(pd.DataFrame(table))


@pytest.fixture(scope="module")
def points():
    rng = np.random.default_rng(1)
    return record_points(cohort(rng=rng, n_fibres=8), rng=rng)


@pytest.mark.parametrize("model", latency.MODELS)
def test_exact_latencies_give_their_parameters_and_their_model(model):
    table = means(model)
    fits = latency.fit(table, n_resamples=0)
    row = fits.set_index("model").loc[model]
    assert row[list(TRUTH[model])].to_dict() == pytest.approx(TRUTH[model], rel=1e-6)
    assert selection.rank(table).query("verdict == 'best'")["model"].item() == model
    shown = latency.fitted(table, fits).query("model == @model")
    assert shown["predicted_ms"].to_numpy() == pytest.approx(table["latency_ms"].to_numpy())


@pytest.mark.parametrize("model", latency.MODELS)
def test_the_minimum_is_that_of_least_squares(model):
    table = means(model, LEVEL[::2], RISE[::2], noise=0.1)
    table["response_probability"] = weights = np.linspace(0.5, 1, len(table))
    row = latency.fit(table, model, n_resamples=0).iloc[0]

    def as_theta(values):
        scaled = {"threshold_pa": np.log, "t0_pa_ms": np.log, "pc_pa": lambda x: 1000 * x}
        return [scaled.get(name, float)(values[name]) for name in TRUTH[model]]

    tones = table[["level_db", "rise_ms", "duration_ms"]].to_numpy()
    theta, cost = literal.fit(model, tones, table["latency_ms"], as_theta(TRUTH[model]), weights)
    assert as_theta(row) == pytest.approx(theta, rel=1e-3)
    assert row["objective"] == pytest.approx(cost, rel=1e-3 if model == "free_exponent" else 1e-6)


@pytest.mark.parametrize("model", ["pressure", "integration", "leaky"])
def test_no_start_of_scipy_finds_a_lower_minimum_among_outliers(points, model):
    rng = np.random.default_rng(0)
    for fibre in points.nsmallest(120, "spont_per_s")["fibre"].unique():
        table = latency.exclude(points[points["fibre"] == fibre], "none").query("used").iloc[::2]
        tones = table[["level_db", "rise_ms", "duration_ms"]].to_numpy()
        starts = rng.uniform([1, -10, -1], [4, -1, 0.3], (6, 3))[:, : len(TRUTH[model])]
        lowest = min(
            literal.fit(model, tones, table["latency_ms"].to_numpy(), s)[1] for s in starts
        )
        columns = [*tones.T[1:], table["latency_ms"].to_numpy(), np.ones(len(table))]
        sets = solver.Sets(
            acoustics.peak_pressure_pa(tones[:, 0]), *columns, np.array([len(table)])
        )
        assert estimate.search(models.by_name(model), sets)[1][0] <= lowest * (1 + 1e-5)


def test_a_fibre_gets_the_same_bits_in_any_batch(points, monkeypatch):
    together = latency.fit(points, n_resamples=20)
    monkeypatch.setattr(solver, "BLOCK_POINTS", 1500)
    monkeypatch.setattr(estimate, "_POINTS_AT_ONCE", 1000)
    shuffled = points.sample(frac=1, random_state=0)
    parts = [
        latency.fit(part, n_resamples=20)
        for _, part in shuffled.groupby(shuffled["fibre"] > "sim-03")
    ]
    apart = pd.concat(parts).sort_values("fibre", kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(together, apart, check_exact=True)
    other = latency.fit(points, "leaky", n_resamples=20, seed=1)
    assert set(other["pc_pa_low"].dropna()).isdisjoint(together["pc_pa_low"])


def test_intervals_cover_the_truth_about_95_times_in_100():
    rng = np.random.default_rng(0)
    exact = means()["latency_ms"].to_numpy()
    noisy = exact * np.exp(rng.normal(0, 0.1, (200, exact.size)))
    fits = latency.fit_arrays("leaky", LEVEL, RISE, 200, noisy, n_resamples=200)
    for name, value in TRUTH["leaky"].items():
        assert (
            0.88 < ((fits[f"{name}_low"] < value) & (value < fits[f"{name}_high"])).mean() < 0.995
        )


@settings(max_examples=15)
@given(st.floats(-30, 60), st.sampled_from(["pressure", "integration", "leaky"]))
def test_a_change_of_calibration_only_scales_the_threshold(shift_db, model):
    measured = means(noise=0.05)["latency_ms"]
    fits = latency.fit_arrays(model, [LEVEL, LEVEL + shift_db], RISE, 200, [measured, measured])
    threshold = fits[list(TRUTH[model])[1]]
    assert threshold[1] / threshold[0] == pytest.approx(10 ** (shift_db / 20), rel=1e-3)
    assert fits["lmin_ms"][1] == pytest.approx(fits["lmin_ms"][0], rel=1e-3)


def statuses(table):
    fits = latency.fit(table, n_resamples=20)
    failed = fits[fits["status"] != "ok"]
    assert failed.select_dtypes("number").drop(columns="n_points").isna().all(axis=None)
    assert (failed["note"] != "").all()
    return fits["status"].tolist(), selection.rank(table)["comparison"][0]


def test_designs_that_cannot_fix_a_parameter():
    ok, loose, few = "ok", "not identifiable", "too few points"
    one_level = means("integration", 50, np.array([1.7, 4.2, 8.5, 17, 42, 85]))
    assert statuses(one_level) == (
        [ok, ok, ok, loose, loose],
        "one level cannot separate the models",
    )
    one_rise = means(level=np.arange(10.0, 91, 10), rise=4.2)
    assert statuses(one_rise)[1] == "one rise time cannot separate the models"
    assert statuses(means(level=np.full(8, 50), rise=4.2))[0] == [loose] * 5
    assert statuses(means(level=np.array([30, 50, 70]), rise=4.2))[0] == [few] * 5
    assert statuses(means().assign(latency_ms=5.0))[0] == [loose] * 5
    assert statuses(means().assign(latency_ms=np.nan)) == (
        ["no response"] * 5,
        "no tone has a usable latency",
    )
    steps = means(level=np.arange(10.0, 91, 5), rise=0)
    assert statuses(steps)[0] == [loose, loose, ok, ok, ok]


@pytest.mark.parametrize("model", ["acceleration", "pressure", "integration"])
def test_latencies_that_ignore_the_tone_seldom_pass_for_a_fit(model):
    noise = 3 * np.exp(np.random.default_rng(0).normal(0, [[0.1], [1.0]] * 100, (200, 9)))
    fits = latency.fit_arrays(model, LEVEL[:9], RISE[:9], 200, noise)
    assert (fits["status"] == "ok").sum() <= stats.binom.isf(0.01, len(fits), 0.01)
    assert fits["note"].str.contains("no better than a constant").any()


def test_a_pressure_threshold_on_a_cusp_is_judged_by_refitting():
    level, rise = (x.ravel() for x in np.meshgrid(np.arange(20.0, 91, 10), [1.7, 4.2, 17, 42]))
    measured = latency.predict("integration", level, rise, 200, lmin_ms=10, t0_pa_ms=0.06)
    row = latency.fit_arrays("pressure", level, rise, 200, measured).iloc[0]
    assert row["status"] == "ok"
    assert acoustics.level_db(row["threshold_pa"]) == pytest.approx(40)


def test_steps_are_left_out_of_the_acceleration_fit_only():
    table = means(rise=np.where(RISE == 1.7, 0, RISE))
    fits = latency.fit(table, n_resamples=0)
    assert fits["n_points"].tolist() == [27, 36, 36, 36, 36]
    assert latency.fitted(table, fits).groupby("model", sort=False)["used"].sum().tolist() == [
        27,
        36,
        36,
        36,
        36,
    ]


def test_a_response_that_the_model_denies_is_counted():
    table = means("integration", np.append(LEVEL, -20), np.append(RISE, 1.7))
    table = latency.exclude(table.fillna({"latency_ms": 190}).assign(response_probability=1.0))
    fits = latency.fit(table, "integration", n_resamples=0)
    assert fits["n_unexplained"].item() == 1
    row = latency.fitted(table, fits).query("level_db < 0")
    assert np.isnan(row["predicted_ms"].item())
    assert row["scored_ms"].item() == pytest.approx(201.5)


def test_deviations_and_the_sd_laws():
    table = means("acceleration")
    slope = -4 * 13300 / (table["log_acceleration"] + 5) ** 5
    table = table.assign(latency_sd_ms=0.1 - 0.3 * slope, latency_sem_ms=0.05 * table["latency_ms"])
    fits = latency.fit(table, "acceleration", n_resamples=0)
    linear, nonlinear = latency.fit_sd_laws(table, fits).itertuples()
    assert (nonlinear.sd_ms, nonlinear.k, nonlinear.r2) == pytest.approx((0.1, -0.3, 1))
    line = stats.linregress(table["latency_ms"], table["latency_sd_ms"])
    assert (linear.sd_ms, linear.k, linear.r2) == pytest.approx(
        (line.intercept, line.slope, line.rvalue**2)
    )
    assert linear.k_low < linear.k < linear.k_high
    late = table.assign(latency_ms=1.1 * table["latency_ms"])
    assert latency.deviations(late, fits)["ratio"].item() == pytest.approx(0.1 / (0.05 / 1.1))
    assert set(latency.fit_sd_laws(table.iloc[:3], fits)["status"]) == {"too few points"}


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n_resamples": 5}, "at least 20"), ({"models": []}, "at least one"), ({"seed": -1}, "seed")],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        latency.fit(means(), **options)
