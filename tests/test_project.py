"""The repository's files agree with each other."""

import ast
import re
import runpy
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from analysis_lib import __version__, paths
from analysis_lib.paths import ROOT
from analysis_lib.runner import catalogue, refresh

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = [text for texts in PROJECT["optional-dependencies"].values() for text in texts]
REQUIRED = {
    canonicalize_name(requirement.name): requirement.specifier
    for requirement in map(Requirement, PROJECT["dependencies"] + EXTRAS)
}
README = (ROOT / "README.md").read_text("utf-8")


def test_the_conda_file_matches_pyproject():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python = f"python{PROJECT['requires-python']}"
    assert listed == [python, "pip", *PROJECT["dependencies"], {"pip": ["-e ."]}]


def test_every_dependency_is_pinned_by_name_and_version_only():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/]+)?", line) for line in lines)
    pins = dict(line.partition(" ")[0].split("==") for line in lines)
    for name, allowed in REQUIRED.items():
        assert pins[name] in allowed


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_every_package_that_the_library_imports_is_declared():
    """One that only comes with another has no lower bound of ours, and may be too old."""
    files = (ROOT / "analysis_lib").rglob("*.py")
    modules = {name.partition(".")[0] for path in files for name in imported_by(path)}
    modules -= {"analysis_lib", *sys.stdlib_module_names}
    extras = PROJECT["optional-dependencies"]
    for_users = PROJECT["dependencies"] + extras["nwb"] + extras["dask"] + extras["bruce"]
    declared = {canonicalize_name(Requirement(text).name) for text in for_users}
    providers = packages_distributions()
    undeclared = [
        module
        for module in sorted(modules)
        if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module])))
    ]
    assert undeclared == []


def test_make_finds_the_lowest_version_of_every_dependency():
    basic = re.search(r"sed -n 's/(.+?)/", (ROOT / "Makefile").read_text("utf-8"))[1]
    pattern = basic.replace(r"\(", "(").replace(r"\)", ")")
    found = re.findall(pattern, (ROOT / "pyproject.toml").read_text("utf-8"))
    # The book's tools share one line, and `make test-lowest` does not install them.
    book = {Requirement(text).name for text in PROJECT["optional-dependencies"]["book"]}
    assert {canonicalize_name(name) for name, _ in found} >= REQUIRED.keys() - book


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("pooch", "1.8.1"),  # no time-out
        ("pynwb", "2.8.3"),  # no upper bound on hdmf
        ("pandas", "2.2.1"),  # needs NumPy 1
        ("jupyter-core", "5.5.1"),  # no ensure_event_loop, so `nervebook run` cannot start
    ],
)
def test_versions_known_to_fail_are_ruled_out(name, version):
    assert version not in REQUIRED[name]


def test_the_suite_starts_without_the_private_parts_of_hypothesis(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis.internal.conjecture.providers", None)
    monkeypatch.delattr("hypothesis.internal.conjecture.providers", raising=False)
    assert runpy.run_path(ROOT / "tests" / "conftest.py")["settings"].default.derandomize


def test_the_citation_and_the_changelog_have_the_version():
    assert re.search(r"(?m)^## (.+)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[1] == __version__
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
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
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
