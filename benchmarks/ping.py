"""Round-trip time logs: a million samples, false alarms, and scores on synthetic and labelled series.

The labelled series are not part of the project. Set QUEUEBOOK_RTT_DATA to a folder of files with the columns
rtt and cp, separated by semicolons. Those in docs/ping.md are RIPE Atlas measurements, labelled by the authors
of the data set WenqinSHAO/rtt on GitHub (Wenqin Shao, MIT licence).
"""

import json
import os
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from harness import Row, peak_megabytes
from queuebook.traces import ping

INSPECTED = {"11119", "11241", "11323", "12723", "15271"}  # labelled series that informed the design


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


def score(method, series):
    """F1, precision and recall over all the series together."""
    pairs = [(method(times), labelled) for times, labelled in series]
    hits = sum(matches(*pair) for pair in pairs)
    found, labelled = (sum(len(pair[k]) for pair in pairs) for k in (0, 1))
    return 2 * hits / (found + labelled), hits / max(1, found), hits / labelled


def ours(window=None):
    return lambda times: ping(times, window).change_points


def pelt(times):
    """ruptures' PELT with a change in mean on the ranks, and the usual penalty of 3 log n variances."""
    import ruptures

    answered = np.flatnonzero(~np.isnan(times))
    ranks = pd.Series(times[answered]).rank().to_numpy()
    search = ruptures.KernelCPD("linear", min_size=10).fit(ranks / ranks.std())
    return answered[search.predict(pen=3 * np.log(len(ranks)))[:-1]].tolist()


def scores(name, series, target=0.8):
    methods = {"several windows": ours(), "window 250": ours(250), "window 20": ours(20)}
    if find_spec("ruptures"):
        methods["ruptures (PELT on ranks)"] = pelt
    for label, method in methods.items():
        start = time.perf_counter()
        f1, precision, recall = score(method, series)
        aim = target if label == "several windows" else 0
        accuracy = f"F1 {f1:.3f}, precision {precision:.3f}, recall {recall:.3f}"
        seconds = f"{time.perf_counter() - start:.1f} s"
        yield Row(f"{name}: {label}", f"F1 {aim:.2f}" if aim else "", seconds, accuracy, f1 >= aim)


def labelled():
    job = "Change points, labelled series"
    folder = os.environ.get("QUEUEBOOK_RTT_DATA")
    if not folder:
        yield Row(job, "", "not run: QUEUEBOOK_RTT_DATA is not set", "", True)
        return
    tables = {path.stem: pd.read_csv(path, sep=";") for path in sorted(Path(folder).glob("*.csv"))}
    if not tables:
        yield Row(job, "F1 0.80", "not run: QUEUEBOOK_RTT_DATA names no folder of CSV files", "", False)
        return
    series = {name: (t.rtt.where(t.rtt >= 0).to_numpy(), np.flatnonzero(t.cp)) for name, t in tables.items()}
    yield from scores(f"{job} (all {len(series)})", series.values())
    parts = {"that informed the design": series.keys() & INSPECTED, "others": series.keys() - INSPECTED}
    for part, names in parts.items() if all(parts.values()) else []:
        accuracy = "F1 {:.3f}, precision {:.3f}, recall {:.3f}".format(*score(ours(), map(series.get, names)))
        yield Row(f"{job} (the {len(names)} {part}): several windows", "", "", accuracy, True)


def false_alarms(runs=200, n=2000):
    rng = np.random.default_rng(11)
    for name, draw in (INDEPENDENT | CORRELATED).items():
        series = [draw(rng, n) for _ in range(runs)]
        alarms, one = (sum(bool(ours(window)(times)) for times in series) for window in (None, 250))
        aim = name in INDEPENDENT
        measured = f"{alarms} of {runs} series of {n}"
        met = not aim or alarms < 0.05 * runs
        yield Row(f"False alarms, {name}", "under 5%" * aim, measured, f"{one} with window 250", met)


def million():
    """The whole command, plot included, in a process of its own so that its peak memory can be read."""
    times, points = synthetic(np.random.default_rng(12), 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        with open(log := Path(folder, "log.txt"), "w") as file:
            for k in np.flatnonzero(~np.isnan(times)):
                file.write(
                    f"64 bytes from 192.0.2.1: icmp_seq={(k + 1) % 65536} ttl=57 time={times[k]:.3f} ms\n"
                )
        for options in [], ["--window", "250"]:
            command = ["-m", "queuebook", "ping", str(log), "--json", "--out", folder, *options]
            start = time.perf_counter()
            megabytes, output = peak_megabytes(*command)
            seconds = time.perf_counter() - start
            found = json.loads(output)["change_points"]
            yield Row(
                " ".join(["queuebook ping", *options]) + ", a million probes",
                "30 s, 500 MB",
                f"{seconds:.1f} s, {megabytes:.0f} MB",
                f"F1 {2 * matches(found, points) / (len(found) + len(points)):.2f}",
                seconds < 30 and megabytes < 500,
            )


def run():
    yield from million()
    yield from labelled()
    rng = np.random.default_rng(13)  # not the series on which the method was developed
    yield from scores("Change points, 40 synthetic series", [synthetic(rng, 6000) for _ in range(40)])
    yield from false_alarms()
