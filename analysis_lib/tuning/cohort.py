"""Every measure of a tuning curve, as one row of a table."""

from collections.abc import Mapping
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis_lib.errors import InputError, unknown

from .box import Box
from .curve import Curve, clean
from .fit import ERRORS, TemplateFit, fit_curve
from .origin import OriginalCF, origin_of
from .shape import Criteria, shape_of
from .template import template_level_db
from .tips import Tip, fit_tip

INTERVAL = ("", "_low", "_high")
FIT = [name + end for name in ("alpha", "beta_per_db") for end in (*INTERVAL, "_sd")]
SHAPE = ["tail_khz", "tail_db", "notch_db", "high_slope_db_per_octave"]
WIDEST_Q10 = 10.0  # the ratio of an interval's ends
WORST_RMS_DB = 8.0  # the laxest limit on a fit's error that LePage cites


def _misses(fit: TemplateFit, curve: Curve, tip: Tip) -> bool:
    """Whether a fitted template lies far from its flank.

    Points below the paper's inflection do not count: the template is not meant to meet them.
    """
    flank = curve.level_db(np.log2(fit.used_khz)) >= tip.threshold_db + Box().above_tip_db
    template = {"cf_khz": fit.cf_khz, "alpha": fit.alpha, "beta_per_db": fit.beta_per_db}
    miss_db = (fit.used_db - template_level_db(fit.used_khz, **template))[flank]
    return bool(miss_db @ miss_db > len(miss_db) * WORST_RMS_DB**2)


def measure(
    freq_khz: ArrayLike,
    threshold_db: ArrayLike,
    *,
    rng: np.random.Generator,
    box: Box | None = None,
    criteria: Criteria | None = None,
    assumed_beta_per_db: float | None = None,
    errors: str = "level",
) -> dict[str, Any]:
    """Tip, template, type and original CF of one raw curve, under the names of `results.csv`.

    `errors` chooses the fit behind `alpha` and `beta_per_db`, as in `fit_template`.
    """
    if errors not in ERRORS:
        raise unknown("errors", errors, ERRORS)
    curve, tip = fit_tip(clean(freq_khz, threshold_db), rng)
    box, shape = box or Box(), shape_of(curve, criteria or Criteria())
    # A broad V fails Table I's test for a tip, yet keeps its CF if its minimum is too near the
    # cut-off to be a tail.
    plain = np.isfinite(tip.q10) and shape.edge_khz <= 2 * tip.cf_khz_high
    if shape.ftc_type in ("IV", "V") and not plain:
        tip = Tip("no tip")
    if tip.q10_high > WIDEST_Q10 * tip.q10_low:
        status = "no Q10: its interval is too wide"
        tip = replace(tip, status=status, q10=nan, q10_low=nan, q10_high=nan)
    fits = {kind: fit_curve(curve, tip, box, kind) for kind in ERRORS}
    # Squares in dB make light of a flank of the wrong shape, so a miss by either fit counts.
    if any(fit.status == "ok" and _misses(fit, curve, tip) for fit in fits.values()):
        missed: dict[str, Any] = {"status": "it misses the flank", **dict.fromkeys(FIT, nan)}
        fits = {kind: replace(fit, **missed) for kind, fit in fits.items()}
    fit, paper, in_db = fits[errors], fits["frequency"], fits["level"]
    origin = origin_of(curve, tip, box, assumed_beta_per_db)
    if shape.ftc_type == "normal":  # its tip has not moved, wherever its flank may point
        own = {f"cf_khz{end}": getattr(tip, f"cf_khz{end}") for end in INTERVAL}
        origin = OriginalCF("ok", **own) if tip.status == "ok" else OriginalCF(tip.status)
    used = fit.used_khz
    own_fault = fit.status not in ("ok", tip.status)
    return {
        **vars(tip),
        "template_status": f"no template: {fit.status}" if own_fault else fit.status,
        **{name: getattr(fit, name) for name in FIT},
        "ftc_type": shape.ftc_type,
        **{name: getattr(fit, name) for name in ("rms_octaves", "rms_db")},
        "mean_error_db": paper.mean_error_db,  # least squares in dB leave none
        "n_points": len(curve.freq_khz) + len(curve.stray_khz),
        "n_stray": len(curve.stray_khz),
        "n_empty": curve.n_empty,
        "n_used": len(used),
        "used_from_khz": used[0] if len(used) else nan,
        "used_to_khz": used[-1] if len(used) else nan,
        "range_chosen": "by rule" if box.range_khz is None else "by user",
        "noise_db": curve.noise_db,
        **{f"paper_{name}": getattr(paper, name) for name in FIT},
        **{f"beta_level_per_db{end}": getattr(in_db, f"beta_per_db{end}") for end in INTERVAL},
        **{name: getattr(shape, name) for name in SHAPE},
        **{f"original_cf_khz{end}": getattr(origin, f"cf_khz{end}") for end in INTERVAL},
        "original_cf_status": origin.status,
    }


