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
                    "remarks": provenance.remarks(record),
                }
            )
    return sorted(found, key=lambda output: (*SHELVES, output["shelf"]).index(output["shelf"]))


def totals(outputs: list[dict[str, Any]]) -> dict[str, Counter[Any]]:
    """Figures by basis (the papers' own numbered ones apart), and claims by kind and verdict."""
    counts: dict[str, Counter[Any]] = {
        "numbered": Counter(),
        "named": Counter(),
        "claims": Counter(),
    }
    for output in outputs:
        for figure in output["figures"]:
            numbered = output["shelf"] == "papers" and figure.get("figure", "").isdecimal()
            counts["numbered" if numbered else "named"][figure.get("basis")] += 1
        counts["claims"].update((c.get("kind"), c.get("verdict")) for c in output["claims"])
    return counts
