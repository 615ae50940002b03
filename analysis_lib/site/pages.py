"""index.html and README.md of a run, and each notebook as HTML. None of them needs a network."""

import re
from pathlib import Path

import jinja2
import mistune
import nbformat
import pygments
from latex2mathml.converter import convert
from markupsafe import Markup, escape
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from analysis_lib.report.basis import BASES
from analysis_lib.report.claims import KINDS
from analysis_lib.site import outputs

__all__: list[str] = []

_MARK = "<!-- Written by nervebook run; edits will be lost. -->"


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
    text = re.sub(r"\]\((\w+)\.ipynb\)", r"](../\1/\1.html)", text)  # a page's neighbours are pages
    # Jupyter takes $$ anywhere; mistune wants it on lines of its own.
    return Markup(
        parse(re.sub(r"\$\$\s*(.+?)\s*\$\$", r"\n\n$$\n\1\n$$\n\n", text, flags=re.DOTALL))
    )


def _as_text(text: object) -> str:
    """Text that Markdown leaves alone."""
    return re.sub(r"([\\`*\[\]<>|$&~]|\b_|_\b)", r"\\\1", " ".join(str(text).split()))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=jinja2.select_autoescape(["html"]),
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.globals.update(BASES=BASES, KINDS=KINDS, MARK=Markup(_MARK))
_TEMPLATES.filters.update(
    markdown=_markdown,
    text=_as_text,
    python=lambda code: Markup(pygments.highlight(code, PythonLexer(), HtmlFormatter())),
)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)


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


def write(out: Path) -> Path:
    """Present every notebook folder in `out`; return the page to open."""
    found = outputs.collect(out)
    written = []
    for name in ("index.html", "README.md"):
        path = out / name
        if path.exists() and _MARK.encode() not in path.read_bytes()[:200]:
            path = out / f"nervebook-{name}"  # that one is the user's own
        page = render(name, outputs=found, **outputs.totals(found))
        path.write_text(page, encoding="utf-8", newline="\n")
        written.append(path)
    return written[0]
