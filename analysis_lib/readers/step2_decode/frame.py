"""A pandas frame."""

import pandas as pd

from analysis_lib.readers.common.raw import RawTable, from_frame


def decode(frame: pd.DataFrame) -> RawTable:
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    return from_frame("DataFrame", frame.reset_index(named) if named else frame.copy(), first_row=0)
