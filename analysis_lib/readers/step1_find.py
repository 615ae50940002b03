"""Step 1: from a path, folder or pattern to files."""

import glob
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import File, counted, listed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Sequence[Any]
_OVERVIEW = ("index.html", "README.md", "conclusions.csv")  # written beside the results folders


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or path.name.lower() in {"thumbs.db", "desktop.ini"}


def _is_plain(path: Path) -> bool:
    return path.is_file() and path.stem.lower() not in {"readme", "license", "licence"}


def _is_results(folder: Path) -> bool:
    """Whether Nervebook wrote this folder."""
    try:
        return {"format", "notebook"} <= set(json.loads((folder / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return False


def _within(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """The files in and below a folder, and the subfolders that cannot be opened.

    What is hidden, and what Nervebook wrote, is passed over: a second run must read the same.
    """
    seen.add(folder.resolve())
    entries = sorted(entry for entry in folder.iterdir() if not _is_hidden(entry))
    results = {entry for entry in entries if entry.is_dir() and _is_results(entry)}
    for entry in entries:
        if entry in results or (results and entry.name in _OVERVIEW):
            continue
        if not entry.is_dir() or not os.access(entry, os.R_OK | os.X_OK):
            yield entry
        elif entry.resolve() not in seen and not folder.resolve().is_relative_to(entry.resolve()):
            yield from _within(entry, seen)


def _paths(
    source: object, notes: list[str], is_data: Callable[[Path], bool]
) -> tuple[list[Path], Path | None]:
    """The files, and the folder that holds them; None if the source is one file."""
    if not isinstance(source, str | os.PathLike) or not str(source).strip():
        raise InputError(f"Give a file, folder, pattern or DataFrame to read: got {source!r:.80}.")
    path = Path(os.path.expanduser(source))
    if path.is_file():
        return [path], None
    if path.is_dir():
        entries = list(_within(path, set()))
        files = [entry for entry in entries if _is_plain(entry) and is_data(entry)]
        left_out = set(entries) - set(files)
        if not files:
            raise InputError(
                f"The folder {path} holds no CSV, TSV, .xlsx, .mat, .nwb, TDT or EPL file. "
                "For other suffixes, give a pattern such as FOLDER/**/*.csv."
            )
        if others := sorted(entry.relative_to(path).as_posix() for entry in left_out):
            notes.append(
                f"Left out {counted(len(others), 'item')} in the folder: {listed(others)}."
            )
        return files, path
    if path.exists():
        raise InputError(f"{path} is not an ordinary file. Save the table to a file first.")
    # Folders that exist are taken literally, so "cat [2019]/*.csv" works.
    root = next(parent for parent in path.parents if parent.is_dir())
    pattern = str(path.relative_to(root))
    hits = (root / hit for hit in glob.glob(pattern, root_dir=root, recursive=True))
    files = sorted(hit for hit in hits if hit.is_file() and not _is_hidden(hit))
    folders = {folder for hit in files for folder in hit.parents if root in folder.parents}
    results = set(filter(_is_results, folders))
    if files := [hit for hit in files if results.isdisjoint(hit.parents)] or files:
        return files, root
    what = "No file matches" if set(pattern) & set("*?[") else "There is no file or folder"
    raise InputError(f"{what} {path}. Check the spelling, or give the full path.")


def files(
    source: object, notes: list[str], is_data: Callable[[Path], bool], *, by_path: bool
) -> list[File]:
    """The files that a path, folder or pattern names, in order, each with a name of its own.

    With `by_path`, a file's fibres are named by its path within the folder, whatever else is there.
    """
    paths, folder = _paths(source, notes, is_data)
    stems = Counter(path.stem for path in paths)
    shared = os.path.commonpath([path.absolute().parent for path in paths])
    found = []
    for path in paths:
        name = path.relative_to(folder).as_posix() if folder else path.name
        stem = path.stem if path.suffix[1:].isalpha() else path.name  # "CAP-1.5" has no suffix
        if by_path:
            stem = name.removesuffix(path.name) + stem
        elif stems[path.stem] > 1:  # cat1/unit3.csv and cat2/unit3.csv are two fibres
            stem = (path.absolute().parent.relative_to(shared) / stem).as_posix()
        in_study = folder is not None if by_path else len(paths) > 1
        found.append(File(path, name, stem, f"{stem}/" if in_study else ""))
    return found
