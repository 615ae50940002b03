"""What the analyses of responses to tones have to settle about a file, beyond reading it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from analysis_lib import parameters, spikes
from analysis_lib.errors import unknown


def with_ends(table: pd.DataFrame, found: list[str], *, by_level: bool) -> pd.DataFrame:
    """Where a file does not say how long it recorded, steady firing that ends abruptly does.

    Each such end is added to `found`, for `ends_note`.
    """
    recorded_ms = np.array(table.get("recorded_ms", np.full(len(table), np.nan)))
    times_ms, before = table["time_ms"].to_numpy(), len(found)
    for keys in (["fibre", "duration_ms"], ["fibre", "duration_ms", "level_db"])[: 1 + by_level]:
        for (fibre, duration_ms, *_), at in table.groupby(keys).indices.items():
            end_ms = spikes.abrupt_end_ms(times_ms[at], duration_ms)
            if np.isfinite(end_ms) and np.isnan(recorded_ms[at]).all():
                recorded_ms[at] = np.nextafter(end_ms, np.inf)  # the last spike counts
                found.append(f"at {end_ms:.4g} ms of {duration_ms:g} in {fibre!r}")
    return table.assign(recorded_ms=recorded_ms) if found[before:] else table


def ends_note(found: list[str]) -> list[str]:
    return [
        f"Steady firing ends abruptly within the tone ({', '.join(found[:3])}"
        f"{', ...' * (len(found) > 3)}), so the recording is taken to end there. If it went on, "
        "give the parameter recorded_ms."
    ] * bool(found)


def check_fibres(spont_per_s: object, table: pd.DataFrame) -> None:
    """Rates that are given by fibre must name the table's fibres."""
    if isinstance(rates := parameters.literal(spont_per_s), Mapping):
        names = [str(name) for name in table["fibre"].unique()]
        for name in (name for name in rates if str(name) not in names):
            raise unknown("fibre in spont_per_s", name, names)