def with_empty_rows(curves: pd.DataFrame) -> pd.DataFrame:
    """A reader's table, with the rows back that it dropped for having no threshold."""
    empty = curves.attrs.get("empty", {})
    rows = [(fibre, freq) for fibre in curves["fibre"].unique() for freq in empty.get(fibre, [])]
    bare = pd.DataFrame({name: curves[name] for name in curves}, copy=False)
    bare.attrs = {}
    if not rows:
        return bare
    return pd.concat([bare, pd.DataFrame(rows, columns=["fibre", "freq_khz"])], ignore_index=True)


def measure_cohort(
    curves: pd.DataFrame,
    *,
    seed: int = 0,
    box: Box | None = None,
    ranges_khz: Mapping[Any, tuple[float, float]] | None = None,
    criteria: Criteria | None = None,
    assumed_beta_per_db: float | None = None,
    errors: str = "level",
) -> pd.DataFrame:
    """`measure` for each fibre of a long table with `fibre`, `freq_khz` and `threshold_db`.

    `ranges_khz` maps a fibre's name to a fitted range chosen by eye. A fibre that cannot be
    measured gets the reason as its status, and no fibre's row depends on the others.
    """
    missing = [name for name in ("fibre", "freq_khz", "threshold_db") if name not in curves]
    if missing:
        raise InputError(f"The table of tuning curves has no column {', '.join(missing)}.")
    curves = with_empty_rows(curves)
    if not isinstance(ranges_khz, Mapping | None):
        raise InputError(
            f'Fitted ranges must look like {{"fibre name": [low, high]}}, got {ranges_khz!r}.'
        )
    box, criteria = box or Box(), criteria or Criteria()
    boxes = {str(name): replace(box, range_khz=pair) for name, pair in (ranges_khz or {}).items()}
    names = [str(name) for name in curves["fibre"].unique()]
    for name in boxes:
        if name not in names:
            raise unknown("fibre", name, names)

    def row(freq_khz: ArrayLike, threshold_db: ArrayLike, box: Box) -> dict[str, Any]:
        return measure(
            freq_khz,
            threshold_db,
            rng=np.random.default_rng(seed),
            box=box,
            criteria=criteria,
            assumed_beta_per_db=assumed_beta_per_db,
            errors=errors,
        )

    blank, rows = row([], [], box), []  # a bad option fails here, and is not blamed on a fibre
    for fibre, points in curves.groupby("fibre", sort=False, dropna=False, observed=True):
        try:
            found = row(points["freq_khz"], points["threshold_db"], boxes.get(str(fibre), box))
        except InputError as error:
            found = blank | {"status": str(error), "template_status": str(error)}
            found["n_points"] = len(points)
        rows.append({"fibre": fibre, **found})
    return pd.DataFrame(rows, columns=["fibre", *blank])
