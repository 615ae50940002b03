"""A run that writes as it goes, as under Run All or plain papermill.

The folder shows this run from its first file on, and its run.json says if it is unfinished.
"""

import os
import shutil
from pathlib import Path
from typing import Any

from IPython.core.getipython import get_ipython

from analysis_lib.report import earlier, ledger, private, provenance, scratch
from analysis_lib.report.folder import PAGES, SIGN, Folder, is_signed


def output_folder(name: str) -> Path:
    if named := os.environ.get("NERVEBOOK_OUT"):
        return Path(os.path.abspath(os.path.expanduser(named)))
    here = Path.cwd()
    # An executed notebook that is opened in JupyterLab runs inside its own output folder.
    opened = Path(os.environ.get("JPY_SESSION_NAME", "")).stem  # a copy may have another name
    is_inside = here.name in (name, opened) and provenance.read(here)
    return here if is_inside else here / "results" / name


def _has_pages(out: Path) -> bool:
    """Whether `nervebook run` has presented the folders of `out`. The pages must follow them."""
    pages = (out / f"{prefix}{name}" for prefix in ("", "nervebook-") for name in PAGES)
    return any(is_signed(page, SIGN) for page in pages)


class LiveRun:
    """Holds its files, so that it can put them back if another run takes the folder meanwhile."""

    def __init__(self, path: Path, name: str) -> None:
        self._folder = Folder(path, path.name if _has_pages(path.parent) else name)
        self.files: dict[str, bytes] = {}
        self.finished = False
        self._only_here: set[str] = set()  # a finished run's files that earlier-runs lacks
        self._entered: dict[str, str] = {}  # the ledger as this run left it
        self._aside: Path | None = None  # the run before, until it is known to differ

    def save(self, files: dict[str, bytes], record: dict[str, Any], *, finish: bool) -> None:
        """Add `files` to the folder, and describe the run so far in run.json."""
        folder, before = self._folder, self.files
        self.finished |= finish
        self.files = before | files
        record = record | {"files": sorted(self.files.keys() - {provenance.FILE})}
        record |= {} if self.finished else {"unfinished": True}
        self.files[provenance.FILE] = provenance.encoded(record)
        files = files | {provenance.FILE: self.files[provenance.FILE]}
        if scratch.is_hidden(folder.path):  # `nervebook run` publishes the whole run at its end
            self._write(files)
            return
        changed = {name for name in files if files[name] != before.get(name)}
        with scratch.turn(folder.home):
            if moves := self._would_lose_work(files, changed):
                self._settle()
                self._set_aside()
                files, self._only_here = self.files, set()
            self._write({name: files[name] for name in sorted(files, key=provenance.FILE.__ne__)})
            ledger.enter(folder.path, files)
            if self._aside and (
                self.finished or not earlier.adds_nothing(folder.path, self._aside)
            ):
                self._settle()
            self._entered = ledger.read(folder.path)
        if self.finished:
            self._only_here |= (set(self.files) if finish else changed) - {provenance.FILE}
        if (moves or self.finished) and _has_pages(folder.path.parent):
            from analysis_lib.site import pages  # only now, since its libraries load slowly

            pages.write(folder.path.parent)

    def _would_lose_work(self, files: dict[str, bytes], changed: set[str]) -> bool:
        path = self._folder.path
        if not self._entered or ledger.read(path) != self._entered:  # another run's folder
            return True
        there = [path / name for name in files if os.path.lexists(path / name)]
        return bool(changed & self._only_here) or not all(map(ledger.is_ours, there))

    def _write(self, files: dict[str, bytes]) -> None:
        for name, content in files.items():
            (self._folder.path / name).write_bytes(content)

    def _set_aside(self) -> None:
        folder = self._folder
        self._aside = folder.set_aside(self.files)
        if not self._aside:
            return
        notebook = self._aside / f"{folder.name}.ipynb"
        if folder.path == Path.cwd() and notebook.is_file():  # the one that is running
            shutil.copy2(notebook, folder.path)
        if shell := get_ipython():
            shell.events.register("post_run_cell", self._after_cell)

    def _after_cell(self, result: Any) -> None:
        """A run that stops half-way must still say where the earlier results are."""
        if self._aside and result and not result.success:
            with scratch.turn(self._folder.home):
                self._settle()

    def _settle(self) -> None:
        kept, self._aside = self._aside, None
        shell = get_ipython()
        if kept and shell:
            shell.events.unregister("post_run_cell", self._after_cell)
        said = self._folder.settle(kept, _near)
        # nbval, which runs cells without a history, would fail a cell that prints something new.
        if said and not (shell and shell.user_ns["_ih"] == [""]):
            print(*said, sep="\n")


def _near(kept: Path) -> str:
    """The way to a kept run, without the path of this computer."""
    if kept.is_relative_to(Path.cwd()):
        return "/".join(private.anonymous_parts(str(kept.relative_to(Path.cwd()))))
    return f"{earlier.FOLDER}/{kept.name}"
