"""Whole level series: thresholds, artefacts, and N1 followed down the levels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis_lib.cap import waveforms
from analysis_lib.errors import InputError
from analysis_lib.recordings import parida_heinz
from tests.cap.waveforms.test_picks import SPECTRA, T, bump, noise, ringing, table, wave

LEVELS = range(10, 90, 10)
BAND = "0.3 to 3 kHz"


def wave_i_ms(level):
    return 2.4 - 0.012 * level


def brainstem(level, sizes=(1, 0.6, 1.4, 0.8)):
    """Positive waves 1 ms apart, from 40 dB up."""
    waves = [bump(wave_i_ms(level) + at) - bump(wave_i_ms(level) + at + 0.5) for at in range(4)]
    return (level >= 40) * level / 10 * (np.array(sizes) @ waves)


def thresholds_of(voltage, ears=1, levels=LEVELS):
    tables = [table(lambda x, _: voltage(x), levels, fibre=name) for name in range(ears)]
    return waveforms.thresholds(waveforms.measure(pd.concat(tables)))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("kind", SPECTRA)
def test_under_one_series_of_noise_in_twenty_gets_a_response(kind, rng):
    found = thresholds_of(lambda _: noise(rng, kind), ears=60)
    assert found.threshold_db_high.notna().mean() < 0.05


def test_a_response_that_fills_the_record_gets_its_threshold_and_an_interval(rng):
    found = thresholds_of(lambda x: brainstem(x) + noise(rng, BAND), ears=30)
    assert (found.status == "ok").all()
    assert (found.threshold_db == 40).mean() >= 0.9
    assert ((found.threshold_db_low < 40) & (found.threshold_db_high >= 40)).mean() >= 0.95


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), gain=st.sampled_from([-1000, -1, -0.01, 50]))
def test_the_threshold_ignores_the_amplifiers_sign_and_gain(seed, gain):
    rng = np.random.default_rng(seed)
    traces = {x: brainstem(x) / 2 + noise(rng, BAND) for x in LEVELS}
    columns = ["threshold_db", "threshold_db_low", "threshold_db_high", "status"]
    one, other = (thresholds_of(lambda x, g=g: g * traces[x])[columns] for g in (1, gain))
    pd.testing.assert_frame_equal(one, other)


def test_a_threshold_outside_the_levels_tried_has_one_limit(rng):
    def voltage(level):
        return 3 * brainstem(level) + noise(rng, BAND)

    below = thresholds_of(voltage, levels=(50, 60, 70, 80)).iloc[0]
    above = thresholds_of(voltage, levels=(0, 10, 20, 30)).iloc[0]
    assert below.status == "threshold at or below the lowest level"
    assert below.threshold_db_high == 50
    assert (above.status, above.threshold_db_low) == ("no response", 30)
    empty = [
        below.threshold_db,
        below.threshold_db_low,
        above.threshold_db,
        above.threshold_db_high,
    ]
    assert np.isnan(empty).all()


FIXED = {
    "trough": -bump(1.0),
    "slow microphonic": ringing(1, 0.6),
    "tone burst": np.sin(2 * np.pi * T) * (T < 5),
}


@pytest.mark.parametrize("growth", [1, 0.5])
@pytest.mark.parametrize("kind", FIXED)
def test_what_comes_no_later_to_a_softer_sound_is_no_response(kind, growth, rng):
    found = thresholds_of(
        lambda x: 100 * 10 ** (growth * (x - 80) / 20) * FIXED[kind] + noise(rng, BAND), ears=5
    )
    assert found.status.str.startswith("artefact").all()
    assert found[["threshold_db", "largest_n1_uv"]].isna().all(axis=None)


def measured(voltage, levels=LEVELS, freq_khz=np.nan, **rules):
    waves = table(lambda x, _: voltage(x), levels).assign(freq_khz=freq_khz)
    results = waveforms.measure(waves, **rules)
    return results, waveforms.thresholds(results).iloc[0]


@pytest.mark.parametrize("noise_uv", [0, 1])
def test_a_well_formed_cap_needs_no_latency_shift(noise_uv, rng):
    results, found = measured(lambda x: (x >= 40) * x * wave() + noise_uv * noise(rng))
    heard = results.query("level_db >= 40")
    assert (found.status, found.threshold_db) == ("ok", 40)
    assert heard.n1_latency_ms.tolist() == pytest.approx([1.5] * 5, abs=0.02)
    saturated, _ = measured(lambda _: 100 * wave() + noise_uv * noise(rng), (60, 70, 80))
    assert saturated.n1_amplitude_uv.tolist() == pytest.approx([100] * 3, rel=0.03)


@pytest.mark.parametrize(("n1_ms", "growth"), [(0.8, 0.5), (1.5, 1)])
def test_a_cap_like_wave_that_is_too_early_or_follows_the_pressure_is_none(n1_ms, growth, rng):
    _, found = measured(lambda x: 100 * 10 ** (growth * (x - 80) / 20) * wave(n1_ms) + noise(rng))
    assert found.status.startswith("artefact")


def test_a_damaged_ears_steep_growth_with_little_delay_is_a_response(rng):
    def voltage(level):
        size = (level >= 60) * 200 * 10 ** ((level - 80) / 20)
        return size * wave(1.7 - 0.003 * level) + noise(rng, BAND)

    assert measured(voltage)[1].threshold_db == 60


@pytest.mark.parametrize("locked", [False, True])
def test_hum_moves_no_threshold_and_leaves_no_wrong_n1_ok(locked, rng):
    def voltage(level):
        turns = 0.06 * T + (0.2 if locked else rng.random())
        hum = 100 * np.sin(2 * np.pi * turns) + 40 * np.sin(6 * np.pi * turns)
        return hum - 2 * brainstem(level) + noise(rng, BAND)

    results, found = measured(voltage)
    assert found.threshold_db == 40
    ok = results.query("status == 'ok'")
    assert ok.n1_latency_ms.tolist() == pytest.approx(wave_i_ms(ok.level_db).tolist(), abs=0.2)
    assert (ok.level_db / 5).between(ok.n1_amplitude_uv_low, ok.n1_amplitude_uv_high).all()


@pytest.mark.parametrize(
    ("size", "freq_khz", "growth"), [(3000, 1, 1), (40, 1.5, 0.5), (20, 1, 0.5), (100, 0.3, 1)]
)
def test_a_microphonic_all_over_the_response_leaves_nothing_wrong_ok(size, freq_khz, growth, rng):
    def voltage(level):
        tone = np.sin(2 * np.pi * freq_khz * T) * (T < 6) * 10 ** (growth * (level - 80) / 20)
        return size * tone - 2 * brainstem(level) + noise(rng, BAND)

    for _ in range(5):
        results, found = measured(voltage)
        assert found.threshold_db == 40 if found.status == "ok" else "artefact" in found.status
        ok = results[results.status == "ok"]
        assert ((ok.n1_latency_ms - wave_i_ms(ok.level_db)).abs() < 0.2).all()


def cap(level):
    return (level >= 40) * level * wave(wave_i_ms(level))


RESPONSES = {"brainstem": lambda level: -2 * brainstem(level), "CAP": cap}


def is_wrong(results, response):
    """Which N1s are over 0.2 ms or 30% from the simulated response's own."""
    near = np.abs(T - wave_i_ms(results.level_db.to_numpy())[:, None]) < 0.3
    true_uv = [-response(x)[at].min() for x, at in zip(results.level_db, near, strict=True)]
    late = (results.n1_latency_ms - wave_i_ms(results.level_db)).abs() > 0.2
    return late | ((results.n1_amplitude_uv - true_uv).abs() > 0.3 * np.array(true_uv))


