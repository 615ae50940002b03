"""index.html and README.md of a run, and each notebook as HTML. None of them needs a network."""

import os
import re
from pathlib import Path
from typing import Any

import jinja2
import mistune
import nbformat
import pandas as pd
import pygments
from latex2mathml.converter import convert
from markupsafe import Markup, escape
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from analysis_lib.report import conclusions, earlier, ledger, scratch
from analysis_lib.report.basis import BASES
from analysis_lib.report.claims import KINDS, TESTS
from analysis_lib.report.folder import PAGES, SIGN, as_csv, is_signed, write_shared
from analysis_lib.site import outputs

_MARK = f"{SIGN}. -->"
_LISTED = 10  # earlier runs


def _math(latex: str, display: str) -> str:
    try:
        return convert(latex, display=display)
    except Exception:  # the converter has many errors and no common base; show the source instead
        return f"<code>{escape(latex)}</code>"


def _markdown(text: str) -> Markup:
    renderer = mistune.HTMLRenderer(escape=False)
    parse = mistune.create_markdown(renderer=renderer, plugins=["table", "math"])
    renderer.register("inline_math", lambda _, latex: _math(latex, "inline"))
    renderer.register(
        "block_math", lambda _, latex: f'<div class="wide">{_math(latex, "block")}</div>'
    )
    # A page's neighbours are pages.
    text = re.sub(r"\]\((?:\.\./\w+/)?(\w+)\.ipynb\)", r"](../\1/\1.html)", text)
    text = re.sub(r"\[([^][]+)\]\([./\w]*glossary\.md[#\w-]*\)", r"\1", text)  # it is not there
    # Jupyter takes $$ anywhere; mistune wants it on lines of its own.
    return Markup(
        parse(re.sub(r"\$\$\s*(.+?)\s*\$\$", r"\n\n$$\n\1\n$$\n\n", text, flags=re.DOTALL))
    )


def _as_text(text: object) -> str:
    """Text that Markdown leaves alone."""
    return re.sub(r"([\\`*\[\]<>|$&~]|\b_|_\b)", r"\\\1", " ".join(str(text).split()))


def _grouped(claims: list[dict[str, str]]) -> list[tuple[str, list[dict[str, str]]]]:
    """Claims under headings: the tests by verdict, disagreements first, and then the rest."""
    headings = {
        "differs": "Claims that differ",
        "agrees": "Claims that agree",
        "inconclusive": "Claims that are inconclusive",
        "": "Other checks, which do not test the paper",
    }
    groups: dict[str, list[dict[str, str]]] = {key: [] for key in headings}
    for claim in claims:
        key = claim.get("verdict", "") if claim.get("kind") in TESTS else ""
        groups.get(key, groups[""]).append(claim)
    return [(headings[key], rows) for key, rows in groups.items() if rows]


TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=jinja2.select_autoescape(["html"]),
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
TEMPLATES.globals.update(
    BASES=BASES, KINDS=KINDS, TESTS=TESTS, VERDICTS=conclusions.VERDICTS, MARK=Markup(_MARK)
)
TEMPLATES.filters.update(
    markdown=_markdown,
    text=_as_text,
    grouped=_grouped,
    python=lambda code: Markup(pygments.highlight(code, PythonLexer(), HtmlFormatter())),
)


def render(template: str, **values: object) -> str:
    return TEMPLATES.get_template(template).render(**values)


def render_notebook(executed: Path, *, title: str) -> None:
    """Write NAME.html beside an executed notebook."""
    cells = nbformat.read(executed, as_version=4).cells
    page = render(
        "notebook.html",
        title=title,
        cells=cells,
        colours=HtmlFormatter().get_style_defs(".highlight"),
    )
    executed.with_suffix(".html").write_text(page, encoding="utf-8", newline="\n")


def fill(text: str, block: str, content: str) -> str:
    """Put `content` between the comments <!-- BLOCK --> and <!-- /BLOCK -->, if they are there."""
    between = rf"(?<=<!-- {block} -->).*?(?=<!-- /{block} -->)"
    return re.sub(between, lambda _: f"\n{content}", text, count=1, flags=re.DOTALL)


def _free_name(path: Path, sign: str) -> str:
    """The name of `path`, unless a file of the user's own has it."""
    is_theirs = os.path.lexists(path) and not (is_signed(path, sign) or ledger.is_ours(path))
    return f"nervebook-{path.name}" if is_theirs else path.name


def overview(out: Path) -> dict[str, Any]:
    """What the templates need to know of the notebook folders in `out`."""
    found = outputs.collect(out)
    return {"outputs": found, "papers": outputs.papers(found), **outputs.totals(found)}


def _earlier_runs(out: Path) -> list[dict[str, Any]]:
    """The kept runs, the latest first."""
    kept = out / earlier.FOLDER
    found = outputs.collect(kept) if kept.is_dir() else []
    return sorted(found, key=lambda run: -(kept / run["name"] / "run.json").stat().st_mtime)


def _add_conclusions(out: Path, values: dict[str, Any]) -> None:
    """Open each notebook's page with its verdicts, unless the user may have edited it."""
    for output in values["outputs"]:
        page = out / output["name"] / f"{output['name']}.html"
        if (own := outputs.conclusions_of(output, values["papers"])) and ledger.is_ours(page):
            block = render("conclusions.html", rows=own)
            page.write_bytes(fill(page.read_bytes().decode(), "conclusions", block).encode())
            ledger.enter(page.parent, [page.name])


def write(out: Path, *, replace: bool = False) -> Path:
    """Present every notebook folder in `out`, conclusions first; return the page to open."""
    with scratch.turn(out):
        values = overview(out)
        _add_conclusions(out, values)
        rows = [row for paper in values["papers"] for row in paper["conclusions"]]
        table = _free_name(out / "conclusions.csv", ",".join(conclusions.COLUMNS))
        values |= {"table": table, "earlier": _earlier_runs(out)[:_LISTED]}
        files: dict[str, bytes | None] = {
            _free_name(out / name, SIGN): render(name, **values).encode() for name in PAGES
        }
        files[table] = as_csv(pd.DataFrame(rows, columns=conclusions.COLUMNS))
        for line in write_shared(out, files, replace=replace):
            print(line)
    return out / next(iter(files))
