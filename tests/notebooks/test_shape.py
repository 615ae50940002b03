"""Paper notebooks and replications have the shape that docs/adding-a-paper.md describes."""

import statistics

import pytest

from analysis_lib import paths, printed
from analysis_lib.report import conclusions, provenance
from analysis_lib.report.claims import TESTS
from analysis_lib.runner import catalogue
from tests.notebooks.test_stored import rows

STORIES = [nb for nb in catalogue.shipped() if nb.shelf in ("papers", "replications")]
pytestmark = pytest.mark.parametrize("notebook", STORIES, ids=lambda nb: nb.name)


def test_open_cells_are_short_and_checks_are_folded(notebook):
    lengths = []
    for cell in notebook.cells:
        tags = cell["metadata"].get("tags", [])
        if cell["cell_type"] == "code" and "parameters" not in tags:
            folded = cell["metadata"].get("jupyter", {}).get("source_hidden", False)
            assert folded == ("hide-input" in tags)
            if folded:
                assert cell["source"].startswith("# ")
            else:
                assert "report.claim(" not in cell["source"]
                lengths.append(len(cell["source"].splitlines()))
    assert max(lengths) <= 12
    assert statistics.median(lengths) <= 6


def test_it_opens_and_closes_with_the_conclusions(notebook):
    assert "<!-- conclusions -->" in notebook.cells[0]["source"]
    code = [cell["source"] for cell in notebook.cells if cell["cell_type"] == "code"]
    assert code[-2].endswith("report.conclusions()")
    assert code[-1].endswith("report.finish()")


def test_it_makes_every_claim(notebook):
    made = {row["key"] for row in rows(notebook, "claims.csv")}
    assert made == printed.load(notebook.name).claims.keys()


def test_each_tested_conclusion_and_no_other_has_a_reason(notebook):
    tested = {row["conclusion_key"] for row in rows(notebook, "claims.csv") if row["kind"] in TESTS}
    reasons = provenance.read(paths.ROOT / "figures" / notebook.name).get("reasons", {})
    assert reasons.keys() == tested - {""}


def test_a_paper_lists_its_conclusions(notebook):
    stated = conclusions.stated(notebook.name)
    assert bool(stated) == (notebook.shelf == "papers")
    for entry in stated.values():
        assert all(entry[key] for key in ("conclusion", "short", "where", "needs"))
    if stated:
        assert f"{notebook.name}.{printed.load(notebook.name).paper.highlight}" in stated
