"""Step 1: from a path, folder or pattern to files."""

import glob
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import File, counted, listed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Sequence[Any]
_DEPTH = 3  # of the subfolders in which data are looked for


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or path.name.lower() in {"thumbs.db", "desktop.ini"}


def _is_plain(path: Path) -> bool:
    return path.is_file() and path.stem.lower() not in {"readme", "license", "licence"}


def _within(
    folder: Path, is_data: Callable[[Path], bool], depth: int
) -> tuple[list[Path], list[Path]]:
    """A folder's data files and its other entries. Without any data, those of its subfolders."""
    entries = sorted(entry for entry in folder.iterdir() if not _is_hidden(entry))
    files = [entry for entry in entries if _is_plain(entry) and is_data(entry)]
    others = sorted(set(entries) - set(files))
    for inner in [entry for entry in others if entry.is_dir() and depth and not files]:
        own, rest = _within(inner, is_data, depth - 1)
        files += own
        others = [entry for entry in others if entry != inner or not own] + rest * bool(own)
    return files, others


def _paths(source: object, notes: list[str], is_data: Callable[[Path], bool]) -> list[Path]:
    if not isinstance(source, str | os.PathLike) or not str(source).strip():
        raise InputError(f"Give a file, folder, pattern or DataFrame to read: got {source!r:.80}.")
    path = Path(os.path.expanduser(source))
    if path.is_file():
        return [path]
    if path.is_dir():
        files, left_out = _within(path, is_data, _DEPTH)
        if not files:
            raise InputError(
                f"The folder {path} holds no CSV, TSV, .xlsx, .mat, .nwb, TDT or EPL file. "
                "For other suffixes or deeper subfolders, give a pattern such as FOLDER/**/*.csv."
            )
        if others := sorted(entry.relative_to(path).as_posix() for entry in left_out):
            notes.append(
                f"Left out {counted(len(others), 'item')} in the folder: {listed(others)}."
            )
        return files
    if path.exists():
        raise InputError(f"{path} is not an ordinary file. Save the table to a file first.")
    # Folders that exist are taken literally, so "cat [2019]/*.csv" works.
    root = next(parent for parent in path.parents if parent.is_dir())
    pattern = str(path.relative_to(root))
    hits = (root / hit for hit in glob.glob(pattern, root_dir=root, recursive=True))
    if files := sorted(hit for hit in hits if hit.is_file() and not _is_hidden(hit)):
        return files
    what = "No file matches" if set(pattern) & set("*?[") else "There is no file or folder"
    raise InputError(f"{what} {path}. Check the spelling, or give the full path.")


def files(source: object, notes: list[str], is_data: Callable[[Path], bool]) -> list[File]:
    """The files that a path, folder or pattern names, in order, each with a name of its own."""
    paths = _paths(source, notes, is_data)
    stems = Counter(path.stem for path in paths)
    root = os.path.commonpath([path.absolute().parent for path in paths])
    found = []
    for path in paths:
        name = path.name
        stem = path.stem if path.suffix[1:].isalpha() else path.name  # "CAP-1.5" has no suffix
        if stems[path.stem] > 1:  # cat1/unit3.csv and cat2/unit3.csv are two fibres
            name = path.absolute().relative_to(root).as_posix()
            stem = name.removesuffix(path.name) + stem
        found.append(File(path, name, stem, f"{stem}/" if len(paths) > 1 else ""))
    return found


def stray_file_hint(source: Any, found: list[File], error: InputError) -> str:
    """In a folder with files of several kinds, the one that cannot be read may not be data."""
    if not found or not os.path.isdir(os.path.expanduser(source)):
        return ""
    commonest = Counter(file.path.suffix for file in found).most_common(1)[0][0]
    if not any(str(error).startswith(f.name) for f in found if f.path.suffix != commonest):
        return ""
    pattern = Path(source, f"*{commonest}")
    return f' If it is not data, move it or read "{pattern}".'
