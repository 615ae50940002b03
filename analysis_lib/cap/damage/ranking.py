"""The ranking of types for each ear, its verdict, and the fits to draw."""

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib.cap.damage import evidence, prior, recording, reference
from analysis_lib.cap.damage.recording import Ear, Shape
from analysis_lib.cap.damage.reference import Conditions
from analysis_lib.cap.model.loss import Loss
from analysis_lib.cap.model.tables import FIBRE_TYPES
from analysis_lib.parameters import choice, number, whole

_CONFIDENCE = 0.95
_UNTRIED = "not validated on real ears"
_LEAST_FIT_P = 0.01
_FITTED = [f"{name}{end}" for name in ("gain", "delay_ms") for end in ("", "_low", "_high")]
_NUMBERS = ["rank", "probability", "log10_evidence", "fit_p", "explained", *_FITTED]
_COLUMNS = ["fibre", "fibre_type", "low_cf_type", "plausible", *_NUMBERS, "status", "note"]

Row = dict[str, Any]


def losses(audiogram: Any, fibre_type: str, low_cf_type: str | None = None) -> list[Loss]:
    """An audiogram's bands with one type of fibre, for `cap.simulate`.

    Up to 3 kHz the thesis puts type II or III for IV, and type III for V. `low_cf_type` chooses
    another than the first.
    """
    fibre_type = choice(fibre_type, "fibre_type", FIBRE_TYPES)
    low = low_cf_type or {"IV": "II", "V": "III"}.get(fibre_type, fibre_type)
    return prior.typed(prior.as_bands(audiogram), (fibre_type, low))


def rank_types(
    caps: pd.DataFrame | xr.DataArray,
    audiogram: Any,
    *,
    zero_nsl_db: float = 0.0,
    window_ms: ArrayLike | None = None,
    variability: float = 1.0,
    seed: int = 0,
    data_basis: str = "measured",
) -> pd.DataFrame:
    """Rank fibre types I to V for each ear: five rows an ear, the most probable first.

    - `caps`: a table from `readers.read_waveforms`, where `fibre` names the ear, or an array
      like that of `cap.simulate`, which may have a dimension `fibre`. N1 points down. Only clicks
      count: an ear whose rows all have a `freq_khz` gets the status "tone responses".
    - `audiogram`: bands as [low_khz, high_khz, shift_db], or a mapping from each ear to its bands.
      A `cap.Loss` serves as a band; its type is not read. All bands get the same type.
    - `zero_nsl_db`: the click threshold of normal ears on the scale of `level_db`, such as dB SPL.
    - `window_ms`: where N1 may lie, as in `waveforms.measure`.
    - `variability`: a factor on the thesis's spreads between ears, from 0.25 to 2.
    - `seed`: of the reference ears, with which a recording is compared.
    - `data_basis`: "measured" or "simulated". The example file is known to be simulated.

    `probability` is the chance that a type is the commonest among the damaged fibres, from equal
    odds. It and the 95% limits are calibrated on simulated ears with twice the spreads. One
    polarity, or the mean of both, is ranked with a note that the evidence is weaker.

    `log10_evidence` is the tempered likelihood against the best type's. `plausible` marks the
    fewest types that hold 95%, and any whose model CAPs are within 10% of the best one's. `fit_p`
    is about the share of a type's reference ears that fit it worse.
    `gain`, `delay_ms` and `explained` (the share of variance) come from a least-squares fit of the
    thesis's model.

    The `status` is "ok" only for simulated data; see docs/statuses.md. `note` says more.
    """
    settings = _settings(variability, seed)
    ears = recording.split_ears(caps, audiogram, number(zero_nsl_db, "zero_nsl_db"))
    basis = choice(data_basis, "data_basis", ("measured", "simulated"))
    measured, rows = basis == "measured" and not recording.is_example(caps), []
    for name, ear in ears.items():
        try:
            found = _ranked(ear, window_ms, settings, measured)
        except recording.NoRankingError as stop:
            status, note = stop.args
            found = [{"fibre_type": kind, "status": status, "note": note} for kind in FIBRE_TYPES]
        rows += [{"fibre": name, "low_cf_type": ""} | row for row in found]
    types = dict.fromkeys(_NUMBERS, "float") | {"rank": "Int64", "plausible": "boolean"}
    return pd.DataFrame(rows, columns=_COLUMNS).astype(types)


def closest_fits(
    caps: pd.DataFrame | xr.DataArray,
    audiogram: Any,
    *,
    zero_nsl_db: float = 0.0,
    window_ms: ArrayLike | None = None,
    variability: float = 1.0,
    seed: int = 0,
) -> pd.DataFrame:
    """For each ear and type, the CAPs of the reference ear that fits best, to draw over the data.

    The arguments are as in `rank_types`. The table has the columns of `readers.read_waveforms`,
    on the recording's own clock and scales, with `fibre_type` and the share of variance
    `explained`. The fits have no microphonic or offset. An ear without a ranking has no rows.
    """
    settings, zero_nsl_db = _settings(variability, seed), number(zero_nsl_db, "zero_nsl_db")
    rows = []
    for name, ear in recording.split_ears(caps, audiogram, zero_nsl_db).items():
        try:
            conditions, shape, _ = _prepared(ear, window_ms)
        except recording.NoRankingError:
            continue
        models = reference.reference(ear.bands, conditions, *settings).ears
        for kind in dict.fromkeys(own for own, _ in prior.candidates(ear.bands)):
            spectra = np.vstack([some for c, some in models.items() if c and c[0] == kind])
            waves, explained = evidence.closest(spectra, conditions, shape.samples)
            rows += [
                (name, kind, level + zero_nsl_db, polarity, time_ms, voltage_uv, explained)
                for (level, polarity), wave in zip(conditions, waves.tolist(), strict=True)
                for time_ms, voltage_uv in zip(
                    shape.trough_ms + evidence.DRAWN_MS, wave, strict=True
                )
            ]
    columns = ["fibre", "fibre_type", "level_db", "polarity", "time_ms", "voltage_uv", "explained"]
    return pd.DataFrame(rows, columns=columns)


