"""From the name that a user typed, in a study sheet or a correction, to the recordings it means.

A name may leave out leading folders, and the file too: `m1` will do for `day 1/m1_click/m1`, unless
it fits recordings in several folders. `about` is the `attrs` of the reader's table.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

# How closely a name fits a fibre, the closest first.
_EXACT, _ENDING, _FILE, _EAR, _ENDING_OF_EARS, _SUBJECT = range(6)

Meanings = dict[str, dict[str, int]]


def _endings(name: str) -> list[str]:
    parts = name.split("/")
    return ["/".join(parts[start:]) for start in range(len(parts))]


def _addresses(about: Mapping[Any, Any]) -> Iterator[tuple[str, str, int]]:
    """The full names by which each fibre may be called."""
    for copy, fibre in about.get("copies", {}).items():
        yield copy, fibre, _ENDING
    for fibre, ear in about.get("ears", {}).items():
        yield ear, fibre, _EAR
    for fibre, file in about.get("sources", {}).items():
        yield fibre, fibre, _ENDING
        yield file, fibre, _FILE
        stem = str(PurePosixPath(file).with_suffix(""))
        yield stem, fibre, _FILE
        if fibre != stem and fibre != file:  # `m1` for both `m1 left` and `m1 right`
            spaces = range(fibre.rfind("/") + 1, len(fibre))
            yield from ((fibre[:at], fibre, _SUBJECT) for at in spaces if fibre[at] == " ")


class _Places:
    """Where the fibres lie."""

    def __init__(self, fibres: set[str], about: Mapping[Any, Any]) -> None:
        sources, ears = about.get("sources", {}), about.get("ears", {})
        self.ear = {fibre: ears.get(fibre, fibre) for fibre in fibres}
        self.folder = {fibre: PurePosixPath(sources.get(fibre, "")).parent for fibre in fibres}
        filled = {self.folder[fibre] for fibre in fibres & set(sources)}
        # In a subfolder of a folder that has recordings of its own.
        self.nested = {f for f, own in self.folder.items() if not filled.isdisjoint(own.parents)}

    def unambiguous(self, fits: dict[str, int], in_full: set[str]) -> dict[str, int]:
        """The fits, narrowed until they are of one ear or one folder; none if they never are.

        `in_full` are the fibres for which the name leaves nothing out.
        """
        full_folders = {self.folder[fibre] for fibre in in_full}
        preferences: list[Callable[[str], bool]] = [
            lambda fibre: fits[fibre] < _SUBJECT,  # `m1 b` may be another animal than `m1`
            lambda fibre: self.folder[fibre] in full_folders,
            lambda fibre: fibre not in self.nested,
            lambda fibre: fits[fibre] == _ENDING,
        ]
        for is_preferred in preferences:
            fits = {fibre: fits[fibre] for fibre in filter(is_preferred, fits)} or fits
            if any(len({of[fibre] for fibre in fits}) == 1 for of in (self.ear, self.folder)):
                ears = {self.ear[fibre] for fibre, fit in fits.items() if fit == _ENDING}
                ending = _ENDING_OF_EARS if len(ears) > 1 else _ENDING
                return {fibre: ending if fit == _ENDING else fit for fibre, fit in fits.items()}
        return {}


def meanings(fibres: Iterable[str], about: Mapping[Any, Any]) -> Meanings:
    """For every name that may be typed, {fibre: how closely it fits}; empty if it is ambiguous."""
    known = set(fibres)
    found: Meanings = defaultdict(dict)
    in_full: dict[str, set[str]] = defaultdict(set)
    for address, fibre, fit in _addresses(about):
        if fibre in known:
            in_full[address].add(fibre)
            for name in _endings(address):
                found[name][fibre] = min(fit, found[name].get(fibre, fit))
    places = _Places(known, about)
    settled = {name: places.unambiguous(fits, in_full[name]) for name, fits in found.items()}
    return settled | {fibre: {fibre: _EXACT} for fibre in known}


def resolve(typed: Iterable[str], fibres: Iterable[str], about: Mapping[Any, Any]) -> list[str]:
    """Each name as the one fibre that it fits best, or as typed if there is no such fibre."""
    known = meanings(fibres, about)

    def closest(name: str) -> str:
        fits = known.get(name, {})
        best = [fibre for fibre, fit in fits.items() if fit == min(fits.values())]
        return best[0] if len(best) == 1 else name

    return [closest(name) for name in typed]
