"""The notebooks and the parameters that each declares."""

import ast
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from analysis_lib import parameters
from analysis_lib.errors import InputError, unknown
from analysis_lib.paths import NOTEBOOKS

SHELVES = ("papers", "replications", "analyses", "tutorials")
INJECTED = "injected-parameters"  # papermill's tag for the cell of a run's own values
SHOWS = "shows-"  # with a dataset's name, tags a cell that shows it if fetched, or else a stand-in


class Parameter(NamedTuple):
    default: Any
    help: str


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
            return [{**cell, "source": "".join(cell["source"])} for cell in cells]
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
        return {key: Parameter(parameters.literal(code), text) for key, code, text in found}

    def used(self, values: dict[str, Any]) -> dict[str, Any]:
        """The parameters of a run with `values`. An executed notebook keeps those that it had."""
        defaults = {key: parameter.default for key, parameter in self.parameters.items()}
        earlier = {key: parameters.literal(code) for key, code, _ in self._assignments(INJECTED)}
        return defaults | earlier | values

    def injection(self, values: dict[str, Any]) -> str:
        """The source of the cell that makes a run use `used(values)`."""
        codes = {key: code for key, code, _ in self._assignments(INJECTED)}
        codes |= {key: repr(value) for key, value in values.items()}
        source = "".join(f"{key} = {code}\n" for key, code in codes.items())
        words = {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}
        imports = "from math import inf, nan\n" * bool(words & {"inf", "nan"})
        return f"# Parameters\n{imports}{source}"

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


def find(names: list[str]) -> list[Notebook]:
    """The notebooks with these names or .ipynb paths; no names means all."""
    known = {notebook.name: notebook for notebook in shipped()}
    chosen: dict[str, Notebook] = {}
    for name in names or known:
        if name.endswith(".ipynb") and Path(name).is_file():
            notebook = Notebook(Path(name).resolve())
        elif name in known:
            notebook = known[name]
        elif Path(name).is_file():
            raise InputError(
                f"{name} is not a notebook. To analyse it, add -p data_path before it."
            )
        else:
            raise unknown("notebook", name, known)
        if chosen.setdefault(notebook.name, notebook) != notebook:
            raise InputError(
                f"Two notebooks are called {notebook.name}: run them apart, with --out."
            )
    return list(chosen.values())


def assign(notebooks: list[Notebook], pairs: list[list[str]]) -> dict[str, dict[str, Any]]:
    """Give each `-p KEY VALUE` to every chosen notebook that declares KEY."""
    declared = list(dict.fromkeys(key for notebook in notebooks for key in notebook.parameters))
    keys = [key for key, _ in pairs]
    for key in keys:
        if key not in declared:
            raise unknown("parameter", key, declared)
        if keys.count(key) > 1:
            raise InputError(f"The parameter {key} is given twice. For a list, write [1,2].")
    return {
        notebook.name: {k: notebook.parse(k, text) for k, text in pairs if k in notebook.parameters}
        for notebook in notebooks
    }
