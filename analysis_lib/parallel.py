"""Cohorts and parameter sweeps, run here, on local processes or on a Dask cluster.

The work is cut into the same pieces and joined in the same order wherever it runs. See
docs/cohorts.md.

>>> from analysis_lib import acoustics, parallel
>>> with parallel.workers(jobs=1):  # or jobs=4, or scheduler="tcp://HOST:8786"
...     table = parallel.sweep(acoustics.peak_pressure_pa, level_db=[74, 94])
>>> print(table.round(2))
   level_db  result
0        74    0.14
1        94    1.42
"""

import itertools
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any
from weakref import WeakSet

import joblib
import numpy as np
import pandas as pd
import psutil
from joblib.parallel import ParallelBackendBase
from tqdm import tqdm

import analysis_lib
from analysis_lib import parameters
from analysis_lib.errors import InputError

__all__ = ["by_fibre", "sweep", "workers"]

LARGE = 100  # fibres, files or combinations: from here on, progress shows
FIBRES_AT_ONCE = 16  # enough for batched fits to pay, and few enough to share out evenly
_ATTEMPTS = 3  # in a row that finish nothing, before dying processes are given up on


def progress(total: int, what: str, unit: str) -> tqdm:
    """A bar on stderr, for large jobs only: a small run's output never varies."""
    return tqdm(
        total=total, desc=what, unit=unit, disable=total < LARGE, file=sys.stderr, mininterval=2
    )


class _Cluster(ParallelBackendBase):
    """Sends each task to the scheduler with its data, so that any worker can redo it.

    joblib's own Dask backend parks large arguments on a single worker, where they die with it.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._futures: WeakSet[Any] = WeakSet()

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        return max(2, sum(self._client.nthreads().values()))  # given 1, joblib would work here

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Any:
        future = self._client.submit(func, pure=False)
        self._futures.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        return out.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        """After an error, drop the tasks that wait. Dask cannot stop one that has begun."""
        self._client.cancel(list(self._futures))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _check_workers(client: Any, address: str, timeout_s: float) -> None:
    try:
        client.wait_for_workers(1, timeout=timeout_s)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some: dask worker {address}"
        ) from None

    def version() -> str:  # a local function is sent whole, so it runs where Nervebook is missing
        try:
            return __import__("analysis_lib").__version__
        except ImportError:
            return "none"

    if others := set(client.run(version).values()) - {analysis_lib.__version__}:
        raise InputError(
            f"Install Nervebook {analysis_lib.__version__} on every worker of {address}. "
            f"Found there: {', '.join(sorted(others))}."
        )


@contextmanager
def _connected(address: object, timeout_s: float) -> Iterator[Any]:
    if not isinstance(address, str):
        raise InputError(f'scheduler must be an address, "tcp://HOST:PORT", not {address!r}.')
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the Nervebook folder, run: pip install -e ".[dask]"'
        ) from None
    try:
        client = Client(address.strip(), timeout=timeout_s, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f'scheduler must be an address, "tcp://HOST:PORT", not {address!r} ({error}).'
        ) from None
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {address} within {timeout_s:g} s. Check the address, "
            "or leave scheduler out to run on this computer."
        ) from None
    try:
        _check_workers(client, address, timeout_s)
        yield client
    finally:
        client.close()


def _end_with(owner: int) -> None:
    """End this worker when the process that it works for is gone, however that ended."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(
            owner
        ):  # Windows never changes the first
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def workers(jobs: int = 1, scheduler: str | None = None, *, timeout_s: float = 20) -> Iterator[str]:
    """Choose where `by_fibre`, `sweep` and any other joblib call run. Gives the place in words.

    `jobs` is the number of local processes; -1 is one per core. With the address of a Dask
    `scheduler`, all its workers are used instead. It has `timeout_s` to answer and find a worker.
    """
    jobs = parameters.whole(jobs, "jobs", low=-1, high=1024)
    if jobs == 0:
        raise InputError("jobs must be at least 1, or -1 for one process per core, not 0.")
    timeout_s = parameters.number(timeout_s, "timeout_s", low=0.01)
    if str(scheduler).strip().lower() in ("", "none"):
        jobs = joblib.cpu_count() if jobs == -1 else jobs
        watched = {"initializer": _end_with, "initargs": (os.getpid(),)}
        with joblib.parallel_config(backend="loky", n_jobs=jobs, max_nbytes=None, **watched):
            yield "in this process" if jobs == 1 else f"on {jobs} local processes"
        return
    with (
        _connected(scheduler, timeout_s) as client,
        joblib.parallel_config(backend=_Cluster(client), n_jobs=-1),
    ):
        yield f"on a Dask cluster of {_counted(len(client.nthreads()), 'worker')}"


