"""Replacing a notebook's output folder in one step, so that a failed run spoils nothing."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from analysis_lib.errors import InputError
from analysis_lib.report import provenance

__all__: list[str] = []


def check_replaceable(target: Path) -> None:
    if target.is_file() or (
        target.is_dir() and any(target.iterdir()) and not provenance.read(target)
    ):
        raise InputError(f"{target} exists and is not Nervebook's output. Choose another --out.")


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A new folder that becomes `target` if the block succeeds, keeping files a user added."""
    staging = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    staging.mkdir(parents=True)
    try:
        yield staging
        _swap(staging, target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap(staging: Path, target: Path) -> None:
    if not target.exists():
        staging.rename(target)
        return
    ours = set(provenance.read(target).get("files", []))
    for path in target.iterdir():
        if path.name not in ours and not (staging / path.name).exists():
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, staging / path.name)
    old = target.rename(staging.with_name(f"{staging.name}.old"))
    try:
        staging.rename(target)
    except BaseException:
        old.rename(target)
        raise
    shutil.rmtree(old, ignore_errors=True)
