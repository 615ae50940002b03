"""`nervebook run`: notebooks side by side, each into a folder of its own."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from analysis_lib import recordings
from analysis_lib.errors import InputError
from analysis_lib.report import ledger, provenance, scratch
from analysis_lib.report.folder import Folder, write_shared
from analysis_lib.report.private import Censor
from analysis_lib.report.sources import Notebook
from analysis_lib.runner import catalogue
from analysis_lib.runner.kernel import Kernels, NotebookFailed
from analysis_lib.site import pages


def run(
    names: list[str], pairs: list[list[str]], out: Path, jobs: int, *, replace: bool = False
) -> tuple[list[Notebook], int]:
    """Run the named notebooks; return those that succeeded and the number that failed.

    Earlier results that differ are kept elsewhere in `out`, unless `replace` is set.
    """
    notebooks = catalogue.find(names)
    values = catalogue.assign(notebooks, pairs)
    lacking = {nb.name: found for nb in notebooks if (found := recordings.missing_for(nb.name))}
    datasets = sorted({dataset for found in lacking.values() for dataset in found})
    if lacking and names:
        raise recordings.not_here(datasets)
    notebooks = [notebook for notebook in notebooks if notebook.name not in lacking]
    out = out.absolute()
    for notebook in notebooks:
        _check_is_output(out / notebook.name)
    out.mkdir(parents=True, exist_ok=True)
    done = _side_by_side(notebooks, values, out, jobs, replace)
    if done:
        print(f"Open {pages.write(out, replace=replace)}")
    if lacking:
        print(f"Not run: {', '.join(lacking)}. {recordings.not_here(datasets)}")
    return done, len(notebooks) - len(done)


def _check_is_output(target: Path) -> None:
    is_ours = provenance.read(target) or ledger.read(target)
    is_empty = target.is_dir() and not any(target.iterdir())
    if os.path.lexists(target) and not (is_ours or is_empty):
        raise InputError(f"{target} exists and is not Nervebook's output. Choose another --out.")


def _side_by_side(
    notebooks: list[Notebook],
    values: dict[str, dict[str, Any]],
    out: Path,
    jobs: int,
    replace: bool,
) -> list[Notebook]:
    kernels, done = Kernels(fork=len(notebooks) > jobs), []
    # Large notebooks first, so that no core idles at the end.
    queue = sorted(notebooks, key=lambda notebook: -notebook.path.stat().st_size)
    with (
        closing(kernels),
        ThreadPoolExecutor(jobs) as pool,
        tqdm(total=len(queue), unit="notebook", disable=None) as bar,
    ):
        try:
            futures = {
                pool.submit(_one, kernels, nb, values[nb.name], out, replace): nb for nb in queue
            }
            for count, future in enumerate(as_completed(futures), 1):
                notebook, place = futures[future], f"[{count}/{len(queue)}]"
                try:
                    seconds, said = future.result()
                    bar.write(f"{place} {notebook.name} done in {seconds:.0f} s")
                    done.append(notebook)
                    for remark in said:
                        bar.write(f"  {remark}")
                except (NotebookFailed, InputError, OSError) as error:
                    bar.write(f"{place} {notebook.name} failed: {error}", file=sys.stderr)
                sys.stdout.flush()
                bar.update()
        except BaseException:
            kernels.stop()
            pool.shutdown(cancel_futures=True)
            raise
    return done


def _as_run(written: dict[str, Any], seen: dict[str, Any]) -> dict[str, Any]:
    """The parameters, with what the kernel has `seen` where a cell computed or changed one.

    The others stay as `written`: the kernel's record has cut their paths, which must be known
    whole to be found in other text.
    """
    plain = provenance.plain(written)
    shown = Censor(plain).value(plain)
    return written | {key: seen[key] for key in shown if seen.get(key, shown[key]) != shown[key]}


def _one(
    kernels: Kernels, notebook: Notebook, values: dict[str, Any], out: Path, replace: bool
) -> tuple[float, list[str]]:
    """Run and publish one notebook. Returns the seconds that it took, and what to tell the user."""
    start = time.perf_counter()
    failed = out / f"{notebook.name}.failed.ipynb"
    with scratch.hidden(out) as folder:
        try:
            executed = kernels.execute(notebook, values, folder)
        except NotebookFailed as error:
            if kernels.stopped.is_set() or not (folder / notebook.path.name).exists():
                raise
            with scratch.turn(out):
                said = write_shared(out, {failed.name: (folder / notebook.path.name).read_bytes()})
            lines = [str(error), f"The notebook up to there is {failed}", *said]
            raise NotebookFailed("\n  ".join(lines)) from None
        pages.render_notebook(executed, title=Notebook(executed).title)
        record = provenance.read(folder) or {"versions": provenance.versions(), "inputs": []}
        record.pop("unfinished", None)  # a notebook need not call `finish`
        record["notebook"] = notebook.name
        record["files"] = sorted(set(os.listdir(folder)) - {provenance.FILE})
        record |= notebook.described(_as_run(notebook.used(values), record.get("parameters", {})))
        (folder / provenance.FILE).write_bytes(provenance.encoded(record))
        said = Folder(out / notebook.name, notebook.name).publish(folder, replace=replace)
    with scratch.turn(out):
        said += write_shared(out, {failed.name: None}, replace=replace)
    return time.perf_counter() - start, said + provenance.remarks(record)
