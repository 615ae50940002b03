"""One random recording gives one answer, or a question, however it is laid out."""

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from analysis_lib import readers
from analysis_lib.errors import InputError
from tests.readers.samples import cell, save_v5, save_v73

LEVELS = [20.0, 40.0, 60.0]


@st.composite
def recordings(draw):
    """A row for each trial, in the order of presentation, with its spike times as an array."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, first = draw(st.integers(8, 16)), draw(st.sampled_from([0, 1, 101]))
    means = draw(st.lists(st.sampled_from([0.5, 1.5, 9]), min_size=1, max_size=3))
    numbering = draw(st.sampled_from(["restarts", "in blocks", "shuffled"]))
    which = np.repeat(np.arange(len(means)), n)
    which = rng.permutation(which) if numbering == "shuffled" else which
    number = np.arange(which.size) % (n if numbering == "restarts" else which.size)
    times = [np.unique(rng.integers(200, 9900, rng.poisson(means[i]))) / 100 for i in which]
    trials = pd.DataFrame({"trial": first + number, "level_db": np.take(LEVELS, which)})
    return trials.assign(time_ms=times)


def long(trials):
    return trials.explode("time_ms", ignore_index=True).astype({"time_ms": float})


def vectors(frame, *names):
    return {name: frame[name].to_numpy(float) for name in names or frame}


def padded(trials, filler):
    width = max(2, *map(len, trials.time_ms))
    matrix = np.full((len(trials), width + (width == len(trials))), filler)
    for row, times in zip(matrix, trials.time_ms, strict=True):
        row[: len(times)] = times
    return vectors(trials, "trial", "level_db") | {"time_ms": matrix}


def files(trials, folder):
    """In the layouts that can leave a trial out."""
    rows = long(trials)
    yield "frame", rows
    yield "shuffled frame", rows.sample(frac=1, random_state=0)
    rows.to_csv(folder / "a.csv", index=False)
    seconds = rows.assign(time_ms=rows.time_ms / 1e3).rename(columns={"time_ms": "Time (s)"})
    seconds.to_csv(folder / "b.txt", index=False, sep=";", decimal=",", encoding="utf-16")
    rows.to_excel(folder / "c.xlsx", index=False)
    yield from ((name, folder / name) for name in ("a.csv", "b.txt", "c.xlsx"))
    (folder / "levels").mkdir(exist_ok=True)
    for level_db, own in rows.assign(fibre="A").groupby("level_db"):
        own.to_csv(folder / f"levels/{level_db:g}.csv", index=False)
    yield "a file a level", folder / "levels"
    layouts = {
        "vectors": vectors(rows),
        "structs": {"data": trials.to_dict("records")},
        "cells": vectors(trials, "trial", "level_db") | {"time_ms": cell(*trials.time_ms)},
        "matrix": padded(trials, np.nan),
        "zeros": padded(trials, 0.0),
    }
    for name, variables in layouts.items():
        yield f"{name} v5", save_v5(folder / "d.mat", variables)
        yield f"{name} v7.3", save_v73(folder / "e.mat", variables)


def sessions(trials, folder):
    """In the layouts that hold every trial, with the arguments that they need."""
    starts = 100 + 0.5 * np.arange(len(trials))
    clock = np.concatenate([t / 1e3 + at for t, at in zip(trials.time_ms, starts, strict=True)])
    with h5py.File(folder / "f.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        units = {"id": [0], "spike_times": clock, "spike_times_index": [clock.size]}
        table = {"id": np.arange(starts.size), "start_time": starts, "stop_time": starts + 0.2}
        file.create_group("units").update(units)
        file.create_group("intervals/trials").update(table | vectors(trials, "trial", "level_db"))
    yield "NWB", folder / "f.nwb", {}
    levels = {"level_db": trials.level_db}
    yield "arrays", list(trials.time_ms), levels | {"columns": {"time_ms": "time"}}
    neo, nap = pytest.importorskip("neo"), pytest.importorskip("pynapple")
    yield "neo", [neo.SpikeTrain(t / 1e3, 0.2, units="s") for t in trials.time_ms], levels
    yield "pynapple", (nap.Ts(clock), nap.IntervalSet(starts, starts + 0.2)), levels


def answer(rows):
    """For each level, its trials as tuples of times, without regard to their numbers."""
    trials = rows.groupby(["level_db", "trial"]).time_ms.agg(lambda t: tuple(t.dropna()))
    return {level_db: sorted(own) for level_db, own in trials.groupby("level_db")}


def read(source, **options):
    """The answer, or the question that the reader asks."""
    try:
        rows = readers.read_spikes(source, duration_ms=100, **options)
    except InputError as question:
        return None, str(question)
    assert rows.fibre.nunique() == 1
    return answer(rows), ""


def heard(trials):
    kept = trials[trials.time_ms.map(len) > 0]
    assume(kept.groupby("level_db").size().reindex(trials.level_db.unique()).ge(3).all())
    return kept


@settings(max_examples=8)
@given(trials=recordings())
def test_with_its_empty_trials_there_is_one_answer(tmp_path_factory, trials):
    heard(trials)
    folder, truth = tmp_path_factory.mktemp("all"), answer(long(trials))
    for name, source in files(trials, folder):
        assert read(source) == (truth, ""), name
    for name, source, options in sessions(trials, folder):
        assert read(source, **options) == (truth, ""), name


def can_be_told(trials, kept):
    """Whether the numbers show that trials are missing. Those at the very ends leave no trace."""
    spans = kept.groupby("level_db").trial.agg(["min", "max", "size"])
    gaps = spans["max"] - spans["min"] + 1 > spans["size"]
    if trials.trial.is_unique and not trials.level_db.is_monotonic_increasing:
        return np.ptp(kept.trial) + 1 > len(kept)
    return gaps.any() and (gaps | (spans["size"] == len(trials) / len(spans))).all()


@settings(max_examples=12)
@given(trials=recordings())
def test_without_them_there_is_that_answer_or_a_question(tmp_path_factory, trials):
    kept, truth = heard(trials), answer(long(trials))
    assume(can_be_told(trials, kept))
    for name, source in files(kept, tmp_path_factory.mktemp("heard")):
        found, question = read(source)
        assert "n_trials" in question or (found, question) == (truth, ""), name
        assert read(source, n_trials=len(trials) // len(truth)) == (truth, ""), name
