"""Points on Dask distributed. Each task carries its notebook and files, and brings its outcome back."""

import sys
import tempfile
import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path, PurePath
from pkgutil import resolve_name
from typing import Any

from queuebook.errors import InputError, QueuebookError
from queuebook.reading.values.nested import mapped
from queuebook.runner.execution import Job, Key, Outcome, as_finished, execute
from queuebook.runner.store import library_digest, versions

LIBRARY = library_digest()
_CONNECT_SECONDS = 10
_OTHER_VERSION = "has another version of queuebook, or none; install the same one on every machine"

# On a worker: one event for each sweep, because Dask cannot cancel a task that has started.
_STOPS: defaultdict[str, threading.Event] = defaultdict(threading.Event)


def connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'queuebook[cluster]'") from None
    if not address.strip():
        raise InputError("--scheduler: the address is empty; give one such as tcp://HOST:8786")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"--scheduler: {address!r} is not an address like tcp://HOST:8786 ({error})"
        ) from None
    except OSError:
        raise QueuebookError(f"no Dask scheduler answered at {address} in {_CONNECT_SECONDS} s") from None


class Cluster:
    """Refuses a scheduler or a worker, also one that joins later, whose library is not ours."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._vetted: set[str] = set()
        try:
            theirs = client.run_on_scheduler(resolve_name, f"{__name__}:LIBRARY")
        except (ImportError, AttributeError):
            theirs = None
        if theirs != LIBRARY:
            raise QueuebookError(f"the scheduler {_OTHER_VERSION}")
        if not self._threads():
            print("The scheduler has no workers yet; waiting for one", file=sys.stderr)

    def _threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError
        threads = self._client.nthreads()
        if new := list(threads.keys() - self._vetted):
            # A function of the standard library, since another version cannot even load one of ours.
            answers = self._client.run(resolve_name, f"{__name__}:LIBRARY", workers=new, on_error="return")
            for worker, theirs in answers.items():
                if theirs == LIBRARY:
                    self._vetted.add(worker)
                elif not isinstance(theirs, OSError):  # which says only that the worker has died
                    raise QueuebookError(f"the worker {worker} {_OTHER_VERSION}")
        return sum(threads.values())

    def outcomes(
        self, jobs: Iterable[tuple[Key, Job]], count: int | None, files: Callable[[Any], dict[str, Path]]
    ) -> Generator[tuple[Key, Outcome], None, None]:
        """Yield outcomes as `side_by_side` does. Without a `count`, every worker's threads are kept busy."""
        sweep, executor = uuid.uuid4().hex, self._client.get_executor(pure=False)

        def submit(job: Job) -> Any:
            contents = {text: path.read_bytes() for text, path in files(job.values).items()}
            return executor.submit(_Parcel(job, contents, sweep).execute)

        def room() -> int:
            threads = self._threads()
            return count or 2 * threads or 1

        try:
            yield from as_finished(jobs, submit, room)
        except (OSError, CancelledError) as error:
            raise QueuebookError("the scheduler is gone; the same command does what is left") from error
        finally:
            if self._client.status == "running" and self._vetted:
                workers = list(self._vetted & self._client.nthreads().keys())
                self._client.run(_stop, sweep, workers=workers, on_error="ignore")


def _stop(sweep: str) -> None:
    _STOPS[sweep].set()


class _Parcel:
    """A job with its files. As one object, it also keeps Dask from reading users' text as keys of tasks."""

    def __init__(self, job: Job, files: dict[str, bytes], sweep: str) -> None:
        self.job, self.files, self.sweep, self.library = job, files, sweep, LIBRARY

    def execute(self) -> Outcome:
        if self.library != library_digest():  # the kernel imports what is on the worker's disk now
            return Outcome(self.job.source, f"the worker {_OTHER_VERSION}")
        with tempfile.TemporaryDirectory(prefix="queuebook-") as folder:
            return replace(
                execute(self._unpack(Path(folder)), _STOPS[self.sweep]), figures={}, versions=versions()
            )

    def _unpack(self, folder: Path) -> Job:
        """A relative path means the same on the worker; any other is replaced with a path in `folder`."""
        moved = {}
        for position, (text, content) in enumerate(self.files.items()):
            name = PurePath(text)
            if name.anchor or ".." in name.parts:
                name = PurePath(".moved", str(position), name.name)
                moved[text] = str(name)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        values = mapped(lambda value: moved.get(value, value), self.job.values)
        return replace(self.job, values=values, params=folder / "params", cwd=folder)
