"""Keeping this computer's paths, its user's name and its cluster's address out of the results."""

import getpass
import html
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

import pandas as pd

from analysis_lib import parameters, paths
from analysis_lib.report.recalled import HIDDEN

_HOMES = ("home", "users")  # the folders whose subfolders are named after people
_ADDRESS = re.compile(r"\b(?:tcp|tls|ucx|wss?|inproc)://(?!HOST:)[^\s'\"<>,;)]*[\w\]]")
_ROOTED = re.compile(r"[A-Za-z]:[\\/]|\\\\\w[\w.-]+\\\w|~[\w.-]*[\\/]|file://")
# In running text, a path follows a space, a quote or a terminal's colour; it is no part of a URL.
_BEFORE = r"(?:(?<![\w./\\<+~…-])|(?<=\dm))"
_TOP = r"(?:file://)?(?P<top>(?:[A-Za-z]:\\*|~[\w.-]*|)[\\/]\w[\w.-]*)"
_REST = r"(?:[\\/][^\s'\"`<>:,;)\x1b]*)"


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part]


def _people(path: str) -> set[str]:
    """The names of this user, and of anyone whose home lies on `path`."""
    whole = _parts(os.path.abspath(path))
    names = {name for above, name in pairwise(whole) if above.lower() in _HOMES}
    names.update(_parts(os.path.expanduser("~"))[-1:], re.findall(r"^~([\w.-]+)", path))
    with suppress(OSError, KeyError):  # a container's user may have no name
        names.add(getpass.getuser())
    return names


def anonymous_parts(path: str) -> list[str]:
    """The parts of `path`, but for the folders that bear a person's name."""
    names = "|".join(map(re.escape, _people(path))) or "~"
    personal = re.compile(rf"^~|(?<![^\W_])(?:{names})(?![^\W\d_])", re.IGNORECASE)
    parts = [HIDDEN if personal.search(part) else part for part in _parts(path)]
    if parts and os.path.isfile(os.path.expanduser(path)):  # a file's name is the data's name
        parts[-1] = _parts(path)[-1]
    return parts


def _shortened(path: str) -> str:
    last = "".join(anonymous_parts(path)[-1:])
    return HIDDEN if last in ("", HIDDEN) else f"{HIDDEN}/{last}"


def _is_top(folder: str) -> bool:
    """Whether `folder` starts paths on a disk, as /mnt does, and not in a URL or an HDF5 file."""
    return folder[0] == "~" or _parts(folder)[-1].lower() in _HOMES or os.path.isdir(folder)


def is_path(key: str, text: str) -> bool:
    """Whether the parameter `key` names files by `text`."""
    if key.endswith("_path"):
        return bool(text.strip()) and not text.startswith("example:")
    file = re.sub(r"(?<=\.py):\w+$", "", text)  # a model is FILE.py:FUNCTION
    return bool(key) and "." in file and os.path.isfile(file)


def is_absolute(text: str, key: str = "") -> bool:
    if _ROOTED.match(text) or (is_path(key, text) and text[0] in "/~"):
        return True
    top = re.match(r"/+[^/]+", text)
    return bool(top and _is_top(top[0]))


def _is_private_path(text: str, key: str = "") -> bool:
    if "\n" in text or "\0" in text:
        return False
    if is_absolute(text, key):
        return True
    climb = re.match(r"(?:\.\.[\\/])+", text)
    if climb and is_path(key, text) and climb[0].count("..") > 1:  # far enough to pass any home
        return True
    return bool(climb or is_path(key, text)) and HIDDEN in anonymous_parts(text)


def _is_address(text: str, key: str) -> bool:
    return key == "scheduler" and text.strip().lower() not in ("", "none")


def _texts(value: Any) -> Iterator[str]:
    value = parameters.literal(value)  # plain papermill passes a list as text
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


class Censor:
    """Shortens each private path to …/NAME, and each address to …, for one run's `parameters`."""

    def __init__(self, used: Mapping[str, Any], places: Iterable[object] = ()) -> None:
        given = [(key, text) for key, value in used.items() for text in _texts(value)]
        self._addresses = {text.strip() for key, text in given if _is_address(text, key)}
        # Known paths are found whole, even with spaces in them.
        known = {os.getcwd(), "~", sys.prefix, sys.base_prefix, tempfile.gettempdir()}
        known |= {str(place) for place in (paths.ROOT, *places)}
        known |= {text for key, text in given if _is_private_path(text, key)}
        known |= {os.path.expanduser(path) for path in known}
        known |= {os.path.realpath(path) for path in known if os.path.isabs(path)}
        known |= {os.path.dirname(path) for path in known if len(_parts(path)) > 2}
        known = {path.rstrip("\\/") for path in known if _is_private_path(path, "_path")}
        known |= {form for path in known for form in (repr(path)[1:-1], html.escape(path))}
        longest_first = sorted(known - {"", "~"}, key=len, reverse=True)
        starts = "|".join(map(re.escape, longest_first))
        self._paths = re.compile(rf"{_BEFORE}(?:(?:{starts})(?![\w-]){_REST}?|{_TOP}{_REST})")

    def text(self, text: str) -> str:
        """Running text, such as a note or a warning."""

        def short(match: re.Match[str]) -> str:
            return match[0] if match["top"] and not _is_top(match["top"]) else _shortened(match[0])

        text = _ADDRESS.sub(HIDDEN, text)
        for address in self._addresses:
            text = re.sub(rf"(?<!\w){re.escape(address)}(?!\w)", HIDDEN, text)
        return self._paths.sub(short, text)

    def value(self, value: Any, key: str = "") -> Any:
        """The value of the parameter `key`, or a mapping of such values."""
        if isinstance(value, dict):
            return {name: self.value(item, key or str(name)) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.value(item, key) for item in value]
        if not isinstance(value, str):
            return value
        if _is_address(value, key):
            return HIDDEN
        listed = parameters.literal(value)
        if isinstance(listed, list) and (shown := self.value(listed, key)) != listed:
            return repr(shown) if HIDDEN in repr(shown) else value
        return _shortened(value) if _is_private_path(value, key) else self.text(value)

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """Its notes and statuses may quote an error. Its other columns are data, and stay."""
        shown = table.copy(deep=False)
        for place, name in enumerate(table.columns):
            if str(name).endswith(("note", "status")):
                column = table.iloc[:, place].astype(object)
                texts = {text: self.text(text) for text in column if isinstance(text, str)}
                if changes := {text: short for text, short in texts.items() if short != text}:
                    shown.isetitem(place, column.replace(changes).to_numpy())
        return shown

    def record(self, record: dict[str, Any]) -> dict[str, Any]:
        """The content of a run.json."""
        shown = dict(record)
        if "parameters" in record:
            shown["parameters"] = self.value(record["parameters"])
        if "title" in record:
            shown["title"] = self.text(record["title"])
        if "notes" in record:
            shown["notes"] = [self.text(note) for note in record["notes"]]
        if "statuses" in record:
            shown["statuses"] = {}
            for status, count in record["statuses"].items():
                status = self.text(status)
                shown["statuses"][status] = shown["statuses"].get(status, 0) + count
        return shown
