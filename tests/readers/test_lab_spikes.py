"""Spike tables as laboratories save them, each with the rates that it holds."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from analysis_lib import readers
from analysis_lib.analyses import input_output_curves, tuning_curves
from analysis_lib.errors import InputError
from tests.readers.samples import cell, save_v5, save_v73

GIVEN = {"freq_khz": 1, "duration_ms": 100}
LEVELS, TRIALS = np.repeat([20.0, 60.0], 20), np.tile(np.arange(1, 21), 2)


def trains(seed=0, rates=(10, 150)):
    rng = np.random.default_rng(seed)
    return [
        np.sort(rng.uniform(3, 100, n)).round(3) for n in rng.poisson(np.repeat(rates, 20) / 10)
    ]


def truth(times):
    return (10 * np.reshape([len(own) for own in times], (2, 20)).mean(axis=1)).tolist()


def long(times, **columns):
    table = pd.DataFrame({"trial": TRIALS, "level_db": LEVELS, "time_ms": times, **columns})
    return table.explode("time_ms", ignore_index=True).astype({"time_ms": float})


def rates(source, **given):
    results = input_output_curves.analyse(source, **GIVEN, **given)["results"]
    return pytest.approx(results["mean_rate_per_s"].tolist())


def first_cure(source):
    """The first value of `columns` that the question offers."""
    with pytest.raises(InputError) as caught:
        rates(source)
    return json.loads(re.search(r"\{.*?\}", str(caught.value))[0])


def padded(times, code):
    width = max(map(len, times))
    return np.array([[*own, *[code] * (width - len(own))] for own in times])


@pytest.mark.parametrize("code", [np.nan, 0])
@pytest.mark.parametrize("header", ["", "time_ms.{}", "Unnamed: {}", "spike{}"])
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_row_for_each_trial_gives_all_its_spikes(write, header, code, marks):
    table = pd.DataFrame(np.column_stack([TRIALS, LEVELS, padded(times := trains(), code)]))
    first = "spike1" if "spike" in header else "time_ms"
    table.columns = ["trial", "level_db", first, *map(header.format, range(2, table.shape[1] - 1))]
    text = table.to_csv(index=False, sep=marks[0], decimal=marks[1], lineterminator="\n")
    assert rates(write(text), columns={"time_ms": first}) == truth(times)
    if header:  # rows may end with their last spike
        short = re.sub(r"(?m)(?<=\d)([,;])\1+$", r"\1", text)
        assert rates(write(short), columns={"time_ms": first}) == truth(times)


def test_a_sheets_rows_may_run_on_past_the_header(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["block", "trial", "level_db", "time_ms"])
    for trial, level, own in zip(TRIALS, LEVELS, times := trains(), strict=True):
        book.active.append([1, trial, level, *own])
    book.save(path := tmp_path / "a.xlsx")
    assert rates(path) == truth(times)
    assert rates(path, columns={"trial": ["block", "trial"]}) == truth(times)


@pytest.mark.parametrize("cells", [("7", "8", "9"), ("", "lost", ""), ("", "0.1", "")])
def test_another_column_without_a_header_holds_no_spikes(write, cells):
    rows = "".join(f"{i},60,{i + 3},{text}\n" for i, text in enumerate(cells))
    frame = readers.read_spikes(write("trial,level_db,time_ms,\n" + rows), **GIVEN)
    assert frame["time_ms"].tolist() == [3, 4, 5]


@pytest.mark.parametrize("header", ["onset_ms", "Delay", "StimStart (ms)"])
def test_firing_that_starts_at_a_columns_time_is_asked_about(header):
    table = long(times := trains(), **{header: 30.0})
    assert rates(table) == truth(times)  # these times already count from the onset
    table["time_ms"] += 30
    with pytest.raises(InputError, match="firing rises"):
        readers.read_spikes(table, **GIVEN)
    assert rates(table, columns=first_cure(table)) == truth(times)


def test_a_reader_asks_about_clusters_so_that_no_analysis_pools_them():
    table = pd.concat([long(trains(seed), cluster_id=seed) for seed in range(3)])
    with pytest.raises(InputError, match="cluster_id.*columns"):
        readers.read_spikes(table, **GIVEN)
    spikes = readers.read_spikes(table, columns={"fibre": "cluster_id"}, **GIVEN)
    assert rates(spikes) == [rate for seed in range(3) for rate in truth(trains(seed))]


@pytest.mark.parametrize(
    "handled",
    [
        pd.DataFrame.copy,
        lambda table: table[table.trial < 10],
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: table.set_index("cluster_id"),
        lambda table: pd.concat(
            readers.read_spikes(own, **GIVEN) for _, own in table.groupby("cluster_id")
        ),
    ],
    ids=["copied", "filtered", "shuffled", "indexed", "read apart and joined"],
)
def test_a_frame_of_clusters_is_asked_about_however_it_was_handled(handled):
    table = pd.concat([long(trains(seed), cluster_id=seed) for seed in range(3)])
    with pytest.raises(InputError, match="tell apart|another fibre"):
        rates(handled(table))


def test_session_onsets_are_not_taken_from_times_that_count_from_them():
    table = long(times := trains())
    table["tone_at"] = 0.1 * table.trial + 2 * (table.level_db > 20)
    with pytest.raises(InputError, match='clock.*"onset_s": null'):
        rates(table, columns={"onset_s": "tone_at"})
    assert rates(table, columns={"onset_s": None}) == truth(times)
    table["time_ms"] += 1e3 * table.tone_at
    assert rates(table, columns={"onset_s": "tone_at"}) == truth(times)
    with pytest.raises(InputError, match="infinite"):
        rates(
            table.replace({"tone_at": {table.tone_at.max(): np.inf}}),
            columns={"onset_s": "tone_at"},
        )


def test_a_parameter_is_for_the_files_that_lack_its_column(tmp_path):
    table = long(times := trains())
    table.to_csv(tmp_path / "a.csv", index=False)
    table[table.level_db == 60].drop(columns="level_db").to_csv(tmp_path / "b.csv", index=False)
    assert "parameter level_db" in readers.read_spikes(tmp_path, **GIVEN).attrs["left_out"]["b.csv"]
    assert rates(tmp_path, level_db=60) == [*truth(times), truth(times)[1]]
    (tmp_path / "b.csv").write_text("trial,time_ms\n1,5\n2,lost\n")
    with pytest.raises(InputError, match="b.csv, row 3: 'lost'"):
        rates(tmp_path, level_db=60)


def test_times_that_only_look_like_a_sessions_clock_can_be_vouched_for():
    table = pd.DataFrame({"trial": range(8), "level_db": 60, "time_ms": np.arange(8) * 20 + 250.0})
    with pytest.raises(InputError, match='"onset_s": null'):
        readers.read_spikes(table, **GIVEN)
    spikes = readers.read_spikes(table, columns={"onset_s": None}, **GIVEN)
    assert spikes["time_ms"].equals(table["time_ms"])


def test_gaps_in_the_trial_numbers_can_be_rejected_trials():
    table = pd.DataFrame({"trial": [2, 5, 6, 11, 17], "level_db": 60, "time_ms": 50.0})
    with pytest.raises(InputError, match="n_trials: listed"):
        readers.read_spikes(table, **GIVEN)
    assert rates(table, n_trials="listed") == [10]


def test_times_on_a_sessions_clock_count_from_a_column_of_onsets():
    table = long(times := trains(), tone_on=10 + np.arange(40) / 4)
    assert rates(table) == truth(times)
    table["time_s"] = table.pop("time_ms") / 1e3 + table["tone_on"]
    assert list(first_cure(table)) == ["onset_s"]
    assert rates(table, columns={"onset_s": "tone_on"}) == truth(times)


@pytest.mark.parametrize("on_clock", [True, False])
def test_an_nwb_onset_is_found_by_the_firing_whatever_its_name(tmp_path, on_clock):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("d", "i", pd.Timestamp("2020-01-01", tz="UTC").to_pydatetime())
    starts, times = 10 + np.arange(40) / 4, trains()
    for name in ("level_db", "cue"):
        file.add_trial_column(name, name)
    for start, level in zip(starts, LEVELS, strict=True):
        file.add_trial(start, start + 0.2, level_db=level, cue=0.05 + start * on_clock)
    file.add_unit(spike_times=np.repeat(starts, [*map(len, times)]) + 0.05 + np.hstack(times) / 1e3)
    with pynwb.NWBHDF5IO(path := tmp_path / "a.nwb", "w") as io:
        io.write(file)
    assert rates(path, columns=first_cure(path)) == truth(times)


@pytest.mark.parametrize("header", ["ID", "amplitude", "depth_um"])
def test_any_label_of_trials_that_changes_the_firing_is_asked_about(header):
    one, other, alike = trains(), trains(1, (60, 220)), trains(2)
    both = [long(one, **{header: 1}), long(other, **{header: 2}, trial=TRIALS + 20)]
    table = pd.concat(both, ignore_index=True)
    assert rates(table, columns=first_cure(table)) == truth(one) + truth(other)
    both[1] = long(alike, **{header: 2}, trial=TRIALS + 20)
    assert rates(pd.concat(both)) == np.mean([truth(one), truth(alike)], axis=0).tolist()


def test_a_label_that_follows_from_the_firing_is_not():
    counts = np.array([len(own) for own in trains()])
    table = long(trains(), total=counts, responded=counts > 0, rate=counts // 2)
    assert rates(table) == truth(trains())


@pytest.mark.parametrize("header", ["animal", "Gerbil"])
def test_unit_1_of_two_animals_files_is_two_fibres(tmp_path, header):
    for i in (0, 1):
        table = long(trains(i), unit=1, trial=TRIALS + 20 * i, **{header: f"c{i}"})
        table.to_csv(tmp_path / f"{i}.csv", index=False)
    assert rates(tmp_path, columns=first_cure(tmp_path)) == truth(trains(0)) + truth(trains(1))
    assert readers.read_spikes(tmp_path, columns={"ignore": header}, **GIVEN).fibre.nunique() == 1


@pytest.mark.parametrize("save", [save_v5, save_v73])
@pytest.mark.parametrize(
    "variables",
    [
        {"level_db": LEVELS, "time_ms": cell(*trains())},
        {"level_db": LEVELS, "time_ms": padded(trains(), 0)},
        {"level_db": LEVELS, "time_ms": padded(trains(), np.nan).T},
        {"data": [{"level_db": a, "time_ms": t} for a, t in zip(LEVELS, trains(), strict=True)]},
        {
            "data": [
                {"level_db": LEVELS[i], "time_ms": cell(*trains()[i : i + 20])} for i in (0, 20)
            ]
        },
    ],
)
def test_matlabs_trials_need_no_numbers(tmp_path, save, variables):
    assert rates(save(tmp_path / "a.mat", variables)) == truth(trains())


def test_two_elements_with_unnumbered_trials_stay_apart(tmp_path):
    data = [{"level_db": LEVELS, "time_ms": cell(*trains(i))} for i in (0, 1)]
    assert rates(save_v5(tmp_path / "a.mat", {"data": data})) == truth(trains(0)) + truth(trains(1))


@pytest.mark.parametrize(
    "variables",
    [
        {"level_db": 60, "time_ms": np.sort(np.hstack(trains()))},
        {"level_db": [20.0, 60.0], "time_ms": cell(*trains()[-2:])},  # may be all trials pooled
        {"level_db": [20.0, 60.0], "time_ms": cell(*trains()).reshape(2, 20)},
        {"level_db": 60, "time_ms": padded(trains(), np.nan)},
        {"units": [{"level_db": 60, "time_ms": own} for own in trains()[-3:]]},
        {"data": [{"level_db": 60, "time_ms": time} for time in trains()[-1]]},
    ],
)
def test_elements_that_need_not_be_trials_are_not_taken_for_them(tmp_path, variables):
    variables = {k: np.array(v) if k == "level_db" else v for k, v in variables.items()}
    with pytest.raises(InputError, match="trial"):
        rates(save_v5(tmp_path / "a.mat", variables))


def test_joined_files_may_repeat_their_header(write):
    parts = [rows.to_csv(index=False) for _, rows in long(trains()).groupby("level_db")]
    assert rates(write("".join(parts))) == truth(trains())
    twice = "\ufeff".join(long(trains(i)).to_csv(index=False) for i in (0, 1))
    assert rates(write(twice)) == truth(trains(0)) + truth(trains(1))
    octaves = np.arange(-12, 7) / 12
    curves = [
        {"freq_khz": cf * 2**octaves, "threshold_db": 20 + 80 * abs(octaves)} for cf in (2, 3)
    ]
    path = write("".join(pd.DataFrame(curve).to_csv(index=False) for curve in curves))
    assert tuning_curves.analyse(path)["results"].cf_khz.tolist() == pytest.approx([2, 3])


@pytest.mark.parametrize("kind", [int, float, np.float32, str])
def test_block_and_trial_number_the_trials_whatever_their_type(kind):
    table = long(trains(), block=(TRIALS - 1) // 10, trial=(TRIALS - 1) % 10 + 1)
    table = table.astype({"block": kind, "trial": kind})
    assert rates(table, columns={"trial": ["block", "trial"]}) == truth(trains())
