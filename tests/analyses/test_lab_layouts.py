"""Spikes as laboratories save them give the right rate or latency, or a question that leads there.

The spikes are regular, so each right value is known exactly.
"""

import numpy as np
import pandas as pd
import pytest

from analysis_lib import paths
from analysis_lib.analyses import click_responses, first_spike_latency, input_output_curves
from analysis_lib.errors import InputError
from tests.readers.samples import cell, notes, save_v5, save_v73

TONE = {"freq_khz": 1, "duration_ms": 100}
TRAIN = 6 + 10 * np.arange(10) - 0.05 * np.arange(10) ** 2 / 9  # 100 spikes/s, from 6 ms


def spikes(trials=range(1, 21), times=TRAIN, **labels):
    rows = [(trial, time) for trial in trials for time in times]
    return pd.DataFrame(rows, columns=["trial", "time_ms"]).assign(**{"level_db": 60.0} | labels)


def vectors(frame):
    return {name: frame[name].to_numpy(float) for name in frame}


def curves(source, **given):
    return input_output_curves.analyse(source, **TONE | given)["results"]


def clicks(source, **given):
    return click_responses.analyse(source, n_resamples=40, **given)["results"]


def tones(source, **given):
    return first_spike_latency.analyse(source, rise_ms=2, n_resamples=40, **given)["points"]


def rates(source, **given):
    return curves(source, **given).mean_rate_per_s.round(6).tolist()


# The share of a level's trials that had spikes, as each analysis sees it.
SHARES = {
    "input_output_curves": lambda s, **k: curves(s, **k).mean_rate_per_s / 100,
    "click_responses": lambda s, **k: clicks(s, **k).eval("n_spikes / n_trials / 2"),
    "first_spike_latency": lambda s, **k: tones(s, duration_ms=100, **k).response_probability,
}
each_analysis = pytest.mark.parametrize("shares", SHARES.values(), ids=SHARES)


@each_analysis
@pytest.mark.parametrize("first", [1, 21], ids=["restarting", "running through"])
def test_omitted_trials_are_counted_from_a_stimulus_that_has_all(shares, first):
    table = pd.concat([spikes([2, 5, 6, 11, 17], level_db=20), spikes(range(first, first + 20))])
    assert shares(table).tolist() == pytest.approx([0.25, 1])


@each_analysis
def test_otherwise_they_are_asked_for(shares):
    with pytest.raises(InputError, match="n_trials"):
        shares(spikes([2, 5, 6, 11, 17]))
    assert shares(spikes([2, 5, 6, 11, 17]), n_trials=50).tolist() == pytest.approx([0.1])


def test_numbers_without_gaps_and_gaps_beside_an_empty_trial_stand():
    assert rates(spikes(range(101, 111))) == [100]
    in_turn = spikes().assign(level_db=lambda t: 40 + 20 * (t.trial % 2))
    assert rates(in_turn) == [100, 100]
    assert rates(pd.concat([spikes([1, 4, 9]), spikes([12], [np.nan])])) == [75]


def test_n_trials_for_the_silent_trials_does_not_dilute_the_tones():
    table = pd.concat([spikes(), spikes(range(5, 101, 5), [40], level_db=np.nan)])
    with pytest.raises(InputError, match="n_trials"):
        curves(table)
    assert rates(table, n_trials=100) == [100, 2]
    assert "have 20 trials by their numbers" in notes(curves(table, n_trials=100))
    # Nor does that of the tones crowd the silent trials, whose numbers go from 5 to 100.
    assert rates(table, n_trials=20) == [100, pytest.approx(200 / 96)]


@each_analysis
@pytest.mark.parametrize("column", ["cluster_id", "rep", "anything"])
def test_a_column_that_tells_recordings_apart(shares, column):
    table = pd.concat([spikes(times=TRAIN + 0.3 * i, **{column: i}) for i in range(3)])
    with pytest.raises(InputError, match=f"'{column}' seems to tell apart"):
        shares(table)
    assert shares(table, columns={"fibre": column}).tolist() == pytest.approx([1, 1, 1])
    assert shares(table, columns={"trial": [column, "trial"]}).tolist() == pytest.approx([1])


def test_columns_that_only_describe_spikes_or_trials_raise_no_question():
    table = spikes().assign(
        spike=lambda t: t.groupby("trial").cumcount(),
        amplitude=np.random.default_rng(0).normal(size=200),
        block=lambda t: t.trial // 5,
        session_time=lambda t: t.trial + t.time_ms / 1e3,
    )
    assert rates(table) == [100]


