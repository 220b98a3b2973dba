"""Kernels in this interpreter, with one BLAS thread, that can be ended from another thread."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_LONGEST_SOCKET_PATH = 100


class Switch:
    """Ends the kernel of one execution, whether it runs already or starts later."""

    def __init__(self) -> None:
        self.reason = ""
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def stop(self, reason: str) -> None:
        with self._lock:
            self.reason = self.reason or reason
            if self._process and self._process.poll() is None:
                with contextlib.suppress(ProcessLookupError):
                    if sys.platform != "win32":
                        os.killpg(self._process.pid, signal.SIGKILL)  # a kernel leads its own group
                    self._process.kill()
                self._process.wait()

    def attach(self, process: "subprocess.Popen[bytes]") -> None:
        with self._lock:
            self._process = process
        if self.reason:
            self.stop(self.reason)


class Manager(AsyncKernelManager):
    """Ignores installed kernels, which may belong to another environment, and users' IPython profiles."""

    def __init__(self, scratch: Path, cwd: Path, variables: Mapping[str, str], switch: Switch) -> None:
        super().__init__(connection_file=str(scratch / "kernel.json"))
        # Sockets in a private folder cannot collide with another kernel's ports, or be reached by others.
        if os.name == "posix" and len(bytes(scratch / "ipc-5")) < _LONGEST_SOCKET_PATH:
            self.transport, self.ip = "ipc", str(scratch / "ipc")
        environment = {**os.environ, **_ONE_THREAD, "IPYTHONDIR": str(scratch / "ipython"), **variables}
        self._options = {"cwd": str(cwd), "env": environment}
        self._switch = switch

    @property
    def kernel_spec(self) -> KernelSpec:
        # -P: a user's file in the working folder must not shadow a module that the kernel needs.
        command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=command, language="python")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        await super().start_kernel(**options | self._options | quiet)
        self._switch.attach(self.provisioner.process)  # type: ignore[union-attr]
