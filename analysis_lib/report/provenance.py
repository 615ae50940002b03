"""run.json: the versions, parameters and inputs that made a notebook's output folder."""

import hashlib
import json
import math
import os
import platform
from collections import Counter
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from analysis_lib import __version__

FILE = "run.json"
FORMAT = 1
EARLIER = "earlier-runs"


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def inputs(sums: Mapping[Path, str]) -> list[dict[str, str]]:
    """Each `file` by as much of its path as tells it from the others, and the `folder` above."""
    parts = {path: Path(os.path.abspath(path)).parts[1:] for path in sums}
    longest = max(map(len, parts.values()), default=0)
    tails = Counter(p[-n:] for p in set(parts.values()) for n in range(1, len(p) + 1))
    entries = {}
    for path, own in parts.items():
        n = next((n for n in range(1, len(own)) if tails[own[-n:]] == 1), longest)
        entries[own] = {
            "file": "/".join(own[-n:]),
            "folder": "".join(own[-n - 1 : -n]),
            "sha256": sums[path],
        }
    return list(entries.values())


def checksums(record: dict[str, Any]) -> set[str]:
    return {entry["sha256"] for entry in record.get("inputs", [])}


def place_to_keep(folder: Path) -> Path:
    """A free name for the results in `folder`, one level down, where no page counts them."""
    home = folder.with_name(EARLIER)
    home.mkdir(exist_ok=True)
    taken = (path.name.removeprefix(f"{folder.name}-") for path in home.iterdir())
    return home / f"{folder.name}-{max((int(n) for n in taken if n.isdecimal()), default=0) + 1}"


def versions() -> dict[str, str]:
    found = {name: version(name) for name in ("numpy", "scipy", "pandas", "xarray", "matplotlib")}
    return {
        "nervebook": __version__,
        "python": ".".join(platform.python_version_tuple()[:2]),
        **found,
    }


def _plain(value: Any) -> Any:
    """`value` as JSON can hold it; what it cannot is written as Python."""
    if isinstance(value, dict):
        return {k if isinstance(k, str) else repr(k): _plain(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def write(folder: Path, record: dict[str, Any]) -> None:
    text = json.dumps(
        _plain({"format": FORMAT, **record}), indent=1, ensure_ascii=False, default=repr
    )
    (folder / FILE).write_text(text + "\n", encoding="utf-8", newline="\n")


def read(folder: Path) -> dict[str, Any]:
    """The record in `folder`; empty if the folder is not a notebook's output."""
    try:
        record = json.loads((folder / FILE).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and {"format", "files"} <= record.keys() else {}


def tally(statuses: Mapping[str, int], file: str) -> list[str]:
    """A sentence on the rows of `file` that are not `ok`, if there are any."""
    others = [f"{status} ({count})" for status, count in statuses.items() if status != "ok"]
    text = (
        f"{statuses.get('ok', 0)} of {sum(statuses.values())} rows in {file} are ok. "
        f"The others: {'; '.join(others[:3])}{'; ...' if others[3:] else '.'}"
    )
    return [text] if others else []


def remarks(record: dict[str, Any]) -> list[str]:
    """What a user should read before the numbers: the notes, and the rows that are not `ok`."""
    return [*record.get("notes", []), *tally(record.get("statuses", {}), "results.csv")]
