"""The numbers that the papers print, read from data/printed."""

import tomllib
from typing import Any

from analysis_lib.errors import unknown
from analysis_lib.paths import DATA

__all__ = ["load"]

FOLDER = DATA / "printed"


class Table(dict[str, Any]):
    """A dict whose keys can be read as attributes."""

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(f"No {key!r} here; there is: {', '.join(self)}.")
        return self[key]


def _as_tables(value: Any) -> Any:
    if isinstance(value, dict):
        return Table({key: _as_tables(item) for key, item in value.items()})
    return [_as_tables(item) for item in value] if isinstance(value, list) else value


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def load(name: str) -> Table:
    """A fresh copy of one paper's printed values: `load("horst_2018").fig3.cf_khz`."""
    if name not in names():
        raise unknown("table of printed values", name, names())
    return _as_tables(tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8")))
