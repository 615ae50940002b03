"""Paths and addresses that an executed notebook needs but must not show.

They stay in the user's own folder of program state. The notebook holds a random key to each.
"""

import ast
import hashlib
import json
import os
import re
import secrets
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from analysis_lib.errors import InputError

HIDDEN = "…"  # stands for what is left out of a path or an address
_IMPORT = "from analysis_lib.report.recalled import recall\n"
_CALL = re.compile(r"""\brecall\(((['"])(?:\\.|(?!\2).)*\2), key=['"]([0-9a-f]{16})['"]\)""")


def _store() -> Path:
    return user_state_path("nervebook") / "recalled"


def call(text: str, shown: str, *, relative: bool) -> str:
    """Code that reads as `shown`, and gives `text` to this user on this computer."""
    entry = json.dumps({"text": text, "start": os.getcwd() if relative else ""})
    stem = hashlib.sha256(entry.encode()).hexdigest()
    path = _store() / f"{stem}.{secrets.token_hex(8)}"
    with suppress(OSError):  # a home that is read-only costs the rerun, not this run
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        path = min(_store().glob(f"{stem}.*"), default=path)
        if not path.exists():
            path.write_text(entry, encoding="utf-8")
    return f"recall({shown!r}, key={path.suffix[1:]!r})"


def _stored(key: str) -> str | None:
    with suppress(OSError, ValueError, StopIteration):
        entry = json.loads(next(_store().glob(f"*.{key}")).read_text(encoding="utf-8"))
        if entry["start"] in ("", os.getcwd()):
            return entry["text"]
        if os.path.isdir(entry["start"]):
            return os.path.join(entry["start"], entry["text"])
    return None


def recall(shown: str, *, key: str) -> str:
    """The path or address that the notebook was run with, from whatever folder it runs now."""
    if (text := _stored(key)) is not None:
        return text
    if HIDDEN in shown:
        raise InputError(
            f"{shown} is a path or address known only where this notebook was made. "
            "Put your own in place of recall(...), or give it with -p."
        )
    print(f"This notebook was made elsewhere. {shown} is now read from the current folder.")
    return shown


def with_import(code: str) -> str:
    """`code` with the import of `recall` if, and only if, it calls it."""
    code = code.replace(_IMPORT, "")
    return _IMPORT + code if _CALL.search(code) else code


def filled_in(code: str) -> str:
    """`code` with each text that can be recalled here in place of its call."""

    def known(match: re.Match[str]) -> str:
        text = _stored(match[3])
        return match[0] if text is None else repr(text)

    return with_import(_CALL.sub(known, code)) if _CALL.search(code) else code


def as_shown(code: str) -> str:
    return _CALL.sub(r"\1", code)


def is_call(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and bool(_CALL.fullmatch(ast.unparse(node)))
