"""The repository's files agree with each other."""

import ast
import html.parser
import re
import tomllib
from urllib.parse import unquote

import pytest
import yaml
from packaging.requirements import Requirement

from analysis_lib import __version__, paths
from analysis_lib.paths import ROOT
from analysis_lib.runner import catalogue, refresh
from analysis_lib.site import outputs, pages, scoreboard

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
README = (ROOT / "README.md").read_text("utf-8")
MODULES = sorted((ROOT / "analysis_lib").rglob("*.py"))
SCIENCE = {
    "acoustics",
    "cap",
    "clicks",
    "dual_filter",
    "latency",
    "phase_locking",
    "refractory",
    "spikes",
    "tuning",
}


def test_the_conda_file_matches_pyproject():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python = f"python{PROJECT['requires-python']}"
    assert listed == [python, "pip", *PROJECT["dependencies"], {"pip": ["-e ."]}]


def test_every_dependency_is_pinned_by_name_and_version_only():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/]+)?", line) for line in lines)
    pins = dict(line.partition(" ")[0].split("==") for line in lines)
    extras = [text for texts in PROJECT["optional-dependencies"].values() for text in texts]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins[requirement.name] in requirement.specifier


def test_the_citation_has_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__


def test_example_files_are_what_the_simulators_make():
    stored = {path.name: path.read_text("utf-8") for path in paths.EXAMPLES.iterdir()}
    made = refresh.example_files()
    assert stored.keys() == made.keys()
    assert [name for name in made if made[name] != stored[name]] == []


def test_the_scoreboard_and_gallery_are_those_of_the_stored_run():
    assert scoreboard.text(ROOT / "figures") in README
    found = outputs.collect(ROOT / "figures")
    assert [output["name"] for output in found] == [nb.name for nb in catalogue.shipped()]
    gallery = pages.render("README.md", outputs=found, **outputs.totals(found))
    assert gallery == (ROOT / "figures" / "README.md").read_text("utf-8")


def test_the_page_is_offline_and_puts_disagreements_first():
    found = [o for o in outputs.collect(ROOT / "figures") if o["name"] == "horst_2018"]
    page, targets = pages.render("index.html", outputs=found, **outputs.totals(found)), []
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda _, pairs: targets.extend(
        v for k, v in pairs if k in ("src", "href")
    )
    parser.feed(page)
    files = [target for target in targets if not target.startswith(("#", "data:"))]
    assert len(files) > 20
    assert all((ROOT / "figures" / unquote(file)).is_file() for file in files)
    assert page.index("Claims that differ") < page.index("Claims that agree")


def test_a_lesson_page_links_to_the_other_lessons_pages():
    lesson = catalogue.find(["tutorial_2_first_spike"])[0]
    cells = [cell for cell in lesson.cells if cell["cell_type"] == "markdown"]
    page = pages.render("notebook.html", title="", cells=cells, colours="")
    assert 'href="../tutorial_1_sound_to_spikes/tutorial_1_sound_to_spikes.html"' in page


def test_the_readme_links_to_every_notebook():
    for notebook in catalogue.shipped():
        assert f"({notebook.path.relative_to(ROOT).as_posix()})" in README


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_modules_declare_their_names_and_science_stays_pure():
    banned = re.compile(
        r"matplotlib|papermill|IPython|pathlib|analysis_lib\.(plots|report|readers)"
    )
    for path in MODULES:
        source = path.read_text("utf-8")
        assert "\n__all__" in source, path
        if path.relative_to(ROOT).parts[1].removesuffix(".py") in SCIENCE:
            imports = [
                n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)
            ]
            assert not banned.search(" ".join(map(ast.unparse, imports))), path
