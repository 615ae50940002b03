"""The steps run one way."""

import re
from pathlib import Path

from analysis_lib import readers

FOLDER = Path(readers.__file__).parent


def test_a_step_imports_only_from_common_and_earlier_steps():
    parts = ["common", *sorted(path.stem for path in FOLDER.glob("step*")), "levels", "pipeline"]
    assert len(parts) == 9
    parts += ["packed", "names"]
    parts += ["corrections", "study_sheet"]  # small tables that use the first steps
    for path in set(FOLDER.rglob("*.py")) - {FOLDER / "__init__.py"}:
        own = parts.index(path.relative_to(FOLDER).parts[0].removesuffix(".py"))
        used = re.findall(r"analysis_lib\.readers(?:\.| import )(\w+)", path.read_text("utf-8"))
        assert all(parts.index(name) <= own for name in used), path
