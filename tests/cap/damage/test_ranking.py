import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis_lib import cap, paths, readers
from analysis_lib.cap import damage
from analysis_lib.cap.damage import evidence, prior, reference
from analysis_lib.errors import InputError
from analysis_lib.simulate import damaged_ears

WIDE, HIGH = damaged_ears.AUDIOGRAMS["high and mid"], damaged_ears.AUDIOGRAMS["high"]
LEVELS = damaged_ears.LEVELS_DB
TYPES = ["I", "II", "III", "IV", "V"]
NUMBERS = ["probability", "gain", "gain_low", "delay_ms", "delay_ms_high"]


def model(kind="V", audiogram=WIDE, levels=LEVELS, low=None, **options):
    return cap.simulate(levels, losses=damage.losses(audiogram, kind, low), **options)


def table(waves):
    return waves.to_dataframe("voltage_uv").reset_index()


def rank(caps, audiogram, **options):
    return damage.rank_types(caps, audiogram, **{"data_basis": "simulated"} | options)


def top(caps, audiogram=WIDE, **options):
    return rank(caps, audiogram, **options).iloc[0]


@pytest.mark.parametrize(("kind", "low"), prior.candidates(prior.as_bands(WIDE)))
def test_a_model_ear_gives_back_its_type_gain_and_delay(kind, low):
    waves = 0.4 * model(kind, low=low)
    ranking = rank(waves.assign_coords(time_ms=waves.time_ms + 0.73), WIDE)
    best = ranking.iloc[0]
    assert (best.fibre_type, best.low_cf_type, best.status, best.note) == (kind, low, "ok", "")
    assert best.gain == pytest.approx(0.4, rel=0.01)
    assert best.delay_ms == pytest.approx(0.73, abs=0.005)
    assert best.gain_low < 0.4 < best.gain_high
    assert best.delay_ms_low < 0.73 < best.delay_ms_high
    assert list(ranking["rank"]) == [1, 2, 3, 4, 5]
    assert sorted(ranking.fibre_type) == TYPES
    odds = 10**ranking.log10_evidence
    np.testing.assert_allclose(ranking.probability, odds / odds.sum())


EAR = damaged_ears.ear(damage.losses(WIDE, "III"), rng=np.random.default_rng(3))


@settings(max_examples=15)
@given(
    st.floats(-3, 3),
    st.floats(0, 6),
    st.floats(-1e4, 1e4),
    st.floats(-20, 20),
    st.integers(-40, 40),
)
def test_gain_delay_offset_drift_and_level_scale_change_nothing_else(
    log, delay, offset, drift, zero
):
    moved = 10**log * (EAR + offset + drift * EAR.time_ms)
    moved = moved.assign_coords(time_ms=EAR.time_ms + delay, level_db=EAR.level_db + zero)
    before, after = top(EAR), top(moved, zero_nsl_db=zero, window_ms=(delay + 0.5, 20))
    assert (after.fibre_type, after.status) == (before.fibre_type, before.status) == ("III", "ok")
    assert after.gain == pytest.approx(before.gain * 10**log, rel=0.01)
    assert after.delay_ms == pytest.approx(before.delay_ms + delay, abs=0.005)


@pytest.mark.parametrize("audiogram", [WIDE, HIGH])
def test_perturbed_ears_are_seldom_given_a_wrong_type_and_the_limits_hold(audiogram):
    ears = damaged_ears.cohort(audiogram, 12, rng=np.random.default_rng(7))
    ranking = rank(ears, audiogram)
    own = ranking[ranking.fibre_type == ears.true_type.to_numpy()[ranking.fibre]]
    sure = own[own.status == "ok"]
    # Of 60 ears, a rate of 95% leaves more than 8 outside about once in 400.
    assert len(sure) >= 30
    assert (sure["rank"] > 1).sum() <= 0.05 * len(sure)
    assert own.plausible.sum() >= 52
    for name in ("gain", "delay_ms"):
        truth = ears[f"true_{name}"].to_numpy()
        assert ((own[f"{name}_low"] < truth) & (truth < own[f"{name}_high"])).sum() >= 52


