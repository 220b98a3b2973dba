"""Many digits, and the start of the command, beside release 0.2.

QUEUEBOOK_RELEASE_PYTHON names a Python with that release installed; `make bench` sets it.
"""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from finite_buffer import MD1
from harness import Row, timed

# Imports are left out of the time. A refusal is an outcome like any other.
_TIMED = """
import json, sys, time, scipy.linalg, scipy.special
from queuebook import QueuebookError, solve
job, best = json.loads(sys.argv[1]), float("inf")
for _ in range(int(sys.argv[2])):
    start = time.process_time()
    try:
        values = [record.value for record in solve(**job)]
    except QueuebookError:
        values = None
    best = min(best, time.process_time() - start)
print(json.dumps([best, values]))
"""
MMPP = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.5, -0.5]], "rates": [0.5, 2]}
SERVICES = [
    {"kind": "gamma", "shape": 0.5, "rate": 0.6},
    {"kind": "uniform", "low": 0.5, "high": 1.3},
    {"kind": "pareto", "shape": 1.5, "scale": 0.3},
]
JOBS = [
    *(
        (
            f"Loss ratio of MMPP/{s['kind']}/1/100",
            {"arrivals": MMPP, "service": s, "capacity": 100},
            "loss_ratio",
            {},
        )
        for s in SERVICES
    ),
    ("Mean of M/D/1/20 at time 500", MD1["model"], "mean_queue_length", {"time": 500}),
]


def timed_in(python, job, repeats):
    command = [python, "-c", _TIMED, json.dumps(job), str(repeats)]
    return json.loads(subprocess.run(command, capture_output=True, check=True, text=True).stdout)


def compared(ours, theirs):
    """A value with no sure digit is written as 0, and is no disagreement."""
    if not (ours and theirs):
        return "release 0.2 refuses" if ours else "refused"
    if ours == theirs:
        return "the same digits"
    differing = sum(a != b and "0" not in (a, b) for a, b in zip(ours, theirs, strict=True))
    now, before = (len(values) - values.count("0") for values in (ours, theirs))
    return f"{now} of {len(ours)} values resolved, {before} by release 0.2; {differing} of those differ"


def start_of_the_command():
    """The whole process of `queuebook solve`, beside a process that only imports what it cannot do without."""
    model = Path(__file__).parents[1] / "params/models/md1.yml"
    commands = (
        ["-m", "queuebook", "solve", model, "loss_ratio"],
        ["-c", "import numpy, gmpy2, mpmath, yaml"],
    )
    ours, bare = (
        timed(partial(subprocess.run, [sys.executable, *command], capture_output=True, check=True), 15)[0]
        for command in commands
    )
    measured = f"{ours / bare:.2f} times as long as the imports alone: {ours:.3f} s against {bare:.3f} s"
    return Row("`queuebook solve` on M/D/1/20, the whole process", measured, "")


def run():
    yield start_of_the_command()
    release = os.environ["QUEUEBOOK_RELEASE_PYTHON"]
    for digits in (30, 50):
        for name, model, measure, options in JOBS:
            job = {"model": model, "measures": measure, "digits": digits, **options}
            (before, theirs), (now, ours) = (timed_in(python, job, 1) for python in (release, sys.executable))
            measured = f"{before / now:.1f} times as fast: {now:.2f} s of CPU against {before:.2f} s"
            yield Row(f"{name}, {digits} digits", measured, compared(ours, theirs))
