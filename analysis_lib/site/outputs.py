"""Reading a run's folders back."""

import csv
from collections import Counter
from pathlib import Path
from typing import Any

from analysis_lib.report import provenance
from analysis_lib.runner.catalogue import SHELVES

__all__: list[str] = []


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        return list(csv.DictReader(stream))


def collect(out: Path) -> list[dict[str, Any]]:
    """Each notebook's record, figures and claims (disagreements first), shelf by shelf."""
    found = []
    for folder in sorted(out.iterdir()):
        if not folder.name.startswith(".") and (record := provenance.read(folder)):
            claims = sorted(
                _rows(folder / "claims.csv"), key=lambda c: c.get("verdict") != "differs"
            )
            defaults = {"title": folder.name, "shelf": "other", "changed": [], "parameters": {}}
            found.append(
                {
                    **defaults,
                    **record,
                    "name": folder.name,
                    "files": [file for file in record["files"] if (folder / file).is_file()],
                    "figures": _rows(folder / "figures.csv"),
                    "claims": claims,
                }
            )
    return sorted(found, key=lambda output: (*SHELVES, output["shelf"]).index(output["shelf"]))


def count_bases(outputs: list[dict[str, Any]]) -> Counter[str]:
    return Counter(figure.get("basis") for output in outputs for figure in output["figures"])


def count_claims(outputs: list[dict[str, Any]]) -> Counter[tuple[str, str]]:
    return Counter(
        (c.get("kind"), c.get("verdict")) for output in outputs for c in output["claims"]
    )
