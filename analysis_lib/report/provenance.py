"""run.json: the versions, parameters and inputs that made a notebook's output folder."""

import hashlib
import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from analysis_lib import __version__

__all__: list[str] = []

FILE = "run.json"
FORMAT = 1


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def versions() -> dict[str, str]:
    found = {name: version(name) for name in ("numpy", "scipy", "pandas", "xarray", "matplotlib")}
    return {
        "nervebook": __version__,
        "python": ".".join(platform.python_version_tuple()[:2]),
        **found,
    }


def write(folder: Path, record: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **record}, indent=1, ensure_ascii=False, default=repr)
    (folder / FILE).write_text(text + "\n", encoding="utf-8", newline="\n")


def read(folder: Path) -> dict[str, Any]:
    """The record in `folder`; empty if the folder is not a notebook's output."""
    try:
        record = json.loads((folder / FILE).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and {"format", "files"} <= record.keys() else {}


def remarks(record: dict[str, Any]) -> list[str]:
    """What a user should read before the numbers: the notes, and the rows that are not `ok`."""
    statuses = record.get("statuses", {})
    others = [f"{status} ({count})" for status, count in statuses.items() if status != "ok"]
    tally = (
        f"{statuses.get('ok', 0)} of {sum(statuses.values())} rows in results.csv are ok. "
        f"The others: {'; '.join(others[:3])}{'; ...' if others[3:] else '.'}"
    )
    return [*record.get("notes", []), *([tally] if others else [])]
