"""The widgets behind `review`."""

import html
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from analysis_lib import plots
from analysis_lib.cap import corrections as by_hand
from analysis_lib.cap import waveforms
from analysis_lib.cap.waveforms import overruled
from analysis_lib.errors import InputError
from analysis_lib.plots import evoked
from analysis_lib.report import clickable
from analysis_lib.report.logbook import Logbook

_AUTOMATIC = "automatic"
_SETTLED = ["ok", by_hand.ABSENT, overruled.REJECTED]
_REACH_MS = 0.2  # a click goes to the tallest wave this near, or else to the nearest
_WIGGLE = 0.05  # of the largest wave: the buttons pass over smaller ones
_SERIES = ["fibre", "freq_khz", "polarity"]
# A restart marks the widget itself. A kernel that was shut down shows only in the toolbar.
_NO_KERNEL = """:is(
    .nervebook-stepper.jupyter-widgets-disconnected,
    .jp-NotebookPanel:has([data-status="unknown"], [data-status="dead"]) .nervebook-stepper
)"""
_STYLE = f"""<style>{clickable.STYLE}
.nervebook-stepper .widget-html-content {{ line-height: 1.5 !important; }}
{_NO_KERNEL} {{ display: none !important; }}
</style>"""


def _doubts(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table.status.isin(_SETTLED)]


def _in_order(tables: Mapping[str, pd.DataFrame]) -> dict[by_hand.Key, str]:
    """The series and their labels, those with the most doubts first."""

    def series_of(table: pd.DataFrame) -> list[by_hand.Key]:
        return [by_hand.key(*one) for one in table[_SERIES].itertuples(index=False)]

    doubts = dict.fromkeys(series_of(tables["thresholds"]), 0)
    for name in ("thresholds", "results"):
        for series in series_of(_doubts(tables[name])):
            doubts[series] += 1
    return {
        series: by_hand.in_words(series)
        + f", {series[2]}" * (series[2] != "unknown")
        + f" ({doubts[series]} to check)" * bool(doubts[series])
        for series in sorted(doubts, key=lambda series: -doubts[series])
    }


