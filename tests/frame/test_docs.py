"""The examples on the API page run."""

import re

import pytest

from analysis_lib.paths import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text("utf-8")


@pytest.mark.parametrize(
    "code", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), ids=lambda _: ""
)
def test_an_example_runs_on_public_names(code):
    names = {}
    exec(code, names)
    for module, name in re.findall(r"\b(\w+)\.(\w+)\(", code):
        if getattr(names.get(module), "__name__", "").startswith("analysis_lib"):
            assert name in names[module].__all__
