"""`make book`: gather the README, manual, notebooks and figures, and let Sphinx make book/.

The pages are gathered in the repository's own layout, so a link that works there works in the book.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
import reference
from sphinx.cmd.build import build_main

from analysis_lib.paths import ROOT
from analysis_lib.report import fingerprint
from analysis_lib.runner import catalogue
from analysis_lib.site import outputs, pages
from analysis_lib.site.scoreboard import SHELVES

HERE, BOOK = Path(__file__).parent, ROOT / "book"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def render(name, **values):
    markdown = pages.TEMPLATES.overlay(autoescape=False)
    return markdown.from_string((HERE / name).read_text("utf-8")).render(**values)


def as_cards(table):
    """Name each cell after its column, for the style that phones get."""
    names = iter(re.findall("<th>(.*?)</th>", table) * table.count("<tr>"))
    named = re.sub("<td>", lambda _: f'<td data-name="{next(names)}">', table)
    return f'<div class="cards">{named}</div>'


def shown(cell, output):
    """A cell's outputs, each figure with a link to its numbers."""
    numbers = {f["figure"]: f["data"] for f in output["figures"] if f["data"] in output["files"]}
    for item in cell.outputs:
        data = item.get("data", {})
        if data.pop(fingerprint.MIME, None) and data.get("text/html") == "":
            continue  # a table's fingerprint, which is for nbval alone
        if "<th>verdict" in data.get("text/html", ""):
            data["text/html"] = as_cards(data["text/html"])
        yield item
        figure = re.fullmatch(r"<Figure (.+): [^:]+>", data.get("text/plain", ""))
        if figure and figure[1] in numbers:
            address = f"../../figures/{output['name']}/{numbers[figure[1]]}"
            link = f'<a class="numbers" href="{address}">The numbers in this figure</a>'
            yield nbformat.v4.new_output("display_data", {"text/html": link})


def as_page(notebook, output, papers):
    document = nbformat.read(notebook.path, as_version=4)
    conclusions = pages.render("conclusions.html", rows=outputs.conclusions_of(output, papers))
    for cell in document.cells:
        if cell.cell_type == "markdown":
            cell.source = pages.fill(cell.source, "conclusions", f"\n{conclusions}\n")
            continue
        cell.outputs = list(shown(cell, output))
        if cell.source.startswith("# "):
            label = "Code: " + re.sub(r"[{}<>]", "", cell.source.partition("\n")[0][2:])
            cell.metadata["mystnb"] = {"code_prompt_show": label, "code_prompt_hide": label}
    return nbformat.writes(document)


def gather(source):
    values = pages.overview(ROOT / "figures")
    results = {output["name"]: output for output in values["outputs"]}
    notebooks = {nb.name: nb.path.relative_to(ROOT).as_posix() for nb in catalogue.shipped()}
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("book"))
    shutil.copytree(ROOT / "data", source / "data")
    only_results = shutil.ignore_patterns("*.ipynb", "*.html", "*.md", ".*")
    for home in (source, BOOK):  # Sphinx follows Markdown's links, but not those in HTML
        shutil.copytree(ROOT / "figures", home / "figures", ignore=only_results)
    for name in ("LICENSE", "CHANGELOG.md", "CITATION.cff", "constraints.txt", "environment.yml"):
        shutil.copy(ROOT / name, source)
    for notebook in catalogue.shipped():
        page = as_page(notebook, results[notebook.name], values["papers"])
        write(source / notebooks[notebook.name], page)
    for topic, page in reference.pages().items():
        write(source / "reference" / f"{topic}.rst", page)
    with (source / "docs" / "api.md").open("a", encoding="utf-8") as page:
        page.write("\n```{toctree}\n:glob:\n:titlesonly:\n\n../reference/*\n```\n")

    readme = (ROOT / "README.md").read_text("utf-8")
    write(
        source / "README.md", pages.fill(readme, "scoreboard", "See [the first page](index.md).\n")
    )
    gallery = render("gallery.md.jinja", notebooks=notebooks, **values)
    write(source / "figures" / "README.md", gallery)
    contents = {"": ["Start here <README>", "figures/README"]}
    for shelf, caption in SHELVES.items():
        contents[caption] = [path for path in notebooks.values() if f"/{shelf}/" in path]
    contents[SHELVES["papers"]] = [
        f"{p['short']} <{notebooks[p['name']]}>" for p in values["papers"]
    ]
    contents["Manual"] = list(
        dict.fromkeys(re.findall(r"(?m)^\| \[.*?\]\((docs/[\w-]+|CHANGELOG)\.md\)", readme))
    )
    scoreboard = pages.render("scoreboard.md", gallery="", **values)
    scoreboard = re.sub(r"\]\(#(\w+)\)", lambda found: f"]({notebooks[found[1]]})", scoreboard)
    write(source / "index.md", render("index.md.jinja", scoreboard=scoreboard, contents=contents))


if __name__ == "__main__":
    shutil.rmtree(BOOK, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        gather(source := Path(scratch, "source"))
        options = ["-q", "-W", "--keep-going", "-c", HERE, "-d", Path(scratch, "doctrees")]
        status = build_main([*map(str, [*options, source, BOOK])])
    shutil.rmtree(ROOT / "jupyter_execute", ignore_errors=True)  # myst-nb leaves it beside the book
    print(f"Open {BOOK / 'index.html'}")
    sys.exit(status)