class Stepper:
    """One series at a time, as the analysis will give it with the corrections in the file."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], path: Path | None = None) -> None:
        self._book, self._busy, self._changed = Logbook(tables, path), False, False
        self._tables, self._lowpass_khz = tables, self._book.recordings.lowpass_khz
        self._shown: by_hand.Key | None = None
        labels = _in_order(tables)
        self._all = list(labels)
        names = [(f"{at + 1}. {label}", at) for at, label in enumerate(labels.values())]
        self.series = widgets.Dropdown(description="Series", options=names)
        self.series.layout.width = "36em"
        self.threshold = widgets.Dropdown(description="Threshold")
        self.level = widgets.Dropdown(description="Level", layout={"width": "15em"})
        self.peak = widgets.ToggleButtons(
            options=[(name.upper(), name) for name in by_hand.PEAKS], style={"button_width": "4em"}
        )
        self.latency = widgets.Text(description="at (ms)", continuous_update=False)
        self.latency.layout.width = "13em"
        self.message = widgets.HTML(layout={"min_height": "7.5em"})  # so the picture stays put
        self.picture = clickable.Clickable(lambda *at: self._do(lambda: self._click(*at)))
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
            self.buttons[name].on_click(lambda _, action=action: self._do(action))
        for control in (self.series, self.level, self.peak):
            control.observe(lambda _: self._do(), "value")
        self.threshold.observe(lambda c: self._do(lambda: self._set("threshold", c.new)), "value")
        self.latency.observe(lambda c: self._do(lambda: self._typed(c.new)), "value")
        buttons = list(self.buttons.values())
        rows = [
            [self.series, *buttons[:2]],
            [self.threshold, self.level, self.peak, self.latency],
            buttons[2:],
        ]
        self.box = widgets.VBox(
            [
                widgets.HTML(_STYLE),
                *(widgets.HBox(row, layout={"flex_flow": "row wrap"}) for row in rows),
                self.message,
                self.picture.box,
            ],
            layout={"align_items": "flex-start"},
        ).add_class("nervebook-stepper")
        self._book.wanted()  # a file that cannot be read leaves no controls
        self._do()

    def _do(self, action: Callable[[], None] = lambda: None) -> None:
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

    def _step(self, way: int) -> None:
        self.series.value = (self.series.value + way) % len(self._all)

    def _place(self, what: str) -> by_hand.Key:
        fibre, freq_khz, polarity, _ = self._all[self.series.value]
        level_db = None if what == "threshold" else self.level.value
        return by_hand.key(fibre, freq_khz, polarity, level_db)

    def _corrected(self, wanted: by_hand.Wanted) -> dict[str, pd.DataFrame]:
        """The tables of the series in view, with these corrections."""
        series = self._place("threshold")
        automatic = self._tables.get("uncorrected", self._tables["results"])
        traces, results = (
            by_hand.of_series(t, series) for t in (self._tables["traces"], automatic)
        )
        own = {place: one for place, one in wanted.items() if place[:3] == series[:3]}
        results = overruled.applied(results, traces, own, lowpass_khz=self._lowpass_khz)
        thresholds = waveforms.thresholds(results, corrections=by_hand.as_table(own))
        return {"traces": traces, "results": results, "thresholds": thresholds}

    def _row(self) -> pd.Series:
        return self._view["results"].set_index("level_db").loc[self.level.value]

    def _set(self, what: str, value: float | str) -> None:
        place, wanted = self._place(what), self._book.wanted()
        changes = wanted.setdefault(place, {})
        changes[what] = value = value if isinstance(value, str) else round(value, 3)
        verdict = wanted.get(self._place("threshold"), {}).get("threshold")
        if value == _AUTOMATIC:
            del changes[what]
        elif what != "threshold" and (silenced := overruled.silenced([verdict], place[3])):
            raise InputError(
                f"This trace has no peaks: {silenced['note']}. Change Threshold first."
            )
        self._corrected({one: wanted[one] for one in wanted if wanted[one]})  # as a rerun refuses
        self._book.save(place, what, changes.get(what))
        self._changed = True

    def _typed(self, text: str) -> None:
        row = {"what": self.peak.value, "level_db": self.level.value}
        self._set(*by_hand.change(row | {"value": text.replace(",", ".")}))

    def _points_up(self) -> bool:
        return overruled.points_up(self.peak.value, inverted=self._row().inverted)

    def _waves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times, sizes and heights of the waves that could be the chosen peak."""
        samples = dict(overruled.each_trace(self._view["traces"]))[self._place("n1")]
        tips_ms, sizes = overruled.waves(
            samples, self.peak.value, inverted=self._row().inverted, lowpass_khz=self._lowpass_khz
        )
        if not tips_ms.size:
            raise InputError("This trace has no wave.")
        return tips_ms, sizes, np.interp(tips_ms, *samples) * (1 if self._points_up() else -1)

    def _click(self, row: int, at_ms: float) -> None:
        self.level.value = sorted(self._view["results"].level_db)[row]
        tips_ms, _, heights_uv = self._waves()
        away_ms = np.abs(tips_ms - at_ms)
        near = away_ms <= max(_REACH_MS, away_ms.min())
        self._set(self.peak.value, float(tips_ms[near][np.argmax(heights_uv[near])]))

    def _hop(self, way: int) -> None:
        if math.isnan(now_ms := self._row()[f"{self.peak.value}_latency_ms"]):
            raise InputError(f"This trace has no {self.peak.value.upper()} yet. Click on it.")
        tips_ms, sizes, _ = self._waves()
        if not (beyond := tips_ms[(way * (tips_ms - now_ms) > 0.1) & (sizes > _WIGGLE)]).size:
            raise InputError("There is no further wave that way.")
        self._set(self.peak.value, float(beyond[::way][0]))

    def _show(self) -> None:
        series, wanted = self._place("threshold"), self._book.wanted()
        self._view = self._corrected(wanted)
        results = self._view["results"].sort_values("level_db", ascending=False)
        levels, doubted = results.level_db.tolist(), _doubts(results).level_db.tolist()
        level = self.level.value if series == self._shown else [*doubted, *levels][0]
        self.level.options = [(f"{one:.4g} dB" + " ?" * (one in doubted), one) for one in levels]
        self.level.value, self._shown = level, series

        chosen = wanted.get(series, {}).get("threshold", _AUTOMATIC)
        numbers = {round(one, 3) for one in [*levels, chosen] if not isinstance(one, str)}
        options: list[Any] = [(word, word) for word in (_AUTOMATIC, by_hand.ABSENT, by_hand.REJECT)]
        self.threshold.options = options + [(f"{one:.4g} dB", one) for one in sorted(numbers)[::-1]]
        self.threshold.value = chosen if isinstance(chosen, str) else round(chosen, 3)
        latency_ms = self._row()[f"{self.peak.value}_latency_ms"]
        self.latency.value = "" if math.isnan(latency_ms) else f"{latency_ms:.2f}"
        self._draw()
        self.message.value = "<br>".join(map(html.escape, self._lines(wanted)))

    def _draw(self) -> None:
        results = self._view["results"]
        figure, (ax,) = plots.grid(1, size=(8, max(4, 1 + 0.33 * len(results))))
        first = results.iloc[0]
        evoked.draw_stack(ax, self._view, first.fibre, first.freq_khz, magnify=True)
        name = plots.plain(evoked.name_of(first.fibre, first.freq_khz))  # the list may cut it off
        ax.set_title(f"{name}\nClick near a wave to make it {self.peak.value.upper()}", fontsize=9)
        for label in ax.get_yticklabels():
            if label.get_text() == f"{self.level.value:.4g}":
                label.set(weight="bold", color=plots.COLOURS[1])
        # A tall wave reaches into the next row, so a row leans the way that its peak points.
        self.picture.show(figure, ax, len(results), lean=0.2 if self._points_up() else -0.2)

    def _lines(self, wanted: by_hand.Wanted) -> list[str]:
        def with_note(verdict: str, note: str) -> str:
            return f"{verdict} ({note})." if note else f"{verdict}."

        row, found = self._row(), self._view["thresholds"].iloc[0]
        threshold = f"{found.threshold_db:.4g} dB" if found.status == "ok" else found.status
        count = sum(map(len, wanted.values()))
        return [
            with_note(f"{self.level.value:.4g} dB: {row.status}", row.note),
            with_note(f"Threshold: {threshold.removeprefix('threshold ')}", found.note),
            f"Corrections of these recordings in {self._book.path}: {count}."
            + " Run the notebook again to bring its tables up to date." * self._changed,
        ]