@pytest.mark.parametrize("response", RESPONSES.values(), ids=RESPONSES)
@pytest.mark.parametrize("freq_khz", [0.3, 0.7, 2, 4, 8])
def test_an_n1_that_the_tone_bends_is_not_ok_and_one_without_the_tone_is(freq_khz, response, rng):
    def n1s(size_uv):
        def voltage(level):
            tone = np.sin(2 * np.pi * freq_khz * T) * 10 ** (0.8 * (level - 80) / 20)
            return size_uv * tone + response(level) + noise(rng, BAND) / 2

        return measured(voltage, freq_khz=freq_khz)[0].query("status == 'ok'")

    assert n1s(0).level_db.tolist() == [40, 50, 60, 70, 80]
    assert not is_wrong(pd.concat([n1s(size) for size in (0, 20, 100, 600, 3000)]), response).any()


def pip(freq_khz, turns=0.0, ramp_ms=2):
    rise = np.sin(np.pi / 2 * np.clip(T / ramp_ms, 0, 1)) ** 2
    return rise * np.sin(2 * np.pi * (freq_khz * T + turns))


@pytest.mark.parametrize("turns", [0, 0.25, 0.5, 0.75])
@pytest.mark.parametrize("freq_khz", [0.5, 1, 2])
def test_a_tone_that_is_still_rising_at_n1_leaves_no_wrong_cap_ok(freq_khz, turns, rng):
    results, found = measured(
        lambda x: 150 * 10 ** (0.8 * (x - 80) / 20) * pip(freq_khz, turns) + cap(x) + noise(rng),
        freq_khz=freq_khz,
    )
    assert not is_wrong(results.query("status == 'ok'"), cap).any()
    assert found.status != "ok" or "N1 is doubted at" in found.note


