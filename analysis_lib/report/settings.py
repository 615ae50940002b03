"""The parameters of the notebook that this kernel runs, from its variables and its history.

A kernel is not told which cell is tagged `parameters`, so the cell is known by what it sets.
"""

import ast
import sys
from typing import Any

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

    def update(self, *, any_cell: bool) -> bool:
        """Take in the parameter cell if it ran again, or `any_cell` that only sets values.

        Returns whether a value changed.
        """
        before = dict(self.values)
        for cell in self._history[self._seen :]:
            found = {name: node for name, node in _set_by(cell).items() if name in self.values}
            is_parameter_cell = len(found) > 1 and found.keys() >= self._declared.keys()
            if is_parameter_cell or (any_cell and _only_sets(cell)):
                self.values |= {n: _literal(found[n], self._variables.get(n)) for n in found}
        self._seen = len(self._history)
        return self.values != before

    def described(self) -> dict[str, Any]:
        """Their part of run.json. What is `changed` differs from the shipped notebook's default."""
        if self._shipped:
            return self._shipped.described(self.values)
        defaults = {
            name: _literal(node, self.values.get(name)) for name, node in self._declared.items()
        }
        changed = [name for name, value in self.values.items() if defaults.get(name, ...) != value]
        return {"parameters": self.values, "changed": sorted(changed)}
