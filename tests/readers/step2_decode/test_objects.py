"""Spikes from Python, as pynapple and neo themselves make them."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib import readers
from analysis_lib.analyses import click_responses, first_spike_latency, input_output_curves
from analysis_lib.errors import InputError
from tests.readers.samples import assert_same, notes

TRIALS_MS = [[], [5.25, 12.5], [7.0], []]
LEVELS = [20, 20, 40, 40]
STARTS = np.array([10.0, 11, 12, 13])
MS = {"time_ms": "time"}
EXPECTED = pd.DataFrame(
    {
        "level_db": [20.0, 20, 20, 40, 40],
        "duration_ms": 100.0,
        "trial": [0, 1, 1, 2, 3],
        "time_ms": [np.nan, 5.25, 12.5, 7, np.nan],
    }
)


@pytest.fixture
def nap():
    return pytest.importorskip("pynapple")


@pytest.fixture
def neo():
    return pytest.importorskip("neo")


@pytest.fixture
def pq():
    return pytest.importorskip("quantities")


def check(source, **given):
    frame = readers.read_spikes(source, **given)
    assert_same(frame.drop(columns="fibre"), EXPECTED)
    return frame


def on_one_clock(trials_ms=TRIALS_MS, starts=STARTS):
    return np.concatenate([at + np.array(t) / 1e3 for at, t in zip(starts, trials_ms, strict=True)])


@pytest.mark.parametrize(("unit", "scale"), [("ms", 1), ("s", 1e-3), ("us", 1e3)])
def test_arrays_in_the_unit_that_is_given(unit, scale):
    arrays = [np.array(times) * scale for times in TRIALS_MS]
    check(arrays, columns={f"time_{unit}": "time"}, level_db=LEVELS, duration_ms=100)


@pytest.mark.parametrize(
    ("source", "given", "cause"),
    [
        (TRIALS_MS, {"level_db": 20}, "do not say their unit"),
        (TRIALS_MS, {"columns": MS, "level_db": [20, 40]}, "2 values for 4 trials"),
        (TRIALS_MS, {"columns": MS, "levle_db": LEVELS}, "Did you mean 'level_db'"),
        (TRIALS_MS, {"columns": MS}, "level_db"),
        (TRIALS_MS, {"columns": MS, "level_db": 20, "n_trials": 9}, "has 4 trials"),
        ([5.25, 12.5], {"columns": MS, "level_db": 20}, "Item 0"),
        ([np.ones((2, 3))], {"columns": MS, "level_db": 20}, "a matrix"),
        ([], {}, "empty"),
        (EXPECTED.drop(columns="level_db"), {"level_db": LEVELS}, "must be one number"),
    ],
)
def test_mistakes_are_named(refusal, source, given, cause):
    assert cause in refusal(readers.read_spikes, source, duration_ms=100, **given)


def test_a_tsgroup_keeps_the_trials_before_its_first_spike_and_after_its_last(nap):
    group = nap.TsGroup({3: nap.Ts(on_one_clock() * 1e3, time_units="ms")})
    trials = nap.IntervalSet(STARTS, STARTS + 0.5, metadata={"level_db": LEVELS})
    assert set(check((group, trials), duration_s=0.1).fibre) == {"3"}
    check((group[3], nap.IntervalSet(STARTS, STARTS + 0.5)), level_db=LEVELS, duration_ms=100)


def test_a_tsgroups_names_onsets_and_time_support(nap, refusal):
    units = {i: nap.Ts(on_one_clock()) for i in (0, 1)}
    group = nap.TsGroup(units, time_support=nap.IntervalSet(9, 12.9), metadata={"unit": ["a", "b"]})
    trials = nap.IntervalSet(STARTS - 0.1, STARTS + 0.5, metadata={"onset": STARTS})
    frame = readers.read_spikes((group, trials), level_db=LEVELS, duration_ms=100)
    assert_same(frame[frame.fibre == "a"].drop(columns="fibre"), EXPECTED[:4])
    assert "left out 2 trials, over all units, outside time_support" in notes(frame)
    assert "(TsGroup, IntervalSet)" in refusal(readers.read_spikes, group)


@pytest.mark.filterwarnings("ignore:Some starts and ends are equal")
def test_trials_that_touch_keep_their_length(nap):
    edges = 10 + 0.1 * np.arange(5)
    pair = nap.Ts(on_one_clock(starts=edges[:-1])), nap.IntervalSet(edges[:-1], edges[1:])
    assert set(readers.read_spikes(pair, level_db=20, duration_ms=100).recorded_ms) == {100}


def test_spike_trains_each_in_its_own_unit(neo, pq):
    trains = [
        neo.SpikeTrain((times * pq.ms).rescale(unit), 0.5 * pq.s, t_start=-50 * pq.ms, level_db=db)
        for times, db, unit in zip(TRIALS_MS, LEVELS, ["s", "us", "s", "ms"], strict=True)
    ]
    check(trains, duration_ms=100)
    check(trains, duration_ms=0.1 * pq.s)
    check([train.times for train in trains], level_db=LEVELS, duration_ms=100)
    for train in trains:
        train.annotate(duration=0.1 * pq.s)
    check(trains)


def test_spike_trains_on_the_sessions_clock(neo, pq):
    whole = neo.SpikeTrain(on_one_clock() * pq.s, t_stop=20)
    trains = [whole.time_slice(at * pq.s, (at + 0.5) * pq.s) for at in STARTS]
    assert "t_start" in notes(check(trains, level_db=LEVELS, duration_ms=100))
    early = [whole.time_slice((at - 0.2) * pq.s, (at + 0.5) * pq.s) for at in STARTS]
    check(early, level_db=LEVELS, duration_ms=100, onset_s=STARTS)
    short = readers.read_spikes(trains, level_db=LEVELS, duration_ms=800)
    assert set(short.recorded_ms) == {500}


def test_the_trains_of_one_segment_are_different_units(neo, pq):
    trains = []
    for times, level_db in zip(TRIALS_MS, LEVELS, strict=True):
        segment = neo.Segment(level_db=level_db)
        for name in "ab":
            segment.spiketrains.append(neo.SpikeTrain(times * pq.ms, t_stop=500, name=name))
        trains += segment.spiketrains
    frame = readers.read_spikes(trains, duration_ms=100)
    assert_same(frame[frame.fibre == "a"].drop(columns="fibre"), EXPECTED)
    assert len(frame) == 2 * len(EXPECTED)


def test_trains_with_different_names_are_not_pooled_unasked(neo, pq):
    trains = [neo.SpikeTrain([5] * pq.ms, t_stop=500, name=f"unit {i}") for i in (1, 2)]
    given = {"level_db": 20, "duration_ms": 100}
    with pytest.raises(InputError, match="different names"):
        click_responses.analyse(trains, **given)
    for columns, n_fibres in [({"fibre": "name"}, 2), ({"ignore": "name"}, 1)]:
        frame = readers.read_spikes(trains, columns=columns, **given)
        assert frame.fibre.nunique() == n_fibres


@pytest.mark.parametrize(("onset", "time_ms"), [("t_start", 5), (None, 15)])
def test_trains_that_all_start_late_are_asked_about(neo, pq, onset, time_ms):
    trains = [neo.SpikeTrain([15] * pq.ms, t_start=10, t_stop=500) for _ in range(2)]
    given = {"level_db": 20, "duration_ms": 100}
    with pytest.raises(InputError, match="t_start"):
        readers.read_spikes(trains, **given)
    frame = readers.read_spikes(trains, columns={"onset_s": onset}, **given)
    assert frame.time_ms.tolist() == [time_ms] * 2


def test_each_analysis_of_spikes_takes_them():
    trials = [np.array([4.0, 6, 30]) + 0.01 * i for i in range(10)] + [[]] * 10
    given = {"columns": MS, "level_db": 60, "duration_ms": 100}
    rates = input_output_curves.analyse(trials, freq_khz=0.5, **given)["results"]
    assert rates.mean_rate_per_s.item() == pytest.approx(15)
    peaks = click_responses.analyse(trials, n_resamples=40, **given)["results"]
    assert peaks.n_trials.item() == 20
    points = first_spike_latency.analyse(trials, rise_ms=2, n_resamples=40, **given)["points"]
    assert points.latency_ms.item() == pytest.approx(4.045)
    assert points.response_probability.item() == 0.5


def test_a_tsd_of_several_units_is_not_pooled(nap):
    merged = nap.TsGroup({0: nap.Ts(STARTS + 0.005), 1: nap.Ts(STARTS + 0.007)}).to_tsd()
    trials = nap.IntervalSet(STARTS, STARTS + 0.5)
    with pytest.raises(InputError, match="to_tsgroup"):
        readers.read_spikes((merged, trials), level_db=LEVELS, duration_ms=100)


def test_masked_rows_and_an_array_of_arrays():
    masked = list(np.ma.masked_equal([[99, 99], [5.25, 12.5], [7, 99], [99, 99]], 99))
    for source in (masked, np.array(TRIALS_MS, dtype=object)):
        read = readers.read_spikes(source, columns=MS, level_db=LEVELS, duration_ms=100)
        np.testing.assert_array_equal(read.time_ms, EXPECTED.time_ms)


def perievent(nap, spikes, window=(-0.02, 0.3)):
    return nap.compute_perievent(spikes, nap.Ts(STARTS), window)


@pytest.fixture
def unit(nap):
    return nap.Ts(on_one_clock(), time_support=nap.IntervalSet(0, 20))


def test_a_perievent_group_is_the_trials_of_one_fibre(nap, unit):
    group = perievent(nap, unit)
    for source in (group, (group, group.time_support), (group, nap.IntervalSet(0, 1))):
        assert check(source, level_db=LEVELS, duration_ms=100).fibre.nunique() == 1
    group.set_info(level_db=LEVELS)
    check(group, duration_ms=100)
    results = input_output_curves.analyse(group, freq_khz=1, duration_ms=100)["results"]
    assert results.mean_rate_per_s.tolist() == pytest.approx([10, 5])
    short = readers.read_spikes(perievent(nap, unit, (0, 0.05)), level_db=20, duration_ms=100)
    assert set(short.recorded_ms) == {50}


def test_a_dict_of_perievent_groups_is_several_fibres(nap, unit, refusal):
    silent = nap.Ts(np.array([15.0]), time_support=unit.time_support)
    groups = perievent(nap, nap.TsGroup({3: unit, 7: silent}))
    given = {"level_db": LEVELS, "duration_ms": 100}
    frame = readers.read_spikes(groups, **given)
    assert_same(frame[frame.fibre == "3"].drop(columns="fibre"), EXPECTED)
    assert frame[frame.fibre == "7"].time_ms.isna().tolist() == [True] * 4
    assert "parameter fibre" in refusal(readers.read_spikes, groups, fibre="a", **given)


def test_the_advice_on_other_groups_of_trials_leads_to_the_right_table(nap, unit, refusal):
    given, window = {"level_db": LEVELS, "duration_ms": 100}, nap.IntervalSet(-0.02, 0.3)
    pair = perievent(nap, unit), nap.IntervalSet(STARTS, STARTS + 0.5)
    assert "Give it alone" in refusal(readers.read_spikes, pair, **given)
    by_hand = nap.TsGroup(dict(pair[0].items()), time_support=window)
    for source in (by_hand, (by_hand, window)):
        assert "list(group.values())" in refusal(readers.read_spikes, source, **given)
    frame = readers.read_spikes(list(by_hand.values()), **given)
    np.testing.assert_allclose(frame.time_ms, EXPECTED.time_ms)


def test_onsets_beside_plain_arrays_are_used_as_advised(refusal):
    arrays = [np.arange(35.0, 60, 2)] * 4
    given = {"level_db": 20, "duration_ms": 100, "onset_ms": [30] * 4}
    advice = refusal(readers.read_spikes, arrays, columns=MS, **given)
    assert '{"onset_ms": "onset_ms"}' in advice
    frame = readers.read_spikes(arrays, columns=MS | {"onset_ms": "onset_ms"}, **given)
    assert frame.time_ms.min() == 5


def test_objects_with_two_clocks_are_refused(nap, neo, pq, refusal):
    given = {"level_db": 20, "duration_ms": 100}
    trials_s = [np.array([0.005, 0.012, 0.03]) + 1e-4 * i for i in range(4)]
    for starts in (STARTS, STARTS - 10):
        pair = nap.Ts(np.sort(np.ravel(trials_s))), nap.IntervalSet(starts, starts + 0.5)
        assert "session's clock" in refusal(readers.read_spikes, pair, **given)
    for t_stop in (0.5, 20):
        trains = [
            neo.SpikeTrain(times * pq.s, t_stop, onset=at * pq.s)
            for times, at in zip(trials_s, STARTS, strict=True)
        ]
        assert '{"onset_s": null}' in refusal(readers.read_spikes, trains, **given)
        assert readers.read_spikes(trains, columns={"onset_s": None}, **given).time_ms.min() == 5
