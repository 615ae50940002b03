"""Finding a model by its name, and sharing out its fibres among processes."""

import importlib
import runpy
import sys
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from pathlib import Path
from pickle import PicklingError
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from analysis_lib.errors import InputError, unknown
from analysis_lib.scorecard.fibre import Fibre, Model, Untestable


def load(name: object) -> tuple[Model, list[Path]]:
    """The function that "package.module:function" or "file.py:function" names, and that file."""
    if callable(name):
        return name, []
    place, _, function = str(name).strip().rpartition(":")
    if not place or not function.isidentifier():
        raise InputError(
            f'model must be "package.module:function" or "path/to/file.py:function", not {name!r}.'
        )
    files = [Path(place).expanduser().absolute()] if place.endswith(".py") else []
    if files and not files[0].is_file():
        raise InputError(f"The model's file {place} does not exist.")
    if (folder := str(files[0].parent if files else Path.cwd())) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    try:
        names = runpy.run_path(str(files[0])) if files else vars(importlib.import_module(place))
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} could not be loaded. {type(error).__name__}: {error}") from error
    if not callable(names.get(function)):
        known = (key for key, value in names.items() if callable(value) and key[0] != "_")
        raise unknown(f"function of {place}", function, known)
    return names[function], files


@dataclass
class Lab:
    """One model under test. Each piece of work has its own random numbers, wherever it runs."""

    model: Model
    seed: int
    progress: bool = False
    _shared: dict[Any, Any] = field(default_factory=dict)

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def each(self, what: str, record: Callable[..., Any], cases: Sequence[tuple]) -> list[Any]:
        """`record(fibre, *rest)` for each case (cf_khz, spont_per_s, *rest), in order."""
        calls = [
            joblib.delayed(record)(Fibre(self.model, float(cf), float(spont), rng), *rest)
            for (cf, spont, *rest), rng in zip(cases, self.rng(what).spawn(len(cases)), strict=True)
        ]
        try:
            results = joblib.Parallel(return_as="generator", batch_size=1)(calls)
            bar = tqdm(results, what, len(calls), disable=not self.progress, mininterval=2, delay=2)
            return list(bar)
        except (BrokenExecutor, PicklingError):
            raise Untestable(
                "The model could not be sent to another process, or died there. Try jobs=1."
            ) from None
        except (ImportError, RuntimeError) as error:  # the model's own errors are Untestable
            if isinstance(error, RuntimeError) and "deserialization" not in str(error):
                raise
            raise Untestable(
                "The cluster could not load the model. Its scheduler and workers need every "
                "module that the model imports, those beside its file too."
            ) from None

    def shared(self, record: Callable[["Lab"], Any]) -> Any:
        """`record(self)`, made once for the tests that need it."""
        if record not in self._shared:
            self._shared[record] = record(self)
        return self._shared[record]
