"""The unit response, its fit, and spike-triggered averaging."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from analysis_lib.cap.averaging import between_stimuli, grand_average, spike_triggered_average
from analysis_lib.cap.unit_response import UnitResponse, fit_unit_response
from analysis_lib.errors import InputError
from analysis_lib.simulate import round_window

MODEL = UnitResponse()
TIME_MS = np.linspace(-3, 3, 201)
SIZES, WIDTHS = st.floats(0.05, 0.4), st.floats(0.06, 0.35)
RESPONSES = st.builds(UnitResponse, st.floats(-0.5, 0.5), SIZES, WIDTHS, SIZES, WIDTHS)


def test_the_model_response_has_the_printed_peaks_and_no_area():
    assert MODEL([-0.18, -0.06, 0.10]) == pytest.approx([-0.12, 0, 0.09])
    assert integrate.quad(MODEL, -3, 3, points=[MODEL.t0_ms])[0] == pytest.approx(0, abs=1e-9)


@given(RESPONSES)
def test_peaks_match_the_curve(unit):
    fine = np.linspace(-4, 4, 16001)
    assert fine[unit(fine).argmin()] == pytest.approx(unit.tau_n_ms, abs=1e-3)
    assert fine[unit(fine).argmax()] == pytest.approx(unit.tau_p_ms, abs=1e-3)


@pytest.mark.parametrize(
    "change", [{"sigma_n_ms": 0}, {"u_n_uv": -0.12}, {"t0_ms": np.nan}, {"u_p_uv": "big"}]
)
def test_an_impossible_parameter_is_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        UnitResponse(**change)


@given(RESPONSES, st.sampled_from([1e-6, 1, 1e3]))
def test_the_fit_recovers_any_clean_response_in_any_order_and_unit(unit, gain):
    fit = fit_unit_response(TIME_MS[::-1], gain * (unit(TIME_MS[::-1]) + 0.5))
    assert fit.status == "ok"
    assert fit.response(TIME_MS) / gain == pytest.approx(unit(TIME_MS), abs=1e-4)


def noisy_fits(unit, count):
    rng, noise = np.random.default_rng(1), {"nerve_uv": 2, "electrode_uv": 1}
    averages = (round_window.average(unit, 20_000, rng=rng, **noise) for _ in range(count))
    return [fit_unit_response(a.time_ms, a, t0_range_ms=(-0.6, 0.6)) for a in averages]


def test_intervals_cover_the_truth_in_coloured_noise():
    rows = [fit.row() for fit in noisy_fits(MODEL, 60)]
    covered = [r[f"{k}_low"] < v < r[f"{k}_high"] for r in rows for k, v in vars(MODEL).items()]
    assert 0.9 < np.mean(covered) < 0.995


def test_noise_alone_is_no_response():
    fits = noisy_fits(UnitResponse(u_n_uv=0, u_p_uv=0), 40)
    assert sum(fit.status != "no response" for fit in fits) <= 2


@pytest.mark.parametrize(
    ("voltage", "status", "numbers"),
    [
        (0 * TIME_MS, "no response", 0),
        (TIME_MS, "not identifiable", 0),
        (np.where(TIME_MS < -2.8, 1, np.nan), "too few points", 0),
        (-MODEL(TIME_MS), "not identifiable", 0),
        (UnitResponse(u_p_uv=0)(TIME_MS), "positive lobe not identifiable", 3),
        (np.where(TIME_MS > 2, np.nan, MODEL(TIME_MS)), "ok", 5),
    ],
)
def test_unsupported_parameters_stay_empty(voltage, status, numbers):
    fit = fit_unit_response(TIME_MS, voltage)
    assert fit.status == status
    assert np.isfinite([fit.row()[name] for name in vars(MODEL)]).sum() == numbers
    assert fit.used.sum() == np.isfinite(voltage).sum()


def test_the_fit_rejects_bad_arguments():
    with pytest.raises(InputError, match="equally long"):
        fit_unit_response(TIME_MS, TIME_MS[1:])
    with pytest.raises(InputError, match="t0_range_ms"):
        fit_unit_response(TIME_MS, MODEL(TIME_MS), t0_range_ms=(5, 6))


def test_averaging_by_hand_counts_what_it_leaves_out():
    voltage = [0, 1, 4, 9, 16, 25, np.nan, 49]
    average = spike_triggered_average(voltage, [0, 1.9, 4.2, 5, 7], dt_ms=1, window_ms=(-1, 1))
    assert average.values.tolist() == [5, 10, 17]
    assert average.time_ms.values.tolist() == [-1, 0, 1]
    assert (average.n_spikes, average.n_left_out) == (2, 3)
    assert spike_triggered_average(voltage, [], dt_ms=1).isnull().all()


def test_averaging_matches_a_loop_and_recovers_the_response():
    rng = np.random.default_rng(0)
    spikes_ms = 5 + np.cumsum(rng.uniform(4, 8, 3000))
    voltage = round_window.record(spikes_ms, nerve_uv=0.3, electrode_uv=0.4, rng=rng)
    average = spike_triggered_average(voltage, spikes_ms, dt_ms=round_window.DT_MS)
    places = [round(time / round_window.DT_MS) for time in spikes_ms]
    assert average.values == pytest.approx(np.mean([voltage[i - 100 : i + 101] for i in places], 0))
    left = average.values - MODEL(average.time_ms)
    assert left.std() == pytest.approx(0.5 / np.sqrt(3000), rel=0.25)


def test_campbells_theorem_matches_summed_spikes():
    rng = np.random.default_rng(0)
    voltage = round_window.record(rng.uniform(0, 2000, 20_000), nerve_uv=0, electrode_uv=0, rng=rng)
    assert voltage.std() == pytest.approx(round_window.nerve_noise_uv(10_000), rel=0.05)


def test_spikes_near_a_stimulus_are_left_out():
    assert between_stimuli([1, 98, 100, 109, 111, 196, 230], [200, 100]).tolist() == [
        1,
        111,
        196,
        230,
    ]
    assert between_stimuli([1, 2], []).tolist() == [1, 2]


def test_a_grand_average_is_the_average_of_all_spikes():
    voltage, spikes = np.random.default_rng(0).normal(size=99), np.arange(5, 90, 7)
    sets = spikes[:2], spikes[2:], [], spikes
    *parts, whole = (spike_triggered_average(voltage, times, dt_ms=1) for times in sets)
    assert grand_average(parts).values == pytest.approx(whole.values)
    assert grand_average(parts).n_spikes == spikes.size
    with pytest.raises(InputError, match="time axis"):
        grand_average([whole, whole[1:]])


@pytest.mark.parametrize(
    "bad", [{"dt_ms": 0}, {"window_ms": (1, -1)}, {"spike_times_ms": [np.nan]}]
)
def test_averaging_names_a_bad_argument(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        spike_triggered_average(np.zeros(9), **{"spike_times_ms": [4], "dt_ms": 1} | bad)
