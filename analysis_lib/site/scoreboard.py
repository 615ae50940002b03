"""The verdicts of the stored run, where the README and the stored notebooks repeat them."""

from pathlib import Path
from typing import Any

from analysis_lib.report import sources
from analysis_lib.site import outputs, pages

SHELVES = {
    "papers": "The papers",
    "replications": "Retests on real recordings",
    "tutorials": "Lessons",
    "analyses": "Your recordings or model",
}


def text(figures: Path) -> str:
    return pages.render("scoreboard.md", gallery="figures/README.md", **pages.overview(figures))


def update(readme: Path, figures: Path) -> None:
    page = pages.fill(readme.read_text(encoding="utf-8"), "scoreboard", text(figures))
    listed = pages.render("notebooks.md", notebooks=sources.shipped(), SHELVES=SHELVES)
    page = pages.fill(page, "notebooks", listed)
    readme.write_text(page, encoding="utf-8", newline="\n")


def openings(figures: Path) -> dict[str, str]:
    """By notebook, the list of conclusions with which it opens."""
    values: dict[str, Any] = pages.overview(figures)
    return {
        output["name"]: pages.render("opening.md", rows=rows)
        for output in values["outputs"]
        if (rows := outputs.conclusions_of(output, values["papers"]))
    }
