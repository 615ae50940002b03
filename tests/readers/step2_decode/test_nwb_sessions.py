"""NWB's indirect columns, other tables of intervals and clocks, as pynwb writes them."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from analysis_lib import readers
from analysis_lib.analyses import first_spike_latency, input_output_curves
from tests.readers.samples import notes

pynwb = pytest.importorskip("pynwb")
common = pytest.importorskip("hdmf.common")

LEVELS = [40.0, 60.0, 80.0, 20.0]
STARTS = 10.1 + np.arange(4)
TONE = {"duration_ms": 100, "freq_khz": 1}


def new():
    return pynwb.NWBFile("Tones", "cat", datetime(2020, 1, 1, tzinfo=UTC))


@pytest.fixture
def save(tmp_path):
    """With one unit that has the same spikes in each trial, and a trial for each start."""

    def save(file, times_ms=(5,), starts=STARTS, length_s=0.2, unit=(), **columns):
        clock = np.add.outer(starts, np.array(times_ms) / 1e3).ravel()
        file.add_unit(spike_times=clock, **dict(unit))
        for i, start in enumerate(starts if length_s else ()):
            file.add_trial(start, start + length_s, **{k: v[i] for k, v in columns.items()})
        with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
            io.write(file)
        return tmp_path / "a.nwb"

    return save


def in_single_precision(path, *names):
    with h5py.File(path, "r+") as file:
        for name in names:
            values = file[name][()]
            del file[name]
            file[name] = values.astype(np.float32)
    return path


def levels(path, **given):
    return readers.read_spikes(path, **TONE, **given).sort_values("trial").level_db.tolist()


@pytest.mark.filterwarnings("ignore:.*experimental")
def test_an_enumerated_column(save):
    file = new()
    file.add_trial_column("level_db", "level", enum=True)
    assert levels(save(file, level_db=LEVELS)) == LEVELS


@pytest.mark.filterwarnings("ignore:The linked table")
def test_a_column_that_points_into_another_table(save):
    file, stimuli = new(), common.DynamicTable(name="stimuli", description="tones")
    stimuli.add_column("db", "level")
    for level_db in sorted(LEVELS):
        stimuli.add_row(db=level_db)
    file.add_acquisition(stimuli)
    file.add_trial_column("level_db", "level", table=stimuli)
    assert levels(save(file, level_db=[1, 2, 3, 0])) == LEVELS


def test_a_ragged_column_is_read_if_it_has_one_value_a_row(save, refusal):
    def read(onsets):
        file = new()
        file.add_trial_column("stim_onset", "onset", index=True)
        path = save(file, times_ms=[55], stim_onset=onsets)
        return readers.read_spikes(path, level_db=60, **TONE)

    assert read([[at + 0.05] for at in STARTS]).time_ms.tolist() == [5] * 4
    assert "one value a row" in refusal(read, [[at + 0.05, at + 0.1] for at in STARTS])


def test_trials_in_another_table_of_intervals(save, refusal):
    def session(*names):
        file = new()
        for step, name in enumerate(names):
            table = file.create_time_intervals(name, "stimuli")
            table.add_column("level_db", "level")
            for at, level_db in zip(STARTS, LEVELS, strict=True):
                table.add_row(start_time=at, stop_time=at + 0.2, level_db=level_db + step)
        return save(file, length_s=None)

    assert levels(session("tones")) == LEVELS
    assert "'clicks', 'tones'" in refusal(levels, both := session("tones", "clicks"))
    assert levels(both, columns={"intervals": "clicks"}) == [db + 1 for db in LEVELS]


def test_a_trial_across_two_touching_obs_intervals(save):
    path = save(new(), unit={"obs_intervals": [[0.0, 11.2], [11.2, 20.0]]})
    assert levels(path, level_db=60) == [60] * 4


def test_a_trial_shorter_than_its_tone(save):
    path = save(new(), times_ms=[5, 15, 25, 35, 45], length_s=0.05)
    results = input_output_curves.analyse(path, level_db=60, **TONE)["results"]
    assert results.mean_rate_per_s.item() == pytest.approx(100)


def test_a_response_that_comes_after_its_trial_has_stopped(save):
    path = save(new(), times_ms=[6], length_s=0.005)
    tables = first_spike_latency.analyse(path, level_db=60, duration_ms=5, rise_ms=1)
    assert tables["points"].latency_ms.item() == 6


def test_trials_in_single_precision(save):
    names = (f"intervals/trials/{end}_time" for end in ("start", "stop"))
    frame = readers.read_spikes(in_single_precision(save(new()), *names), level_db=60, **TONE)
    assert frame.time_ms.tolist() == pytest.approx([5] * 4, abs=1e-3)


def test_spikes_in_single_precision_keep_their_rate_and_lose_their_phase(save):
    path = save(new(), times_ms=5.25 + 10 * np.arange(10), starts=5000.1 + 1.01 * np.arange(20))
    exact = input_output_curves.analyse(path, level_db=60, **TONE)["results"]
    assert exact.vector_strength.item() > 0.99
    in_single_precision(path, "units/spike_times")
    blurred = input_output_curves.analyse(path, level_db=60, **TONE)["results"]
    assert "single precision has blurred" in blurred.status.item()
    assert "steps of up to 0.49 ms" in notes(blurred)
    assert np.isnan(blurred.vector_strength.item())
    assert blurred.mean_rate_per_s.item() == pytest.approx(100)


def responses(n_spikes, n_trials=40):
    """Each trial's spike times in seconds from its start, at least 1 ms apart."""
    rng = np.random.default_rng(0)
    return [
        np.sort(rng.choice(95, n_spikes, replace=False)) / 1e3 + rng.uniform(0.004, 0.005)
        for _ in range(n_trials)
    ]


