"""Round-trip time logs: a million samples, false alarms, and scores on synthetic and labelled series.

The labelled series are not part of the project. Set QUEUEBOOK_RTT_DATA to a folder of files with the columns
rtt and cp, separated by semicolons. Those in the docs are RIPE Atlas measurements, labelled by the authors
of the data set WenqinSHAO/rtt on GitHub (Wenqin Shao, MIT licence).
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from harness import Row, peak_megabytes
from queuebook.ping import merging, ping

FOLDS, SHUFFLES = 5, 200


def correlated(rng, n, rho):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n + 200))[200:]


INDEPENDENT = {
    "normal": lambda rng, n: rng.normal(330, 60, n).clip(1),
    "censored, whole ms": lambda rng, n: rng.normal(70, 40, n).clip(64).round(),
    "exponential": lambda rng, n: 0.05 + rng.exponential(5, n),
    "Pareto": lambda rng, n: 20 + rng.pareto(1.2, n),
}
CORRELATED = {
    "AR(1) 0.5": lambda rng, n: 330 + 50 * correlated(rng, n, 0.5),
    "AR(1) 0.8": lambda rng, n: 330 + 50 * correlated(rng, n, 0.8),
    "AR(1) 0.95": lambda rng, n: 330 + 50 * correlated(rng, n, 0.95),
}


def synthetic(rng, n):
    """A path with changes of route and spells of congestion, 5 to 2000 probes apart, and where they are.

    Jitter, a slow wander of 0.2%, spikes and lost probes are not changes.
    """
    base = np.exp(rng.uniform(np.log(5), np.log(300)))
    jitter, rho = base * np.exp(rng.uniform(np.log(0.001), np.log(0.02))), rng.uniform(0, 0.6)
    level, congested, parts = base, False, []
    while sum(map(len, parts)) < n:
        length = int(np.exp(rng.uniform(np.log(5), np.log(2000))))
        congested = not congested and rng.random() < 0.4
        queue = np.zeros(length)
        if congested:
            queue = base * rng.uniform(0.05, 1) * (rng.uniform(0, 3) + correlated(rng, length, rho)).clip(0)
        else:
            level += base * np.exp(rng.uniform(np.log(0.02), np.log(0.4))) * (1 if level <= base else -1)
        parts.append(level + queue)
    times = np.concatenate(parts)[:n] + rng.exponential(jitter, n) + 0.002 * base * correlated(rng, n, 0.99)
    times += (rng.random(n) < rng.uniform(0, 0.05)) * rng.exponential(0.3 * base, n)
    times[rng.random(n) < 0.005] = np.nan
    return times, [point for point in np.cumsum([len(part) for part in parts]) if point < n - 5]


def matches(found, labelled, within=5):
    """The most pairs of a found and a labelled point, each used once; both lists are sorted."""
    hits, rest = 0, list(found)
    for point in labelled:
        rest = [candidate for candidate in rest if candidate >= point - within]
        if rest and rest[0] <= point + within:
            hits, rest = hits + 1, rest[1:]
    return hits


def tallies(detect, series):
    """For each series: the points that match, those found, and those labelled."""
    rows = []
    for times, labelled in series:
        answered = np.flatnonzero(~np.isnan(times))
        found = answered[detect(times[answered])]
        rows.append((matches(found, labelled), len(found), len(labelled)))
    return np.array(rows)


def f1(rows):
    hits, found, labelled = np.moveaxis(rows.sum(axis=-2), -1, 0)
    return 2 * hits / (found + labelled)


def cross_validated(settings, series):
    """Each fifth of the series is scored with the setting that is best on the rest, for many ways to cut them."""
    table = np.array([tallies(detect, series) for detect in settings.values()])
    rng, held_out = np.random.default_rng(0), []
    for _ in range(SHUFFLES):
        for fold in np.array_split(rng.permutation(len(series)), FOLDS):
            held_out += list(table[f1(np.delete(table, fold, axis=1)).argmax(), fold])
    hits, found, labelled = np.sum(held_out, axis=0)
    scores = f"F1 {f1(np.array(held_out)):.3f}, precision {hits / found:.2f}, recall {hits / labelled:.2f}"
    return scores, list(settings)[f1(table).argmax()]


def ours(width, evidence):
    return lambda times: merging.change_points(times, width, evidence)


def pelt(signal, penalty):
    """ruptures' PELT for a change in mean: of the ranks, or of a running median of the times or their logarithms."""
    import ruptures

    def detect(times):
        smooth = median_filter(times, 7, mode="mirror")
        ranks = pd.Series(times).rank().to_numpy()
        values = {
            "ranks": ranks / ranks.std(),
            "median": smooth / 4,
            "log": 3 * np.log(smooth - smooth.min() + 5),
        }
        return ruptures.KernelCPD("linear", min_size=4).fit(values[signal]).predict(pen=penalty)[:-1]

    return detect


def labelled():
    job = "Change points, cross-validated"
    paths = sorted(Path(os.environ.get("QUEUEBOOK_RTT_DATA", "none")).glob("*.csv"))
    if len(paths) < FOLDS:
        yield Row(job, "not run: QUEUEBOOK_RTT_DATA names no folder of labelled series", "")
        return
    tables = [pd.read_csv(path, sep=";") for path in paths]
    series = [(table.rtt.where(table.rtt >= 0).to_numpy(), np.flatnonzero(table.cp)) for table in tables]
    methods = {"queuebook": {key: ours(*key) for key in product((5, 7, 9, 11), (8, 11, 15, 20, 27))}}
    if find_spec("ruptures"):
        grid = product(("ranks", "median", "log"), (2, 4, 8, 16, 32, 64, 128))
        methods["ruptures"] = {key: pelt(*key) for key in grid}
    for name, settings in methods.items():
        scores, best = cross_validated(settings, series)
        yield Row(f"{job} on {len(series)} series: {name}", scores, f"best on all: {best}")


def false_alarms(runs=200, n=2000):
    rng = np.random.default_rng(11)
    for name, draw in (INDEPENDENT | CORRELATED).items():
        series = [draw(rng, n) for _ in range(runs)]
        alarms, one = (
            sum(bool(ping(times, window).change_points) for times in series) for window in (None, 250)
        )
        measured = f"{alarms} of {runs} series of {n}"
        yield Row(f"False alarms, {name}", measured, f"{one} with window 250")


def cpu_seconds(python, *arguments):
    return min(cpu_seconds_once(python, *arguments) for _ in range(3))


def cpu_seconds_once(python, *arguments):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([python, *arguments], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def million():
    """The whole command, plot included, in a process of its own."""
    times, points = synthetic(np.random.default_rng(12), 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        with open(log := Path(folder, "log.txt"), "w") as file:
            for k in np.flatnonzero(~np.isnan(times)):
                file.write(
                    f"64 bytes from 192.0.2.1: icmp_seq={(k + 1) % 65536} ttl=57 time={times[k]:.3f} ms\n"
                )
        command = ["-m", "queuebook", "ping", str(log), "--json", "--out", folder]
        megabytes, output = peak_megabytes(*command)
        seconds = cpu_seconds(sys.executable, *command)
        measured = f"{seconds:.1f} s of CPU, {megabytes:.0f} MB"
    found = json.loads(output)["change_points"]
    accuracy = f"F1 {2 * matches(found, points) / (len(found) + len(points)):.2f}"
    yield Row("queuebook ping, a million probes", measured, accuracy)


def run():
    yield from million()
    yield from labelled()
    yield from false_alarms()
