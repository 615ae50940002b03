"""`nervebook run`: notebooks side by side, each into a folder of its own."""

import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from analysis_lib import recordings
from analysis_lib.errors import InputError
from analysis_lib.report import provenance
from analysis_lib.runner import catalogue, folders
from analysis_lib.runner.catalogue import Notebook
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
        folders.check_replaceable(out / notebook.name)
    out.mkdir(parents=True, exist_ok=True)
    done = _side_by_side(notebooks, values, out, jobs, replace)
    if done:
        print(f"Open {pages.write(out)}")
    if lacking:
        print(f"Not run: {', '.join(lacking)}. {recordings.not_here(datasets)}")
    return done, len(notebooks) - len(done)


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
                    seconds, kept = future.result()
                    bar.write(f"{place} {notebook.name} done in {seconds:.0f} s")
                    if kept:
                        bar.write(f"  The earlier results are kept in {kept}")
                    done.append(notebook)
                    for remark in provenance.remarks(provenance.read(out / notebook.name)):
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


def _one(
    kernels: Kernels, notebook: Notebook, values: dict[str, Any], out: Path, replace: bool
) -> tuple[float, Path | None]:
    start = time.perf_counter()
    failed = out / f"{notebook.name}.failed.ipynb"
    with folders.staging(out / notebook.name) as folder:
        try:
            executed = kernels.execute(notebook, values, folder)
        except NotebookFailed as error:
            if kernels.stopped.is_set() or not (folder / notebook.path.name).exists():
                raise
            shutil.copy(folder / notebook.path.name, failed)
            raise NotebookFailed(f"{error}\n  The notebook up to there is {failed}") from None
        pages.render_notebook(executed, title=notebook.title)
        record = provenance.read(folder) or {"versions": provenance.versions(), "inputs": []}
        used, declared = notebook.used(values), notebook.parameters
        record |= {
            "notebook": notebook.name,
            "title": notebook.title,
            "shelf": notebook.shelf,
            "parameters": used,
            "changed": sorted(
                k for k in used if k not in declared or used[k] != declared[k].default
            ),
            "files": sorted(path.name for path in folder.iterdir() if path.name != provenance.FILE),
        }
        provenance.write(folder, record)
        kept = folders.publish(folder, out / notebook.name, replace=replace)
    failed.unlink(missing_ok=True)
    return time.perf_counter() - start, kept
