"""run.json: the versions, parameters and inputs that made a notebook's output folder."""

import hashlib
import json
import math
import os
import platform
import re
from collections import Counter
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from analysis_lib import __version__
from analysis_lib.report import private

FILE = "run.json"
FORMAT = 1


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def inputs(sums: Mapping[Path, str]) -> list[dict[str, str]]:
    """Each `file` by as much of its path as tells it from the others, and its checksum."""
    parts = {path: Path(os.path.abspath(path)).parts[1:] for path in sums}
    longest = max(map(len, parts.values()), default=0)
    tails = Counter(p[-n:] for p in set(parts.values()) for n in range(1, len(p) + 1))
    entries = {}
    for path, own in parts.items():
        n = next((n for n in range(1, len(own)) if tails[own[-n:]] == 1), longest)
        shown = private.anonymous_parts(os.path.abspath(path))[-min(n, len(own)) :]
        entries[own] = {"file": "/".join(shown), "sha256": sums[path]}
    return list(entries.values())


def checksums(record: dict[str, Any]) -> set[str]:
    return {entry["sha256"] for entry in record.get("inputs", [])}


@cache
def versions() -> dict[str, str]:
    found = {name: version(name) for name in ("numpy", "scipy", "pandas", "xarray", "matplotlib")}
    return {
        "nervebook": __version__,
        "python": ".".join(platform.python_version_tuple()[:2]),
        **found,
    }


def plain(value: Any) -> Any:
    """`value` as JSON can hold it; what it cannot is written as Python."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {k if isinstance(k, str) else repr(k): plain(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if isinstance(value, str | int | None):
        return value
    return re.sub(r" at 0x\w+", "", repr(value))  # a function's address varies from run to run


def encoded(record: dict[str, Any]) -> bytes:
    """The content of run.json, with nothing private in it."""
    record = plain({"format": FORMAT, **record})
    record = private.Censor(record.get("parameters", {})).record(record)
    return (json.dumps(record, indent=1, ensure_ascii=False) + "\n").encode()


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
    unfinished = ["This run has not finished."] * bool(record.get("unfinished"))
    statuses = tally(record.get("statuses", {}), "results.csv")
    return [*unfinished, *record.get("notes", []), *statuses]
