"""Replacing a notebook's output folder in one step, so that no run spoils or loses another."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from analysis_lib.errors import InputError
from analysis_lib.report import alike, provenance


def check_replaceable(target: Path) -> None:
    if target.is_file() or (
        target.is_dir() and any(target.iterdir()) and not provenance.read(target)
    ):
        raise InputError(f"{target} exists and is not Nervebook's output. Choose another --out.")


@contextmanager
def staging(target: Path) -> Iterator[Path]:
    """A hidden folder beside `target`, which is gone afterwards."""
    folder = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _repeats(new: Path, old: Path) -> bool:
    """Whether a run only repeats the one before. Files that look the same keep their old bytes."""
    before, now = provenance.read(old), provenance.read(new)
    if before.get("parameters") != now["parameters"] or (
        provenance.checksums(before) != provenance.checksums(now)
    ):
        return False
    results = [name for name in before["files"] if not name.endswith((".ipynb", ".html"))]
    results = [name for name in results if (old / name).is_file()]
    same = [name for name in results if alike.files(old / name, new / name)]
    for name in same:
        shutil.copyfile(old / name, new / name)
    return same == results


def publish(new: Path, target: Path, *, replace: bool) -> Path | None:
    """Make `new` the `target`, with the files that a user added there.

    Unless `replace` is set, other results that were there are kept; their new folder is returned.
    """
    if not target.exists():
        new.rename(target)
        return None
    record = provenance.read(target)
    keep = bool(record) and not _repeats(new, target) and not replace
    for path in target.iterdir():
        if path.name not in record.get("files", []) and not (new / path.name).exists():
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, new / path.name)
    old = provenance.place_to_keep(target) if keep else new.with_name(f"{new.name}.old")
    target.rename(old)
    try:
        new.rename(target)
    except BaseException:
        old.rename(target)
        raise
    if not keep:
        shutil.rmtree(old, ignore_errors=True)
    return old if keep else None