def test_trial_numbers_that_start_again():
    table = pd.concat([spikes(), spikes(times=TRAIN + 0.3)])
    with pytest.raises(InputError, match="n_trials: 40"):
        curves(table)
    assert rates(table, n_trials=40) == [100]


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_the_elements_of_a_matlab_array(tmp_path, save):
    units = [vectors(spikes(times=TRAIN[:n])) for n in (10, 5, 2)]
    assert rates(save(tmp_path / "a.mat", {"units": units})) == [100, 50, 20]
    assert rates(save(tmp_path / "b.mat", {"data": cell(*units)})) == [100, 50, 20]
    twice = [{"trial": 1.0 + i % 10, "time_ms": TRAIN} for i in range(20)]
    assert rates(save(tmp_path / "c.mat", {"trials": twice, "level_db": 60.0})) == [100]
    nested = [{"fibre": name, "level_db": 60.0, "trials": twice[:10]} for name in "AB"]
    nested = [unit | {"trials": cell(*unit["trials"])} for unit in nested]
    assert rates(save(tmp_path / "d.mat", {"units": nested})) == [100, 100]


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_zeros_that_pad_a_matrix_are_no_spikes(tmp_path, save):
    times = np.array([[6, 20], [6, 0], [6, 31], [6, 0], [6, 0]], dtype=float)
    path = save(tmp_path / "a.mat", {"trial": np.arange(5.0), "time_ms": times})
    assert tones(path, level_db=60, duration_ms=100).latency_ms.item() == 6


def test_rounding_noise_does_not_split_a_stimulus():
    table = spikes().assign(
        duration_ms=lambda t: (t.trial * 7.3 + 0.1 - t.trial * 7.3) * 1e3,
        level_db=lambda t: np.where(t.trial % 2, 60.1, float(np.float32(60.1))),
    )
    assert table.duration_ms.nunique() > 1 and table.level_db.nunique() > 1
    assert tones(table)[["level_db", "duration_ms"]].to_numpy().tolist() == [[60.1, 100]]


def steady(rate_per_s, until_ms, n_trials, **labels):
    rng = np.random.default_rng(0)
    n = round(rate_per_s * until_ms / 1e3 * n_trials)
    table = pd.DataFrame({"trial": np.arange(n) % n_trials, "time_ms": rng.uniform(0, until_ms, n)})
    return table.sort_values(["trial", "time_ms"]).assign(**labels)


def test_a_recording_that_ends_within_the_tone():
    table = pd.concat([steady(150, 50, 20, level_db=40), steady(150, 100, 20, level_db=60)])
    assert rates(table) == pytest.approx([150, 150], rel=0.03)
    assert "ends abruptly" in notes(curves(table))
    assert rates(table[table.level_db == 40], recorded_ms=100) == [75]


def test_sweeps_of_two_lengths_make_no_peak_out_of_noise():
    table = pd.concat([steady(100, 10, 200, level_db=40), steady(100, 20, 200, level_db=60)])
    results = clicks(table)
    assert results.status.tolist() == ["no response"] * 2
    assert results.mean_rate_per_s.tolist() == pytest.approx([100, 100], rel=0.03)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda t: t.assign(time_ms=t.time_ms - 1.9), "before any fibre can respond"),
        (lambda t: t.loc[t.index.repeat(2)], "listed twice"),
        (lambda t: t.assign(resolution_ms=0.25), "blur the peak"),
    ],
)
def test_a_peak_that_cannot_be_a_response_is_not_ok(change, reason):
    times = np.random.default_rng(0).normal(2.2, 0.08, 200)
    table = pd.DataFrame({"trial": range(200), "time_ms": times, "level_db": 60})
    assert clicks(table, duration_ms=10).status.item() == "ok"
    row = clicks(change(table), duration_ms=10).iloc[0]
    assert reason in row.status
    assert np.isnan(row.peak_latency_ms)


