"""nbval on a stored notebook, beside nothing but a copy of the library that has been changed."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from analysis_lib.paths import ROOT

HORST, CURVES = "papers/horst_2018.ipynb", "analyses/input_output_curves.ipynb"
REPORT = "analysis_lib/report/notebook.py"
MOVE_A_LINE = """
def moved(report, figure, number, *, original=Report.figure, **options):
    if number == 3:
        line = figure.axes[0].lines[-1]
        line.set_ydata(line.get_ydata() * {factor})
    original(report, figure, number, **options)
Report.figure = moved
"""
WIDEN_AN_INTERVAL = """
def widened(report, table, name="results", original=Report.results):
    if name == "results":
        table = table.copy()
        table.loc[table.alpha_per_pa_high.last_valid_index(), "alpha_per_pa_high"] *= 1.001
    original(report, table, name)
Report.results = widened
"""


@pytest.fixture
def copy(tmp_path):
    for folder in ("analysis_lib", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return tmp_path


def nbval(copy, notebook, *options):
    return subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            *options,
            shutil.copy(ROOT / "notebooks" / notebook, copy),
        ],
        cwd=copy,
        env={**os.environ, "PYTHONPATH": str(copy), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )


def append(path, code):
    path.write_text(path.read_text("utf-8") + code, "utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "sign"),
    [
        (
            "analysis_lib/acoustics.py",
            "REFERENCE_PA = 20e-6",
            "REFERENCE_PA = 21e-6",
            "numbers have moved",
        ),
        ("data/printed/horst_2018.toml", "printed = 7\n", "printed = 3\n", "claims.csv, column"),
    ],
    ids=["a model constant", "a verdict"],
)
def test_nbval_notices_a_change(copy, file, old, new, sign):
    text = (copy / file).read_text("utf-8")
    assert old in text
    (copy / file).write_text(text.replace(old, new), "utf-8")
    result = nbval(copy, HORST)
    assert result.returncode == 1
    assert "Cell outputs differ" in result.stdout
    assert sign in result.stdout


@pytest.mark.parametrize(
    ("notebook", "code", "named"),
    [
        (HORST, MOVE_A_LINE.format(factor=1.05), "Figure 3, panel A"),
        (CURVES, WIDEN_AN_INTERVAL, "results.csv, column alpha_per_pa_high"),
    ],
    ids=["a line by 5%", "one interval by 0.1%"],
)
def test_nbval_names_what_moved_and_nothing_else(copy, notebook, code, named):
    append(copy / REPORT, code)
    result = nbval(copy, notebook)
    assert re.search(r"\b1 failed", result.stdout)
    assert f"{named}: numbers have moved" in result.stdout


def test_nbval_allows_rounding_error_only_with_the_plugin(copy):
    append(copy / REPORT, MOVE_A_LINE.format(factor=1 + 8e-6))
    assert nbval(copy, HORST).returncode == 0
    without = nbval(copy, HORST, "-x", "-o", "addopts=--nbval --nbval-current-env")
    assert "mismatch 'application/vnd.nervebook.numbers+json'" in without.stdout
