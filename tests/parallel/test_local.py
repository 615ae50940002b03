"""Cohorts and sweeps in this process and on local ones."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from analysis_lib import latency, parallel
from analysis_lib.errors import InputError
from analysis_lib.latency import selection


@given(st.lists(st.integers(0, 60), min_size=1, max_size=150))
def test_each_fibre_arrives_whole_and_once_in_order_of_appearance(names):
    def totals(rows, factor):
        return factor * rows.groupby("fibre", sort=False, as_index=False).sum()

    table = pd.DataFrame({"fibre": names, "x": np.arange(len(names))})
    assert_frame_equal(parallel.by_fibre(totals, table, factor=2), totals(table, 2))


def test_pieces_and_processes_change_no_bit(points, expected):
    for jobs, place in [(1, "in this process"), (2, "on 2 local processes")]:
        with parallel.workers(jobs) as where:
            found = parallel.by_fibre(selection.analyse, points, n_resamples=20)
        assert where == place
        assert_frame_equal(found, expected, check_exact=True)


def test_a_fibre_alone_gets_the_numbers_that_it_gets_in_the_cohort(points, expected):
    name = points.fibre.iloc[-1]
    alone = selection.analyse(points[points.fibre == name], n_resamples=20)
    assert_frame_equal(alone, expected.tail(5).reset_index(drop=True), check_exact=True)


def test_a_process_that_dies_loses_nothing(tmp_path):
    here, mark = os.getpid(), tmp_path / "died"

    def square(x):
        assert os.getpid() != here
        if x == 5 and not mark.exists():
            mark.touch()
            os._exit(1)
        return x * x

    with parallel.workers(2):
        assert list(parallel.sweep(square, x=range(9)).result) == [x * x for x in range(9)]
    assert mark.exists()


def test_a_task_that_always_kills_its_process_ends_in_an_error():
    here = os.getpid()
    with parallel.workers(2), pytest.raises(RuntimeError, match="died 3 times"):
        parallel.sweep(lambda x: os.getpid() == here or os._exit(1), x=[1])


def test_a_sweep_takes_numbers_dicts_and_tables():
    table = parallel.sweep(lambda a, b: a * b, a=[1, 2], b=(x for x in (10, 20)))
    assert table.to_numpy().tolist() == [[1, 10, 10], [1, 20, 20], [2, 10, 20], [2, 20, 40]]
    table = parallel.sweep(lambda window: {"width": window[1] - window[0]}, window=[(1, 4)])
    assert table.to_dict("list") == {"window": [(1, 4)], "width": [3]}
    table = parallel.sweep(lambda n: pd.DataFrame({"i": range(n)}, range(7, 7 + n)), n=[2, 1])
    assert table.to_dict("list") == {"n": [2, 2, 1], "i": [0, 1, 0]}


def test_progress_shows_for_large_cohorts_only(capsys):
    for n, shown in [(99, False), (100, True)]:
        parallel.by_fibre(lambda rows: rows, pd.DataFrame({"fibre": range(n)}))
        out, err = capsys.readouterr()
        assert (out, bool(err), f"{n}/{n}" in err) == ("", shown, shown)


@pytest.mark.parametrize("jobs", [0, -2, 1.5, "many", None])
def test_a_wrong_number_of_jobs_is_named(jobs):
    with pytest.raises(InputError, match="jobs must"), parallel.workers(jobs):
        pass


@pytest.mark.parametrize("nothing", [None, "", " ", "None"])
def test_no_scheduler_means_this_computer(nothing):
    with parallel.workers("1", nothing) as where:
        assert where == "in this process"


def test_without_dask_the_error_names_the_extra(monkeypatch, silent_address):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"), parallel.workers(1, silent_address):
        pass


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parallel.sweep(abs), "one or more values"),
        (lambda: parallel.sweep(abs, x=[]), "one or more values"),
        (lambda: parallel.sweep(abs, rule="2001"), "rule must be a list"),
        (lambda: parallel.sweep(lambda x: {"x": 1}, x=[1]), "swept too"),
        (lambda: parallel.by_fibre(latency.fit, pd.DataFrame({"x": [1]})), "lacks fibre"),
        (lambda: parallel.by_fibre(latency.fit, pd.DataFrame({"fibre": []})), "no rows"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
