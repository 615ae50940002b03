"""`Report`, the one object through which a notebook writes its output."""

import base64
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from analysis_lib import parameters, paths, printed, recordings
from analysis_lib.errors import unknown
from analysis_lib.report import (
    claims,
    conclusions,
    figures,
    fingerprint,
    inputs,
    plotted,
    provenance,
    scratch,
)
from analysis_lib.report.folder import as_csv
from analysis_lib.report.live import LiveRun, output_folder
from analysis_lib.report.private import Censor
from analysis_lib.report.settings import Settings
from analysis_lib.report.tables import show, show_folded

__all__ = ["Report"]


class Report:
    """Collects one notebook's figures, claims and results in `results/NAME`.

    The environment variable NERVEBOOK_OUT, if set, names the folder instead. `paper` holds the
    values of data/printed/NAME.toml, where there is one. `data_basis` says whether a user's own
    files are "measured" or "simulated", and `stamp=False` leaves their figures unstamped.
    """

    def __init__(
        self,
        name: str,
        *,
        figure_format: str = "png",
        data_basis: str = "measured",
        stamp: bool = True,
    ) -> None:
        self.name = name
        self.figure_format = parameters.choice(figure_format, "figure_format", figures.FORMATS)
        self._data_basis = parameters.choice(data_basis, "data_basis", ("measured", "simulated"))
        answer = parameters.choice(parameters.literal(stamp), "stamp", ("False", "True", "0", "1"))
        self._stamps_input = answer in ("True", "1")
        self.folder = output_folder(name)
        self.paper = printed.load(name) if name in printed.names() else printed.Table()
        self._settings = Settings(name)
        self._start_run()

    def _start_run(self) -> None:
        self._run = LiveRun(self.folder, self.name)
        self._figures: dict[str, dict[str, str]] = {}
        self._claims: dict[str, dict[str, str]] = {}
        self._reasons: dict[str, str] = {}
        self._notes: list[str] = []
        self._statuses: Counter[str] = Counter()
        self._inputs = inputs.Inputs(self._data_basis)

    def _follow_parameters(self) -> None:
        """Until the first file is written, a parameter may change. After it, a run is one run."""
        if not self._run.files:
            if any(name.endswith("_path") for name in self._settings.update()):
                self._inputs = inputs.Inputs(self._data_basis)
        elif not scratch.is_hidden(self.folder):  # under `nervebook run`, no cell is run again
            self._settings.check(any_cell=self._run.finished)

    def _censor(self) -> Censor:
        return Censor(self._settings.values, {path.parent for path in self._inputs.sums})

    def _public(self, text: str) -> str:
        return self._censor().text(text)

    def source(self, data_path: str | Path | pd.DataFrame) -> str | Path | pd.DataFrame:
        """What to hand to a reader: `data_path`, or the file that "example:NAME" stands for."""
        if isinstance(data_path, pd.DataFrame | Path):
            return data_path
        text = str(data_path)
        return paths.example(text.removeprefix("example:")) if text.startswith("example:") else text

    def read_from(self, source: pd.DataFrame | Iterable[str | Path]) -> None:
        """Record the checksums of some files, or of those behind a reader's table, with its notes.

        This settles the basis "input": `simulated` for example files, `data_basis` for others, and
        both if both were read.
        """
        self._follow_parameters()
        is_table = isinstance(source, pd.DataFrame)
        about = source.attrs if isinstance(source, pd.DataFrame) else {"files": list(source)}
        sums = inputs.checksums(about)
        is_new = not sums.items() <= self._inputs.sums.items()
        if is_new and self._run.finished and not scratch.is_hidden(self.folder):
            self._start_run()
            self.note(
                "The data changed, but not every cell was run again. "
                "Run All to be sure that all results follow from them."
            )
        self._inputs.add(about, sums)
        is_example = bool(self._inputs.examples) and self._inputs.basis == "simulated"
        if is_table:
            print(self._inputs.credit + (" (a simulated example)" if is_example else ""))
        if self._inputs.examples and not is_example:
            self.note(self._inputs.caveat)
        if self._inputs.examples and not self._stamps_input:
            self._stamps_input = True
            self.note("The figures keep their stamps, because they show a simulated example.")
        for note in about.get("notes", []):
            self.note(note)

    def note(self, text: str) -> None:
        """Say what was assumed or left out. `nervebook run` and its page repeat it."""
        self._follow_parameters()
        text = self._public(text)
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
        """Stamp, save and show a figure under the paper's number or a name, and save its numbers.

        `basis` is one word, several joined by "+", or a mapping such as {"AB": "simulated",
        "C": "model"}. A `measured` figure needs a `credit`.
        """
        self._follow_parameters()
        name, stamped = str(number), True
        if isinstance(basis, str) and "input" in basis:
            stamped = self._stamps_input
            if not self._inputs.basis:
                raise ValueError('Call read_from() before using the basis "input".')
            basis, credit = basis.replace("input", self._inputs.basis), self._inputs.credit
        bases = figures.bases_of(basis)
        if "measured" in bases and not credit:
            raise ValueError(f"Figure {name} is measured: credit the people who recorded it.")
        heading = f"Nervebook, {self.name}"
        if name.isdecimal() and "paper" in self.paper:
            heading = f"Nervebook, after {self.paper.paper.short}, Fig. {name}"
        if not isinstance(basis, str):
            parts = "; ".join(f"{', '.join(letters)}: {text}" for letters, text in basis.items())
            note = f"{note} ({parts})"
        data = f"{figures.file_stem(name)}.data.csv"
        numbers = plotted.numbers(figure)
        if stamped:
            figures.stamp(figure, basis, heading=heading, credit=self._public(credit))
        stem, png = figures.file_stem(name), figures.as_png(figure)
        files = {data: as_csv(numbers), f"{stem}.png": png}
        file = f"{stem}.{self.figure_format}"
        if self.figure_format != "png":
            files[file] = figures.as_vector(figure, self.figure_format)
        row = name, bases[0], file, self._public(note), data
        self._figures[name] = dict(zip(figures.COLUMNS, row, strict=True))
        if self._run.finished:
            files["figures.csv"] = as_csv(self._figure_table())
        self._save(files)
        text = f"<Figure {name}: {' + '.join(bases)}>"
        bundle = {"image/png": base64.b64encode(png).decode(), "text/plain": text}
        fingerprint.show(f"Figure {name}", figure, bundle)

    def not_drawn(self, number: int | str, *, note: str) -> None:
        """Account for a figure that cannot be drawn; `note` says what is missing."""
        self._follow_parameters()
        name, note = str(number), self._public(note)
        self._figures[name] = {"figure": name, "basis": "not drawn", "file": "", "note": note}
        print(f"Figure {name} is not drawn. {note}")

    def claim(
        self,
        key: str,
        computed: ArrayLike,
        *,
        tolerance: float | None = None,
        note: str = "",
        over: str = "",
        rival: float | None = None,
    ) -> None:
        """Judge `computed` against [claims.KEY] of the printed values; every value must agree.

        `tolerance` is a sampling error, added to any tolerance that the claim has for rounding.
        With `over`, such as "rise times of 1 to 5 ms", the values are instead alternatives, and
        the claim is inconclusive unless all give one verdict. It is also inconclusive if its
        tolerance accepts half the printed value, or the `rival` value that it should rule out.
        """
        self._follow_parameters()
        specs = self.paper.get("claims", {})
        if key not in specs:
            raise unknown("claim", key, specs)
        spec = specs[key]
        row = claims.judge(spec, computed, tolerance=tolerance, note=note, over=over, rival=rival)
        named = conclusions.full_key(self.name, spec.conclusion) if "conclusion" in spec else ""
        sentence = named and conclusions.find(named)["conclusion"]
        self._claims[key] = row | {"conclusion": sentence, "key": key, "conclusion_key": named}

    def reason(self, conclusion: str, text: str) -> None:
        """Say in one sentence, with the computed numbers, what the tests of a conclusion found."""
        key = conclusions.full_key(self.name, conclusion)
        conclusions.find(key)
        self._reasons[key] = text

    def conclusions(self) -> None:
        """Show the verdicts that this notebook's claims give, without those of other notebooks."""
        run = {"name": self.name, "claims": list(self._claims.values()), "reasons": self._reasons}
        own, rows = conclusions.concerning(run), []
        for row in conclusions.judge([run]):
            if row["key"] in own:
                others = set(conclusions.tested_in(row["key"])) - {self.name}
                if others and row["verdict"] == "untested":
                    row |= {
                        "verdict": "tested elsewhere",
                        "reason": f"See {', '.join(sorted(others))}.",
                    }
                elif others:
                    row["reason"] += f" See also {', '.join(sorted(others))}."
                rows.append((row["conclusion"], row["verdict"], row["reason"]))
        show(pd.DataFrame(rows, columns=["conclusion", "verdict here", "reason"]))

    def results(self, table: pd.DataFrame, name: str = "results") -> None:
        """Write a table as NAME.csv."""
        self._follow_parameters()
        file = f"{figures.file_stem(name)}.csv"
        table = self._censor().table(table)
        fingerprint.show(file, table)
        if name == "results" and "status" in table:
            self._statuses = Counter(map(str, table["status"]))
        elif name in ("thresholds", "comparison") and "status" in table:
            statuses = dict(Counter(map(str, table["status"])).most_common())
            for text in provenance.tally(statuses, f"{name}.csv"):
                self.note(text)
        self._save({file: as_csv(table)})

    def study(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Show how an analysis's groups differ, if it compared any, and write methods.md."""
        self._follow_parameters()
        if "comparison" in tables:
            from analysis_lib.plots.comparison import differences

            table = tables["comparison"]
            note = "Fibres, animals and groups, and each group's difference with its 95% interval."
            self.figure(differences(tables), "comparison_of_groups", basis="input", note=note)
            first = table[table["measure"] == table["measure"].iloc[0]]
            show(first.loc[:, :"status"].dropna(axis=1, how="all"), max_rows=20)
            print(
                f"comparison.csv has {len(table)} rows, for {table['measure'].nunique()} measures."
            )
        text = self._public(tables["results"].attrs["methods"])
        text = f"{self._inputs.caveat} {text}".lstrip()
        if public := recordings.credits_for(self._inputs.sums.values()):
            text = f"{text}\n- Data: {public}"
        self._save({"methods.md": f"# Methods\n\n{text}\n".encode()})
        paragraph = text.partition("\n")[0]
        display({"text/markdown": f"> {paragraph}", "text/plain": paragraph}, raw=True)

    def finish(self) -> None:
        """Write figures.csv, claims.csv and run.json, and show the claims."""
        self._follow_parameters()
        numbered = map(str, range(1, self.paper.get("paper", {}).get("figures", 0) + 1))
        if missing := [number for number in numbered if number not in self._figures]:
            self.note(f"The paper's figures that this run leaves out: {', '.join(missing)}.")
        self.results(self._figure_table(), "figures")
        if self._claims:
            table = pd.DataFrame(self._claims.values())
            self.results(table, "claims")
            tests = table.verdict[table.kind.isin(claims.TESTS)].tolist()
            agree, differ, undecided = map(tests.count, claims.VERDICTS)
            summary = (
                f"All claims ({len(table)}). Tests of the paper: "
                f"{agree} agree, {differ} differ, {undecided} inconclusive."
            )
            show_folded(table[list(claims.COLUMNS)], summary)
        self._save({}, finish=True)

    def _figure_table(self) -> pd.DataFrame:
        rows = sorted(self._figures.values(), key=_paper_order)
        return pd.DataFrame(rows, columns=figures.COLUMNS)

    def _save(self, files: dict[str, bytes], *, finish: bool = False) -> None:
        record: dict[str, object] = {
            "notebook": self.name,
            "versions": provenance.versions(),
            "inputs": provenance.inputs(self._inputs.sums),
        }
        remarks = {"notes": self._notes, "statuses": dict(self._statuses.most_common())}
        record |= {"reasons": self._reasons} if self._reasons else {}
        record |= remarks | {"files": []} | self._settings.described()
        self._run.save(files, record, finish=finish)


def _paper_order(row: dict[str, str]) -> float:
    return int(row["figure"]) if row["figure"].isdecimal() else float("inf")
