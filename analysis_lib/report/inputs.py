"""The files that a run read, and whether its data are measurements or a stand-in."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from analysis_lib import paths, recordings
from analysis_lib.report import provenance


def checksums(about: Mapping[Any, Any]) -> dict[Path, str]:
    """Of every file that a table's `attrs` name."""
    files = map(Path, [*about.get("files", []), *about.get("study_files", [])])
    return {path.absolute(): provenance.checksum(path) for path in files}


class Inputs:
    """`own_basis` is that of all data but the example files, which are known by their content."""

    def __init__(self, own_basis: str) -> None:
        self.sums: dict[Path, str] = {}  # with study sheets and corrections, which are no data
        self._data: dict[Path, str] = {}
        self._in_memory = False
        self._own_basis = own_basis
        self._examples: set[str] = set()

    def add(self, about: Mapping[Any, Any], sums: dict[Path, str]) -> None:
        """Take in a table's `attrs`, and their `checksums`."""
        data = [Path(file).absolute() for file in about.get("data_files", about.get("files", []))]
        self.sums |= sums
        self._data |= {path: sums[path] for path in data if path in sums}
        self._in_memory |= not data
        self._examples = {provenance.checksum(path) for path in paths.EXAMPLES.glob("*.csv")}

    @property
    def examples(self) -> list[str]:
        """The names of the data files that are simulated examples."""
        entries = provenance.inputs(self._data)
        return [entry["file"] for entry in entries if entry["sha256"] in self._examples]

    @property
    def basis(self) -> str:
        """That of a figure of these data: one word, or both. Empty until something is read."""
        has_own = self._in_memory or not self._examples.issuperset(self._data.values())
        found = {"simulated"} if self.examples else set()
        return "+".join(sorted(found | {self._own_basis} if has_own else found, reverse=True))

    @property
    def caveat(self) -> str:
        """The sentence that says which data were simulated, if any were."""
        if self.basis == "simulated+measured":
            names = ", ".join(self.examples)
            return f"Among the recordings are example data, simulated and not recorded: {names}."
        return "The data were simulated, not recorded." * (self.basis == "simulated")

    @property
    def credit(self) -> str:
        names = [entry["file"] for entry in provenance.inputs(self._data)] or ["a table in memory"]
        credit = f"Data: {names[0]}" + (f" and {len(names) - 1} more" if names[1:] else "")
        public = recordings.credits_for(self._data.values())
        return f"{credit}. {public}" if public else credit
