"""An executed notebook that shows nothing private, and still runs where it was made."""

import ast
import re
from collections.abc import Iterator
from typing import Any

from nbformat import NotebookNode

from analysis_lib.report import private, recalled
from analysis_lib.report.private import Censor
from analysis_lib.report.sources import INJECTED


def make_shareable(notebook: NotebookNode, censor: Censor) -> None:
    notebook.metadata = _censored(notebook.metadata, censor)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            sets_parameters = not {"parameters", INJECTED}.isdisjoint(cell.metadata.get("tags", []))
            cell.source = _with_calls(cell.source, censor, sets_parameters)
            cell.outputs = _censored(cell.outputs, censor)
        cell.source = censor.text(cell.source)  # prose, comments and magics
        cell.metadata = _censored(cell.metadata, censor)


def _censored(item: Any, censor: Censor) -> Any:
    if isinstance(item, dict):
        for key in item.keys() - {"image/png", "image/jpeg"}:
            item[key] = _censored(item[key], censor)
    elif isinstance(item, list):
        return [_censored(part, censor) for part in item]
    return censor.text(item) if isinstance(item, str) else item


def _strings(node: ast.AST) -> Iterator[ast.Constant | ast.JoinedStr]:
    if isinstance(node, ast.Constant | ast.JoinedStr):
        yield node
    elif not recalled.is_call(node):
        for child in ast.iter_child_nodes(node):
            yield from _strings(child)


def _call_for(node: ast.expr, key: str, censor: Censor) -> str:
    """Code to stand for a string that is private, or that depends on the current folder."""
    if isinstance(node, ast.JoinedStr):
        start = node.values and _call_for(node.values[0], "", censor)
        return f"({start} + {ast.unparse(ast.JoinedStr(node.values[1:]))})" if start else ""
    if not (isinstance(node, ast.Constant) and isinstance(node.value, str)):
        return ""
    text, shown = node.value, censor.value(node.value, key)
    relative = private.is_path(key, text) and not private.is_absolute(text, key)
    return recalled.call(text, shown, relative=relative) if relative or shown != text else ""


def _with_calls(source: str, censor: Censor, sets_parameters: bool) -> str:
    try:
        statements = ast.parse(re.sub(r"(?m)^[%!]", "#", source)).body  # magics are not Python
    except (SyntaxError, ValueError):
        return source
    calls = []
    for statement in statements:
        names = (node.id for node in ast.walk(statement) if isinstance(node, ast.Name))
        key = next(names, "") if sets_parameters else ""
        value = getattr(statement, "value", None)
        for node in _strings(statement):
            # Only a whole value is a relative path: in `folder / "a.csv"` the text is a part.
            whole = node is value or (
                isinstance(value, ast.List | ast.Tuple) and node in value.elts
            )
            if call := _call_for(node, key if whole else "", censor):
                calls.append((node, call))
    lines = source.encode().splitlines(keepends=True)  # columns are counted in bytes
    for node, call in sorted(calls, key=lambda c: (c[0].lineno, c[0].col_offset), reverse=True):
        first, last = node.lineno - 1, node.end_lineno or node.lineno
        before, after = lines[first][: node.col_offset], lines[last - 1][node.end_col_offset :]
        lines[first:last] = [before + call.encode() + after]
    return recalled.with_import(b"".join(lines).decode()) if calls else source
