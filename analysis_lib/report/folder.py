"""The one rule for an output folder: it holds one run, and what differs is kept.

Files move one by one, and the folder itself stays: it may be a link, or a kernel's own folder, and
what the user put there is never copied or touched.
"""

import os
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from analysis_lib.report import alike, earlier, ledger, provenance, scratch
from analysis_lib.report.tables import write_csv

PAGES = ("index.html", "README.md")
SIGN = "<!-- Written by nervebook run"


@dataclass(frozen=True)
class Folder:
    """The output folder of the notebook `name`. Change it only in a `scratch.turn` of its home."""

    path: Path
    name: str

    @property
    def home(self) -> Path:
        """Where `earlier-runs` is: beside DIR/NAME, or inside a folder of any other name."""
        return self.path.parent if self.path.name == self.name else self.path

    def _of_the_run(self) -> set[str]:
        record = provenance.read(self.path)
        listed = [*record["files"], provenance.FILE] if record else []
        return {*listed, *ledger.read(self.path), ledger.FILE}

    def set_aside(self, coming: Iterable[str]) -> Path | None:
        """Move away the run that is here, and any other file that is in the way of `coming`."""
        self.path.mkdir(parents=True, exist_ok=True)
        names = self._of_the_run().union(coming).intersection(os.listdir(self.path))
        # The lists go last, so that an interruption leaves no file unaccounted for.
        in_order = sorted(names, key=lambda name: name in (provenance.FILE, ledger.FILE))
        files = [self.path / name for name in in_order]
        return earlier.keep(files, self.home, self.name) if files else None

    def _restore_bytes(self, kept: Path, *, edited_too: bool) -> None:
        """Results that differ only as processors do keep their bytes, and git sees no change."""
        if not earlier.same_start(kept, self.path):
            return
        for name in provenance.read(self.path)["files"]:
            old, new = kept / name, self.path / name
            if (edited_too or ledger.is_ours(old)) and alike.files(old, new):
                shutil.copyfile(old, new)
                ledger.enter(self.path, [name])

    def settle(self, kept: Path | None, shown: Callable[[Path], str] = str) -> list[str]:
        """Drop what was set aside if it only repeats another run. Returns what to tell the user."""
        if kept is None or not kept.is_dir():
            return []
        if twin := earlier.twin(kept, [self.path, *earlier.runs(self.home, self.name)]):
            if twin == self.path:
                self._restore_bytes(kept, edited_too=False)
            earlier.discard(kept)
            kept = twin
        said = [f"The earlier results are kept in {shown(kept)}"] * (kept != self.path)
        return said + earlier.bound(self.home, self.name, self.path, kept)

    def publish(self, new: Path, *, replace: bool = False) -> list[str]:
        """Move in the whole run that is in `new`. `replace` discards the one before, edits too."""
        names = sorted(os.listdir(new), key=lambda name: name != provenance.FILE)
        with scratch.turn(self.home):
            discarded = self._of_the_run() if replace else set()
            kept = self.set_aside(names)
            for name in names:
                shutil.move(new / name, self.path / name)
            ledger.enter(self.path, names)
            if kept:
                self._restore_bytes(kept, edited_too=replace or not ledger.read(kept))
                for name in discarded.intersection(os.listdir(kept)):
                    shutil.move(kept / name, new / name)  # to go with that folder
                if not os.listdir(kept):
                    earlier.discard(kept)
            return self.settle(kept)


def as_csv(table: pd.DataFrame) -> bytes:
    with TemporaryDirectory() as folder:
        write_csv(table, Path(folder, "table.csv"))
        return Path(folder, "table.csv").read_bytes()


def is_signed(path: Path, sign: str) -> bool:
    """Whether a file starts as Nervebook starts it, edited or not."""
    return path.is_file() and not path.is_symlink() and sign.encode() in path.read_bytes()[:200]


def write_shared(out: Path, files: dict[str, bytes | None], *, replace: bool = False) -> list[str]:
    """Write files of `out` itself, such as index.html; None removes one. Edited ones are kept."""
    there = [out / name for name in files if os.path.lexists(out / name)]
    changing = [
        path for path in there if not path.is_file() or path.read_bytes() != files[path.name]
    ]
    edited = [path for path in changing if not (replace or ledger.is_ours(path))]
    kept = earlier.keep(edited, out, "pages") if edited else None
    for name, content in files.items():
        (out / name).unlink(missing_ok=True)
        if content is not None:
            (out / name).write_bytes(content)
    ledger.enter(out, files)
    where = kept and f"{earlier.FOLDER}/{kept.name}"
    return [
        f"The earlier {path.name} may hold your edits, and is kept in {where}" for path in edited
    ]
