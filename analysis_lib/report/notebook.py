"""`Report`, the one object through which a notebook writes its output."""

import base64
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from analysis_lib import parameters, paths, printed
from analysis_lib.errors import unknown
from analysis_lib.report import claims, figures, provenance
from analysis_lib.report.tables import show, write_csv

__all__ = ["Report"]


class Report:
    """Collects one notebook's figures, claims and results in `results/NAME`.

    The environment variable NERVEBOOK_OUT, if set, names the folder instead. `paper` holds the
    values of data/printed/NAME.toml, where there is one.
    """

    def __init__(self, name: str, *, figure_format: str = "png") -> None:
        self.name = name
        self.figure_format = parameters.choice(figure_format, "figure_format", figures.FORMATS)
        self.folder = Path(os.environ.get("NERVEBOOK_OUT") or Path("results") / name).absolute()
        has_paper = (printed.FOLDER / f"{name}.toml").is_file()
        self.paper = printed.load(name) if has_paper else printed.Table()
        self._figures: dict[str, dict[str, str]] = {}
        self._claims: dict[str, dict[str, str]] = {}
        self._inputs: list[dict[str, str]] = []
        self._files: set[str] = set()
        self._notes: list[str] = []
        self._statuses: Counter[str] = Counter()
        self._input_stamp: tuple[str, str] | None = None

    def source(self, data_path: str | Path | pd.DataFrame) -> str | Path | pd.DataFrame:
        """What to hand to a reader: `data_path`, or the file that "example:NAME" stands for."""
        if isinstance(data_path, pd.DataFrame | Path):
            return data_path
        text = str(data_path)
        return paths.example(text.removeprefix("example:")) if text.startswith("example:") else text

    def read_from(self, source: pd.DataFrame | Iterable[str | Path]) -> None:
        """Record the checksums of some files, or of those behind a reader's table, with its notes.

        This settles the basis "input": `simulated` for an example file, otherwise `measured`.
        """
        is_table = isinstance(source, pd.DataFrame)
        about = source.attrs if isinstance(source, pd.DataFrame) else {"files": list(source)}
        for path in map(Path, about.get("files", [])):
            entry = {"file": path.name, "sha256": provenance.checksum(path)}
            if entry not in self._inputs:
                self._inputs.append(entry)
        examples = {provenance.checksum(path) for path in paths.EXAMPLES.glob("*.csv")}
        simulated = any(entry["sha256"] in examples for entry in self._inputs)
        names = [entry["file"] for entry in self._inputs] or ["a table in memory"]
        credit = f"Data: {names[0]}" + (f" and {len(names) - 1} more" if names[1:] else "")
        self._input_stamp = "simulated" if simulated else "measured", credit
        if is_table:
            print(credit + (" (a simulated example)" if simulated else ""))
            for note in about.get("notes", []):
                self.note(note)

    def note(self, text: str) -> None:
        """Say what was assumed or left out. `nervebook run` and its page repeat it."""
        print(text)
        if text not in self._notes:
            self._notes.append(text)

    def figure(
        self,
        figure: Figure,
        number: int | str,
        *,
        basis: str | Mapping[str, str],
        note: str,
        credit: str = "",
    ) -> None:
        """Stamp, save and show a figure under the paper's number, or under a name.

        `basis` is one word, several joined by "+", or a mapping such as {"AB": "simulated",
        "C": "model"}. A `measured` figure needs a `credit`.
        """
        name = str(number)
        if isinstance(basis, str) and "input" in basis:
            if self._input_stamp is None:
                raise ValueError('Call read_from() before using the basis "input".')
            basis, credit = basis.replace("input", self._input_stamp[0]), self._input_stamp[1]
        bases = figures.bases_of(basis)
        if "measured" in bases and not credit:
            raise ValueError(f"Figure {name} is measured: credit the people who recorded it.")
        heading = f"Nervebook, {self.name}"
        if name.isdecimal() and "paper" in self.paper:
            heading = f"Nervebook, after {self.paper.paper.short}, Fig. {name}"
        if not isinstance(basis, str):
            parts = "; ".join(f"{', '.join(letters)}: {text}" for letters, text in basis.items())
            note = f"{note} ({parts})"
        figures.stamp(figure, basis, heading=heading, credit=credit)
        stem, png = figures.file_stem(name), figures.as_png(figure)
        self._path(f"{stem}.png").write_bytes(png)
        file = f"{stem}.{self.figure_format}"
        if self.figure_format != "png":
            self._path(file).write_bytes(figures.as_vector(figure, self.figure_format))
        self._figures[name] = {"figure": name, "basis": bases[0], "file": file, "note": note}
        text = f"<Figure {name}: {' + '.join(bases)}>"
        display({"image/png": base64.b64encode(png).decode(), "text/plain": text}, raw=True)

    def not_drawn(self, number: int | str, *, note: str) -> None:
        """Account for a figure that cannot be drawn; `note` says what is missing."""
        name = str(number)
        self._figures[name] = {"figure": name, "basis": "not drawn", "file": "", "note": note}
        print(f"Figure {name} is not drawn. {note}")

    def claim(
        self, key: str, computed: ArrayLike, *, tolerance: float | None = None, note: str = ""
    ) -> None:
        """Judge `computed` against [claims.KEY] of the printed values.

        `tolerance` is a sampling error, added to any tolerance that the claim has for rounding.
        """
        specs = self.paper.get("claims", {})
        if key not in specs:
            raise unknown("claim", key, specs)
        self._claims[key] = claims.judge(specs[key], computed, tolerance=tolerance, note=note)

    def results(self, table: pd.DataFrame, name: str = "results") -> None:
        """Write a table as NAME.csv."""
        write_csv(table, self._path(f"{figures.file_stem(name)}.csv"))
        if name == "results" and "status" in table:
            self._statuses = Counter(map(str, table["status"]))

    def finish(self) -> None:
        """Write figures.csv, claims.csv and run.json, and show the claims."""
        numbered = map(str, range(1, self.paper.get("paper", {}).get("figures", 0) + 1))
        missing = [f"figure {number}" for number in numbered if number not in self._figures]
        missing += [
            f"claim {key}" for key in self.paper.get("claims", {}) if key not in self._claims
        ]
        if missing:
            raise ValueError(f"Not accounted for: {', '.join(missing)}. Run all cells in order.")
        rows = sorted(self._figures.values(), key=_paper_order)
        self.results(pd.DataFrame(rows, columns=figures.COLUMNS), "figures")
        if self._claims:
            table = pd.DataFrame(self._claims.values(), columns=claims.COLUMNS)
            self.results(table, "claims")
            show(table, max_rows=len(table))
            counts = Counter((row["kind"], row["verdict"]) for row in self._claims.values())
            for kind in claims.KINDS:
                if counts[kind, "agrees"] + counts[kind, "differs"]:
                    print(
                        f"{kind}: {counts[kind, 'agrees']} agree, {counts[kind, 'differs']} differ"
                    )
        record = {"notebook": self.name, "versions": provenance.versions(), "inputs": self._inputs}
        remarks = {"notes": self._notes, "statuses": dict(self._statuses.most_common())}
        provenance.write(self.folder, {**record, **remarks, "files": sorted(self._files)})

    def _path(self, file: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        self._files.add(file)
        return self.folder / file


def _paper_order(row: dict[str, str]) -> float:
    return int(row["figure"]) if row["figure"].isdecimal() else float("inf")
