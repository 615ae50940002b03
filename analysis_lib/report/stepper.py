"""The widgets behind `review`."""

import html
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from analysis_lib import plots, readers
from analysis_lib.cap import waveforms
from analysis_lib.cap.waveforms import corrections as by_hand
from analysis_lib.cap.waveforms.table import ordered
from analysis_lib.cap.waveforms.trace import Filters, Trace
from analysis_lib.errors import InputError
from analysis_lib.plots import evoked
from analysis_lib.report import figures
from analysis_lib.report.tables import write_csv

_AUTOMATIC = "automatic"


class Stepper:
    """One series at a time. The file holds the state: each change reads it, and writes it anew."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], path: Path) -> None:
        self._tables, self._path, self._busy = tables, path, False
        self._rules = tables["results"].attrs["rules"] | {"highpass_khz": None}  # already applied
        self._all = tables["thresholds"][["fibre", "freq_khz", "polarity"]].to_numpy().tolist()
        names = [
            (
                f"{at + 1}. {evoked.name_of(ear, freq)}"
                + f", {polarity}" * (polarity != "unknown"),
                at,
            )
            for at, (ear, freq, polarity) in enumerate(self._all)
        ]
        self.series = widgets.Dropdown(description="Series", options=names)
        self.threshold = widgets.Dropdown(description="Threshold")
        self.level = widgets.Dropdown(description="Level")
        self.peak = widgets.Dropdown(
            description="Peak", options=[(p.upper(), p) for p in by_hand.PEAKS]
        )
        self.latency = widgets.FloatSlider(description="ms", step=0.01, continuous_update=False)
        self.latency.layout.width = "36em"
        self.message, self.image = widgets.HTML(), widgets.Image(layout={"max_width": "100%"})
        actions: dict[str, Callable[[], None]] = {
            "Previous": lambda: self._step(-1),
            "Next": lambda: self._step(+1),
            "Earlier wave": lambda: self._hop(-1),
            "Later wave": lambda: self._hop(+1),
            "Reject peak": lambda: self._set(self.peak.value, by_hand.REJECT),
            "Undo peak": lambda: self._set(self.peak.value, _AUTOMATIC),
        }
        self.buttons = {name: widgets.Button(description=name) for name in actions}
        for name, action in actions.items():
            self.buttons[name].on_click(self._handler(action))
        for control in (self.series, self.level, self.peak):
            control.observe(self._handler(lambda: None), "value")
        self.threshold.observe(
            self._handler(lambda: self._set("threshold", self.threshold.value)), "value"
        )
        self.latency.observe(
            self._handler(lambda: self._set(self.peak.value, self.latency.value)), "value"
        )
        buttons = list(self.buttons.values())
        rows = [
            [self.series, *buttons[:2]],
            [self.threshold],
            [self.level, self.peak],
            [self.latency],
            buttons[2:],
        ]
        self.box = widgets.VBox(
            [*map(widgets.HBox, rows), self.message, self.image],
            layout={"align_items": "flex-start"},
        ).add_class("nervebook-stepper")
        self._handler(lambda: None)(None)

    def _handler(self, action: Callable[[], None]) -> Callable[[object], None]:
        def handle(_event: object) -> None:
            if self._busy:  # a control that `_show` has set
                return
            self._busy = True
            try:
                try:
                    action()
                finally:
                    self._show()
            except Exception as error:  # JupyterLab would hide it in its log
                self.message.value = f'<b role="alert">Not saved. {html.escape(str(error))}</b>'
            self._busy = False

        return handle

    def _step(self, way: int) -> None:
        self.series.value = (self.series.value + way) % len(self._all)

    def _key(self, what: str) -> by_hand.Key:
        ear, freq_khz, polarity = self._all[self.series.value]
        return by_hand.key(
            ear, freq_khz, polarity, None if what == "threshold" else self.level.value
        )

    def _saved(self) -> dict[by_hand.Key, by_hand.Changes]:
        if not self._path.exists():
            return {}
        known = [self._tables.get(name) for name in ("results", "mean_of_polarities")]
        return by_hand.matched(readers.read_corrections(self._path), pd.concat(known))

    def _measured(self, wanted: dict[by_hand.Key, by_hand.Changes]) -> dict[str, pd.DataFrame]:
        """The tables of the series in view, with these corrections."""
        ear, freq_khz, polarity = self._all[self.series.value]
        traces, series = (
            evoked.rows_of(self._tables["traces"], ear, freq_khz),
            self._key("threshold"),
        )
        own = by_hand.as_table({key: one for key, one in wanted.items() if key[:3] == series[:3]})
        results = waveforms.measure(traces, corrections=own, **self._rules)
        tables = {"traces": traces, "results": results}
        tables["thresholds"] = waveforms.thresholds(results, corrections=own)
        return {name: table[table.polarity == polarity] for name, table in tables.items()}

    def _set(self, what: str, value: float | str) -> None:
        wanted = self._saved()
        changes = wanted.setdefault(self._key(what), {})
        changes[what] = value if isinstance(value, str) else round(value, 3)
        if value == _AUTOMATIC:
            del changes[what]
        self._measured(wanted)  # refuses what a rerun would refuse
        if self._path.suffix.lower() != ".csv":
            raise InputError("These controls write CSV, so corrections_path must end in .csv.")
        if self._path.exists():
            with self._path.open(errors="replace") as file:
                width = 1 + max(map(file.readline().count, ",;\t"))
            if width > len(by_hand.COLUMNS):
                raise InputError(f"{self._path.name} has columns of your own, which would be lost.")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_name(f".{self._path.name}.part")
        write_csv(by_hand.as_table(wanted), draft)
        draft.replace(self._path)

    def _hop(self, way: int) -> None:
        """Move the peak to the neighbouring trough or, for P1, summit."""
        own = self._view["traces"][self._view["traces"].level_db == self.level.value]
        samples = ordered(own.time_ms.to_numpy(), own.voltage_uv.to_numpy())
        trace, sign = (
            Trace(*samples, Filters(self._rules["lowpass_khz"], 0)),
            1 if self.peak.value == "p1" else -1,
        )
        found, prominence = trace.extrema[sign]
        times = np.array(
            [trace.summit(at, sign)[0] for at in found[prominence > 0.03 * np.ptp(trace.guide)]]
        )
        if not (beyond := times[way * (times - self.latency.value) > 0.1]).size:
            raise InputError("There is no further wave that way.")
        self._set(self.peak.value, float(beyond[::way][0]))

    def _show(self) -> None:
        wanted = self._saved()
        self._view = view = self._measured(wanted)
        levels, level = view["results"].level_db.tolist()[::-1], self.level.value
        self.level.options = [(f"{one:.4g} dB", one) for one in levels]
        self.level.value = level if level in levels else levels[0]
        chosen = wanted.get(self._key("threshold"), {}).get("threshold", _AUTOMATIC)
        numbers = {round(one, 3) for one in [*levels, chosen] if not isinstance(one, str)}
        options: list[Any] = [(word, word) for word in (_AUTOMATIC, by_hand.ABSENT, by_hand.REJECT)]
        self.threshold.options = options + [(f"{one:.4g} dB", one) for one in sorted(numbers)[::-1]]
        self.threshold.value = chosen if isinstance(chosen, str) else round(chosen, 3)
        row = view["results"].set_index("level_db").loc[self.level.value]
        time_ms, latency_ms = view["traces"].time_ms, row[f"{self.peak.value}_latency_ms"]
        # Without a peak, the slider waits where the search for one should start.
        start_ms = np.fmax(row.n1_latency_ms, view["results"].n1_latency_ms.min())
        start_ms = start_ms if math.isnan(latency_ms) else latency_ms
        with self.latency.hold_trait_notifications():
            self.latency.min, self.latency.max = round(time_ms.min(), 2), round(time_ms.max(), 2)
            self.latency.value = np.nan_to_num(start_ms, nan=self.latency.min)

        figure, (ax,) = plots.grid(1, size=(7, max(4, 1.2 + 0.33 * len(levels))))
        evoked.draw_stack(ax, view, *self._all[self.series.value][:2], magnify=True)
        for label in ax.get_yticklabels():
            if label.get_text() == f"{self.level.value:.4g}":
                label.set(weight="bold", color=plots.COLOURS[1])
        self.image.value = figures.as_png(figure)
        count = sum(map(len, wanted.values()))
        text = f"{self.level.value:.4g} dB: {row.status}. Corrections in {self._path}: {count}."
        if count:
            text += (
                f' To apply them, run the notebook again with corrections_path = "{self._path}".'
            )
        self.message.value = html.escape(text)
