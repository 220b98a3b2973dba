"""`fit` beside the usual fits, and how its time and memory grow.

A score is the mean number of decades by which a model misses a trace's loss, at most 6 at one point, over the
loads 0.5 and 0.8 and the capacities 10 to 1000 at which the trace loses 30 jobs. The fit uses none of these.
Public traces are scored too if QUEUEBOOK_TRACES names a folder of them, as NAME.txt.gz.
"""

import math
import os
import tempfile
from pathlib import Path
from statistics import fmean

import numpy as np

import queuebook
import simple_fits
import traffic
from harness import Row, peak_megabytes
from queuebook.fitting.fit import in_seconds
from queuebook.fitting.replay import replayed
from queuebook.fitting.search import search
from queuebook.reading.tables.traces import read_trace

LOADS, CAPACITIES = np.array([0.5, 0.8]), np.array([10, 30, 100, 300, 1000])
SIMPLE = {
    "Poisson": simple_fits.poisson,
    "MAP(2) by moments": simple_fits.by_moments,
    "MMPP(2) by dispersion": simple_fits.by_dispersion,
    "on/off sources": simple_fits.on_off,
}
_TIMED = "import queuebook, sys, time; queuebook.fit(sys.argv[1]); print(time.process_time())"


def misses(trace, arrivals):
    for load, row in zip(LOADS, replayed(trace, LOADS * trace.mean_gap, CAPACITIES), strict=True):
        model = {"arrivals": arrivals, "service": {"kind": "deterministic", "value": load * trace.mean_gap}}
        loss = 1
        for capacity, lost in zip(CAPACITIES[row >= 30].tolist(), row[row >= 30], strict=True):
            if loss > 1e-12:  # below that, every larger capacity misses by more than 6
                loss = float(queuebook.solve(model | {"capacity": capacity}, "loss_ratio", digits=3)[0].value)
            yield min(6, abs(math.log10(max(loss, 1e-99) * len(trace) / lost)))


def scores(source):
    """Of the fit, and then of the simple fits."""
    trace = read_trace(source, [])
    models = [in_seconds(search(trace), trace), *(simple(trace.times) for simple in SIMPLE.values())]
    return [fmean(misses(trace, arrivals)) for arrivals in models]


def scored(job, source):
    ours, *others = scores(source)
    beside = ", ".join(f"{name} {score:.2f}" for name, score in zip(SIMPLE, others, strict=True))
    return Row(job, f"{ours:.2f} decades", beside)


def scaling():
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for count in 200_000, 2_000_000:
            np.savetxt(
                path := Path(folder, "trace.txt"),
                traffic.self_similar(np.random.default_rng(2), count),
                "%.6f",
            )
            megabytes, seconds = peak_megabytes("-c", _TIMED, str(path))
            found.append((float(seconds), megabytes))
    (short, small), (long, large) = found
    yield Row("Read, fit and check 200,000 arrivals", f"{short:.1f} s of CPU", "")
    yield Row("Ten times the arrivals: time", f"{long / short:.1f} times", "")
    numbers = (large - small) / 8 / 1.8
    peaks = f"{small:.0f} MB and {large:.0f} MB at the peak"
    yield Row("Memory for each further arrival", f"{numbers:.1f} numbers", peaks)


def run():
    if folder := os.environ.get("QUEUEBOOK_TRACES"):
        for path in sorted(Path(folder).glob("*.txt.gz")):
            yield scored(f"Public: {path.name.removesuffix('.txt.gz')}", path)
    for group, kinds in ("Another seed", traffic.DEVELOPMENT), ("Unseen kind", traffic.UNSEEN):
        for kind in kinds:
            if kind is not traffic.jittered:  # it loses nothing at these points
                yield scored(f"{group}: {kind.__name__.replace('_', ' ')}", kind(np.random.default_rng(2)))
    yield from scaling()