def _settings(variability: float, seed: int) -> tuple[float, int]:
    return number(variability, "variability", low=0.25, high=2), whole(seed, "seed")


def _prepared(ear: Ear, window_ms: ArrayLike | None) -> tuple[Conditions, Shape, list[str]]:
    """The stimuli, the shape and the notes of an ear whose types can differ at all."""
    traces, notes = recording.usable(ear)
    n1_ms, conditions = recording.find_n1(traces, window_ms), tuple(traces)
    if not ear.bands:
        raise recording.NoRankingError("not identifiable", "the audiogram shows no loss")
    first, *others = reference.templates(ear.bands, conditions).values()
    if all(np.allclose(first, other, atol=1e-6) for other in others):
        note = "at these levels the model is the same for all types; use louder clicks"
        raise recording.NoRankingError("not identifiable", note)
    return conditions, recording.cut_shape(traces, n1_ms), notes


def _ranked(
    ear: Ear, window_ms: ArrayLike | None, settings: tuple[float, int], measured: bool
) -> list[Row]:
    conditions, shape, notes = _prepared(ear, window_ms)
    judge = evidence.judge(ear.bands, conditions, shape.noise, *settings)
    weighed = judge.weigh(shape.samples, shape.trough_ms)
    rows = _by_type(weighed.by_candidate, weighed.like_the_best)
    status, note = _verdict(rows, weighed, measured)
    if len(rows) < len(FIBRE_TYPES):
        notes.append("types IV and V were not tried: they need a loss above 3 kHz")
    best = rows[0]["log"]
    for row in rows:
        row["log10_evidence"] = (row.pop("log") - best) / math.log(10)
        row["low_cf_type"] = row["low_cf_type"] if any(map(prior.is_low, ear.bands)) else ""
        row |= {"status": status, "note": "; ".join(filter(None, [note, *notes]))}
        if status == "no type fits":
            limits = [name for name in _FITTED if name.endswith(("_low", "_high"))]
            row |= dict.fromkeys(["probability", "log10_evidence", "plausible", *limits])
    undefined = {"status": "not identifiable", "note": "the thesis has this type only above 3 kHz"}
    return rows + [{"fibre_type": kind} | undefined for kind in FIBRE_TYPES[len(rows) :]]


def _by_type(found: dict[prior.Candidate, evidence.Evidence], alike: set[str]) -> list[Row]:
    """One row for each type, the most probable first. The two forms of type IV share its odds."""
    rows: list[Row] = []
    for kind in dict.fromkeys(candidate[0] for candidate in found):
        forms = {low: one for (own, low), one in found.items() if own == kind}
        low, best = max(forms.items(), key=lambda item: item[1].log_likelihood)
        log = np.logaddexp.reduce([one.log_likelihood for one in forms.values()])
        row = {"fibre_type": kind, "low_cf_type": low, "log": log - math.log(len(forms))}
        row |= {"fit_p": best.fit_p, "explained": best.explained}
        rows.append(row | dict(zip(_FITTED, (*best.gain, *best.delay_ms), strict=True)))
    rows.sort(key=lambda row: -row["log"])
    chances = scipy.special.softmax([row["log"] for row in rows])
    for place, (row, chance) in enumerate(zip(rows, chances, strict=True)):
        row |= {"rank": place + 1, "probability": chance}
        row["plausible"] = chances[:place].sum() < _CONFIDENCE or row["fibre_type"] in alike
    return rows


def _verdict(rows: list[Row], weighed: evidence.Weighed, measured: bool) -> tuple[str, str]:
    plausible = [row for row in rows if row["plausible"]]
    if max(row["fit_p"] for row in plausible) < _LEAST_FIT_P:
        return "no type fits", (
            "check the audiogram, zero_nsl_db, the sign of the voltage, the polarity labels and "
            "the microphonic"
        )
    *others, last = (row["fibre_type"] for row in plausible)
    alike = len(weighed.like_the_best) > 1
    doubts = {
        f"type {', '.join(others)} or {last}": bool(others),
        f"the model CAPs of some types differ by under {evidence.ALIKE:.0%}": alike,
        "an ear without any loss fits better: check the audiogram": weighed.looks_normal,
        "the polarities fit better when exchanged: check their labels": weighed.looks_swapped,
    }
    note = "; ".join(text for text, applies in doubts.items() if applies)
    if measured:
        return f"not identifiable, and {_UNTRIED}" if note else _UNTRIED, note
    return "not identifiable" if note else "ok", note
