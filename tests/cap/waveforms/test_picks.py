"""Peaks and thresholds, on waveforms whose answer is known because they are sums of Gaussians."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib import cap
from analysis_lib.cap import waveforms
from analysis_lib.cap.waveforms.rows import MICROPHONIC, NO_N1
from analysis_lib.errors import InputError

T = np.arange(425) * 0.02
LATENCIES = ["n1_latency_ms", "p1_latency_ms", "n2_latency_ms"]
SPECTRA = {
    "white": lambda f: np.ones_like(f),
    "pink": lambda f: f**-0.5,
    "brown": lambda f: 1 / f,
    "0.3 to 3 kHz": lambda f: ((1 + (0.3 / f) ** 4) * (1 + (f / 3) ** 4)) ** -0.5,
    "narrow at 1 kHz": lambda f: np.exp(-((f - 1) ** 2) / 0.08),
}


def bump(centre, width=0.17, time=T):
    return np.exp(-((time - centre) ** 2) / (2 * width**2))


def wave(n1_ms=1.5, time=T, n2=0.4):
    """N1 of size 1, P1 0.5 ms later and N2 1 ms later."""
    return np.array([-1, 0.5, -n2]) @ [bump(n1_ms + lag, time=time) for lag in (0, 0.5, 1)]


def noise(rng, kind="white"):
    size = 4096
    freq_khz = np.maximum(np.fft.rfftfreq(size, 0.02), 0.012)
    values = np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * SPECTRA[kind](freq_khz))
    return values[: T.size] / values.std()


def ringing(freq_khz, start_ms=0.2):
    since = np.clip(T - start_ms, 0, None)
    return np.sin(2 * np.pi * freq_khz * since) * np.exp(-since / 0.4)


def table(voltage, levels, polarities=("unknown",), fibre="ear"):
    keys = [{"fibre": fibre, "level_db": x, "polarity": p} for x in levels for p in polarities]
    signs = {"rarefaction": -1}
    return pd.concat(
        pd.DataFrame(
            key
            | {"time_ms": T, "voltage_uv": voltage(key["level_db"], signs.get(key["polarity"], 1))}
        )
        for key in keys
    )


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@given(
    n1_ms=st.floats(1.1, 9),
    size=st.floats(0.01, 1000),
    offset=st.floats(-50, 50),
    drift=st.floats(-0.05, 0.05),
    start_ms=st.sampled_from([-3, 0]),
    dt_ms=st.sampled_from([0.005, 0.02, 0.1]),
)
def test_picks_ignore_delay_size_offset_drift_and_sampling(
    n1_ms, size, offset, drift, start_ms, dt_ms
):
    time = np.arange(start_ms, 14, dt_ms)
    picks = waveforms.pick(time, size * (wave(n1_ms, time) + offset + drift * time))
    assert picks.status == "ok"
    assert picks[LATENCIES].tolist() == pytest.approx(n1_ms + np.array([0, 0.5, 1]), abs=0.025)
    assert picks.n1_amplitude_uv == pytest.approx(size, rel=0.03)
    assert picks.n2_amplitude_uv == pytest.approx(0.4 * size, rel=0.06)


@pytest.mark.parametrize("noise_uv", [0, 1])
@pytest.mark.parametrize(
    "voltage",
    [
        pytest.param(0 * T, id="flat"),
        pytest.param(0 * T + 7, id="offset"),
        pytest.param(-9 * T, id="drift"),
        pytest.param(-80 * np.exp(-T), id="recovery"),
        pytest.param(3 * (T - 4) ** 2, id="bowl"),
        pytest.param(50 * np.sin(2 * np.pi * 0.15 * T + 1), id="hum"),
        pytest.param(-50.0 * (T > 3), id="step"),
        pytest.param(-200.0 * (abs(T - 3) < 0.03), id="glitch"),
        pytest.param(-100 * bump(8.5), id="cut off by the end"),
        pytest.param(-200 * ringing(2, 0.6), id="2 kHz microphonic"),
        pytest.param(-200 * ringing(8, 0.6), id="8 kHz microphonic"),
    ],
)
def test_what_is_not_a_response_gets_no_numbers(voltage, noise_uv, rng):
    picks = waveforms.pick(T, voltage + noise_uv * noise(rng))
    assert picks.status == "no response"
    assert picks.drop(["status", "note"]).isna().all()


@pytest.mark.parametrize("kind", SPECTRA)
def test_false_alarms_are_rare(kind, rng):
    alarms = sum(waveforms.pick(T, noise(rng, kind)).status != "no response" for _ in range(200))
    assert alarms <= (6 if kind.startswith("narrow") else 2)


@pytest.mark.parametrize(("kind", "size"), [("white", 3), ("pink", 8), ("0.3 to 3 kHz", 8)])
def test_a_small_response_is_found_and_its_limits_cover_the_truth(kind, size, rng):
    picks = pd.DataFrame(waveforms.pick(T, size * wave() + noise(rng, kind)) for _ in range(60))
    assert ((picks.n1_latency_ms - 1.5).abs() < 0.15).mean() >= 0.95
    for name, truth in {"n1_latency_ms": 1.5, "n1_amplitude_uv": size}.items():
        assert ((picks[f"{name}_low"] < truth) & (picks[f"{name}_high"] > truth)).mean() > 0.8


@pytest.mark.parametrize("polarities", [("unknown",), waveforms.PAIR])
def test_a_series_invents_nothing_below_threshold(polarities, rng):
    def voltage(level, _):
        return (level >= 40) * level / 4 * wave(2.5 - level / 70) + noise(rng, "0.3 to 3 kHz")

    ears = [table(voltage, range(10, 70, 10), polarities, fibre=str(n)) for n in range(60)]
    found = waveforms.thresholds(waveforms.measure(pd.concat(ears))).threshold_db
    assert found.isin([30, 40]).all()
    assert (found == 30).mean() <= 0.05  # the chance that the method allows


def test_the_level_above_helps_to_find_a_response_too_weak_alone(rng):
    weak = [3.5 * wave(1.7) + noise(rng, "0.3 to 3 kHz") for _ in range(20)]
    alone = sum(waveforms.pick(T, voltage).status == "ok" for voltage in weak)
    series = [table(lambda x, _, v=v: v if x == 10 else 30 * wave(), (10, 20)) for v in weak]
    assert sum(waveforms.measure(one).status[0] == "ok" for one in series) > alone + 5


@pytest.mark.parametrize("freq_khz", [2, 3, 4, 8])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_microphonic_larger_than_n1_is_passed_over(freq_khz, sign, rng):
    picks = waveforms.pick(T, 100 * wave() + sign * 200 * ringing(freq_khz) + noise(rng))
    assert picks.n1_latency_ms == pytest.approx(1.5, abs=0.04)
    assert picks.n1_amplitude_uv == pytest.approx(100, rel=0.15)


@pytest.mark.parametrize(
    ("microphonic", "status"), [(ringing(1), "ok"), (np.sin(2 * np.pi * 1.5 * T), MICROPHONIC)]
)
def test_both_polarities_unmask_even_a_slow_microphonic(microphonic, status, rng):
    both = table(
        lambda x, s: x * wave() + s * 200 * microphonic + noise(rng), (0, 100), waveforms.PAIR
    )
    results = waveforms.measure(both)
    assert results.status.tolist() == ["no response"] * 2 + [status] * 2
    ok = results.query("status == 'ok'")
    assert ok.n1_latency_ms.tolist() == pytest.approx([1.5] * len(ok), abs=0.03)
    mean = waveforms.measure(waveforms.mean_of_polarities(both))
    assert mean.n1_amplitude_uv[1] == pytest.approx(100, rel=0.03)


def test_each_polarity_keeps_its_own_latency_or_its_silence(rng):
    shifted = table(lambda _, s: 100 * wave(1.5 + 0.1 * s) + noise(rng), [60], waveforms.PAIR)
    assert waveforms.measure(shifted).n1_latency_ms.tolist() == pytest.approx([1.6, 1.4], abs=0.01)
    one = table(lambda _, s: (s > 0) * 100 * wave() + noise(rng), [60], waveforms.PAIR)
    assert waveforms.measure(one).status.tolist() == ["ok", "no response"]


@pytest.mark.parametrize("losses", [(), (cap.Loss(1.5, 3, 30, "III"), cap.Loss(3, 34, 40, "V"))])
def test_n1_of_model_ears_matches_the_noise_free_measure(losses):
    waves = cap.simulate([11, 31, 51, 61, 71], losses=losses)
    clean = cap.measure_peaks(waves).to_dataframe()
    results = waveforms.measure(waves.to_dataframe("voltage_uv").reset_index())
    assert results.n1_latency_ms.values == pytest.approx(clean.n1_latency_ms.values, abs=0.01)
    assert results.n1_amplitude_uv.values == pytest.approx(clean.n1_amplitude_uv.values, rel=0.015)


def test_n1_is_the_first_large_trough_and_a_missing_n2_stays_empty(rng):
    larger_n2 = waveforms.pick(T, 50 * wave(n2=1.5) + noise(rng))
    assert larger_n2[LATENCIES].tolist() == pytest.approx([1.5, 2, 2.5], abs=0.03)
    assert np.isnan(waveforms.pick(T, 50 * wave(n2=0) + noise(rng)).n2_latency_ms)


def test_a_lone_n1_gets_no_p1_from_the_noise(rng):
    picks = pd.DataFrame(waveforms.pick(T, noise(rng) - 30 * bump(1.5)) for _ in range(40))
    assert (picks.status == "ok").all()
    assert picks.p1_latency_ms.notna().sum() <= 4


@pytest.mark.parametrize("noise_uv", [0, 1])
def test_a_response_that_fills_a_short_record_is_found_after_silence(noise_uv, rng):
    time = T[:250]
    since = np.clip(time - 1.1, 0, None)
    damped = -np.sin(2 * np.pi * since) * np.exp(-since / 2)
    first_ms = 1.1 + np.arctan(4 * np.pi) / (2 * np.pi)
    picks = waveforms.pick(time, 100 * damped + noise_uv * noise(rng)[:250])
    assert picks[LATENCIES].tolist() == pytest.approx(first_ms + np.array([0, 0.5, 1]), abs=0.03)


def test_the_filter_and_coarse_sampling_are_named_when_they_matter():
    narrow = -bump(1.5, 0.08)
    assert "lowpass_khz" in waveforms.pick(T, narrow).note
    wider_band = waveforms.pick(T, narrow, lowpass_khz=8)
    assert (wider_band.note, wider_band.n1_amplitude_uv) == ("", pytest.approx(1, rel=0.01))
    fine = table(lambda *_: wave(), [60])
    assert waveforms.measure(fine).note[0] == ""
    assert "coarse" in waveforms.measure(fine[::10]).note[0]


@pytest.mark.parametrize("voltage", [100 * bump(2), 50 * (bump(1.5, 0.3) + bump(2.5, 0.3))])
def test_positive_waves_alone_have_no_trough_to_measure(voltage):
    picks = waveforms.pick(T, voltage)
    assert picks.status == NO_N1
    assert np.isnan(picks.n1_amplitude_uv)


def test_padding_does_not_pass_for_silence(rng):
    time = np.arange(3 * T.size) * 0.02
    padded = [np.pad(noise(rng), (0, 2 * T.size)) for _ in range(20)]
    assert {waveforms.pick(time, voltage).status for voltage in padded} == {"no response"}
    assert waveforms.pick(time, np.round(100 * wave(time=time))).status == "ok"


def test_a_blanked_start_does_not_pass_for_silence_in_a_short_record(rng):
    time = T[:250]
    blanked = [noise(rng, "0.3 to 3 kHz")[:250] * (time >= 1) for _ in range(400)]
    assert np.mean([waveforms.pick(time, one).status != "no response" for one in blanked]) <= 0.03
    picks = waveforms.pick(time, (30 * wave(1.7, time) + blanked[0]) * (time >= 1))
    assert picks.n1_latency_ms == pytest.approx(1.7, abs=0.03)


def test_an_inverted_trace_gives_the_same_peaks():
    upright, plain = waveforms.pick(T, -wave(), inverted=True), waveforms.pick(T, wave())
    names = [*LATENCIES, "n1_amplitude_uv", "n1_p1_uv"]
    assert upright[names].tolist() == pytest.approx(plain[names].tolist())


def test_the_window_selects_and_its_edge_is_never_a_pick():
    time = np.arange(0, 16, 0.02)
    twice = wave(1.5, time) + wave(9, time)
    assert waveforms.pick(time, twice).n1_latency_ms == pytest.approx(1.5, abs=0.01)
    assert waveforms.pick(time, twice, window_ms=(5, 12)).n1_latency_ms == pytest.approx(
        9, abs=0.01
    )
    assert waveforms.pick(T, wave(), window_ms=(0.5, 1.4)).status == NO_N1


@pytest.mark.parametrize(
    ("keep", "status"),
    [
        (T < 0.2, "too few points"),
        (np.arange(T.size) % 25 == 0, "sampled too coarsely"),
        (abs(T - 1.5) > 0.2, "gap in the record at N1"),
        (abs(T - 6) > 0.3, "ok"),
    ],
)
def test_a_poor_record_gets_its_reason(keep, status):
    assert waveforms.pick(T, np.where(keep, wave(), np.nan)).status == status


def test_thresholds_are_bracketed_and_never_extrapolated():
    sizes = {
        "usual": [0, 0, 2, 50],
        "all": [20, 30, 40, 50],
        "deaf": [0, 0, 0, 0],
        "stray": [0, 9, 0, 0],
    }
    ears = [
        table(lambda x, _, s=s: s[x // 10] * wave(), (0, 10, 20, 30), fibre=e)
        for e, s in sizes.items()
    ]
    found = waveforms.thresholds(waveforms.measure(pd.concat(ears)), criterion_uv=10)
    assert found.iloc[0, 2:6].tolist() == pytest.approx([20, 10, 20, 25], abs=0.05)
    assert found.loc[1:, ["threshold_db", "criterion_db"]].isna().all(axis=None)
    assert found.status.str[:11].tolist() == ["ok", "threshold a", "no response", "no response"]


def test_bad_arguments_are_named():
    good = table(lambda *_: wave(), [60])
    for name, value in {"window_ms": (3, 1), "lowpass_khz": 0}.items():
        with pytest.raises(InputError, match=name):
            waveforms.measure(good, **{name: value})
    with pytest.raises(InputError, match="voltage_uv"):
        waveforms.measure(good.drop(columns="voltage_uv"))
    with pytest.raises(InputError, match="twice"):
        waveforms.measure(pd.concat([good, good]))
    with pytest.raises(InputError, match="empty"):
        waveforms.measure(good.assign(level_db=np.nan))


@pytest.mark.parametrize("n1_ms", [0.6, 0.7, 0.9])
def test_an_n1_that_comes_at_once_is_not_passed_over(n1_ms, rng):
    results = waveforms.measure(table(lambda *_: 100 * wave(n1_ms) + noise(rng), [80]))
    assert results.n1_latency_ms.item() == pytest.approx(n1_ms, abs=0.02)


def test_a_broad_n1_on_a_shoulder_is_found_at_its_lowest_point(rng):
    voltage = 100 * wave(2.2) - 90 * bump(1.7, 0.3)
    assert waveforms.pick(T, voltage + noise(rng)).n1_latency_ms == pytest.approx(
        T[voltage.argmin()], abs=0.05
    )
