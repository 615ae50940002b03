"""The README's count of figures and claims."""

import re
from pathlib import Path

from analysis_lib.site import outputs, pages

__all__: list[str] = []

_BLOCK = re.compile(r"(?<=<!-- scoreboard -->\n).*?(?=<!-- /scoreboard -->)", re.DOTALL)


def text(figures: Path) -> str:
    return pages.render("scoreboard.md", **outputs.totals(outputs.collect(figures)))


def update(readme: Path, figures: Path) -> None:
    page = _BLOCK.sub(lambda _: text(figures), readme.read_text(encoding="utf-8"))
    readme.write_text(page, encoding="utf-8", newline="\n")
