"""Tiny notebooks, made for the purpose, in the current folder."""

import os
from contextlib import closing

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

PARAMETERS = """\
count = 1  # how many
levels_db = [1, 2]  # a list
name = "a"  # a text with a # in it
loud = False
limit = None
columns = {}
action = "pass"
"""
BODY = """\
import os, pathlib, time
pathlib.Path(os.environ["NERVEBOOK_OUT"], "seen.txt").write_text(repr([count, name]), "utf-8")
print(count)
"""
STUDY = [
    """\
data_path = "mine.csv"
gain = 1
extra = True
scheduler = ""
action = "pass"
figure_format = "png"
""",
    """\
import os, pathlib, time, warnings
import pandas as pd
from analysis_lib import parameters, plots
from analysis_lib.report import Report

report = Report("study", figure_format=figure_format)
gain = parameters.number(gain, "gain") * 10
""",
    """\
report.read_from([os.path.expanduser(data_path)])
table = pd.read_csv(data_path) * gain
""",
    "report.results(table)",
    "exec(action)",
    'if extra:\n    report.results(table, "extra")',
    "report.finish()",
]


@pytest.fixture(autouse=True)
def own_state(tmp_path, monkeypatch):
    """The paths that executed notebooks recall are not stored among the user's."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def study(tiny, monkeypatch):
    """A notebook that uses `Report`, and its data. Gives the source of its cells."""
    monkeypatch.delenv("NERVEBOOK_OUT")
    (tiny / "mine.csv").write_text("x\n1\n")
    cells = [nbformat.v4.new_code_cell(source) for source in STUDY]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, "study.ipynb")
    return list(STUDY)


class Kernel:
    """A live kernel, driven as JupyterLab drives it."""

    def __init__(self):
        self.manager, self.client = start_new_kernel(startup_timeout=300)

    def run(self, *cells):
        """What the cells print. As Run All does, it stops at an error, and gives that too."""
        said = []

        def hear(message):
            said.append(message["content"].get("text", ""))

        for cell in cells:
            reply = self.client.execute_interactive(cell, output_hook=hear, timeout=300)["content"]
            if reply["status"] != "ok":
                return "".join(said) + f"{reply['ename']}: {reply['evalue']}"
        return "".join(said)

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)


@pytest.fixture(scope="module")
def used_kernel():
    with closing(Kernel()) as kernel:
        yield kernel


@pytest.fixture
def kernel(used_kernel, study, tiny):
    """A kernel in the current folder, with the variables and history of earlier tests."""
    state = {"XDG_STATE_HOME": os.environ["XDG_STATE_HOME"]}
    moved = f"import os; os.chdir({str(tiny)!r}); os.environ.update({state})"
    assert not used_kernel.run(moved, "os.environ.pop('NERVEBOOK_OUT', None);")
    return used_kernel


@pytest.fixture
def fresh_kernel(study):
    with closing(Kernel()) as kernel:
        yield kernel


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    folder = tmp_path / "données de l'été"
    folder.mkdir()
    monkeypatch.chdir(folder)
    cells = [nbformat.v4.new_code_cell(source) for source in (PARAMETERS, BODY, "exec(action)")]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "not-installed", "display_name": "Absent", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / "tiny.ipynb")
    return folder
