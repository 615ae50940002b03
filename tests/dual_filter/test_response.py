import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis_lib import dual_filter as df
from analysis_lib import readers, spikes
from analysis_lib.dual_filter import response, transduction
from analysis_lib.errors import InputError
from tests.literal import dual_filter as literal

NORMAL = df.Fibre(6.9)


@pytest.mark.parametrize(
    ("cf_khz", "spont", "tip_db", "q10", "tail", "level_db"),
    [(1.1, 60, 15, 2.8, None, 31), (6.9, 0, 15, 4.6, None, 51), (6.5, 90, 52, 4, (0.6, 48, 1), 61)],
)
def test_chain_matches_the_literal_equations(cf_khz, spont, tip_db, q10, tail, level_db):
    model, dt = df.Model(delay_ms=0), 0.0005
    fibre = df.Fibre(cf_khz, spont, tip_db, q10, *(tail or ()))
    found = df.firing_rate(fibre, level_db, window_ms=(0, 6), model=model)[0]
    h = literal.impulse_response((np.arange(12000) + 0.5) * dt, cf_khz, tip_db, q10, tail)
    for polarity, sign in (("condensation", 1), ("rarefaction", -1)):
        motion = sign * model.click_nm_ms * 10 ** (level_db / 20) * h
        rate = literal.firing_rate(motion, dt, spont, model.rate_per_s_per_mv)
        expected = rate.reshape(-1, 120).mean(axis=1)
        np.testing.assert_allclose(found.sel(polarity=polarity), expected, atol=0.01 * rate.max())


def test_hair_cell_steps_to_its_closed_form():
    t = (np.arange(300) + 0.5) * 0.01
    potential = transduction.receptor_mv(np.ones((300, 1)), 0.01, df.HairCell())[:, 0]
    g = 4.3 + 0.8 * 4.18
    step_mv = (100 * g - 80 * 10.7) / (g + 10.7) - (430 - 856) / 15
    np.testing.assert_allclose(potential, step_mv * -np.expm1(-t * (g + 10.7) / 6.21), atol=0.002)


def test_low_pass_is_3_db_down_at_2_khz():
    t, model = np.arange(1000) * 0.01, df.Model(rate_per_s_per_mv=1)
    drive = transduction.drive_per_s(np.sin(4 * np.pi * t)[:, None], np.array(5.0), 0.01, model)
    assert drive[500:].std() == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize(("dead_ms", "recovery_ms"), [(1, 1), (0.755, 0), (0.5, 2)])
def test_constant_drive_settles_at_the_renewal_rate(dead_ms, recovery_ms):
    model = df.Model(dead_ms=dead_ms, recovery_ms=recovery_ms)
    rate = transduction.expected_rate_per_s(np.full((3000, 1), 1e3), np.zeros(1), 0.01, model)
    assert rate[10, 0] == pytest.approx(1000 * np.exp(-0.105), rel=1e-4)
    assert rate[-1, 0] == pytest.approx(1000 / (1 + dead_ms + recovery_ms), rel=1e-4)


def test_the_two_free_constants_meet_their_anchors():
    rate = df.firing_rate(NORMAL, [5, 51]).sel(polarity="condensation").values
    faint, loud = (np.convolve(row, [0.25, 0.5, 0.25]).max() for row in rate)
    assert (faint - 60, loud) == pytest.approx((100, 1500), rel=0.005)


def test_the_response_starts_at_chapter_2s_earliest_onset():
    rate = df.firing_rate(df.Fibre(72**0.5, 0), 90, bin_ms=0.01).sel(polarity="rarefaction")[0]
    assert float(rate.time_ms[rate > 1][0]) == pytest.approx(1.01, abs=0.011)


@settings(max_examples=15, deadline=None)
@given(st.floats(0.2, 24), st.floats(0, 150), st.floats(-20, 120))
def test_rest_before_the_click_and_at_most_one_spike_per_dead_time(cf_khz, spont, level_db):
    rate = df.firing_rate(df.Fibre(cf_khz, spont), level_db, window_ms=(-1, 6), bin_ms=0.05)
    np.testing.assert_allclose(rate.sel(time_ms=slice(None, 0.7)), spont, rtol=1e-3, atol=1e-9)
    assert rate.min() >= 0
    assert max(np.convolve(row, np.ones(20)).max() for row in rate[0].values) * 5e-5 <= 1


def test_a_raised_threshold_is_a_softer_click():
    raised = df.firing_rate(df.Fibre(2, threshold_db=45), 61)
    np.testing.assert_allclose(raised, df.firing_rate(df.Fibre(2), 31), atol=1e-6)


def test_the_earphone_falls_off_above_10_khz():
    fibre, t = df.Fibre(20), np.arange(0, 2, 0.01)
    expected = df.Model().click_nm_ms * 10 ** (-50 / 20) * df.filters(fibre)[0].response(t)
    np.testing.assert_allclose(transduction.motion_nm(fibre, t, df.Model()), expected)


