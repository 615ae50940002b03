"""Choosing notebooks, and giving each its share of the command's parameters."""

from pathlib import Path
from typing import Any

from analysis_lib.errors import InputError, unknown
from analysis_lib.report.sources import SHOWS as SHOWS
from analysis_lib.report.sources import Notebook, shipped


def find(names: list[str]) -> list[Notebook]:
    """The notebooks with these names or .ipynb paths; no names means all."""
    known = {notebook.name: notebook for notebook in shipped()}
    chosen: dict[str, Notebook] = {}
    for name in names or known:
        if name.endswith(".ipynb") and Path(name).is_file():
            notebook = Notebook(Path(name).resolve())
        elif name in known:
            notebook = known[name]
        elif Path(name).is_file():
            raise InputError(
                f"{name} is not a notebook. To analyse it, add -p data_path before it."
            )
        else:
            raise unknown("notebook", name, known)
        if chosen.setdefault(notebook.name, notebook) != notebook:
            raise InputError(
                f"Two notebooks are called {notebook.name}: run them apart, with --out."
            )
    return list(chosen.values())


def assign(notebooks: list[Notebook], pairs: list[list[str]]) -> dict[str, dict[str, Any]]:
    """Give each `-p KEY VALUE` to every chosen notebook that declares KEY."""
    declared = list(dict.fromkeys(key for notebook in notebooks for key in notebook.parameters))
    keys = [key for key, _ in pairs]
    for key in keys:
        if key not in declared:
            raise unknown("parameter", key, declared)
        if keys.count(key) > 1:
            raise InputError(f"The parameter {key} is given twice. For a list, write [1,2].")
    return {
        notebook.name: {k: notebook.parse(k, text) for k, text in pairs if k in notebook.parameters}
        for notebook in notebooks
    }