def brief_pip(freq_khz, turns, ramp_ms):
    """A pip of 5 ms, which a brainstem response outlasts."""
    return pip(freq_khz, turns, ramp_ms) * np.sin(np.pi / 2 * np.clip((5 - T) / ramp_ms, 0, 1)) ** 2


@pytest.mark.parametrize(("tone", "is_stated"), [(pip, True), (brief_pip, True), (pip, False)])
@pytest.mark.parametrize("freq_khz", [0.5, 0.7])
def test_a_microphonic_as_large_as_wave_i_leaves_no_wrong_one_ok(tone, is_stated, freq_khz, rng):
    response = RESPONSES["brainstem"]
    for turns in (0, 0.25, 0.5, 0.75):
        loudest = (20 if is_stated else 50) * tone(freq_khz, turns, 2)
        results, _ = measured(
            lambda x, v=loudest: v * 10 ** (0.8 * (x - 80) / 20) + response(x) + noise(rng, BAND),
            freq_khz=freq_khz if is_stated else np.nan,
        )
        assert not is_wrong(results.query("status == 'ok'"), response).any()


@pytest.mark.parametrize("response", RESPONSES.values(), ids=RESPONSES)
@pytest.mark.parametrize("artefact", [bump(1, 0.12), ringing(1, 0.3), ringing(3, 0.3)])
def test_the_tail_of_a_huge_artefact_leaves_no_wrong_n1_ok(artefact, response, rng):
    results, _ = measured(
        lambda x: 10 ** (x / 20) * artefact + response(x) + noise(rng, BAND), range(10, 85, 5)
    )
    assert not is_wrong(results.query("status == 'ok'"), response).any()


def test_a_tone_that_the_filter_removes_costs_no_n1(rng):
    results, _ = measured(lambda x: x / 3 * pip(8) + cap(x) + noise(rng), freq_khz=8)
    ok = results.query("status == 'ok'")
    assert len(ok) == 5
    assert not is_wrong(ok, cap).any()


@pytest.mark.parametrize("polarities", [["alternating"], waveforms.PAIR])
def test_what_survives_alternation_is_not_taken_for_the_tone(polarities, rng):
    def broad(level, _):
        return (level >= 40) * -level * np.exp(-(((T - 1 - wave_i_ms(level)) / 0.5) ** 2))

    waves = pd.concat(table(broad, LEVELS).assign(polarity=name) for name in polarities)
    waves["voltage_uv"] += rng.normal(size=len(waves))
    results = waveforms.measure(waves.assign(freq_khz=0.5))
    assert (results.query("level_db >= 40").status == "ok").all()


def test_an_artefact_hides_neither_the_threshold_nor_n1(rng):
    def voltage(level, _):
        response = (level >= 50) * level / 2 * wave(3 - level / 70)
        return response - 300 * 10 ** ((level - 80) / 20) * bump(0.8, 0.12) + noise(rng, BAND)

    results = waveforms.measure(table(voltage, LEVELS))
    assert waveforms.thresholds(results).threshold_db.item() == 50
    picked = results[results.status == "ok"]
    assert len(picked) >= 3
    assert picked.n1_latency_ms.tolist() == pytest.approx(3 - picked.level_db / 70, abs=0.05)


def test_n1_stays_on_its_wave_when_a_later_one_outgrows_it(rng):
    def voltage(level, _):
        return -5 * brainstem(level, (level**2 / 6400, 0.3, 1.4, 0.5)) + noise(rng, BAND) / 2

    heard = waveforms.measure(table(voltage, LEVELS)).query("level_db >= 40")
    assert heard.n1_latency_ms.tolist() == pytest.approx(wave_i_ms(heard.level_db), abs=0.06)


def test_a_p1_that_skips_a_wave_is_left_out_with_its_amplitude():
    def voltage(level, _):
        waves = brainstem(level, (1, 1, 1, 1))
        if level == 80:  # here the first trough is filled in
            return waves + 8 * (
                1.9 * bump(wave_i_ms(80) + 0.5, 0.2) - 1.1 * bump(wave_i_ms(80) + 1)
            )
        return waves

    results = waveforms.measure(table(voltage, (50, 60, 70, 80)), inverted=True)
    assert results.n1_p1_uv.isna().tolist() == [False, False, False, True]
    assert results.p1_latency_ms.isna().tolist() == [False, False, False, True]


def test_the_highpass_takes_a_slow_wave_off_n1():
    slow = table(lambda *_: 100 * wave(4) + 100 * np.cos(2 * np.pi * 0.1 * (T - 2)), [80])
    clean = table(lambda *_: 100 * wave(4), [80])
    one, other = (waveforms.measure(x, highpass_khz=0.3).iloc[0] for x in (slow, clean))
    assert one.status == "ok"
    assert one.n1_amplitude_uv == pytest.approx(other.n1_amplitude_uv, rel=0.1)


