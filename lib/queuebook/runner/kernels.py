"""Kernels in this interpreter, with one BLAS thread, that end on time or on request."""

import contextlib
import math
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_LONGEST_SOCKET_PATH = 100
# The debugger, which nobody can reach here, takes a quarter of a kernel's start.
# Collecting cycles as often as Python would takes up to a tenth of a notebook's time.
_LAUNCH = (
    "import gc, sys; gc.set_threshold(100_000); sys.modules['debugpy'] = None; "
    "import ipykernel.kernelapp as k; k.launch_new_instance()"
)


class Kernel(AsyncKernelManager):
    """Ignores installed kernels, which may belong to another environment, and users' IPython profiles.

    It is killed when the time that `allow` gave is up, or when `stop` is set; `ended` then says why.
    """

    def __init__(self, scratch: Path, cwd: Path, variables: dict[str, str], stop: threading.Event) -> None:
        super().__init__(connection_file=str(scratch / "kernel.json"))
        # Sockets in a private folder cannot collide with another kernel's ports, or be reached by others.
        if os.name == "posix" and len(bytes(scratch / "ipc-5")) < _LONGEST_SOCKET_PATH:
            self.transport, self.ip = "ipc", str(scratch / "ipc")
        environment = {**os.environ, **_ONE_THREAD, "IPYTHONDIR": str(scratch / "ipython"), **variables}
        self.surroundings: dict[str, Any] = {"cwd": str(cwd), "env": environment}
        self.ended, self._deadline, self._timeout = "", math.inf, math.inf
        self._stop = stop
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def kernel_spec(self) -> KernelSpec:
        """The command that starts a kernel in this interpreter."""
        # -P: a user's file in the working folder must not shadow a module that the kernel needs.
        command = [sys.executable, "-P", "-c", _LAUNCH, "-f", "{connection_file}"]
        return KernelSpec(argv=[*command, "--HistoryManager.enabled=False"], language="python")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        """Start the kernel, and a thread that ends it on time."""
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        await super().start_kernel(**options | self.surroundings | quiet)
        self._process = self.provisioner.process  # type: ignore[union-attr]
        threading.Thread(target=self._watch, daemon=True).start()

    def allow(self, seconds: float) -> None:
        """Give the kernel so many seconds from now."""
        self._timeout, self._deadline = seconds, time.monotonic() + seconds

    def kill(self) -> None:
        """End the kernel and the processes that it started."""
        if self._process and self._process.poll() is None:
            if sys.platform != "win32":
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)  # a kernel leads its own group
            self._process.kill()
            self._process.wait()

    def _watch(self) -> None:
        while self._process and self._process.poll() is None:
            if (stopped := self._stop.wait(0.1)) or time.monotonic() > self._deadline:
                self.ended = "interrupted" if stopped else f"timed out after {self._timeout:g} s"
                self.kill()
