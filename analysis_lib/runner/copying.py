"""`nervebook copy`: editable copies of the notebooks, or the lessons without their answers."""

import re
from pathlib import Path

import nbformat

from analysis_lib.paths import GLOSSARY
from analysis_lib.runner import catalogue

_ANSWER = re.compile(r"<details><summary>Answer to .*?</details>", re.DOTALL)


def _without_answers(text: str) -> str:
    notebook = nbformat.reads(text, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _ANSWER.sub("", cell.source).strip()
    notebook.cells = [cell for cell in notebook.cells if cell.source]
    return nbformat.writes(notebook) + "\n"


def _write(target: Path, text: str) -> bool:
    """Write a new file. One that is already there is left alone."""
    if target.exists():
        if target.read_bytes() != text.encode():
            print(f"Kept your {target}, which differs. Rename it to get a fresh copy.")
        return False
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(text.encode())
    return True


def copy_notebooks(folder: Path, *, student: bool = False) -> None:
    """Copy each notebook to `folder`/SHELF, and the glossary that they link to into `folder`."""
    copied = 0
    for notebook in catalogue.shipped():
        if student and not notebook.is_lesson:
            continue
        text = notebook.path.read_text("utf-8").replace("../../docs/glossary.md", "../glossary.md")
        target = folder / notebook.shelf / notebook.path.name
        copied += _write(target, _without_answers(text) if student else text)
        if student and "<summary>Answer to " in target.read_text("utf-8", "replace"):
            print(f"{target} still holds the answers: do not hand it out.")
    # Its first paragraph links to pages that are not copied.
    _write(
        folder / GLOSSARY.name,
        re.sub(r"(?s)\n.*?\n##", "\n\n##", GLOSSARY.read_text("utf-8"), count=1),
    )
    print(f"Copied {copied} {'lessons, without answers,' if student else 'notebooks'} to {folder}.")
    print("Open them with `jupyter lab`, or run one with `nervebook run PATH.ipynb`.")
