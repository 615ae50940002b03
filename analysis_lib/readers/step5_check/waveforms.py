"""Whether times and voltages can be those of an evoked potential."""

import numpy as np
import pandas as pd

from analysis_lib.readers.common.raw import RawTable
from analysis_lib.readers.step5_check.cells import unit_cure


def check(raw: RawTable, frame: pd.DataFrame) -> None:
    times = np.unique(frame["time_ms"])
    if times.size >= 10:
        step = np.median(np.diff(times))
        if step > 2 or step < 1e-4 or (np.ptp(times) < 0.1 and times.size >= 20):
            raise raw.error(
                f"samples {step:g} ms apart, over {np.ptp(times):g} ms, cannot be an evoked "
                f"potential. {unit_cure('time_ms')}"
            )
    if 0 < (peak := frame["voltage_uv"].abs().max()) < 2e-3:
        raise raw.error(f"the largest voltage comes to {peak:g} µV. {unit_cure('voltage_uv')}")