@pytest.mark.parametrize("wrong", [{"window_ms": {"ear": (1, 2)}}, {"highpass_khz": 5}])
def test_a_wrong_rule_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        waveforms.measure(table(lambda *_: wave(), [60]), **wrong)


@pytest.mark.parametrize("sign", [1, -1])
def test_chinchilla_thresholds_lie_near_the_authors(recordings_dir, sign):
    folder = recordings_dir / "parida_heinz_2022_abr"
    waves = parida_heinz.brainstem_responses(folder)
    results = waveforms.measure(waves.assign(voltage_uv=sign * waves.voltage_uv))
    both = waveforms.thresholds(results).merge(
        parida_heinz.brainstem_thresholds(folder), on=["fibre", "freq_khz"]
    )
    error_db = (both.threshold_db_x - both.threshold_db_y).abs()
    assert len(both) == 36
    assert (error_db <= 10).mean() >= 0.9
    assert error_db.max() < 20


@pytest.mark.parametrize("shape", ["brainstem", "CAP", "CAP after a summating potential"])
def test_traces_give_the_same_n1_either_way_up(shape, rng):
    def voltage(level):
        at_ms = wave_i_ms(level) + 0.5
        if shape == "brainstem":
            return brainstem(level) / 2 + noise(rng) / 5
        return -level * (wave(at_ms) + 0.25 * ("after" in shape) * bump(at_ms - 0.55)) + noise(rng)

    for sign in (1, -1):
        results, _ = measured(lambda x, sign=sign: sign * voltage(x), (50, 60, 70, 80))
        expected_ms = wave_i_ms(results.level_db) + 0.5 * (shape != "brainstem")
        assert (results.status == "ok").all()
        assert (results.inverted == (sign > 0)).all()
        assert results.n1_latency_ms.tolist() == pytest.approx(expected_ms.tolist(), abs=0.05)


@pytest.mark.parametrize("lead", ["microphonic", "summating potential"])
def test_a_peak_that_is_not_the_nerves_does_not_pass_for_a_caps_n1(lead, rng):
    def voltage(level):
        at_ms = wave_i_ms(level) + 0.2
        peak = 1.2 * bump(1.05) if lead == "microphonic" else 0.7 * bump(at_ms - 0.55)
        return level * (wave(at_ms) + peak) + noise(rng)

    results, _ = measured(voltage, (50, 60, 70, 80))
    ok = results.query("status == 'ok'")
    assert ok.n1_latency_ms.tolist() == pytest.approx(
        (wave_i_ms(ok.level_db) + 0.2).tolist(), abs=0.1
    )


def statuses_by_tone(voltage, tones=(0.5, 1, 2, 4)):
    tables = [
        table(lambda x, _, f=f: voltage(x, f), (60, 70, 80)).assign(freq_khz=f) for f in tones
    ]
    return waveforms.measure(pd.concat(tables)).groupby("freq_khz").status.agg(set)


@pytest.mark.parametrize("lost", [(0.5,), (4,), (2, 4)])
def test_the_wave_that_takes_the_name_of_a_lost_wave_i_is_not_ok(lost, rng):
    def voltage(level, khz):
        return -brainstem(level, (khz not in lost, 1, 1.2, 0.9)) + noise(rng) / 5

    found = statuses_by_tone(voltage)
    for khz, statuses in found.items():
        assert ("ok" in statuses) == (khz not in lost)


def test_a_cap_may_come_late_to_a_low_tone(rng):
    found = statuses_by_tone(lambda x, khz: x * wave(wave_i_ms(x) + 1 / khz) + noise(rng))
    assert found.tolist() == [{"ok"}] * 4


def test_the_exposed_chinchillas_wave_ii_at_half_a_khz_is_not_ok(recordings_dir):
    waves = parida_heinz.brainstem_responses(recordings_dir / "parida_heinz_2022_abr")
    results = waveforms.measure(waves.assign(voltage_uv=-waves.voltage_uv))
    ok = results[results.status == "ok"]
    assert ok.groupby(["fibre", "freq_khz"]).n1_latency_ms.min().max() < 8.7


def test_a_wave_i_as_early_as_a_mouses_is_no_microphonic(rng):
    def voltage(level):
        return np.interp(T + 0.25, T, -2 * brainstem(level)) + noise(rng, BAND)

    results, found = measured(voltage)
    assert (found.status, found.threshold_db) == ("ok", 40)
    assert results.n1_latency_ms.iloc[-1] == pytest.approx(wave_i_ms(80) - 0.25, abs=0.05)
