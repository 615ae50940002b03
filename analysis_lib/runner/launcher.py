"""The program of a kernel's process. It is run by path, and imports nothing of Nervebook's.

With arguments, it is ipykernel. With none, it imports once what most notebooks need, and forks a
fresh kernel for each line of JSON it reads. It answers with the process id, then the exit code.
"""

import gc
import importlib
import json
import os
import select
import signal
import sys

_SHARED = (
    "ipykernel.kernelapp", "joblib", "tqdm", "h5py", "PIL.PngImagePlugin",
    "scipy.io", "scipy.ndimage", "scipy.optimize", "scipy.signal", "scipy.stats",
)  # fmt: skip


def _warm_up() -> None:
    """Import the libraries, and use them once: both load much of themselves only then."""
    # ipykernel sets this as it starts, which is too late for a matplotlib already imported.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    for name in _SHARED:
        importlib.import_module(name)
    import xarray
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure()
    figure.subplots().plot(xarray.DataArray([0.0, 1.0]).cumsum())
    figure.suptitle("$x$")
    FigureCanvasAgg(figure).draw()
    gc.freeze()


def _exit_code(pid: int) -> int:
    while not (ended := os.waitpid(pid, os.WNOHANG))[0]:
        if select.select([sys.stdin], [], [], 0.02)[0]:  # the command itself is gone
            os.kill(pid, signal.SIGKILL)
    return os.waitstatus_to_exitcode(ended[1])


def _fork_on_request() -> list[str]:
    """Serve until the input ends. Only a forked process returns, with its kernel's arguments."""
    answers = os.dup(1)
    os.dup2(2, 1)
    os.environ["JPY_PARENT_PID"] = str(os.getpid())  # as Jupyter tells a kernel whose it is
    _warm_up()
    while line := sys.stdin.readline():
        if pid := os.fork():
            os.write(answers, b"%d\n" % pid)
            os.write(answers, b"%d\n" % _exit_code(pid))
            continue
        request = json.loads(line)
        os.setsid()
        os.close(answers)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        log = os.open(request["log"], os.O_WRONLY | os.O_APPEND)
        os.dup2(log, 1)
        os.dup2(log, 2)
        os.environ.update(request["env"])
        importlib.import_module("numpy.random").seed()  # or every kernel would draw the same
        return request["arguments"]
    os._exit(0)  # there is nothing to save, and unloading the libraries is slow


if __name__ == "__main__":
    gc.set_threshold(50_000)  # imports and figures make many objects, and little garbage
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # nobody could attach to it
    sys.argv[1:] = sys.argv[1:] or _fork_on_request()
    importlib.import_module("ipykernel.kernelapp").launch_new_instance()
