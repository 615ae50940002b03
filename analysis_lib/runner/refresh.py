"""`nervebook refresh`: remake what the repository stores, the same bytes for the same results."""

import base64
import hashlib
import importlib
import os
import pkgutil
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from analysis_lib import paths, recordings, simulate
from analysis_lib.errors import InputError
from analysis_lib.report import alike, fingerprint
from analysis_lib.runner.run import run
from analysis_lib.site import pages, scoreboard

_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
_PNG = "image/png"
_WIDGET = "application/vnd.jupyter.widget-view+json"


def refresh(names: list[str], jobs: int) -> int:
    """Rerun notebooks into figures/ and store their outputs; return the number that failed.

    With no names, the example files and the README's scoreboard are remade too.
    """
    if not paths.IN_CHECKOUT:
        raise InputError("refresh rewrites the repository's files: run it from a checkout.")
    if not names:
        for name, text in example_files().items():
            (paths.EXAMPLES / name).write_text(text, encoding="utf-8", newline="\n")
    figures = paths.ROOT / "figures"
    os.environ["NERVEBOOK_CORRECTIONS"] = os.devnull  # stored outputs follow no one's corrections
    done, failures = run(names, [], figures, jobs, replace=True)
    openings = scoreboard.openings(figures)
    for notebook in done:
        if absent := sorted(name for name in notebook.shows if not recordings.is_here(name)):
            print(f"{notebook.name} keeps its stored outputs. {recordings.not_here(absent)}")
            continue
        executed = figures / notebook.name / notebook.path.name
        store(executed, notebook.path, openings.get(notebook.name, ""))
    if not names:
        scoreboard.update(paths.ROOT / "README.md", figures)
    return failures


def example_files() -> dict[str, str]:
    """The text of each example file, from every `example_tables` in analysis_lib.simulate."""
    files = {}
    for found in pkgutil.iter_modules(simulate.__path__, f"{simulate.__name__}."):
        module = importlib.import_module(found.name)
        if hasattr(module, "example_tables"):
            for name, table in module.example_tables().items():
                files[name] = table.to_csv(index=False, lineterminator="\n")
    return files


def store(executed: Path, target: Path, conclusions: str = "") -> None:
    """Write the executed notebook without run times, paths or random ids."""
    notebook = nbformat.read(executed, as_version=4)
    notebook.metadata = nbformat.from_dict(_METADATA)
    if target.exists():
        _keep_what_agrees(_outputs(nbformat.read(target, as_version=4)), _outputs(notebook))
    seen: list[str] = []
    for cell in notebook.cells:
        cell.source = pages.fill(cell.source, "conclusions", conclusions)
        key = f"{seen.count(cell.source)}:{cell.source}"
        seen.append(cell.source)
        cell.id = hashlib.sha256(key.encode()).hexdigest()[:8]
        cell.metadata = {k: v for k, v in cell.metadata.items() if v and k in ("tags", "jupyter")}
        if cell.cell_type == "code":
            cell.outputs = _settled(cell.outputs)
    target.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def _outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def _keep_what_agrees(stored: list[NotebookNode], made: list[NotebookNode]) -> None:
    """Give the new outputs the stored fingerprints and pictures, where only a processor differs."""
    before = fingerprint.bundles(stored)
    for what, bundles in fingerprint.bundles(made).items():
        for old, new in zip(before[what], bundles, strict=False):
            if fingerprint.differences(old[fingerprint.MIME], new[fingerprint.MIME]):
                continue
            new[fingerprint.MIME] = old[fingerprint.MIME]
            pictures = [base64.b64decode(data[_PNG]) for data in (old, new) if _PNG in data]
            if len(pictures) == 2 and alike.images(*pictures):
                new[_PNG] = old[_PNG]


def _settled(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Outputs without widget ids, and with printed text in one piece however it arrived."""
    kept: list[NotebookNode] = []
    for output in outputs:
        output.get("data", {}).pop(_WIDGET, None)
        if output.output_type == "stream" and kept and kept[-1].get("name") == output.name:
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept
