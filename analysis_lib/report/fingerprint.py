"""What nbval compares of a figure or table."""

import pandas as pd
from IPython.display import display


def show(what: str, numbers: pd.DataFrame, bundle: dict[str, str] | None = None) -> None:
    """Show `bundle`, the output that stands for the `numbers` of a figure or table."""
    if bundle:
        display(bundle, raw=True)
