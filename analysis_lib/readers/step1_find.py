"""Step 1: from a path, folder or pattern to files."""

import glob
import hashlib
import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import File, counted, listed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Sequence[Any]
# Written beside the results folders.
_OVERVIEW = re.compile(r"(nervebook-)?(index\.html|README\.md|conclusions\.csv)|.+\.failed\.ipynb")


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or path.name.lower() in {"thumbs.db", "desktop.ini"}


def _is_plain(path: Path) -> bool:
    return path.is_file() and path.stem.lower() not in {"readme", "license", "licence"}


def _results_in(folder: Path) -> set[str]:
    """The names of the files that a run of Nervebook wrote in this folder."""
    try:
        record = json.loads((folder / "run.json").read_bytes())
        return {"run.json", *record["files"]} if "format" in record else set()
    except (OSError, ValueError, TypeError, KeyError):
        return set()


def _within(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """The files in and below a folder, and the subfolders that cannot be opened.

    What is hidden, and what Nervebook wrote, is passed over: a second run must read the same.
    """
    seen.add(folder.resolve())
    entries = sorted(entry for entry in folder.iterdir() if not _is_hidden(entry))
    ours = {"earlier-runs", *_results_in(folder)}
    has_runs = any(map(_results_in, entries))
    for entry in entries:
        if entry.name in ours or (has_runs and _OVERVIEW.fullmatch(entry.name)):
            continue
        if not entry.is_dir() or not os.access(entry, os.R_OK | os.X_OK):
            yield entry
        elif entry.resolve() not in seen and not folder.resolve().is_relative_to(entry.resolve()):
            yield from _within(entry, seen)


def _in_folder(folder: Path, notes: list[str], is_data: Callable[[Path], bool]) -> list[Path]:
    entries = list(_within(folder, set()))
    files = [entry for entry in entries if _is_plain(entry) and is_data(entry)]
    # What the user added to a run's folder is more likely an edited result than a recording.
    runs = {inner for inner in {file.parent for file in files} - {folder} if _results_in(inner)}
    files = [file for file in files if file.parent not in runs] or files
    if not files:
        raise InputError(
            f"The folder {folder} holds no CSV, TSV, .xlsx, .mat, .nwb, TDT or EPL file. "
            "For other suffixes, give a pattern such as FOLDER/**/*.csv."
        )
    if others := sorted(e.relative_to(folder).as_posix() for e in set(entries) - set(files)):
        notes.append(f"Left out {counted(len(others), 'item')} in the folder: {listed(others)}.")
    return files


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
        return _in_folder(path, notes, is_data), path
    if path.exists():
        raise InputError(f"{path} is not an ordinary file. Save the table to a file first.")
    # Folders that exist are taken literally, so "cat [2019]/*.csv" works.
    root = next(parent for parent in path.parents if parent.is_dir())
    pattern = str(path.relative_to(root))
    hits = (root / hit for hit in glob.glob(pattern, root_dir=root, recursive=True))
    files = sorted(hit for hit in hits if hit.is_file() and not _is_hidden(hit))
    folders = {folder for hit in files for folder in hit.parents if root in folder.parents}
    results = set(filter(_results_in, folders))
    if files := [hit for hit in files if results.isdisjoint(hit.parents)] or files:
        return files, root
    what = "No file matches" if set(pattern) & set("*?[") else "There is no file or folder"
    raise InputError(f"{what} {path}. Check the spelling, or give the full path.")


def _originals(paths: list[Path]) -> dict[Path, Path]:
    """For each file that repeats one nearer the top of the folder, as a backup does, that one."""
    if len({len(path.parts) for path in paths}) == 1:
        return {}
    by_content = defaultdict(list)
    for path in sorted(paths, key=lambda path: len(path.parts)):
        with suppress(OSError), path.open("rb") as stream:  # the reader will say what is wrong
            by_content[hashlib.file_digest(stream, "sha256").digest()].append(path)
    pairs = ((path, same[0]) for same in by_content.values() for path in same)
    return {path: first for path, first in pairs if len(path.parts) > len(first.parts)}


def files(
    source: object, notes: list[str], is_data: Callable[[Path], bool], *, by_path: bool
) -> list[File]:
    """The files that a path, folder or pattern names, in order, each with a name of its own.

    With `by_path`, a file's fibres are named by its path within the folder, whatever else is there.
    """
    paths, folder = _paths(source, notes, is_data)
    stems = Counter(path.stem for path in paths)
    shared = os.path.commonpath([path.absolute().parent for path in paths])
    names = {path: path.relative_to(folder).as_posix() if folder else path.name for path in paths}
    whole_folder = folder == Path(os.path.expanduser(str(source)))  # a pattern says what it wants
    originals = _originals(paths) if whole_folder else {}
    found = []
    for path, name in names.items():
        stem = path.stem if path.suffix[1:].isalpha() else path.name  # "CAP-1.5" has no suffix
        if by_path:
            above = name.removesuffix(path.name)
            own_folder = f"/{above}".endswith(f"/{stem}/")  # m1/m1.mat is named once
            stem = above.rstrip("/") if own_folder else above + stem
        elif stems[path.stem] > 1:  # cat1/unit3.csv and cat2/unit3.csv are two fibres
            stem = (path.absolute().parent.relative_to(shared) / stem).as_posix()
        in_study = folder is not None if by_path else len(paths) > 1
        higher = (outer / path.name for outer in path.parent.parents if whole_folder)
        namesake = next((names[other] for other in higher if other in names and other != path), "")
        copy_of = names[originals[path]] if path in originals else ""
        found.append(File(path, name, stem, f"{stem}/" * in_study, {}, copy_of, namesake))
    return found
