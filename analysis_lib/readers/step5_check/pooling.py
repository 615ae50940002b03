"""Whether a column that is not read tells recordings apart."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from analysis_lib.readers.common.headers import meaning, words
from analysis_lib.readers.common.ordering import groups
from analysis_lib.readers.common.raw import RawTable, shown
from analysis_lib.readers.common.schema import STIMULUS, Table
from analysis_lib.readers.step3_name import Named

# Words in a header, for what its values alone cannot show.
_SOURCE = """cluster clu channel chan ch electrode tetrode site probe track penetration cell neuron
    unit fibre fiber animal mouse rat cat gerbil chinchilla subject ear sort sortcode wavemark"""
_SETTING = """masker noise atten attenuation mod modulation stim stimulus condition cond treatment
    drug group freq frequency hz khz level itd ild azimuth tone intensity spl db polarity
    am fm carrier phase snr side speaker laser opto light led sign invert inverted click"""
_REPEAT = "trial rep repeat repetition sweep block run session recording file day date series"
_MEASURED = """amplitude amp peak height width isi interval phase cycle snr pc uv mv count sd sem
    rate"""
_COUNTED = "n count spike response responded hit firing evoked latency"  # these follow the firing
# A grade of each spike tells nothing apart, unless some spikes are graded as not the fibre's.
_GRADE, _FOREIGN = "quality burst", "mua multi multiunit noise artefact artifact bad unsorted"


def _says(header: str, vocabulary: str) -> bool:
    return not words(header).isdisjoint(vocabulary.split())


def _n_pairs(group: np.ndarray, label: np.ndarray) -> int:
    return pd.unique(group * (label.max() + 1) + label).size


def _splits(group: np.ndarray, label: np.ndarray) -> bool:
    one = np.zeros(group.max() + 1, label.dtype)
    one[group] = label
    return bool((one[group] != label).any())


def _interleave(group: np.ndarray, label: np.ndarray, along: np.ndarray) -> bool:
    """Whether labels come and go along a group, unlike a count or a stretch of time."""
    order = np.lexsort((label, along, group))
    group, label = group[order], label[order]
    n_runs = 1 + np.count_nonzero((np.diff(group) != 0) | (np.diff(label) != 0))
    if n_runs > _n_pairs(group, label):
        return True
    # With a spike or so for each label, it shows in their order, which differs between trials.
    steps = np.diff(label)[np.diff(group) == 0]
    return min((steps > 0).sum(), (steps < 0).sum()) > max(4, np.count_nonzero(steps) / 4)


def _firing_differs(
    condition: np.ndarray, trial: np.ndarray, label: np.ndarray, fired: np.ndarray, least: float
) -> bool:
    """Whether the labels of trials explain their spike counts beyond all chance, and at `least`
    that share of the variance."""
    first = np.unique(trial, return_index=True)[1]
    roots = pd.Series(np.sqrt(np.bincount(trial, fired) + 3 / 8))  # of about equal variance
    pooled, apart = roots.groupby(condition[first]), roots.groupby([condition[first], label[first]])
    total, within = (((roots - by.transform("mean")) ** 2).sum() for by in (pooled, apart))
    extra, left = apart.ngroups - pooled.ngroups, len(roots) - apart.ngroups
    if within < 1e-9:  # the label was worked out from the count
        return False
    chance = fdtrc(extra, left, (total - within) / extra / (within / left))
    return bool(chance < 1e-6 and within < (1 - least) * total)


def _in_spikes(header: str, rows: pd.DataFrame, label: np.ndarray) -> bool:
    stimulus = ["fibre", *(name for name in STIMULUS if name in rows)]
    condition, trial = groups(rows, stimulus), groups(rows, [*stimulus, "trial"])
    if not _splits(trial, label):  # a property of the trial, such as its block or its start
        n_trials = trial.max() + 1
        if _says(header, _SOURCE):
            return _splits(groups(rows, ["fibre"]), label)
        repeats = 2 * _n_pairs(condition, label) <= n_trials
        if not (repeats and _splits(condition, label)):
            return False
        drift = 0.25 if _says(header, _REPEAT) else 0  # between blocks, some is expected
        return _says(header, _SETTING) or (
            not _says(header, f"{_COUNTED} rate")
            and _firing_differs(condition, trial, label, rows["time_ms"].notna().to_numpy(), drift)
        )
    is_rate_of_sound = _says(header, "rate") and _says(header, _SETTING)
    if _says(header, _MEASURED) and not (_says(header, _SOURCE) or is_rate_of_sound):
        return False
    n_labels = np.unique(label).size
    few = 2 * _n_pairs(trial, label) <= len(rows) or n_labels <= min(12, len(rows) / 3)
    if _says(header, f"{_SOURCE} {_SETTING} {_REPEAT}") and not _says(
        header, "time spike ms index"
    ):
        return True
    return few and _interleave(trial, label, rows["time_ms"].to_numpy())


def _in_curves(header: str, rows: pd.DataFrame, label: np.ndarray, table: Table) -> bool:
    """For the tables in which a fibre has one value at each point."""
    fibre = groups(rows, ["fibre"])
    if not _splits(fibre, label) or 2 * _n_pairs(fibre, label) > len(rows):
        return False
    if _says(header, _MEASURED) or (
        (found := meaning(header)) and found.column == "trial" and table.kind == "latencies"
    ):
        return False
    if _says(header, _SOURCE):
        return True
    if table.kind not in ("latencies", "tuning_curves"):
        return False  # there, a point that occurs twice is refused
    point = groups(rows, ["fibre", *(name for name in STIMULUS if name in rows)])
    n_twice = _n_pairs(point, label) - (point.max() + 1)
    if _says(header, f"{_SETTING} {_REPEAT}") and n_twice:
        return True
    # Curves one below the other, or side by side at the same points.
    in_blocks = 1 + np.count_nonzero(np.diff(fibre) | np.diff(label)) == _n_pairs(fibre, label)
    if table.kind == "tuning_curves" and in_blocks:
        return _interleave(fibre, label, rows["freq_khz"].to_numpy())
    return n_twice >= max(3, len(rows) / 4)


def check(
    raw: RawTable, named: Named, unread: pd.DataFrame, frame: pd.DataFrame, table: Table
) -> None:
    """Ask about the first such column. `frame` is in the file's order."""
    for position, cells in unread.items():
        try:
            label, distinct = pd.factorize(cells.mask(cells == ""))
        except (TypeError, ValueError):  # lists or arrays are no labels
            continue
        if _says(raw.headers[position], _SOURCE) and not _says(raw.headers[position], _MEASURED):
            raw.found_in(position, frame["fibre"], cells)
        if len(distinct) < 2:
            continue
        if _says(raw.headers[position], _GRADE) and not (
            _says(raw.headers[position], _SOURCE) or _says(" ".join(map(str, distinct)), _FOREIGN)
        ):
            continue
        with suppress(TypeError, ValueError):  # in the order of their numbers, if they are such
            label = np.append(np.argsort(np.argsort(np.asarray(distinct, float))), -1)[label]
        header, rows, label = raw.headers[position].strip(), frame[label >= 0], label[label >= 0]
        if (
            _in_spikes(header, rows, label)
            if table.kind == "spikes"
            else _in_curves(header, rows, label, table)
        ):
            fibre = {"fibre": [*named.headers_of(raw, "fibre"), header]}
            cures = [f"{json.dumps(fibre)} to keep them apart"]
            if table.kind == "spikes":
                trial = {"trial": [header, *named.headers_of(raw, "trial")]}
                cures.append(f"{json.dumps(trial)} if they are further trials of one fibre")
            raise raw.question(
                f"the column {shown(header)} seems to tell apart what would be pooled. "
                f"Give the parameter columns: {', '.join(cures)}, or "
                f"{json.dumps({'ignore': header})} if it does not matter."
            )
