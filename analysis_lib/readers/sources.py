"""From a path, folder, pattern or frame to raw tables, by what each file really holds."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers import decoding, delimited, epl, limits
from analysis_lib.readers.columns import kind_of
from analysis_lib.readers.headers import Renames, header_score
from analysis_lib.readers.raw import RawTable, counted, from_frame, listed
from analysis_lib.readers.values import as_name

__all__: list[str] = []

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".mat", ".nwb"}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_KINDS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"GIF8": "an image",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x1f\x8b": "a compressed archive (unpack it first)",
    b"\xfd7zXZ": "a compressed archive (unpack it first)",
    b"BZh9": "a compressed archive (unpack it first)",
    b"\x93NUMPY": "a NumPy array",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "a rich-text document",
    b"<?xml": "an XML document",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b'{"': "a JSON document",
    b"{\n": "a JSON document",
    b"[{": "a JSON document",
    **{bytes([0x80, v]): "a Python pickle, which is never opened" for v in range(2, 6)},
}


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(520)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or path.name.lower() in {"thumbs.db", "desktop.ini"}


def _is_data(path: Path) -> bool:
    if not path.is_file() or path.stem.lower() in {"readme", "license", "licence"}:
        return False
    return path.suffix.lower() in _SUFFIXES or epl.is_epl(_head(path))


def find_files(source: object, notes: list[str]) -> list[Path]:
    """The files that a path, folder or pattern names, in order."""
    if not isinstance(source, str | os.PathLike) or not str(source).strip():
        raise InputError(f"Give a file, folder, pattern or DataFrame to read: got {source!r}.")
    path = Path(os.path.expanduser(source))
    if path.is_file():
        return [path]
    if path.is_dir():
        entries = sorted(entry for entry in path.iterdir() if not _is_hidden(entry))
        files = [entry for entry in entries if _is_data(entry)]
        if not files:
            raise InputError(
                f"The folder {path} holds no CSV, TSV, .xlsx, .mat, .nwb or EPL file. "
                "For files in its subfolders, give a pattern such as FOLDER/*/*.csv."
            )
        if others := sorted(entry.name for entry in set(entries) - set(files)):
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


@contextmanager
def stray_file_hint(source: Source) -> Iterator[None]:
    """In a folder with files of several kinds, the one that cannot be read may not be data."""
    try:
        yield
    except InputError as error:
        named = isinstance(source, str | os.PathLike)
        if not named or not os.path.isdir(os.path.expanduser(source)):
            raise
        files = find_files(source, [])
        commonest = Counter(path.suffix for path in files).most_common(1)[0][0]
        if not any(str(error).startswith(p.name) for p in files if p.suffix != commonest):
            raise
        pattern = Path(source, f"*{commonest}")
        raise InputError(f'{error} If it is not data, move it or read "{pattern}".') from None


def _open_text(path: Path, name: str, renames: Renames) -> RawTable:
    head = _head(path)
    for start, kind in _OTHER_KINDS.items():
        if head.startswith(start):
            raise InputError(f"{name}: this is {kind}. Give a CSV, TSV, .xlsx, .mat or .nwb file.")
    data, assumed = decoding.to_utf8(name, path.read_bytes())
    if epl.is_epl(data):
        return epl.open_epl(name, data.decode())
    raw = delimited.open_text(name, data, renames)
    if assumed:
        raw.note(f"the text is not all UTF-8, and was read as {assumed}. Check the names.")
    return raw


def _open(path: Path, name: str, renames: Renames, prefix: str) -> dict[str, RawTable]:
    """The tables in a file, by sheet or struct. The binary formats' libraries are slow to load."""
    head = _head(path)
    is_hdf5 = _HDF5 in (head[:8], head[512:520])
    if is_hdf5 and not head.startswith(b"MATLAB"):
        from analysis_lib.readers import nwb

        return {"": nwb.open_nwb(path, name, renames, prefix)}
    limits.check_bytes(name, path.stat().st_size)
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        from analysis_lib.readers import matlab

        return matlab.open_mat(path, name, renames, is_hdf5=is_hdf5)
    if head.startswith(b"PK\x03\x04"):
        from analysis_lib.readers import workbook

        return workbook.open_workbook(path, name, renames)
    return {"": _open_text(path, name, renames)}


def _chosen(tables: dict[str, RawTable], renames: Renames, kind: str | None) -> dict[str, RawTable]:
    """Of a file's sheets or structs, those of the kind wanted, or else the likeliest one."""
    scores = {key: header_score(raw.headers, renames) for key, raw in tables.items()}
    best = max(scores, key=scores.__getitem__)
    kinds = {key: kind_of(raw, renames) for key, raw in tables.items() if scores[key] > 1}
    keys = [key for key in kinds if kinds[key] == (kind or kinds[best])] or [best]
    if others := [key for key in tables if key not in keys]:
        tables[keys[0]].note(f"read {listed(keys)} and left out {listed(others)}.")
    return {key: tables[key] for key in keys}


def _from_user_frame(frame: pd.DataFrame) -> RawTable:
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    return from_frame("DataFrame", frame.reset_index(named) if named else frame.copy(), first_row=0)


def open_tables(
    source: Source, renames: Renames, notes: list[str], kind: str | None
) -> Iterator[tuple[RawTable, str, Path | None]]:
    """Each table of the source, with the name for its fibre if it has none, and its path."""
    if isinstance(source, pd.DataFrame):
        yield _from_user_frame(source), "fibre", None
        return
    try:
        files = find_files(source, notes)
        stems = Counter(path.stem for path in files)
        root = os.path.commonpath([path.absolute().parent for path in files])
        for path in files:
            name = path.name
            stem = path.stem if path.suffix[1:].isalpha() else path.name  # "CAP-1.5" has no suffix
            if stems[path.stem] > 1:  # cat1/unit3.csv and cat2/unit3.csv are two fibres
                name = path.absolute().relative_to(root).as_posix()
                stem = name.removesuffix(path.name) + stem
            prefix = f"{stem}/" if len(files) > 1 else ""
            tables = _chosen(_open(path, name, renames, prefix), renames, kind)
            several = len(tables) > 1
            for key in list(tables):
                if several:
                    tables[key].name = f"{name} [{key}]"
                yield tables.pop(key), as_name(prefix + key if several else stem), path
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or source}: {error.strerror or error}. "
            "Check that you may open it, and that no other program holds it."
        ) from None
