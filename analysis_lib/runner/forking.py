"""Kernels forked from a process that has the libraries loaded, which saves seconds a notebook."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from jupyter_client.provisioning import LocalProvisioner

LAUNCHER = [sys.executable, "-P", str(Path(__file__).with_name("launcher.py"))]
POSSIBLE = sys.platform == "linux"  # Windows cannot fork, and macOS's own libraries forbid it


def start_parent(env: dict[str, str]) -> Any:
    """A process that forks one kernel at a time, and ends when its input is closed."""
    pipe = subprocess.PIPE
    return subprocess.Popen(
        LAUNCHER, stdin=pipe, stdout=pipe, bufsize=0, env=env, start_new_session=True
    )


class _Forked:
    """As much of `subprocess.Popen` as jupyter_client uses."""

    stdin = stdout = stderr = None

    def __init__(self, parent: Any, request: dict[str, Any]) -> None:
        parent.stdin.write(json.dumps(request).encode() + b"\n")
        self._answers = parent.stdout
        if not (line := self._answers.readline()):
            raise RuntimeError("the libraries could not be loaded")
        self.pid = int(line)
        self.returncode: int | None = None

    def poll(self) -> int | None:
        ended = select.select([self._answers], [], [], 0)[0]
        return self.wait() if ended else self.returncode

    def wait(self) -> int:
        if self.returncode is None:
            self.returncode = int(self._answers.readline() or -signal.SIGKILL)
        return self.returncode

    def send_signal(self, number: int) -> None:
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


class Provisioner(LocalProvisioner):
    """Has `source`, from `start_parent`, fork the kernel."""

    source: Any = None

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        env = {key: options["env"][key] for key in ["NERVEBOOK_OUT"]}
        request = {"arguments": cmd[len(LAUNCHER) :], "env": env, "log": options["stderr"].name}
        process: Any = _Forked(self.source, request)
        self.process, self.pid, self.pgid = process, process.pid, process.pid
        return self.connection_info
