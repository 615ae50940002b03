"""The checksums of what Nervebook wrote in a folder. Whatever fails them is the user's work.

They have a hidden file of their own, because run.json must not vary between processors.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from analysis_lib.report import provenance

FILE = ".checksums.json"


def digest(path: Path) -> str:
    if path.is_symlink():
        return hashlib.sha256(os.fsencode(os.readlink(path))).hexdigest()
    if path.is_dir():
        content = sorted((inner.name, digest(inner)) for inner in path.iterdir())
        return hashlib.sha256(ascii(content).encode()).hexdigest()
    return provenance.checksum(path) if path.is_file() else ""


def read(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def enter(folder: Path, names: Iterable[str]) -> None:
    """Record that Nervebook has just written, or removed, these files."""
    sums = read(folder) | {name: digest(folder / name) for name in names}
    text = json.dumps({name: sums[name] for name in sorted(sums) if sums[name]}, indent=1)
    (folder / FILE).write_text(text + "\n", encoding="utf-8", newline="\n")


def is_ours(path: Path) -> bool:
    """Whether `path` is just as Nervebook wrote it."""
    return read(path.parent).get(path.name) == digest(path)


def all_ours(folder: Path) -> bool:
    """Whether nothing in `folder` was added or edited."""
    sums = read(folder)
    files = [path for path in folder.iterdir() if path.name != FILE]
    return bool(sums) and all(sums.get(path.name) == digest(path) for path in files)
