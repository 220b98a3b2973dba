"""Replays, against a plain loop that takes one event at a time in exact numbers."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from queuebook import InputError, QueuebookError, load_model, simulate
from queuebook.models.trace import Trace
from support.simulated import assert_covers, constant, exponential, queue

RANDOM = np.random.default_rng(3)
TICKS = np.cumsum([0, *RANDOM.choice([0, 0, 1, 2, 3, 9], 2500)])  # milliseconds, with batches and many ties
SIZES = RANDOM.integers(1, 5, len(TICKS))  # bytes, which take a millisecond each
TRACE = Trace(TICKS / 1000, SIZES, Fraction(8000))
END = TICKS[-1] * len(TICKS) / (len(TICKS) - 1)


def replayed(trace, service=None, **rest):
    return replace(load_model(queue(service or constant(0.003), **rest)), arrivals=trace)


def event_by_event(services, servers, capacity, admission, patience=lambda: math.inf):
    batches = sorted(Counter(TICKS.tolist()).items(), reverse=True)
    waiting, serving, waits, stays, job, now, lost, gave_up, area, work = [], [], [], [], 0, 0, 0, 0, 0, 0
    while batches or serving:
        coming = batches[-1][0] if batches else math.inf
        then = min([coming, *serving, *(deadline for *_, deadline in waiting)])
        span, jobs = min(then, END) - min(now, END), len(waiting) + len(serving)
        left = sum(end - now - span / 2 for end in serving) + sum(service for _, service, _ in waiting)
        area, work, now = area + span * jobs, work + span * left * (jobs < capacity), then
        if now in serving:
            serving.remove(now)
        elif now < coming:
            waiting.remove(quitter := next(entry for entry in waiting if entry[2] == now))
            waits, stays, gave_up = [*waits, now - quitter[0]], [*stays, now - quitter[0]], gave_up + 1
        else:
            size, room = batches.pop()[1], capacity - jobs
            taken = min(size, room) if admission == "partial" else size * (size <= room)
            waiting += [(now, service, now + patience()) for service in services[job : job + taken]]
            job, lost = job + size, lost + size - taken
        while waiting and len(serving) < servers:
            came, service, _ = waiting.pop(0)
            serving.append(now + service)
            waits.append(now - came)
            stays.append(now - came + service)
    return {
        "loss_ratio": lost / len(TICKS),
        "mean_queue_length": area / END,
        "mean_waiting_time": np.mean(waits) / 1000,
        "mean_sojourn_time": np.mean(stays) / 1000,
        "waiting_probability": np.mean(np.array(waits) > 0),
        "abandonment_ratio": gave_up / len(waits),
        "throughput": (len(waits) - gave_up) / END * 1000,
        "mean_workload": work / END / 1000,
    }, np.array(waits)


@pytest.mark.parametrize("admission", ["partial", "whole"])
@pytest.mark.parametrize(("servers", "capacity"), [(1, 1), (1, 3), (1, 12), (2, 2), (3, 5)])
@pytest.mark.parametrize("own", [True, False], ids=["own sizes", "constant service"])
def test_a_replay_is_exact(own, servers, capacity, admission):
    services = SIZES.tolist() if own else [3] * len(TICKS)
    truths, waits = event_by_event(services, servers, capacity, admission)
    truths["waiting_time_tail"] = np.mean(waits > 3)
    truths["load"] = sum(services) / END / servers
    truths["arrival_rate"] = 1 / TRACE.mean_gap
    model = replayed(
        TRACE if own else Trace(TRACE.times), servers=servers, capacity=capacity, admission=admission
    )
    results = simulate(model, truths, at=0.003)
    assert_covers(results, truths.values(), 1e-6)
    assert len(results.notes) == 1 and "only rounding" in results.notes[0]
    quantile = np.quantile(waits, 0.9, method="inverted_cdf") / 1000
    assert_covers(simulate(model, "waiting_time_quantile", at=0.9), [quantile], 1e-8)


def test_random_services_and_patience_are_drawn_anew_for_each_replay():
    random = np.random.default_rng(1)
    loops = [
        event_by_event(
            random.exponential(6, len(TICKS)).tolist(), 2, 6, "whole", lambda: random.exponential(10)
        )[0]
        for _ in range(16)
    ]
    patience = {"kind": "exponential", "rate": 100}
    model = replayed(
        Trace(TRACE.times), exponential("1000/6"), servers=2, capacity=6, admission="whole", patience=patience
    )
    results = simulate(model, list(loops[0])[:-1], precision=0.02)
    assert "held fixed" in results.notes[0]
    for record in results:
        values = [loop[record.measure] for loop in loops]
        assert abs(float(record) - np.mean(values)) < 2 * float(record.error) + np.std(values) < float("inf")
        assert 0.03 < float(record.error) / np.std(values) < 1


def test_measures_from_the_start():
    model = replayed(Trace(np.array([0, 1, 1.5, 1.75, 9])), constant(1), capacity=2)
    results = simulate(
        model, "mean_queue_length mean_time_to_overflow mean_overflow_period", time="0,1,1.5,2,9"
    )
    assert results.floats() == [1, 1, 2, 1, 1, 1.5, 0.5]
    assert simulate(model, "queue_length").floats() == pytest.approx(np.array([7.25, 3.5, 0.5]) / 11.25)
    with pytest.raises(InputError, match="the trace ends"):
        simulate(model, "blocking", time=10)
    with pytest.raises(QueuebookError, match="ends before that overflow"):
        simulate(model, "mean_overflow_period", overflow=2)


def test_an_overloaded_or_unlimited_queue_has_a_replay_too():
    trace = Trace(np.arange(5.0))
    assert simulate(replayed(trace, constant(2)), "mean_waiting_time load").floats() == [2, 2]
    unlimited = replayed(trace, constant(2), servers="infinite")
    assert simulate(unlimited, "mean_waiting_time mean_queue_length load").floats() == [0, 1.8, 2]
    assert len(simulate(unlimited, "queue_length")) == 3


def test_a_model_file_names_its_trace(tmp_path):
    (tmp_path / "packets.csv").write_text("time,size\n" + "".join(f"{k // 2},125\n" for k in range(400)))
    (tmp_path / "model.yml").write_text("arrivals: {kind: trace, file: packets.csv, link: 10kbit/s}")
    results = simulate(tmp_path / "model.yml", "mean_waiting_time sojourn_time_tail", at="100 ms")
    assert results.floats() == pytest.approx([0.05, 0.5])
