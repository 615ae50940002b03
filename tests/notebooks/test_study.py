"""All five analyses take a study sheet, compare groups and write up what they did."""

import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from analysis_lib import paths, plots
from analysis_lib.report import Report
from analysis_lib.runner import catalogue
from tests.notebooks.test_parameters import cell_outputs

NOTEBOOKS = {nb.name: nb for nb in catalogue.shipped() if "study_path" in nb.parameters}
# The column that is raised in the exposed animals, and a measure that must then rise as much.
CASES = {
    "cap_waveforms": ("normal", "level_db", 10, "threshold_db"),
    "click_responses": ("sim-0.8kHz", "time_ms", 0.6, "peak_latency_ms"),
    "first_spike_latency": ("sim-low", "time_ms", 0.5, "lmin_ms"),
    "input_output_curves": ("sim-high", "time_ms", 0, "vector_strength"),
    "tuning_curves": ("sim-normal-2", "threshold_db", 5, "threshold_db"),
}


@pytest.fixture(autouse=True)
def out(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NERVEBOOK_OUT", str(tmp_path / "out"))
    return tmp_path / "out"


def test_these_are_all_of_them():
    assert NOTEBOOKS.keys() == CASES.keys()


@pytest.mark.parametrize("name", CASES)
def test_a_planted_difference_is_found_and_an_excluded_fibre_is_only_listed(name, out):
    fibre, column, step, measure = CASES[name]
    example = NOTEBOOKS[name].parameters["data_path"].default.removeprefix("example:")
    one = pd.read_csv(paths.example(example)).query("fibre == @fibre")
    steps = {"a": 0, "b": 0, "c": step, "d": step, "$odd$": 3 * step}
    copies = (one.assign(fibre=key, **{column: one[column] + by}) for key, by in steps.items())
    pd.concat(copies).to_csv("data.csv", index=False)
    sheet = {"fibre": list(steps), "animal": list("vwxyz"), "exclude": [""] * 4 + ["=moved"]}
    pd.DataFrame(sheet).assign(dose=[0, 0, 5, 5, 5]).to_csv("sheet.csv", index=False)
    values = {"data_path": "data.csv", "study_path": "sheet.csv", "group_by": "dose"}
    values |= {"reference_group": 5, "data_basis": "simulated"}
    list(cell_outputs(NOTEBOOKS[name], values))

    rows = (
        pd.read_csv(out / "comparison.csv").query("measure == @measure").dropna(subset="difference")
    )
    assert set(zip(rows.group, rows.reference, strict=True)) == {(0, 5)}
    assert rows.difference.median() == pytest.approx(-step, abs=0.05 * step + 1e-9)
    assert rows.n_animals.max() == 4
    results = pd.read_csv(out / "results.csv").set_index("fibre")
    assert set(results.loc[["$odd$"], "status"]) == {"excluded: =moved"}
    assert not [path for path in out.glob("*.data.csv") if "odd" in path.read_text("utf-8")]
    assert set(pd.read_csv(out / "figures.csv").basis) <= {"simulated", "not drawn"}
    text = (out / "methods.md").read_text("utf-8")
    assert all(part in text for part in ("simulated, not recorded", "of 4 animals", "=moved, 1"))
    inputs = json.loads((out / "run.json").read_text("utf-8"))["inputs"]
    assert [entry["file"] for entry in inputs] == ["data.csv", "sheet.csv"]


def test_thresholds_that_are_not_ok_reach_the_notes(out):
    report = Report("mine")
    report.results(pd.DataFrame({"status": ["ok", "no response", "ok"]}), "thresholds")
    report.results(pd.DataFrame({"status": ["ok"]}), "comparison")
    report.finish()
    assert json.loads((out / "run.json").read_text("utf-8"))["notes"] == [
        "2 of 3 rows in thresholds.csv are ok. The others: no response (1)."
    ]


def drawn(out, file, **options):
    report = Report("mine", **options)
    report.read_from([file])
    figure, ax = plots.panels(size=(3, 2))
    ax["A"].set_xlabel("Level")
    report.figure(figure, "one", basis="input", note="A figure.")
    return np.asarray(Image.open(out / "one.png")).shape[0]


def test_only_ones_own_data_lose_the_stamp(out, tmp_path):
    (own := tmp_path / "own.csv").write_text("x")
    assert drawn(out, own, stamp="False") == 220 < drawn(out, own)
    assert drawn(out, paths.example("tuning_curves.csv"), stamp=False) > 220


def test_vector_figures_keep_their_text(out):
    drawn(out, paths.example("tuning_curves.csv"), figure_format="svg")
    assert "Level" in [node.text for node in ElementTree.parse(out / "one.svg").iter()]
    drawn(out, paths.example("tuning_curves.csv"), figure_format="pdf")
    assert b"/FontFile2" in (out / "one.pdf").read_bytes()  # TrueType, not Type 3 outlines
