"""Reading a run's folders back."""

import csv
from collections import Counter
from pathlib import Path
from typing import Any

from analysis_lib import printed
from analysis_lib.report import conclusions, provenance
from analysis_lib.report.claims import COLUMNS
from analysis_lib.report.private import Censor
from analysis_lib.report.sources import SHELVES

_JUDGED_BY = {*COLUMNS, "conclusion_key"}
_UNCOUNTED = (
    "These claims are not counted: they name no conclusion, and their kinds may overstate them. "
    "Run the notebook again to include it."
)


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
            censor = Censor(record.get("parameters", {}))  # a stored run may show its paths
            record = censor.record(record)
            figures = _rows(folder / "figures.csv")
            claims = sorted(
                _rows(folder / "claims.csv"), key=lambda c: c.get("verdict") != "differs"
            )
            counted = all(claim.keys() >= _JUDGED_BY for claim in claims)
            defaults = {"title": folder.name, "shelf": "other", "changed": [], "parameters": {}}
            found.append(
                {
                    **defaults,
                    **record,
                    "name": folder.name,
                    "files": [file for file in record["files"] if (folder / file).is_file()],
                    "figures": [
                        row | {"note": censor.text(row.get("note") or "")} for row in figures
                    ],
                    "claims": claims,
                    "counted": counted,
                    "remarks": provenance.remarks(record) + [_UNCOUNTED] * (not counted),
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
        if output["counted"]:
            counts["claims"].update((c["kind"], c["verdict"]) for c in output["claims"])
    return counts


def papers(outputs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each paper that these outputs speak of, with its judged conclusions and its misprints."""
    found: dict[str, dict[str, Any]] = {}
    for row in conclusions.judge(output for output in outputs if output["counted"]):
        name = row["paper"]
        if name not in found:
            values = printed.load(name)
            misprints = list(values.get("misprints", {}).values())
            found[name] = {**values.paper, "name": name, "misprints": misprints, "conclusions": []}
            found[name]["question"] = next((o["title"] for o in outputs if o["name"] == name), "")
        found[name]["conclusions"].append({**conclusions.find(row["key"]), **row})
    return list(found.values())


def conclusions_of(output: dict[str, Any], judged: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The conclusions among `papers` that one notebook speaks of."""
    own = conclusions.concerning(output)
    return [row for paper in judged for row in paper["conclusions"] if row["key"] in own]
