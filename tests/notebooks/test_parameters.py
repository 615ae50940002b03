"""No declared parameter is ignored.

Each notebook runs here cell by cell, with its defaults and then with each parameter set to the
value that its comment suggests, until the numbers shown, drawn or saved differ.
"""

import ast
import contextlib
import hashlib
import io
import itertools
import json

import numpy as np
import pandas as pd
import pytest

from analysis_lib import paths, recordings
from analysis_lib.errors import InputError
from analysis_lib.report import Report
from analysis_lib.runner import catalogue


def digest_of_figure(report, figure, *_, **__):
    drawn = hashlib.sha256(report.figure_format.encode())
    for ax in figure.axes:
        arrays = [line.get_xydata() for line in ax.lines]
        arrays += [path.vertices for item in ax.collections for path in item.get_paths()]
        arrays += [item.get_offsets() for item in ax.collections]
        arrays += [patch.get_path().vertices for patch in ax.patches]
        arrays += [image.get_array() for image in ax.images]
        for array in arrays:
            drawn.update(np.asarray(array).tobytes())
    print(drawn.hexdigest())


def cell_outputs(notebook, values):
    names = {"__name__": "__main__"}
    for cell in notebook.cells:
        if cell["cell_type"] == "code":
            with contextlib.redirect_stdout(io.StringIO()) as shown:
                exec(cell["source"], names)
            if "parameters" in cell["metadata"].get("tags", []):
                names |= values
            yield shown.getvalue()


def ignored(notebook):
    """The parameters whose suggested value changes nothing."""
    # These are tested below, in tests/parallel, and in tests/notebooks/test_study.py.
    exempt = ("data_path", "columns", "jobs", "scheduler", "unattenuated_db")
    exempt += ("study_path", "group_by", "reference_group", "data_basis", "stamp")
    exempt += ("polarities", "corrections_path")  # need files: see tests/analyses
    tried = {k: p for k, p in notebook.parameters.items() if k not in exempt}
    baselines = itertools.tee(cell_outputs(notebook, {}), len(tried))
    for (key, parameter), baseline in zip(tried.items(), baselines, strict=True):
        assert "; try " in parameter.help, f"The comment on {key} suggests no other value."
        value = ast.literal_eval(parameter.help.rpartition("; try ")[2])
        # Lists go in as text, which is how plain papermill passes them.
        changed = cell_outputs(notebook, {key: str(value) if isinstance(value, list) else value})
        try:
            if all(a == b for a, b in zip(baseline, changed, strict=True)):
                yield key
        except InputError as error:
            # A constant for a missing column clashes with the example's own: the reader got it.
            if parameter.default is not None or key not in str(error):
                raise


@pytest.fixture(autouse=True)
def without_drawing(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Report, "figure", digest_of_figure)
    monkeypatch.setattr(Report, "results", lambda _, table, name="": print(table.to_csv()))
    # Or a word on the earlier results would pass for a parameter's effect.
    monkeypatch.setattr(Report, "_save", lambda *_: None)
    monkeypatch.setattr(Report, "finish", lambda report: print(report._claims))


@pytest.mark.parametrize("notebook", catalogue.shipped(), ids=lambda nb: nb.name)
def test_every_parameter_changes_the_output(notebook):
    if recordings.missing_for(notebook.name):
        pytest.skip("needs the public recordings")
    assert "figure_format" in notebook.parameters
    assert list(ignored(notebook)) == []


ANALYSES = [
    nb for nb in catalogue.shipped() if nb.shelf == "analyses" and nb.name != "model_scorecard"
]  # that one takes a model, not a file


@pytest.mark.parametrize("notebook", ANALYSES, ids=lambda nb: nb.name)
@pytest.mark.parametrize("values", [{"data_path": "absent.csv"}, {"columns": {"fibre": "absent"}}])
def test_an_analysis_reads_the_file_and_columns_it_is_given(notebook, values):
    assert values.keys() <= notebook.parameters.keys()
    with pytest.raises(InputError, match="absent"):
        list(cell_outputs(notebook, values))


@pytest.mark.parametrize(
    "notebook",
    [nb for nb in catalogue.shipped() if "jobs" in nb.parameters],
    ids=lambda nb: nb.name,
)
def test_jobs_reaches_the_workers(notebook):
    """It must change no result, so only a value that is refused shows that it arrives."""
    with pytest.raises(InputError, match="jobs must"):
        list(cell_outputs(notebook, {"jobs": 0}))


@pytest.mark.parametrize(
    "notebook",
    [nb for nb in catalogue.shipped() if "unattenuated_db" in nb.parameters],
    ids=lambda nb: nb.name,
)
def test_attenuations_give_what_their_levels_give(notebook):
    levels = pd.read_csv(paths.example(f"{notebook.name}.csv"), comment="#")
    by_attenuation = levels.eval("attenuation_db = 100 - level_db").drop(columns="level_db")
    values, tables = {"data_path": "ears.csv", "audiogram": [[6, 20, 30]]}, []
    for table, more in ((levels, {}), (by_attenuation, {"unattenuated_db": 100})):
        table.to_csv("ears.csv", index=False)
        shown = "".join(cell_outputs(notebook, values | more))
        tables.append([line for line in shown.splitlines() if line[:1].isdigit() and "," in line])
    assert tables[0] and tables[0] == tables[1]


def test_an_ignored_parameter_is_found(tmp_path):
    sources = {
        "parameters": "used = 1  # a; try 2\nidle = 1  # b; try 2",
        "": "print(used + 0 * idle)",
    }
    cells = [
        {"cell_type": "code", "source": text, "metadata": {"tags": [tag]}}
        for tag, text in sources.items()
    ]
    (tmp_path / "idle.ipynb").write_text(json.dumps({"cells": cells}))
    assert list(ignored(catalogue.Notebook(tmp_path / "idle.ipynb"))) == ["idle"]
