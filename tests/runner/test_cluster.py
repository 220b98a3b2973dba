"""Sweeps on a real Dask scheduler and two workers, all on the loopback address."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import queuebook
from queuebook import QueuebookError
from queuebook.cli import main
from queuebook.runner import cluster
from support.book import GATED, alive, notebook, paper, rows, start, starts, wait_until, write

# With every address given, Dask does not look for this machine's outward one.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WORKER = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]


@pytest.fixture
def dask(tmp_path, tmp_path_factory):
    """The address, the scheduler and two workers in folders of their own, and a way to start another."""
    processes = []

    def launch(program, *arguments, path=None):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *LOOPBACK]
        place = path or tmp_path_factory.mktemp(program)  # `-m` puts it first on the module path
        processes.append(subprocess.Popen(command, cwd=place, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        file = tmp_path / "scheduler.json"
        launch("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            launch("worker", address, *WORKER)
        with cluster.connect(address) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, processes, launch
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_sweep_through_ctrl_c_a_killed_worker_an_old_worker_and_a_lost_scheduler(dask, tmp_path):
    address, (scheduler, *workers), launch = dask
    reading = "assert [open(name).read() for name in (near, far)] == ['near', 'far']"
    cell = f"n = '1'\ngates = {str(tmp_path)!r}\nnear = 'params/near.txt'\nfar = ''"
    notebook("gated.ipynb", "", cell, reading, GATED)
    write("params/near.txt", "near")
    far = write(tmp_path / "far.txt", "far")
    sweep = f"notebook: gated\nparameters: {{far: {far}}}\nsweep: {{n: VALUES}}"
    arguments = ["sweep", "sweep.yml", "--scheduler", address, "--out", "out"]
    hold = write("hold/2", "")

    write("sweep.yml", sweep.replace("VALUES", "[1, 2]"))
    with start(*arguments) as process:
        try:
            wait_until(lambda: starts(2) and list(Path("out/points").glob("*.json")), process)
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    wait_until(lambda: not any(alive(pid) for _, pid in starts()))

    write("sweep.yml", sweep.replace("VALUES", "[1, 2, 3]"))
    with start(*arguments) as process:
        try:
            wait_until(lambda: len(starts(2)) == 2, process)
            (kernel,) = (psutil.Process(pid) for _, pid in starts(2) if alive(pid))
            assert Path(kernel.cwd()) != tmp_path  # so relative paths were served by files sent along
            next(worker for worker in workers if worker.pid == kernel.ppid()).kill()
            wait_until(lambda: not alive(kernel.pid))
            hold.unlink()
            assert process.wait(180) == 0, process.stderr.read()
        finally:
            process.kill()
    assert [row["value"] for row in rows("out/results.csv")] == ["1", "4", "9"]
    assert (len(starts(1)), len(starts(2))) == (1, 3)
    assert len(list(Path("out/points").glob("*.ipynb"))) == 3

    write("sweep.yml", sweep.replace("VALUES", "[1, 4]"))
    # As in release 0.1, this worker's package has no `runner`, so it cannot even load a task.
    write("release/queuebook/__init__.py", "")
    stranger = launch("worker", address, *WORKER, path=tmp_path / "release")
    with cluster.connect(address) as client:
        client.wait_for_workers(2, timeout=180)
        with pytest.raises(QueuebookError, match="the worker tcp://127.0.0.1:.* has another version"):
            queuebook.sweep("sweep.yml", scheduler=address, out="out")
        assert len(rows("out/results.csv")) == 3 and not starts(4)
        stranger.kill()
        wait_until(lambda: len(client.nthreads()) == 1)

    write("hold/4", "")
    with start(*arguments) as process:
        try:
            wait_until(lambda: starts(4), process)
            scheduler.kill()
            assert process.wait(180) == 1
            assert "the scheduler is gone" in process.stderr.read()
        finally:
            process.kill()


def test_a_scheduler_that_does_not_answer(monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    paper("plain", {"n": 1})
    write("sweep.yml", "notebook: plain\nsweep: {n: [1]}")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        assert main(["sweep", "sweep.yml", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"]) == 1
    assert "no Dask scheduler answered" in capsys.readouterr().err


def test_a_worker_whose_files_changed_under_it_gives_no_result():
    parcel = cluster._Parcel(cluster.Job("{}", {}, Path()), {}, "sweep")
    parcel.library = "not this library"
    assert "another version" in parcel.execute().failure
