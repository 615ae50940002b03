"""Running one notebook with papermill, in this Python, whatever kernels the user has."""

import logging
import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop

from analysis_lib.runner.catalogue import Notebook

__all__: list[str] = []

logging.getLogger("papermill").setLevel(logging.CRITICAL)

# Notebooks run side by side, and their arrays are small: threads would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class NotebookFailed(Exception):
    """A cell raised an error, or the kernel died."""


class Kernels:
    """Starts kernels from any thread, and can stop them all."""

    def __init__(self) -> None:
        self._managers: list[AsyncKernelManager] = []
        self.stopped = threading.Event()

    def execute(self, notebook: Notebook, values: dict[str, Any], folder: Path) -> Path:
        """Run `notebook` with its output in `folder`; return the executed notebook's path."""
        executed = folder / notebook.path.name
        loop = ensure_event_loop()  # nbclient uses it in this thread, and never closes it
        try:
            papermill.execute_notebook(
                notebook.path,
                executed,
                parameters=values,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                stderr_file=sys.stderr,
                kernel_manager_class=self._manager_class(folder),
                shutdown_kernel="immediate",
                start_timeout=300,
            )
        except papermill.PapermillExecutionError as error:
            raise NotebookFailed(_describe(error)) from None
        except RuntimeError as error:  # nbclient's DeadKernelError, or a kernel that never started
            raise NotebookFailed(f"its kernel stopped ({error}). Did memory run out?") from None
        finally:
            loop.close()
        return executed

    def stop(self) -> None:
        self.stopped.set()
        for manager in self._managers:
            if process := getattr(manager.provisioner, "process", None):
                process.kill()

    def _manager_class(self, folder: Path) -> type[AsyncKernelManager]:
        kernels = self
        spec = KernelSpec(
            argv=[sys.executable, "-P", "-m", "ipykernel", "-f", "{connection_file}"],
            language="python",
        )

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                return spec

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                kernels._managers.append(self)
                options["env"] = {**_ONE_THREAD, **os.environ, "NERVEBOOK_OUT": str(folder)}
                await super().start_kernel(
                    **options, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                )
                if kernels.stopped.is_set():
                    kernels.stop()

        return Manager


def _describe(error: Any) -> str:
    first_line = error.source.strip().partition("\n")[0]
    message = re.sub(r"\x1b\[[0-9;]*m", "", error.evalue)
    cause = message if error.ename == "InputError" else f"{error.ename}: {message}"
    return f"code cell {error.exec_count} (`{first_line}`):\n  {cause}"