@pytest.fixture
def session(save):
    def session(*units, starts):
        file = new()
        for times in units:
            file.add_unit(spike_times=times)
        for start in starts:
            file.add_trial(start, start + 0.3)
        return save(file, times_ms=[], length_s=None)  # which adds a unit without spikes

    return session


@pytest.mark.parametrize("first_s", [0, 0.05, 100])
@pytest.mark.parametrize(
    ("n_spikes", "stored"),
    [(12, np.array), (1, np.array), (12, np.sort), (2, np.sort), (12, lambda s: 1e3 * s)],
    ids=["by trial", "sparse", "sorted", "sorted and sparse", "in ms"],
)
def test_times_from_each_trials_start_are_refused(session, refusal, first_s, n_spikes, stored):
    starts, trials = first_s + 0.5 * np.arange(40), responses(n_spikes)
    path = session(stored(np.concatenate(trials)), starts=starts)
    assert "session's clock" in refusal(levels, path, level_db=60)
    path = session(np.concatenate(trials + starts[:, None]), starts=starts)
    results = input_output_curves.analyse(path, level_db=60, **TONE)["results"]
    assert results.mean_rate_per_s[0] == pytest.approx(10 * n_spikes)


def test_trials_that_all_start_at_0_are_refused(session, refusal):
    path = session(np.concatenate(responses(3)), starts=np.zeros(40))
    assert "session's clock" in refusal(levels, path, level_db=60)


@pytest.mark.parametrize(
    "fired",
    [[0], [0, 1, 2], [7, 30], [39], range(39, -1, -1), np.arange(40).reshape(5, 8).T.ravel()],
    ids=["lost at once", "lost early", "twice", "last", "backwards", "stored by stimulus"],
)
def test_a_unit_may_fire_in_any_trials_and_store_them_in_any_order(session, fired):
    starts, trials = 0.5 * np.arange(40), responses(25)
    path = session(np.concatenate([starts[i] + trials[i] for i in fired]), starts=starts)
    frame = readers.read_spikes(path, level_db=60, **TONE).query("fibre == '0'")
    assert frame.groupby("trial").time_ms.count().tolist() == [25 * (i in fired) for i in range(40)]


def test_a_burst_of_noise_at_the_start_does_not_condemn_the_other_units(session):
    starts = 0.5 * np.arange(40)
    path = session(np.arange(50) * 2e-4, starts + 0.005, starts=starts)
    assert readers.read_spikes(path, level_db=60, **TONE).time_ms.count() == 90
