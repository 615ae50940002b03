"""`earlier-runs`: where a run goes when another takes its place, and how that is bounded."""

import json
import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from analysis_lib.report import alike, ledger, provenance
from analysis_lib.report.sources import INJECTED

FOLDER = "earlier-runs"
PACKED = "older"
OPEN_RUNS = 10  # of one notebook stay as folders
PACKED_MB = 500  # of one notebook's zip files


def number(path: Path) -> int:
    found = re.search(r"-(\d+)(\.zip)?$", path.name)
    return int(found[1]) if found else 0


def _numbered(place: Path, name: str, suffix: str = "") -> list[Path]:
    """NAME-1, NAME-2 and so on in `place`, the oldest first."""
    found = (path for path in place.glob("*") if path.name == f"{name}-{number(path)}{suffix}")
    return sorted(found, key=number)


def runs(home: Path, name: str) -> list[Path]:
    found = _numbered(home / FOLDER, name)
    return [path for path in found if path.is_dir() and not path.is_symlink()]


def keep(files: Iterable[Path], home: Path, name: str) -> Path:
    """Move `files` to a new folder, one level down, where no page counts them."""
    taken = _numbered(home / FOLDER, name) + _numbered(home / FOLDER / PACKED, name, ".zip")
    kept = home / FOLDER / f"{name}-{max(map(number, taken), default=0) + 1}"
    kept.mkdir(parents=True)
    for path in files:
        shutil.move(path, kept / path.name)
    return kept


def discard(kept: Path) -> None:
    shutil.rmtree(kept)
    if not os.listdir(kept.parent) and not kept.parent.is_symlink():
        kept.parent.rmdir()


def _story(notebook: Path) -> list[Any]:
    """An executed notebook's text, code and printed results, without times, ids and warnings."""
    story = []
    for cell in json.loads(notebook.read_bytes())["cells"]:
        if INJECTED not in cell["metadata"].get("tags", []):
            outputs = [out for out in cell.get("outputs", []) if out.get("name") != "stderr"]
            texts = (
                out.get("text") or out.get("data", {}).get("text/plain", "") for out in outputs
            )
            story.append(("".join(cell["source"]), "".join(map("".join, texts))))
    return story


def _same(one: Path, other: Path) -> bool:
    if not ledger.is_ours(other):
        return False
    if ledger.digest(one) == ledger.digest(other):
        return True
    if one.suffix == ".ipynb":
        return _story(one) == _story(other)
    # A notebook's page is made from the notebook, which is compared instead.
    is_page = one.suffix == ".html" and one.with_suffix(".ipynb").exists()
    return is_page or alike.files(one, other)


def same_start(one: Path, other: Path) -> bool:
    """Whether the run in `one` had the parameters of `other`, and its data as far as it got."""
    first, second = provenance.read(one), provenance.read(other)
    if not (first and second) or first.get("parameters") != second.get("parameters"):
        return False
    data, other_data = provenance.checksums(first), provenance.checksums(second)
    return data <= other_data if first.get("unfinished") else data == other_data


def adds_nothing(one: Path, other: Path) -> bool:
    """Whether all that the run in `one` made is also in `other`."""
    if not same_start(one, other):
        return False
    first, second = provenance.read(one), provenance.read(other)
    if second.get("unfinished") and not first.get("unfinished"):
        return False
    if not set(first.get("notes", [])) <= set(second.get("notes", [])):
        return False
    return all(_same(one / name, other / name) for name in first["files"] if (one / name).exists())


def twin(kept: Path, others: Iterable[Path]) -> Path | None:
    """The one among `others` that makes `kept` needless. None does, if the user worked on it."""
    candidates = [other for other in others if other != kept and same_start(kept, other)]
    if candidates and ledger.all_ours(kept):
        return next((other for other in candidates if adds_nothing(kept, other)), None)
    return None


def bound(home: Path, name: str, latest: Path, spare: Path | None) -> list[str]:
    """Pack the older runs but `spare`, and say what was done. The user's work is left alone."""
    said, packed = [], home / FOLDER / PACKED
    for kept in runs(home, name):
        unfinished = kept != spare and provenance.read(kept).get("unfinished")
        if unfinished and twin(kept, [latest, *runs(home, name)]):
            discard(kept)
    for kept in runs(home, name)[:-OPEN_RUNS]:
        if kept != spare and ledger.all_ours(kept):
            archive = Path(shutil.make_archive(str(packed / kept.name), "zip", kept))
            ledger.enter(packed, [archive.name])
            discard(kept)
            said.append(f"{kept.name} is now packed, in {FOLDER}/{PACKED}/{archive.name}")
    archives = _numbered(packed, name, ".zip") if said else []
    excess = sum(archive.lstat().st_size for archive in archives) - PACKED_MB * 1e6
    for archive in archives[:-1]:
        if excess > 0 and ledger.is_ours(archive):
            excess -= archive.stat().st_size
            archive.unlink()
            said.append(f"Deleted {archive.name}, the oldest of over {PACKED_MB} MB of packed runs")
    return said