@pytest.mark.parametrize("cf_khz", [12.5, 20, 25])
def test_a_saturated_high_cf_does_not_alias(cf_khz):
    fibre = df.Fibre(cf_khz, threshold_db=-40)
    fine = df.firing_rate(fibre, 60, window_ms=(0, 3), bin_ms=0.001).coarsen(time_ms=60).mean()
    np.testing.assert_allclose(df.firing_rate(fibre, 60, window_ms=(0, 3)), fine, atol=15)


def test_delay_and_window_only_move_the_response():
    whole = df.firing_rate(df.Fibre(2), 40, window_ms=(0, 6))
    later = df.firing_rate(df.Fibre(2, extra_delay_ms=0.3), 40, window_ms=(1.8, 6.32))
    np.testing.assert_allclose(later, whole[..., 25:], atol=0.01)


def test_batches_give_what_single_fibres_give(monkeypatch):
    fibres = {"007": df.Fibre(0.5, 2), "b": NORMAL, "c": df.Fibre(3, 20)}
    monkeypatch.setattr(response, "BATCH_VALUES", 10_000)
    together = df.firing_rate(fibres, [30, 50])
    assert list(together.cf_khz) == [0.5, 6.9, 3]
    for name, fibre in fibres.items():
        np.testing.assert_allclose(together.sel(fibre=name), df.firing_rate(fibre, [30, 50]))


def test_spike_trains_average_to_the_firing_probability():
    fibres, options = [df.Fibre(1.1, 100), NORMAL], {"window_ms": (-1, 8), "bin_ms": 0.1}
    found = df.histograms(fibres, 51, rng=np.random.default_rng(0), n_trials=20_000, **options)
    counts, expected = 2 * found.values, 2 * df.firing_rate(fibres, 51, **options).values
    z = ((counts - expected) / np.sqrt(expected + 1e-9))[expected > 20]
    assert z.size > 300 and abs(z).max() < 4.5 and abs(z.mean()) < 0.2 and z.std() < 1.15


def test_spike_table_keeps_silent_trials_and_reads_back(tmp_path):
    fibres = {"quiet": df.Fibre(5, 0), "lively": NORMAL}
    table = df.spike_table(fibres, [-50, 51], rng=np.random.default_rng(1), n_trials=40)
    conditions = ["fibre", "level_db", "polarity"]
    assert (table.groupby(conditions).trial.nunique() == 40).all()
    assert table.query("fibre == 'quiet' and level_db == -50").time_ms.isna().all()
    assert table.groupby([*conditions, "trial"]).time_ms.diff().min() >= 1
    table.to_csv(tmp_path / "spikes.csv", index=False)
    assert readers.read_spikes(tmp_path / "spikes.csv").time_ms.count() == table.time_ms.count()


def test_histograms_are_the_psths_of_the_spike_table():
    table = df.spike_table(NORMAL, 51, rng=np.random.default_rng(2))
    times_ms = table.query("polarity == 'rarefaction'").time_ms.dropna()
    expected = spikes.psth(times_ms, n_trials=256, bin_ms=0.06, window_ms=(0, 12))
    found = df.histograms(NORMAL, 51, rng=np.random.default_rng(2))
    np.testing.assert_allclose(found.sel(level_db=51, polarity="rarefaction"), expected)
    np.testing.assert_allclose(spikes.bin_edges(found), spikes.bin_edges(expected), atol=1e-12)


def test_stages_end_in_the_firing_rate():
    out = df.stages(NORMAL, [51], bin_ms=0.06)
    np.testing.assert_allclose(out.rate_per_s, df.firing_rate(NORMAL, [51]))
    np.testing.assert_allclose(out.membrane_nm.sum("polarity"), 0)
    assert (out.rate_per_s <= out.drive_per_s).all()
    assert out.receptor_mv.sel(time_ms=0.6, method="nearest").min() > 1  # before the delay


@pytest.mark.parametrize(
    ("fibres", "levels_db", "options", "cause"),
    [
        ([], 50, {}, "fibres must be"),
        (6.9, 50, {}, "fibres must be"),
        (NORMAL, [], {}, "levels_db"),
        (NORMAL, [np.nan], {}, "levels_db"),
        (NORMAL, [50, 50], {}, "repeat"),
        (NORMAL, 50, {"window_ms": (5, 1)}, "window_ms"),
        (NORMAL, 50, {"bin_ms": 0}, "bin_ms"),
        (df.Fibre(5, 600), 50, {}, "spont_per_s must be below 500"),
        (df.Fibre(5, extra_delay_ms=-2), 50, {}, "extra_delay_ms"),
    ],
)
def test_bad_arguments_name_their_cause(fibres, levels_db, options, cause):
    with pytest.raises(InputError, match=cause):
        df.firing_rate(fibres, levels_db, **options)