def _numbered(number: int, task: Callable[[], Any]) -> tuple[int, Any]:
    return number, task()


def _run(tasks: Sequence[Callable[[], Any]], sizes: Sequence[int], unit: str) -> list[Any]:
    """Each task's result, in order. A cluster redoes a dead worker's tasks; locally we do."""
    done: dict[int, Any] = {}
    fruitless = 0
    with progress(sum(sizes), "Computing", unit) as bar:
        while left := [number for number in range(len(tasks)) if number not in done]:
            calls = (joblib.delayed(_numbered)(number, tasks[number]) for number in left)
            pool = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            try:
                for number, result in pool(calls):
                    done[number], fruitless = result, 0
                    bar.update(sizes[number])
            except BrokenExecutor as error:
                if (fruitless := fruitless + 1) == _ATTEMPTS:
                    raise RuntimeError(
                        f"Worker processes died {_ATTEMPTS} times without finishing anything. "
                        "If memory ran out, use fewer jobs."
                    ) from error
    return [done[number] for number in range(len(tasks))]


def each(function: Callable[..., Any], blocks: Sequence[Any], dim: str, *options: Any) -> list[Any]:
    """`function(block, *options)` for datasets that were cut along `dim`, in order."""
    tasks = [partial(function, block, *options) for block in blocks]
    return _run(tasks, [block.sizes[dim] for block in blocks], dim)


def by_fibre(
    function: Callable[..., pd.DataFrame], table: pd.DataFrame, /, **options: Any
) -> pd.DataFrame:
    """`function(rows, **options)` on a few whole fibres of `table` at a time, joined in order.

    `function` should treat each fibre by itself, and seed its random numbers by the fibre's name,
    as `latency.fit` does. The result is then that of one call on the whole table.
    """
    if "fibre" not in table:
        raise InputError(f"The table lacks fibre; it has {', '.join(map(str, table.columns))}.")
    if table.empty:
        raise InputError("The table has no rows.")
    owner, names = pd.factorize(table["fibre"], use_na_sentinel=False)
    parts = [rows for _, rows in table.groupby(owner // FIBRES_AT_ONCE)]
    sizes = np.bincount(np.arange(len(names)) // FIBRES_AT_ONCE).tolist()
    tasks = [partial(function, rows, **options) for rows in parts]
    return pd.concat(_run(tasks, sizes, "fibre"), ignore_index=True)


def _as_rows(result: Any, values: Mapping[str, Any]) -> pd.DataFrame:
    if not isinstance(result, pd.DataFrame):
        named = isinstance(result, Mapping | pd.Series)
        result = pd.DataFrame([dict(result) if named else {"result": result}])
    if clash := [name for name in values if name in result]:
        raise InputError(f"The function returns {clash[0]}, which is swept too. Rename one.")
    result = result.reset_index(drop=not any(result.index.names))
    return pd.DataFrame([values] * len(result), columns=list(values)).join(result)


def sweep(function: Callable[..., Any], /, **grid: Iterable[Any]) -> pd.DataFrame:
    """`function` at every combination of the values in `grid`, as one table that starts with them.

    `sweep(f, level_db=[20, 40], seed=range(10))` makes 20 calls. `function` may return a table, a
    dict (one row), or anything else (the column `result`). Sweep `seed` like any other value.
    """
    axes = {}
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{name} must be a list of the values to sweep, not {values!r}.")
        axes[name] = list(values)
    if not axes or not math.prod(map(len, axes.values())):
        raise InputError("Give each parameter to sweep one or more values: level_db=[20, 40].")
    cases = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    results = _run([partial(function, **case) for case in cases], [1] * len(cases), "run")
    return pd.concat(map(_as_rows, results, cases), ignore_index=True)
