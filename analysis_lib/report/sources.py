"""The notebooks and the parameters that each declares."""

import ast
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from analysis_lib import parameters
from analysis_lib.errors import InputError
from analysis_lib.paths import NOTEBOOKS
from analysis_lib.report import recalled
from analysis_lib.report.provenance import plain

SHELVES = ("papers", "replications", "analyses", "tutorials")
INJECTED = "injected-parameters"  # papermill's tag for the cell of a run's own values
SHOWS = "shows-"  # with a dataset's name, tags a cell that shows it if fetched, or else a stand-in


class Parameter(NamedTuple):
    default: Any
    help: str


def _value(code: str) -> Any:
    return parameters.literal(recalled.as_shown(code))


@dataclass(frozen=True)
class Notebook:
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def shelf(self) -> str:
        return self.path.parent.name if self.path.parent.name in SHELVES else "other"

    @property
    def is_lesson(self) -> bool:
        """Whether it belongs to the course. Its shelf also holds guides without exercises."""
        return self.name.startswith("tutorial_")

    @cached_property
    def cells(self) -> list[dict[str, Any]]:
        try:
            cells = json.loads(self.path.read_text(encoding="utf-8"))["cells"]
            return [{**c, "source": recalled.filled_in("".join(c["source"]))} for c in cells]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path} is not a Jupyter notebook ({error}).") from None

    @property
    def title(self) -> str:
        texts = (cell["source"] for cell in self.cells if cell["cell_type"] == "markdown")
        return next(texts, self.name).partition("\n")[0].lstrip("# ")

    @property
    def shows(self) -> set[str]:
        """The datasets that it shows if they are fetched, and can do without."""
        tags = (tag for cell in self.cells for tag in cell.get("metadata", {}).get("tags", []))
        return {tag.removeprefix(SHOWS) for tag in tags if tag.startswith(SHOWS)}

    def _assignments(self, tag: str) -> Iterator[tuple[str, str, str]]:
        """Each name that the first cell with `tag` sets, its value as code, and its comment."""
        tagged = (c for c in self.cells if tag in c.get("metadata", {}).get("tags", []))
        source = next(tagged, {"source": ""})["source"]
        try:
            statements = ast.parse(source).body
        except SyntaxError as error:
            raise InputError(f"The {tag} cell of {self.name} is not Python: {error}.") from None
        for node in statements:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                line = source.split("\n")[(node.end_lineno or 1) - 1].encode()
                comment = line[node.end_col_offset :].decode().strip(" #\r")
                yield ast.unparse(target), ast.unparse(node.value), comment

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The assignments in the cell tagged `parameters`, each with the comment on its line."""
        found = self._assignments("parameters")
        return {key: Parameter(_value(code), text) for key, code, text in found}

    def used(self, values: dict[str, Any]) -> dict[str, Any]:
        """The parameters of a run with `values`. An executed notebook keeps those that it had."""
        defaults = {key: parameter.default for key, parameter in self.parameters.items()}
        earlier = {key: _value(code) for key, code, _ in self._assignments(INJECTED)}
        return defaults | earlier | values

    def described(self, used: dict[str, Any]) -> dict[str, Any]:
        """What run.json says of a run of this notebook with the parameters `used`."""
        declared = self.parameters
        changed = [
            k for k in used if k not in declared or plain(used[k]) != plain(declared[k].default)
        ]
        about = {"title": self.title, "shelf": self.shelf}
        return about | {"parameters": used, "changed": sorted(changed)}

    def injection(self, values: dict[str, Any]) -> str:
        """The source of the cell that makes a run use `used(values)`."""
        codes = {key: code for key, code, _ in self._assignments(INJECTED)}
        codes |= {key: repr(value) for key, value in values.items()}
        source = "".join(f"{key} = {code}\n" for key, code in codes.items())
        words = {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}
        imports = "from math import inf, nan\n" * bool(words & {"inf", "nan"})
        return f"# Parameters\n{imports}{recalled.with_import(source)}"

    def parse(self, key: str, text: str) -> Any:
        """A command-line value in the type of the parameter's default."""
        default = self.parameters[key].default
        if isinstance(default, str):
            return text
        value = parameters.literal(text)
        if isinstance(value, set):
            raise InputError(
                f"{key} cannot be a set, {text!r}. Write a list, [1, 2], or a mapping, {{'a': 1}}."
            )
        if isinstance(default, bool) and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {text!r}.")
        if isinstance(default, int | float) and not isinstance(default, bool):
            parameters.number(text, key)
        if isinstance(default, dict):
            return parameters.mapping(text, key)
        if isinstance(default, list) and isinstance(value, str):  # bare words: I,III or [I, III]
            return [parameters.literal(word.strip()) for word in text.strip("[] ").split(",")]
        if isinstance(default, list) and value is not None and not isinstance(value, list):
            return [value]
        return value


def shipped() -> list[Notebook]:
    """Every notebook of the project, shelf by shelf."""
    return [Notebook(p) for shelf in SHELVES for p in sorted((NOTEBOOKS / shelf).glob("*.ipynb"))]
