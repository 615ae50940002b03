"""PSTHs against counts made by hand and in whole clock ticks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib import spikes
from analysis_lib.errors import InputError


def counts(times_ms, bin_ms, window_ms):
    rate = spikes.psth(times_ms, n_trials=1, bin_ms=bin_ms, window_ms=window_ms)
    return np.rint(rate.values * bin_ms / 1000).astype(int).tolist()


def test_rates_labels_and_edges_by_hand():
    psth = spikes.psth([0.5, 1.5, 1.6], n_trials=2, bin_ms=1, window_ms=(0, 3))
    assert psth.values.tolist() == [500, 1000, 0]
    assert psth.dims == ("time_ms",) and psth.units == "spikes/s"
    assert psth.time_ms.values.tolist() == [0.5, 1.5, 2.5]
    assert spikes.bin_edges(psth).tolist() == [0, 1, 2, 3]
    assert spikes.bin_edges(psth.sel(time_ms=slice(1, 3))).tolist() == [1, 2, 3]


@pytest.mark.parametrize("times", [[], [np.nan] * 3, [None], pd.Series([pd.NA], dtype="Float64")])
def test_no_spike_in_any_trial(times):
    assert counts(times, 1, (0, 3)) == [0, 0, 0]


def test_unsorted_negative_missing_and_outlying_times():
    times = np.array([1.2, np.nan, -0.5, -2, 0, 2, -2.01, np.inf, -np.inf, 1e308, 1.9])
    untouched = times.copy()
    assert counts(times, 1, (-2, 2)) == [1, 1, 1, 2]
    np.testing.assert_array_equal(times, untouched)


def test_a_padded_or_masked_matrix_is_pooled():
    assert counts([[0.5, 1.5], [0.5, np.nan]], 1, (0, 2)) == [2, 1]
    assert counts(np.ma.array([0.5, 1.5], mask=[False, True]), 1, (0, 2)) == [1, 0]


ROUTES = {
    "typed": lambda ticks: ticks / 10,
    "multiplied": lambda ticks: ticks * 0.1,
    "seconds": lambda ticks: ticks * 1e-4 * 1000,
    "an hour's clock": lambda ticks: ((3600.1234 + ticks * 1e-4) - 3600.1234) * 1000,
    "float32": lambda ticks: (ticks / 10).astype(np.float32),
    "float32, widened": lambda ticks: (ticks / 10).astype(np.float32).astype(float),
    "float32 seconds": lambda ticks: (ticks / 1e4).astype(np.float32) * 1000,
    "float32 seconds, widened": lambda ticks: (ticks / 1e4).astype(np.float32).astype(float) * 1e3,
    "float32 as text": lambda ticks: [float(f"{t:.9g}") for t in (ticks / 10).astype(np.float32)],
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_spike_on_every_edge_gives_one_in_every_bin(route):
    assert counts(ROUTES[route](np.arange(-501, 10_001)), 0.1, (-50, 1000)) == [1] * 10_500


def test_times_just_below_an_edge_stay_below():
    assert counts([0.3 - 1e-6, 0.2 - 1e-7], 0.1, (0, 0.4)) == [0, 1, 1, 0]
    times = np.random.default_rng(0).uniform(0, 100, 200_000)
    assert counts(times, 0.1, (0, 100)) == np.histogram(times, 1000, (0, 100))[0].tolist()


@given(
    ticks=st.lists(st.integers(-300, 3000), max_size=60),
    width=st.integers(1, 40),
    start=st.integers(-200, 200),
    length=st.integers(40, 2500),
    route=st.sampled_from(sorted(ROUTES)),
)
def test_counts_equal_integer_arithmetic(ticks, width, start, length, route):
    expected = [0] * (length // width)
    for tick in ticks:
        if 0 <= (index := (tick - start) // width) < len(expected):
            expected[index] += 1
    times = ROUTES[route](np.array(ticks, dtype=int))
    assert counts(times, width / 10, (start / 10, (start + length) / 10)) == expected


@pytest.mark.parametrize("scale", [1, 1000])
def test_three_tenths_hold_three_bins(scale):
    times = np.array([0, 0.1, 0.2, 0.3]) * scale
    assert counts(times, 0.1 * scale, (0, 0.3 * scale)) == [1, 1, 1]


def test_only_whole_bins_are_kept():
    psth = spikes.psth([0.95], n_trials=1, bin_ms=0.3, window_ms=(0, 1))
    assert spikes.bin_edges(psth).tolist() == [0, 0.3, 0.6, 0.9] and not psth.any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_trials": 0}, "n_trials"),
        ({"n_trials": 2.5}, "n_trials"),
        ({"bin_ms": 0}, "bin_ms must be above 0"),
        ({"bin_ms": np.nan}, "bin_ms"),
        ({"bin_ms": 1e-12}, "Widen bin_ms"),
        ({"bin_ms": 5}, "shorter than one bin"),
        ({"window_ms": (3, 0)}, "start < stop"),
        ({"window_ms": 3}, "window_ms"),
        ({"times_ms": [[1], [1, 2]]}, "np.concatenate"),
        ({"times_ms": ["soon"]}, "times_ms"),
        ({"times_ms": np.array([1], dtype="timedelta64[s]")}, "in ms"),
    ],
)
def test_bad_arguments_are_named(change, message):
    good = {"times_ms": [1], "n_trials": 1, "bin_ms": 1, "window_ms": (0, 3)}
    with pytest.raises(InputError, match=message):
        spikes.psth(**good | change)


def test_smoothing_by_hand_keeps_the_total():
    psth = spikes.psth([0.5, 3.5], n_trials=250, bin_ms=1, window_ms=(0, 6))
    assert spikes.smooth(psth).values.tolist() == [3, 1, 1, 2, 1, 0]
