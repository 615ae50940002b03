"""What users stored with a release opens whole: tables, sheets, corrections and results folders."""

import html
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from analysis_lib.analyses import cap_waveforms, input_output_curves
from analysis_lib.cli import main

ANALYSES = {"0.1.0": "input_output_curves", "0.2.0": "cap_waveforms"}  # that each release ran
RESULTS = Path("results")


@pytest.fixture
def lab(release, tmp_path, monkeypatch):
    """Work in a lab's folder, as the release left it."""
    shutil.unpack_archive(Path(__file__).with_name(f"{release}.tar.xz"), tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


pytestmark = pytest.mark.usefixtures("lab")


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def record(folder):
    return json.loads((folder / "run.json").read_text("utf-8"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("release", ANALYSES)
def test_a_run_beside_stored_results_leaves_them_alone_and_shows_all_of_them(release):
    analysis, paper = RESULTS / ANALYSES[release], RESULTS / "horst_2018"
    before = contents(analysis), contents(paper)
    assert main(["run", "tuning_curves", "-p", "fibres_shown", "1"]) == 0

    assert (contents(analysis), contents(paper)) == before
    assert not list(RESULTS.glob("nervebook-*"))  # the stored pages were known for ours
    page = html.unescape((RESULTS / "index.html").read_text("utf-8"))
    files = ["results.csv", f"{analysis.name}.html", *read(analysis / "figures.csv")["file"]]
    claims = read(paper / "claims.csv")
    wanted = [
        "tuning_curves/results.csv",
        *(f"{analysis.name}/{file}" for file in files),
        *record(analysis)["notes"],
        *claims["claim"],
        *claims["computed"],
    ]
    assert [text for text in wanted if text not in page] == []


@pytest.mark.parametrize("release", ["0.2.0"])
def test_stored_claims_still_decide_their_conclusions(release):
    def tested():
        return read(RESULTS / "conclusions.csv").query("verdict != 'untested'")["verdict"].tolist()

    before = tested()
    (RESULTS / "conclusions.csv").unlink()
    assert main(["run", "tuning_curves", "-p", "fibres_shown", "1"]) == 0
    assert before and tested() == before


@pytest.mark.parametrize("release", ANALYSES)
def test_the_stored_call_runs_again_and_the_stored_folder_is_kept(release):
    folder = RESULTS / ANALYSES[release]
    (folder / "mine.txt").write_text("my remarks")
    before, stored = contents(folder), record(folder)
    pairs = [word for key in stored["changed"] for word in ("-p", key, stored["parameters"][key])]
    assert main(["run", folder.name, *map(str, pairs), "-p", "figure_format", "svg"]) == 0

    (kept,) = (RESULTS / "earlier-runs").glob(f"{folder.name}-*")
    assert {name: contents(kept).get(name) for name in stored["files"]} == {
        name: before[name] for name in stored["files"]
    }
    assert record(kept) == stored
    assert (folder / "mine.txt").read_text() == "my remarks"
    assert record(folder)["parameters"].keys() >= stored["parameters"].keys()
    for file in stored["files"]:
        if file.endswith(".csv") and not file.endswith(".data.csv"):
            assert set(read(folder / file)) >= set(read(kept / file)), file


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_stored_table_gives_the_stored_rates(release):
    measures = ["level_db", "freq_khz", "n_spikes", "mean_rate_per_s", "vector_strength"]
    stored = pd.read_csv(RESULTS / "input_output_curves" / "results.csv")
    results = input_output_curves.analyse("histograms.csv")["results"]
    results["vector_strength"] = results["paper_vector_strength"]
    assert results[measures].to_numpy() == pytest.approx(stored[measures].to_numpy(), rel=1e-5)


@pytest.mark.parametrize("release", ["0.2.0"])
def test_every_cell_of_a_stored_sheet_arrives(release):
    tables = cap_waveforms.analyse("ears.csv", study_path="study.csv", group_by="day")
    sheet = read("study.csv").set_index("fibre").rename(columns={"status": "study_status"})
    rows = tables["thresholds"].set_index("fibre")

    described = sheet.drop(columns="exclude")
    assert rows[described.columns].to_dict("index") == described.to_dict("index")
    excluded = rows["status"][rows["status"].str.startswith("excluded")]
    assert excluded.to_dict() == {"M4": "excluded: electrode moved"}
    assert set(tables["comparison"]["reference"]) == {"before"}


@pytest.mark.parametrize("release", ["0.2.0"])
def test_every_stored_correction_arrives(release):
    assert len(read("corrections.csv")) == 8
    tables = cap_waveforms.analyse("ears.csv", corrections_path="corrections.csv")

    peaks = tables["results"].set_index(["fibre", "level_db"])
    moved = peaks.loc[("007", 41), ["n1_latency_ms", "p1_latency_ms", "n2_latency_ms"]]
    assert moved.tolist() == pytest.approx([1.72, 2.32, 2.81])
    assert peaks.loc[("M2", 21), "status"] == "rejected by the user"
    assert pd.isna(peaks.loc[("M2", 21), "n1_latency_ms"])
    assert pd.isna(peaks.loc[("M3", 61), "p1_latency_ms"])
    assert peaks.loc[[("007", 41), ("M2", 21), ("M3", 61)], "corrected"].all()

    series = tables["thresholds"].set_index("fibre")
    assert series.loc["M3", "threshold_db"] == 41
    assert series.loc["M2 later", "status"] == "no response"
    assert series.loc["M3 later", "status"] == "rejected by the user"
