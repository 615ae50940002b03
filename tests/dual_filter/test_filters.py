import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib import dual_filter as df
from analysis_lib.errors import InputError
from tests.literal import dual_filter as literal

TYPE_III = df.Fibre(6.5, threshold_db=52, q10=3.8, tail_khz=0.58, tail_db=50, tail_q10=1.2)


def impulse_response(t, model=None):
    return sum(part.response(t) for part in df.filters(TYPE_III, model=model))


def test_impulse_response_is_the_printed_equations():
    t = np.arange(0, 8, 0.01)
    expected = literal.impulse_response(t, 6.5, 52, 3.8, (0.58, 50, 1.2))
    np.testing.assert_allclose(impulse_response(t), expected, atol=1e-9)


def test_table_1_constant():
    assert np.pi * df.q10_factor(3) == pytest.approx(2.92, abs=0.005)


@given(st.floats(0.1, 40))
def test_every_tip_starts_in_the_same_phase_and_rarefaction_excites_first(cf_khz):
    (tip,) = df.filters(df.Fibre(cf_khz))
    assert tip.start_phase == pytest.approx(-1.5 * np.pi)
    assert tip.response(tip.onset_ms + 0.25 / cf_khz) < 0
    assert tip.response(tip.onset_ms - 1e-6) == 0


@given(st.floats(0.3, 20), st.floats(3, 12), st.floats(0, 90))
def test_tuning_curve_has_the_threshold_and_q10_asked_for(cf_khz, q10, threshold_db):
    fibre = df.Fibre(cf_khz, threshold_db=threshold_db, q10=q10)
    edges_khz = cf_khz * (1 + np.array([-0.5, 0, 0.5]) / q10)
    above_db = df.tuning_curve(fibre, edges_khz) - threshold_db
    np.testing.assert_allclose(above_db, [10, 0, 10], atol=0.05)


def test_tuning_curve_is_the_inverted_spectrum_of_the_impulse_response():
    t = np.arange(0, 40, 0.001)
    freq_khz = np.fft.rfftfreq(t.size, 0.001)[4:400]
    gain = np.abs(np.fft.rfft(impulse_response(t)))[4:400] * 0.001
    np.testing.assert_allclose(df.tuning_curve(TYPE_III, freq_khz), -20 * np.log10(gain), atol=0.01)


def test_high_pass_is_the_response_less_its_running_mean():
    t = np.arange(0, 6, 0.0005)
    for part in df.filters(TYPE_III):
        wave, kernel = part.response(t), np.exp(-t / 0.3) / 0.3 * 0.0005
        kernel[0] /= 2
        expected = wave - np.convolve(wave, kernel)[: t.size]
        found = part.response(t, high_pass_ms=0.3)
        np.testing.assert_allclose(found, expected, atol=1e-4 * wave.max())


def test_the_other_readings_of_the_tail_timing():
    tail = df.filters(TYPE_III, model=df.Model(tail_onset_at="tail", tail_phase_at="cf"))[1]
    assert tail.onset_ms == pytest.approx(0.7 / 0.58**0.5)
    assert tail.phase == pytest.approx(-2 * np.pi * 6.5**0.41)


def test_half_a_cycle_inverts_the_tail_alone():
    t, shifted = np.arange(0, 5, 0.1), df.Model(tail_shift_cycles=0.5)
    tip, tail = (part.response(t) for part in df.filters(TYPE_III))
    np.testing.assert_allclose(impulse_response(t, model=shifted), tip - tail)


def test_normal_threshold_follows_the_class_of_spontaneous_rate():
    assert [df.Fibre(5, rate).tip_db for rate in (0, 5, 6, 30, 31)] == [41, 41, 25, 25, 15]
    assert df.Fibre(5, threshold_db=0).tip_db == 0


def test_sources_mark_what_is_not_printed_and_what_was_changed():
    source = df.Model(recovery_ms=2).sources().source
    assert source["recovery_ms"] == "changed"
    assert source["low_pass_khz"] == "chapter VI"
    assert source["capacitance_pf"].startswith("not in the thesis")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: df.Fibre(6900), "cf_khz must be at most"),
        (lambda: df.Fibre(float("nan")), "cf_khz must be a number"),
        (lambda: df.Fibre(None), "cf_khz must be a number"),
        (lambda: df.Fibre(5, -1), "spont_per_s"),
        (lambda: df.Fibre(5, q10=0), "q10"),
        (lambda: df.Fibre(5, tail_khz=1), "both"),
        (lambda: df.Fibre(1, tail_khz=2, tail_db=50), "below cf_khz"),
        (lambda: df.Model(dead_ms=0), "dead_ms"),
        (lambda: df.Model(tail_phase_at="tip"), "tail_phase_at"),
        (lambda: df.HairCell(rest_ns=0.1), "rest_ns"),
    ],
)
def test_bad_settings_name_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
