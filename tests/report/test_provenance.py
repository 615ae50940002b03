from pathlib import Path

import pandas as pd

from analysis_lib.report import Report, provenance


def test_files_of_one_name_are_told_apart_without_their_whole_path():
    paths = ["/lab/cat1/day/u.csv", "/lab/cat2/day/u.csv", "/lab/cat2/day/v.csv"]
    found = provenance.inputs(dict.fromkeys(map(Path, paths), "same content"))
    assert [entry["file"] for entry in found] == ["cat1/day/u.csv", "cat2/day/u.csv", "v.csv"]


def test_files_in_two_peoples_homes_do_not_name_them():
    found = provenance.inputs({Path("/home/ann/u.csv"): "a", Path("/home/bo/u.csv"): "b"})
    assert found == [{"file": "…/u.csv", "sha256": "a"}, {"file": "…/u.csv", "sha256": "b"}]


def test_a_notebook_run_by_hand_keeps_the_results_of_other_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NERVEBOOK_OUT")
    for value in "122":
        Path("mine.csv").write_text(value)
        report = Report("mine")
        report.read_from(["mine.csv"])
        report.results(pd.DataFrame({"x": [value]}))
        report.finish()
    (kept,) = Path("results/earlier-runs").iterdir()
    assert str(kept) in capsys.readouterr().out
    assert (kept / "results.csv").read_text() == "x\n1\n"
    assert Path("results/mine/results.csv").read_text() == "x\n2\n"
