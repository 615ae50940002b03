"""The parameters of the notebook that this kernel runs, from its variables and its history.

A kernel is not told which cell is tagged `parameters`, so the cell is known by what it sets.
"""

import ast
import sys
from typing import Any

from analysis_lib.errors import InputError
from analysis_lib.report import provenance, sources

_INJECTED = "# Parameters\n"  # how papermill starts the cell of a run's own values


def _statements(cell: str) -> list[ast.stmt]:
    try:
        return ast.parse(cell).body
    except (SyntaxError, ValueError):
        return []


def _set_by(cell: str) -> dict[str, ast.expr]:
    """What a cell assigns. `bins = whole(bins)` only checks a value, and does not count."""
    found = {}
    for node in _statements(cell):
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
            if name not in (n.id for n in ast.walk(node.value) if isinstance(n, ast.Name)):
                found[name] = node.value
    return found


def _read_by(cell: str) -> set[str]:
    nodes = (node for statement in _statements(cell) for node in ast.walk(statement))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}


def _only_sets(cell: str) -> bool:
    return 0 < len(_set_by(cell)) == len(_statements(cell))


def _literal(node: ast.expr, otherwise: Any) -> Any:
    try:
        return provenance.plain(ast.literal_eval(node))
    except (ValueError, TypeError):
        return provenance.plain(otherwise)


class Settings:
    """The parameters' `values` as the notebook `name` starts, before it parses any of them."""

    def __init__(self, name: str) -> None:
        self._variables = vars(sys.modules["__main__"])
        self._history: list[str] = self._variables.get("_ih", [])
        self._seen = len(self._history)
        self._handed_on = _read_by("".join(self._history[-1:]))  # by the cell with `Report(...)`
        self._shipped = next((nb for nb in sources.shipped() if nb.name == name), None)
        usual = list(self._shipped.parameters) if self._shipped else ["figure_format"]
        cells = dict(enumerate(self._history[:-1]))
        own = [n for n, cell in cells.items() if not cell.startswith(_INJECTED)]
        own += [n for n in cells if n == 1 and n not in own]  # a user's may start so too
        likely = [n for n in own if 2 * len(_set_by(cells[n]).keys() & usual) > len(usual)]
        place = max(likely or [n for n in own if _only_sets(cells[n])], default=0)
        self._declared = _set_by(cells.get(place, ""))
        following = cells.get(place + 1, "")
        injected = _set_by(following) if following.startswith(_INJECTED) else {}
        names = [*self._declared, *injected, *([] if likely else usual)]
        self.values = {
            n: provenance.plain(self._variables[n]) for n in names if n in self._variables
        }

    def _changes(self, cells: list[str]) -> dict[str, Any]:
        """The parameters that `cells` leave with another value."""
        found = {name: node for cell in cells for name, node in _set_by(cell).items()}
        now = {n: _literal(found[n], self._variables.get(n)) for n in found if n in self.values}
        return {name: value for name, value in now.items() if value != self.values[name]}

    def update(self) -> list[str]:
        """Take in what was set before any result, unless it came too late; name what changed."""
        changes = self._changes(self._history[self._seen :])
        changes = {name: value for name, value in changes.items() if name not in self._handed_on}
        self.values |= changes
        self._seen = len(self._history)
        return list(changes)

    def check(self, *, any_cell: bool) -> None:
        """Refuse to go on if the parameter cell, or `any_cell`, has set another value.

        Nothing tells which of the kernel's variables still follow from the value before.
        """
        cells = self._history[self._seen :]
        if not any_cell:  # half-way, a notebook may use a parameter's name for something else
            cells = [cell for cell in cells if self._is_parameter_cell(cell)]
        if changes := self._changes(cells):
            raise InputError(
                f"This run began with another {' and '.join(changes)}, and its results must not "
                "be mixed with new ones. Run All, or every cell from the one with Report(...) on."
            )
        self._seen = len(self._history)

    def _is_parameter_cell(self, cell: str) -> bool:
        names = _set_by(cell).keys()
        return len(names & self.values.keys()) > 1 and names >= self._declared.keys()

    def described(self) -> dict[str, Any]:
        """Their part of run.json. What is `changed` differs from the shipped notebook's default."""
        if self._shipped:
            return self._shipped.described(self.values)
        defaults = {
            name: _literal(node, self.values.get(name)) for name, node in self._declared.items()
        }
        changed = [name for name, value in self.values.items() if defaults.get(name, ...) != value]
        return {"parameters": self.values, "changed": sorted(changed)}