def test_the_reference_ears_without_variation_are_the_model(monkeypatch):
    monkeypatch.setattr(prior, "deviates", lambda _, *shape: np.zeros(shape))
    monkeypatch.setattr(reference, "_allowances", lambda levels, _: np.ones((1, levels.size, 1)))
    bands = prior.as_bands(damaged_ears.AUDIOGRAMS["high and low"])
    conditions = tuple((level, p) for level in (21.0, 71.0) for p in reference.MIXTURES)
    ears = reference.reference.__wrapped__(bands, conditions, 1.0, 0).ears
    for candidate, spectra in reference.templates(bands, conditions).items():
        quick, full = (
            reference.waveform(s, np.arange(0, 6, 0.05)) for s in (ears[candidate][0], spectra)
        )
        assert np.abs(quick - full).max() < 0.02 * np.abs(full).max()


def test_the_reference_noise_has_the_stated_size():
    noise = reference._noise(2, np.random.default_rng(0))
    waves = reference.waveform(noise, np.arange(0, 12, 0.1))
    assert evidence.rms(waves.ravel()) == pytest.approx(1, rel=0.02)


def test_the_spreads_follow_from_the_printed_ones():
    share = (1 - 1 / 1.45**2) ** 0.5
    assert damage.spreads().threshold_db == 7.5
    assert damage.spreads(2).latency_ms == pytest.approx(2 * 0.14 * share)
    assert np.expm1(damage.spreads().peak_rate ** 2) ** 0.5 == pytest.approx(share * 0.5 / 1.5)


def test_the_closest_fit_lies_on_the_data():
    waves = 3 * model()
    waves = waves.assign_coords(time_ms=waves.time_ms + 2, level_db=waves.level_db + 30)
    fits = damage.closest_fits(waves, WIDE, zero_nsl_db=30)
    assert fits.groupby("fibre_type").explained.first().idxmax() == "V"
    fit = fits.query("fibre_type == 'V' and level_db == 101 and polarity == 'rarefaction'")
    data = np.interp(fit.time_ms, waves.time_ms, waves.sel(level_db=101, polarity="rarefaction"))
    assert np.std(fit.voltage_uv - data) < 0.4 * np.std(data)
    assert damage.closest_fits(0 * waves, WIDE, zero_nsl_db=30).empty


