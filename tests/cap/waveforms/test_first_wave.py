"""Which wave is the first, in studies whose ears differ."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis_lib import parallel
from analysis_lib.cap import waveforms
from tests.cap.waveforms.ears import LEVELS, SHAPES, TIME_MS, clean, first_ms, noise, series

BRAINSTEM, CAP = (np.array(SHAPES[name]) for name in ("brainstem", "CAP"))


def group(rng, name, count, sizes=BRAINSTEM, late_ms=0.0, **shape):
    """Ears that vary in their timing and in the size of each wave."""
    lates_ms = late_ms + rng.normal(0, 0.08, count)
    return pd.concat(
        series(
            rng,
            sizes * rng.lognormal(0, 0.15, sizes.size),
            fibre=f"{name}{at}",
            late_ms=ms,
            **shape,
        ).assign(late_ms=ms)
        for at, ms in enumerate(lates_ms)
    )


def measured(*groups, **rules):
    """The rows above threshold, with their `group` and the `error_ms` of N1."""
    study = pd.concat(groups)
    results = waveforms.measure(study, **rules).query("level_db >= 40")
    late_ms = results.fibre.map(study.groupby("fibre").late_ms.first())
    error_ms = results.n1_latency_ms - first_ms(results.level_db, late_ms)
    return results.assign(group=results.fibre.str[0], error_ms=error_ms, ok=results.status == "ok")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("share", [0.3, 0.1, 0.05])
def test_a_small_wave_i_keeps_its_name_in_a_single_series(share, rng):
    sizes = BRAINSTEM * [share, 1, 1, 1, 1]
    loudest = waveforms.measure(series(rng, sizes, noise_uv=0.002)).iloc[-1]
    assert loudest.status == "ok"
    assert loudest.n1_latency_ms == pytest.approx(first_ms(90), abs=0.03)
    truth = clean(np.arange(1, 1.7, 0.005), 90, sizes).max()
    assert loudest.n1_amplitude_uv == pytest.approx(truth, rel=0.1)


def test_a_group_with_a_shrunken_wave_i_comes_out_smaller_at_the_same_latency(rng):
    found = measured(group(rng, "a", 6), group(rng, "b", 6, BRAINSTEM * [0.25, 1, 1, 1, 1]))
    loud = found.query("level_db >= 70")
    assert loud.ok.all() and loud.error_ms.abs().max() < 0.15
    sizes_uv = loud.groupby("group").n1_amplitude_uv.mean()
    assert sizes_uv["b"] / sizes_uv["a"] == pytest.approx(0.25, abs=0.07)


def test_wave_ii_does_not_take_the_name_of_a_wave_i_that_only_other_ears_have(rng):
    found = measured(group(rng, "a", 6), group(rng, "b", 6, BRAINSTEM * [0, 1, 1, 1, 1]))
    assert found.query("group == 'a'").ok.all()
    assert (found.query("ok").error_ms < 0.6).all()
    assert found.query("group == 'b'").ok.mean() < 0.15


@pytest.mark.parametrize("late_ms", [0.1, 0.3, 0.5, 0.9, 2])
def test_a_small_groups_delay_is_not_pulled_towards_the_study(late_ms, rng):
    found = measured(
        group(rng, "a", 24, noise_uv=0.1), group(rng, "b", 4, late_ms=late_ms, noise_uv=0.1)
    )
    by_group = found.query("ok").groupby("group").error_ms.mean()
    assert found.groupby("group").ok.mean().min() > 0.9
    assert by_group["b"] - by_group["a"] == pytest.approx(0, abs=0.02)


def test_a_folder_of_two_rigs_and_two_kinds_of_response(rng):
    found = measured(
        group(rng, "a", 10),
        group(rng, "b", 2, late_ms=6, time_ms=np.arange(500) * 0.03),
        group(rng, "c", 2, 80 * CAP, noise_uv=1),
        group(rng, "d", 3, -BRAINSTEM, time_ms=np.arange(-50, 450) * 0.02),
    )
    assert found.ok.mean() > 0.97 and found.query("ok").error_ms.abs().max() < 0.2
    kinds = found.groupby("group")[["brainstem", "inverted"]].mean()
    assert kinds.to_numpy().tolist() == [[1, 1], [1, 1], [0, 0], [1, 0]]


@pytest.mark.parametrize("count", [3, 100])
def test_progress_shows_for_a_large_study_only(count, rng, capsys):
    waveforms.measure(group(rng, "a", count))
    assert (f"{count}/{count}" in capsys.readouterr().err) == (count == 100)


def test_one_ear_with_swapped_electrodes_is_not_measured_like_the_rest(rng):
    found = measured(group(rng, "a", 10), group(rng, "b", 1, -BRAINSTEM))
    assert found.ok.all() and found.error_ms.abs().max() < 0.15


@pytest.mark.parametrize("level_db", [90, 70, 20])
def test_a_burst_of_noise_is_no_wave_and_spoils_no_other_level(level_db, rng):
    ear = series(rng)
    ear.loc[ear.level_db == level_db, "voltage_uv"] += 60 * noise(rng, TIME_MS.size, 0.04)
    results = waveforms.measure(ear).set_index("level_db")
    assert results.status[level_db] == "unlike the traces at other levels"
    assert (results.status.drop(level_db).loc[40:] == "ok").all()
    found = waveforms.thresholds(results.reset_index()).iloc[0]
    assert found.threshold_db == 40 and found.largest_n1_uv < 1.5


@pytest.mark.parametrize("level_db", [90, 85])
def test_a_brief_burst_on_a_loud_wave_i_is_not_ok(level_db, rng):
    ear = series(rng, levels=np.arange(30, 95, 5))
    burst = 2 * clean(TIME_MS, level_db, [1])
    ear.loc[ear.level_db == level_db, "voltage_uv"] += burst
    results = waveforms.measure(ear).set_index("level_db")
    assert results.status[level_db] != "ok"
    assert (results.status.drop(level_db).loc[45:] == "ok").all()


def test_a_response_that_hardly_moves_when_loud_is_no_artefact(rng):
    def voltage(level):
        still_ms = 0.012 * max(level - 60, 0) - 0.5  # above 60 dB, only its size changes
        return clean(TIME_MS, level, BRAINSTEM, still_ms) + 0.01 * noise(rng, TIME_MS.size, 0.04)

    ear = series(rng).assign(voltage_uv=np.concatenate([voltage(x) for x in LEVELS]))
    results = waveforms.measure(ear.assign(polarity="alternating"))
    assert (results.query("level_db >= 40").status == "ok").all()
    assert waveforms.thresholds(results).threshold_db.item() == 40


@settings(max_examples=8)
@given(seed=st.integers(0, 999), start_ms=st.floats(0, 6), span_ms=st.floats(0.1, 3))
def test_a_window_for_the_peaks_moves_no_threshold(seed, start_ms, span_ms):
    study = group(np.random.default_rng(seed), "a", 4, noise_uv=0.2)
    names = ["threshold_db", "threshold_db_low", "threshold_db_high", "status"]
    windowed = waveforms.measure(study, window_ms=(start_ms, start_ms + span_ms))
    one, other = (waveforms.thresholds(x)[names] for x in (windowed, waveforms.measure(study)))
    pd.testing.assert_frame_equal(one, other)
    assert windowed.n1_latency_ms.dropna().between(start_ms, start_ms + span_ms).all()


@settings(max_examples=8)
@given(seed=st.integers(0, 999), gain=st.sampled_from([1e-4, 20, 1e4]))
def test_neither_gain_nor_the_order_of_rows_changes_a_pick(seed, gain):
    study = group(np.random.default_rng(seed), "a", 4, noise_uv=0.1)
    other = study.assign(voltage_uv=gain * study.voltage_uv).sample(frac=1, random_state=seed)
    one, other = (
        waveforms.measure(x).set_index(["fibre", "level_db"]).sort_index() for x in (study, other)
    )
    assert one.status.tolist() == other.status.tolist()
    np.testing.assert_allclose(one.n1_latency_ms, other.n1_latency_ms, rtol=1e-6)


def test_the_results_do_not_depend_on_where_the_blocks_are_worked_on(rng):
    study = pd.concat([group(rng, "a", 3), group(rng, "b", 3, levels=LEVELS[1:])])
    with parallel.workers(2):
        shared = waveforms.measure(study)
    pd.testing.assert_frame_equal(shared, waveforms.measure(study), check_exact=True)


@pytest.mark.parametrize("sizes", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("name", ["n1_latency_ms", "n1_amplitude_uv"])
def test_the_limits_hold_the_truth(sizes, name, rng):
    study = pd.concat(series(rng, sizes, fibre=at, noise_uv=0.06) for at in range(60))
    ok = waveforms.measure(study).query("status == 'ok' and level_db >= 40")
    time_ms = np.arange(0, 3, 0.001)
    waves = {x: sizes[0] * clean(time_ms, x, sizes) * (time_ms < first_ms(x) + 0.3) for x in LEVELS}
    truth = {x: time_ms[w.argmax()] if "ms" in name else w.max() for x, w in waves.items()}
    assert ok.level_db.map(truth).between(ok[f"{name}_low"], ok[f"{name}_high"]).mean() > 0.92


def test_a_wave_i_that_does_not_undershoot_is_first_beside_a_dominant_wave_ii(rng):
    def rat(name, share):
        ear = series(rng, [0, 2, 0.6, 0.7, 0.3], fibre=name, noise_uv=0.02).assign(late_ms=0.0)
        since_ms, size = ear.time_ms - first_ms(ear.level_db), (ear.level_db - 30).clip(0) / 50
        wave_i = np.exp(-(since_ms**2) / 0.05) + 0.3 / (1 + np.exp(-since_ms / 0.05)) * (
            since_ms < 4
        )
        return ear.assign(voltage_uv=ear.voltage_uv + share * size * wave_i)

    found = measured(
        *(rat(f"a{at}", 1) for at in range(4)), *(rat(f"b{at}", 0.4) for at in range(4))
    )
    assert found.ok.mean() > 0.9 and found.query("ok").error_ms.abs().max() < 0.2


def test_a_record_that_ends_early_does_not_make_a_cap_of_a_brainstem_response(rng):
    found = measured(group(rng, "a", 6, late_ms=1).query("time_ms < 4.8"))
    assert (found.brainstem & found.inverted).all() and found.ok.mean() > 0.9


@pytest.mark.parametrize("delay_ms", [0.3, 0.6])
def test_a_delay_changes_neither_the_wave_nor_its_size(delay_ms, rng):
    study = group(rng, "a", 6)
    one, other = measured(study), measured(study.assign(time_ms=study.time_ms - delay_ms))
    assert (other.n1_latency_ms + delay_ms).tolist() == pytest.approx(one.n1_latency_ms.tolist())
    assert other.n1_amplitude_uv.tolist() == pytest.approx(one.n1_amplitude_uv.tolist())


@pytest.mark.parametrize("kind", ["trigger", "ringing"])
def test_a_brief_artefact_takes_no_part_of_a_cap_with_it(kind, rng):
    study = group(rng, "a", 4, CAP, noise_uv=0.01)
    since_ms = (study.time_ms - 0.5).clip(0)
    ringing = 30 * np.exp(-since_ms / 0.12) * np.sin(4 * np.pi * since_ms)
    artefact = {
        "trigger": 2 * np.exp(-((study.time_ms - 0.3) ** 2) / 0.01),
        "ringing": ringing * 10 ** ((study.level_db - 90) / 20),
    }[kind]
    found = measured(study.assign(voltage_uv=study.voltage_uv + artefact))
    assert found.ok.mean() > 0.8 and found.query("ok").error_ms.abs().max() < 0.1
    share = found.n1_amplitude_uv / measured(study).n1_amplitude_uv
    assert share[found.ok].between(0.85, 1.15).all()


def test_a_spike_that_looks_like_n1_is_none_if_the_louder_responses_are_smaller(rng):
    ear = series(rng, CAP, noise_uv=0.01)
    ear.loc[ear.level_db == 60, "voltage_uv"] *= 20
    results = waveforms.measure(ear)
    assert results.status.tolist()[3:6] == ["ok", "unlike the traces at other levels", "ok"]


def test_interference_that_is_the_same_at_every_level_is_no_response(rng):
    ear = series(rng, threshold_db=70)
    hum = 0.3 * np.sin(2 * np.pi * 0.6 * ear.time_ms)
    results = waveforms.measure(ear.assign(voltage_uv=ear.voltage_uv + hum))
    assert "ok" not in set(results.query("level_db < 70").status)
    assert "artefact" in waveforms.thresholds(results).status.item()
