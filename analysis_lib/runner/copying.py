"""`nervebook copy`: editable copies of the notebooks."""

import filecmp
import shutil
from pathlib import Path

from analysis_lib.runner import catalogue

__all__: list[str] = []


def copy_notebooks(folder: Path) -> None:
    """Copy each notebook to `folder`/SHELF, never over a file that is already there."""
    copied = 0
    for notebook in catalogue.shipped():
        target = folder / notebook.shelf / notebook.path.name
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(notebook.path, target)
            copied += 1
        elif not filecmp.cmp(notebook.path, target, shallow=False):
            print(f"Kept your {target}, which differs. Rename it to get a fresh copy.")
    print(f"Copied {copied} notebooks to {folder}.")
    print("Open them with `jupyter lab`, or run one with `nervebook run PATH.ipynb`.")
