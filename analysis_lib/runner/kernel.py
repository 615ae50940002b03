"""Running one notebook with papermill, in this Python, whatever kernels the user has."""

import logging
import os
import re
import signal
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbformat import NotebookNode

from analysis_lib import recordings
from analysis_lib.errors import InputError
from analysis_lib.report import provenance
from analysis_lib.report.private import Censor
from analysis_lib.report.sources import INJECTED, Notebook
from analysis_lib.runner import forking, sharing

logging.getLogger("papermill").setLevel(logging.CRITICAL)

# Notebooks run side by side, and their arrays are small: threads would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SPEC = KernelSpec(
    language="python",
    argv=[
        *forking.LAUNCHER,
        *("-f", "{connection_file}", "--log-level=ERROR"),
        # Output that bypasses Python goes straight to a file: a dying kernel could not forward it.
        "--IPKernelApp.capture_fd_output=False",
    ],
)


class NotebookFailed(Exception):
    """A cell raised an error, or the kernel died."""


class Kernels:
    """Starts kernels from any thread, and can stop them all. `fork` pays for several notebooks."""

    def __init__(self, *, fork: bool = False) -> None:
        self.stopped = threading.Event()
        self._fork = fork and forking.POSSIBLE
        self._env = {**_ONE_THREAD, **os.environ}
        self._processes: list[Any] = []
        self._parents: dict[int, Any] = {}  # by thread

    def execute(self, notebook: Notebook, values: dict[str, Any], folder: Path) -> Path:
        """Run `notebook` with its output in `folder`, and save it there even if it fails."""
        executed = folder / notebook.path.name
        state: dict[str, Any] = {"notebook": _with_values(notebook, values), "cells": []}

        def started(notebook: NotebookNode) -> None:  # papermill runs a copy
            state["notebook"] = notebook
            notebook.metadata.papermill.pop("input_path", None)

        loop = ensure_event_loop()  # nbclient uses it in this thread, and never closes it
        with tempfile.NamedTemporaryFile() as log:
            try:
                # papermill gets no paths, because it takes braces in them for placeholders.
                papermill.execute_notebook(
                    state["notebook"],
                    None,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    autosave_cell_every=0,
                    stderr_file=sys.stderr,
                    kernel_manager_class=self._manager_class(folder, log, state),
                    shutdown_kernel="immediate",
                    start_timeout=300,
                    on_notebook_start=started,
                    on_cell_execute=lambda cell, **_: state["cells"].append(cell),
                )
                sys.stderr.write(_text_of(log))
            except papermill.PapermillExecutionError as error:
                sys.stderr.write(_text_of(log))
                message = re.sub(r"\x1b\[[0-9;]*m", "", error.evalue)
                cause = message if error.ename == "InputError" else f"{error.ename}: {message}"
                raise NotebookFailed(_in_cell(error.exec_count, error.source, cause)) from None
            except RuntimeError as error:  # nbclient's DeadKernelError, or no kernel started
                raise NotebookFailed(_death(error, _text_of(log), state)) from None
            finally:
                loop.close()
                censor = Censor(
                    provenance.plain(notebook.used(values)), [folder, recordings.home()]
                )
                sharing.make_shareable(state["notebook"], censor)
                nbformat.write(state["notebook"], executed)
        return executed

    def stop(self) -> None:
        self.stopped.set()
        for process in self._processes:
            process.kill()

    def close(self) -> None:
        for parent in self._parents.values():
            parent.communicate()

    def _parent(self) -> Any:
        thread = threading.get_ident()
        if thread not in self._parents:
            self._parents[thread] = forking.start_parent(self._env)
        return self._parents[thread]

    def _manager_class(
        self, folder: Path, log: IO[bytes], state: dict[str, Any]
    ) -> type[AsyncKernelManager]:
        kernels = self

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                return _SPEC

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                if kernels._fork:
                    self.provisioner = forking.Provisioner(kernel_spec=_SPEC, parent=self)
                    self.provisioner.source = kernels._parent()
                options["env"] = {**kernels._env, "NERVEBOOK_OUT": str(folder)}
                await super().start_kernel(**options, stdout=log, stderr=log)
                state["process"] = getattr(self.provisioner, "process", None)
                kernels._processes.append(state["process"])
                if kernels.stopped.is_set():
                    kernels.stop()

        return Manager


def _with_values(notebook: Notebook, values: dict[str, Any]) -> NotebookNode:
    """The notebook with a cell that sets `values`. papermill's own would turn tuples into text."""
    try:
        node = nbformat.v4.upgrade(nbformat.read(notebook.path, as_version=4))
    except (ValueError, nbformat.ValidationError) as error:
        raise InputError(f"{notebook.path} is not a Jupyter notebook ({error}).") from None
    node.metadata.pop("papermill", None)
    for cell, read in zip(node.cells, notebook.cells, strict=True):
        cell.source = read["source"]  # with the paths that an executed notebook does not show
    if values:
        node.cells = [cell for cell in node.cells if INJECTED not in cell.metadata.get("tags", [])]
        place = ["parameters" in cell.metadata.get("tags", []) for cell in node.cells].index(True)
        cell = nbformat.v4.new_code_cell(notebook.injection(values), metadata={"tags": [INJECTED]})
        node.cells.insert(place + 1, cell)
    return node


def _text_of(log: IO[bytes]) -> str:
    log.seek(0)
    return log.read().decode(errors="replace")


def _in_cell(number: int, source: str, cause: str) -> str:
    first_line = source.strip().partition("\n")[0]
    return f"code cell {number} (`{first_line}`):\n  {cause}"


def _death(error: RuntimeError, log: str, state: dict[str, Any]) -> str:
    """Say how the kernel ended, and write it under the cell that was running."""
    code = state["process"].returncode if "process" in state else None
    if code is None or not state["cells"]:
        cause = f"The kernel stopped ({error})."
    elif code >= 0:
        cause = f"The kernel stopped with exit code {code}."
    else:
        cause = f"The kernel stopped on signal {-code} ({signal.strsignal(-code)})."
        cause += " Did memory run out?" * (-code == signal.SIGKILL)
    lines = log.strip().splitlines()
    shown = lines if len(lines) <= 20 else [*lines[:10], "...", *lines[-10:]]
    message = "\n    ".join([cause + " It wrote:" * bool(lines), *shown])
    if not state["cells"]:
        return message
    cell = state["cells"][-1]
    cell.outputs.append(
        nbformat.v4.new_output("error", ename="DeadKernel", evalue=cause, traceback=[cause, *lines])
    )
    return _in_cell(len(state["cells"]), cell.source, message)
