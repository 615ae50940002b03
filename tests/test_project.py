"""The repository's files agree with each other."""

import re
import runpy
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

from analysis_lib import __version__, paths
from analysis_lib.paths import ROOT
from analysis_lib.runner import catalogue, refresh

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
README = (ROOT / "README.md").read_text("utf-8")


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


@pytest.mark.parametrize(
    ("name", "version"),
    # No time-out; no upper bound on hdmf; needs NumPy 1.
    [("pooch", "1.8.1"), ("pynwb", "2.8.3"), ("pandas", "2.2.1")],
)
def test_versions_known_to_fail_are_ruled_out(name, version):
    listed = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["nwb"]
    (requirement,) = (r for r in map(Requirement, listed) if r.name == name)
    assert version not in requirement.specifier


def test_the_suite_starts_without_the_private_parts_of_hypothesis(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis.internal.conjecture.providers", None)
    monkeypatch.delattr("hypothesis.internal.conjecture.providers", raising=False)
    assert runpy.run_path(ROOT / "tests" / "conftest.py")["settings"].default.derandomize


def test_the_citation_has_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__


def test_example_files_are_what_the_simulators_make():
    stored = {path.name: path.read_text("utf-8") for path in paths.EXAMPLES.iterdir()}
    made = refresh.example_files()
    assert stored.keys() == made.keys()
    assert [name for name in made if made[name] != stored[name]] == []


def test_the_readme_links_to_every_notebook():
    for notebook in catalogue.shipped():
        assert f"({notebook.path.relative_to(ROOT).as_posix()})" in README


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_links_into_the_glossary_find_their_term():
    glossary = paths.GLOSSARY.read_text("utf-8")
    terms = [term.lower() for term in re.findall(r"^## (.+)", glossary, re.M)]
    assert terms == sorted(set(terms))
    pages = [*ROOT.glob("docs/*.md"), *(notebook.path for notebook in catalogue.shipped())]
    texts = "".join(page.read_text("utf-8") for page in pages)
    linked = re.findall(r"glossary\.md#([^)]+)\)", texts) + re.findall(r"\(#([^)]+)\)", glossary)
    assert set(linked) - {term.replace(" ", "-") for term in terms} == set()
