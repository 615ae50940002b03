"""Stepping through level series in JupyterLab, to write a table of corrections with the mouse."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import display

from analysis_lib.analyses import corrected
from analysis_lib.analyses.study import included
from analysis_lib.readers.corrections import NotCorrections

__all__ = ["corrections_file", "review"]

Source: TypeAlias = str | Path | pd.DataFrame | bool | None


def _attended() -> bool:
    """Whether a person runs this cell. A batch run allows the kernel no input."""
    kernel = getattr(get_ipython(), "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


def _file(source: Source) -> Path | None:
    """The file that `corrections_path` names, if it names one."""
    if isinstance(source, pd.DataFrame) or corrected.is_off(source):
        return None
    return Path(str(source)).expanduser() if corrected.is_named(source) else None


def corrections_file(corrections_path: Source) -> Source:
    """The path for the analysis. In JupyterLab only, its file may be yet to be written."""
    if (path := _file(corrections_path)) and _attended() and not path.exists():
        print(f"{corrections_path} does not exist yet, so nothing is corrected.")
        return False
    return corrections_path


def review(tables: Mapping[str, pd.DataFrame], corrections_path: Source = None) -> None:
    """Show the series of `analyses.cap_waveforms.analyse` one by one, to be corrected.

    Each change is saved at once to `corrections_path`, beside the corrections that it already
    holds. By default that is the table which the analysis read, or else "corrections.csv". A
    batch run shows and writes nothing.
    """
    if not _attended():
        print("In JupyterLab, controls appear here to step through the series and correct them.")
        return
    path = _file(corrections_path)
    if not (path or tables["results"].attrs["corrections"]["path"]):
        print("For the controls, leave corrections_path empty or let it name a file.")
        return
    from analysis_lib.report.stepper import Stepper  # only now, since widgets load slowly

    try:
        box = Stepper(included(tables), path).box
    except NotCorrections as error:
        print(f"{error} For the controls, name another file in corrections_path.")
        return
    print("The controls need a running kernel. If they do not show below, run the notebook again.")
    display(box._repr_mimebundle_() | {"text/plain": ""}, raw=True)