def test_noise_and_flat_lines_are_no_response():
    rng = np.random.default_rng(0)
    ears = {n: table(damaged_ears.ear([], rng=rng, gain=0, noise_uv=n)) for n in range(20)}
    ranking = rank(pd.concat(ears, names=["fibre"]).reset_index(level=0), WIDE)
    assert len(ranking) == 100
    assert set(ranking.status) == {"no response"}
    assert ranking[[*NUMBERS, "rank", "plausible"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("audiogram", "levels", "reason"),
    [
        ([], LEVELS, "no loss"),
        ([[3, 34, 0]], LEVELS, "no loss"),
        ([[3, 34, 60]], [21, 41], "louder"),
    ],
)
def test_types_that_the_model_makes_equal_are_not_ranked(audiogram, levels, reason):
    ranking = rank(model("V", audiogram, levels), audiogram)
    assert set(ranking.status) == {"not identifiable"}
    assert ranking.note.str.contains(reason).all()
    assert ranking["rank"].isna().all()


@pytest.mark.parametrize("audiogram", [[[8, 8.3, 30]], [[0.25, 0.4, 30]], [[30, 34, 50]]])
def test_a_band_that_hardly_shows_in_the_cap_gives_no_type(audiogram):
    assert top(model("II", audiogram), audiogram).status == "not identifiable"


def test_types_four_and_five_are_not_tried_below_three_khz():
    ranking = rank(model("III", [[0.5, 3, 30]]), [[0.5, 3, 30]])
    assert ranking.fibre_type[0] == "III"
    assert "IV and V were not tried" in ranking.note[0]
    assert list(ranking.fibre_type[3:]) == ["IV", "V"]
    assert set(ranking.status[3:]) == {"not identifiable"}
    assert ranking.probability[3:].isna().all()


def test_a_wave_that_is_no_cap_fits_no_type():
    waves = model()
    bump = -np.exp(-(((waves.time_ms - 2) / 0.3) ** 2)) * (80 - waves.level_db)
    ranking = rank(0 * waves + bump, WIDE)
    assert set(ranking.status) == {"no type fits"}
    assert ranking[["probability", "plausible", "gain_low"]].isna().all(axis=None)


@pytest.mark.parametrize("kind", TYPES)
def test_wrong_input_never_gives_a_type(kind):
    waves = model(kind, HIGH)
    swapped = waves.assign_coords(polarity=waves.polarity.values[::-1])
    assert top(swapped, HIGH).status != "ok"
    assert top(-waves, HIGH).status != "ok"


@pytest.mark.parametrize("audiogram", [WIDE, HIGH])
def test_a_normal_ear_gets_no_type_of_damage(audiogram):
    assert top(cap.simulate(LEVELS), audiogram).status != "ok"


def test_a_microphonic_as_large_as_n1_does_not_change_the_type():
    options = {"rng": np.random.default_rng(0), "variability": 0, "microphonic_uv": 600}
    best = top(damaged_ears.ear(damage.losses(WIDE, "II"), **options))
    assert (best.fibre_type, best.status) == ("II", "ok")


def test_one_polarity_is_said_to_be_weaker_and_is():
    waves = model("III", HIGH)
    both, one = (rank(w, HIGH) for w in (waves, waves.sel(polarity=["condensation"])))
    assert "only condensation clicks, so the evidence is weaker" in one.note[0]
    assert both.log10_evidence[1] < one.log10_evidence[1]


@pytest.mark.parametrize(
    ("change", "status", "note"),
    [
        (lambda t: t[:1001].drop(columns="polarity"), "polarity unknown", "state"),
        (lambda t: t.assign(level_db=t.level_db + 30), "levels too high", "zero_nsl_db"),
        (lambda t: t.query("time_ms < 3.5"), "too short", "3 ms after"),
        (lambda t: t.query("time_ms < 2.2 or time_ms > 3"), "too few points", "each 0.16 ms"),
        (lambda t: t.assign(voltage_uv=np.nan), "too few points", "15 samples"),
        (lambda t: t.query("time_ms < 6"), "ok", ""),
        (lambda t: t.sample(frac=0.9, random_state=0), "ok", ""),
        (lambda t: t[t.index > 990], "ok", "few samples: 1"),
        (lambda t: t.query("level_db == 61"), "ok", "only one level"),
    ],
)  # fmt: skip
def test_an_awkward_ear_gets_its_reason_and_does_not_stop_the_others(change, status, note):
    good = table(model())
    awkward = change(good).reindex(columns=good.columns, fill_value="unknown")
    caps = pd.concat([awkward.assign(fibre="007"), good.assign(fibre="good")])
    first, second = rank(caps, WIDE).groupby("fibre").head(1).itertuples()
    assert (first.fibre, first.status, second.status) == ("007", status, "ok")
    assert note in first.note


def test_each_ear_can_have_its_own_audiogram():
    ears = [table(model("V")).assign(fibre="1"), table(model("III", HIGH)).assign(fibre="b")]
    losses = [cap.Loss(*band, "V") for band in HIGH]
    ranking = rank(pd.concat(ears), {1: WIDE, "b": losses})
    assert list(ranking.query("rank == 1").fibre_type) == ["V", "III"]


@pytest.mark.parametrize(
    ("audiogram", "options", "message"),
    [
        ([[6, 3, 30]], {}, "low_khz must be below"),
        ([[1, 6, 30], [5, 9, 20]], {}, "overlap"),
        ([[3, 6, -10]], {}, "shift_db"),
        ([[40, 50, 30]], {}, "holds no fibre"),
        ([3, 34, 40], {}, "list of"),
        (None, {}, "list of"),
        ({"left": WIDE}, {}, "no bands for the ear 'ear'"),
        (WIDE, {"variability": 0}, "variability"),
        (WIDE, {"data_basis": "real"}, "data_basis"),
        (WIDE, {"zero_nsl_db": np.nan}, "zero_nsl_db"),
        (WIDE, {"window_ms": (3, 1)}, "window_ms"),
    ],
)
def test_bad_arguments_name_the_cause(audiogram, options, message):
    with pytest.raises(InputError, match=message):
        rank(EAR, audiogram, **options)


def test_bad_tables_name_the_cause():
    good = table(EAR)
    cases = {
        "lack the column time_ms": good.drop(columns="time_ms"),
        "twice": pd.concat([good, good]),
        "must be samples": good.iloc[:0],
        "not a ndarray": EAR.to_numpy(),
    }
    for message, caps in cases.items():
        with pytest.raises(InputError, match=message):
            rank(caps, WIDE)


def test_a_record_that_starts_with_the_click_is_long_enough_for_the_earliest_n1():
    waves = model("V")
    best = top(waves.sel(time_ms=slice(0.2, None)) + 500)
    assert (best.fibre_type, best.status) == ("V", "ok")
    assert best.gain == pytest.approx(1, rel=0.02)


def test_wider_reference_ears_give_less_certainty_and_wider_limits():
    usual, wider = (top(EAR, variability=variability) for variability in (1, 2))
    assert wider.probability < usual.probability
    assert wider.delay_ms_high - wider.delay_ms_low > usual.delay_ms_high - usual.delay_ms_low


@pytest.mark.parametrize("how", [{"variability": 2}, {"unforeseen": 0.2}, {"mixed": 0.3}])
def test_ears_that_stray_are_right_as_often_as_their_probabilities_say(how):
    ears = damaged_ears.cohort(WIDE, 40, rng=np.random.default_rng(11), **how)
    best = rank(ears, WIDE).query("rank == 1").dropna(subset="probability")
    right = best.fibre_type == ears.true_type.to_numpy()[best.fibre]
    assert len(best) >= 190
    assert right.mean() > 0.6  # guessing gives 0.2
    for chosen in (best.probability > 0, best.probability > 0.95):
        stated = best.probability[chosen]
        assert right[chosen].sum() > stated.sum() - 3 * np.sqrt(stated @ (1 - stated)) - 1


def test_a_deaf_reference_ear_is_replaced_so_that_the_limits_stay_finite():
    audiogram = [[0.25, 34, 55]]  # at twice the spreads, a quarter of such ears hear no click
    best = top(model("II", audiogram), audiogram)
    assert 0.01 < best.gain_low < 1 < best.gain_high < 1000


def test_data_count_as_measured_and_are_never_ok_unless_known_to_be_simulated():
    ears = {"clear": model(), "unclear": model().sel(level_db=[41]), "flat": 0 * model()}
    caps = pd.concat(table(waves).assign(fibre=name) for name, waves in ears.items())
    measured, simulated = damage.rank_types(caps, WIDE), rank(caps, WIDE)
    assert list(simulated.status.unique()) == ["ok", "not identifiable", "no response"]
    untried = "not validated on real ears"
    assert list(measured.status.unique()) == [
        untried,
        f"not identifiable, and {untried}",
        "no response",
    ]
    pd.testing.assert_frame_equal(measured.drop(columns="status"), simulated.drop(columns="status"))
    assert damage.rank_types(model(), WIDE).status[0] == untried


def test_the_example_is_known_to_be_simulated_but_lends_that_to_no_other_ear():
    example = readers.read_waveforms(paths.example("damage_type.csv")).query("fibre == 'sim-I'")
    assert damage.rank_types(example, WIDE).status[0] == "ok"
    other = example.assign(fibre="mine", voltage_uv=example.voltage_uv * 1.001)
    for caps in (other, pd.concat([example, other])):
        assert "ok" not in set(damage.rank_types(caps, WIDE).status)