def test_rates_and_phases_that_cannot_be_true_are_not_ok():
    assert "pooled" in curves(steady(3000, 100, 5, level_db=60)).status.item()
    onset = steady(10, 100, 100, level_db=60).assign(time_ms=lambda t: 5 + t.time_ms / 200)
    assert "not phase locking" in curves(onset).status.item()
    coarse = curves(steady(150, 100, 20, level_db=60).assign(time_ms=lambda t: t.time_ms // 1))
    assert "too coarse" in coarse.status.item()
    assert coarse.mean_rate_per_s.item() == pytest.approx(150)


@pytest.mark.parametrize(
    ("analysis", "example"),
    [(click_responses, "click_spikes.csv"), (input_output_curves, "tone_spikes.csv")],
)
def test_two_processes_give_the_numbers_of_one(analysis, example):
    options = {"n_resamples": 40} if analysis is click_responses else {}
    one, two = (analysis.analyse(paths.example(example), jobs=n, **options) for n in (1, 2))
    pd.testing.assert_frame_equal(one["results"], two["results"], check_exact=True)
    assert two["results"].attrs["where"] == "on 2 local processes"


@pytest.mark.parametrize("column", ["masker_db", "tone", "channel"])
def test_an_unread_setting_that_changes_between_trials(column):
    with pytest.raises(InputError, match=f"'{column}' seems to tell apart"):
        curves(spikes().assign(**{column: lambda t: 1000 * (1 + t.trial % 2)}))


def test_rows_that_are_listed_twice_give_no_rate():
    twice = pd.concat([spikes(), spikes()]).sort_values(["trial", "time_ms"])
    row = curves(twice).iloc[0]
    assert "listed twice" in row.status and np.isnan(row.mean_rate_per_s)


def test_trials_after_the_fibre_was_lost_are_not_ok():
    table = pd.concat([spikes(range(1, 13)), spikes(range(13, 21), [np.nan])])
    row = curves(table).iloc[0]
    assert row.status.startswith("8 of 20 trials are empty") and np.isnan(row.r0_per_s)
    assert rates(table.dropna()) == [100]


def test_times_on_the_clock_of_a_short_session_are_not_taken_from_the_onset():
    table = spikes()
    with pytest.raises(InputError, match="session's clock"):
        curves(table.assign(time_ms=table.time_ms + 250 * (table.trial - 1)))


@pytest.mark.parametrize("header", ["laser_on", "start_phase", "side", "sign", "click_rate"])
def test_a_setting_that_changes_between_trials_is_asked_about(header):
    table = spikes()
    with pytest.raises(InputError, match=header):
        curves(table.assign(**{header: table.trial % 2}))


def test_a_grade_of_each_spike_is_asked_about_only_if_some_are_not_the_fibres():
    table = spikes()
    odd = np.arange(len(table)) % 3 == 0
    assert rates(table.assign(quality=np.where(odd, "fair", "good"), in_burst=odd)) == [100]
    with pytest.raises(InputError, match="quality"):
        curves(table.assign(quality=np.where(odd, "mua", "good")))


def test_a_recording_that_ends_within_the_tone_does_not_dilute_the_spontaneous_rate():
    times = np.linspace(0, 50, 400, endpoint=False).reshape(4, 100).T  # 80 spikes/s for 50 ms
    table = pd.concat(spikes([k], own, level_db=np.nan) for k, own in enumerate(times))
    table = pd.concat([table, spikes(times=TRAIN[:4])])
    for given in ({}, {"recorded_ms": 50}):
        found = tones(table, duration_ms=100, **given).spont_per_s.item()
        assert found == pytest.approx(80, rel=0.01)


def test_the_spontaneous_rate_of_a_curve_yields_to_the_parameter():
    table = pd.concat([spikes(), spikes(times=[20, 70], level_db=np.nan)]).assign(fibre="a")
    assert curves(table).spont_per_s.tolist() == [20, 20]
    assert curves(table, spont_per_s={"a": 7}).spont_per_s.tolist() == [7, 7]
    with pytest.raises(InputError, match="spont_per_s"):
        curves(table, spont_per_s={"b": 7})


@pytest.mark.parametrize(("evoked", "status"), [([], "no response"), ([7.5], "ok")])
def test_a_blanked_start_does_not_make_a_peak_of_spontaneous_firing(evoked, status):
    rng = np.random.default_rng(0)
    times = np.c_[rng.uniform(6, 20, (1000, 2)), rng.normal(evoked, 0.2, (1000, len(evoked)))]
    trial = np.repeat(np.arange(1000), times.shape[1])
    table = pd.DataFrame({"trial": trial, "time_ms": np.sort(times).ravel()})
    assert clicks(table, level_db=60).status.item() == status
