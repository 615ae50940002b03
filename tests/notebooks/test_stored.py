"""What the repository stores for each notebook is complete, clean and consistent."""

import csv
import html
import json
import re

import pytest

from analysis_lib import paths, printed
from analysis_lib.report import fingerprint, provenance
from analysis_lib.report.basis import BASES
from analysis_lib.report.claims import COLUMNS
from analysis_lib.runner import catalogue

pytestmark = pytest.mark.parametrize("notebook", catalogue.shipped(), ids=lambda nb: nb.name)


def rows(notebook, name):
    path = paths.ROOT / "figures" / notebook.name / name
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_cells_ran_in_order_without_warnings_or_paths(notebook):
    counts = [cell["execution_count"] for cell in notebook.cells if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))
    for output in outputs(notebook):
        assert output["output_type"] != "error"
        assert output.get("name") != "stderr"
        text = "".join(output.get("text") or output["data"].get("text/plain", ""))
        assert not re.search(r"\B/(home|root|tmp|work|Users)/|at 0x|<xarray", text)


def test_nothing_is_hidden_from_nbval(notebook):
    for cell in notebook.cells:
        assert "nbval" not in (cell["source"] + str(cell["metadata"])).lower() or (
            cell["cell_type"] == "markdown"
        )


def test_every_picture_and_table_has_a_small_fingerprint(notebook):
    shown = [output["data"] for output in outputs(notebook) if "data" in output]
    assert all(fingerprint.MIME in data for data in shown if "image/png" in data)
    stored = [data[fingerprint.MIME] for data in shown if fingerprint.MIME in data]
    files = provenance.read(paths.ROOT / "figures" / notebook.name)["files"]
    tables = {name for name in files if name.endswith(".csv") and not name.endswith(".data.csv")}
    assert tables <= {one["of"] for one in stored}
    assert len(json.dumps(stored)) < 20_000


def test_every_figure_has_a_basis_a_note_and_a_file(notebook):
    folder = paths.ROOT / "figures" / notebook.name
    figures = rows(notebook, "figures.csv")
    assert figures
    for row in figures:
        assert row["basis"] in BASES
        assert row["note"]
        assert (folder / row["file"]).is_file() == (row["basis"] != "not drawn")
    assert {p.name for p in folder.glob("*.png")} == {row["file"] for row in figures} - {""}
    assert not provenance.read(folder)["changed"]
    if notebook.shelf == "papers":
        count = printed.load(notebook.name).paper.figures
        assert [row["figure"] for row in figures[:count]] == [str(n + 1) for n in range(count)]


def test_claims_are_those_that_nbval_compares_and_disagreements_are_explained(notebook):
    claims = rows(notebook, "claims.csv")
    assert claims or notebook.shelf not in ("papers", "replications")
    tables = "".join("".join(o.get("data", {}).get("text/html", "")) for o in outputs(notebook))
    shown = html.unescape(tables.replace("<span>$</span>", "$"))
    for claim in claims:
        assert "</td><td>".join(text.removeprefix("'") for text in map(claim.get, COLUMNS)) in shown
        assert claim["verdict"] == "agrees" or claim["note"]
        assert claim["kind"] != "replicated" or notebook.shelf == "replications"
