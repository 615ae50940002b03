"""A pandas frame."""

import pandas as pd

from analysis_lib.readers.common.raw import RawTable, from_frame


def decode(frame: pd.DataFrame) -> RawTable:
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    # From pandas 3 on, a shallow copy is enough to keep later edits from the user's frame.
    own = frame.reset_index(named) if named else frame.copy(deep=pd.__version__.startswith("2."))
    return from_frame("DataFrame", own, first_row=0)
