"""`size` on a trace against a plain replay of every size, and `size --simulate` against the solvers."""

import heapq
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from queuebook import InputError, QueuebookError, load_model, simulate, size, solve
from queuebook.measures.catalogue import questions
from queuebook.measures.simulating import Effort, simulated
from queuebook.models.trace import Trace
from support.simulated import constant, exponential, poisson, queue

REQUESTS = Path(__file__).parents[2] / "params/traces/requests.yml"


def drawn_log(seed, jobs=600):
    """Whole milliseconds, with ties, jobs that take no time, and a few very long jobs."""
    random = np.random.default_rng(seed)
    return np.cumsum([0, *random.choice([0, 1, 2, 30], jobs - 1)]), (random.pareto(1.5, jobs) * 8).astype(int)


def replaying(times, durations, **rest):
    trace = Trace((times - times[0]) / 1000, durations=durations / 1000)
    return replace(load_model(queue(trace.service_law(), **rest)), arrivals=trace)


def plain_waits(times, durations, servers, capacity):
    free, present, waits = [0] * servers, [], []
    for now, duration in zip(times.tolist(), durations.tolist(), strict=True):
        if len(present := [end for end in present if end > now]) < capacity:
            waits.append(max(heapq.heappop(free) - now, 0))
            present.append(now + waits[-1] + duration)
            heapq.heappush(free, present[-1])
    return np.array(waits)


def least_by_replay(times, durations, what, meets):
    for n in itertools.count(2 if what == "capacity" else 1):
        room = {"capacity": (2, n), "servers": (n, np.inf), "pool": (n, max(n, 9)), "trunks": (n, n)}[what]
        if meets(plain_waits(times, durations, *room), len(times)):
            return str(n)


QUESTIONS = [
    ("capacity", {"servers": 2}, {"loss_ratio": 0.1}, None, lambda w, n: n - len(w) <= 0.1 * n),
    ("capacity", {"servers": 2}, {"loss_ratio": 0}, None, lambda w, n: n == len(w)),
    ("trunks", {}, {"loss_ratio": 0.02}, None, lambda w, n: n - len(w) <= 0.02 * n),
    ("servers", {}, {"service_level": 0.9}, 0.002, lambda w, n: sum(w <= 2) >= 0.9 * n),
    ("servers", {}, {"waiting_time_quantile": 0.004}, 0.95, lambda w, n: sum(w <= 4) >= 0.95 * n),
    ("pool", {"capacity": 9}, {"mean_waiting_time": 0.003}, None, lambda w, n: w.mean() <= 3),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("what", "room", "target", "at", "meets"), QUESTIONS)
def test_a_size_from_a_log_is_the_least_that_a_plain_replay_confirms(seed, what, room, target, at, meets):
    times, durations = drawn_log(seed)
    for_ = "capacity" if what == "capacity" else "servers"
    found = {
        r.measure: r.value for r in size(replaying(times, durations, **room), target=target, for_=for_, at=at)
    }
    middle = np.searchsorted(times, times[len(times) // 2])
    for name, part in {
        "": slice(None),
        "_first_half": slice(middle),
        "_second_half": slice(middle, None),
    }.items():
        assert found[for_ + name] == least_by_replay(times[part], durations[part], what, meets)


def test_one_more_place_can_admit_a_job_that_shuts_out_many():
    times, durations = np.r_[0, 1, 10:2010:10], np.r_[5, 1000, [1] * 200]
    model = replaying(times, durations)
    losses = [float(simulate(replace(model, capacity=n), "loss_ratio")) for n in (1, 2, 50)]
    assert losses[0] < 0.01 < min(losses[1:])
    assert size(model, 0.01)[0].value == "1"


def test_more_traffic_needs_more_servers():
    options = {"target": {"service_level": 0.99}, "at": "100 ms", "for_": "servers"}
    arrivals = {
        "kind": "trace",
        "file": str(REQUESTS.with_name("requests.csv.gz")),
        "durations": "duration_ms",
    }
    today, grown = (
        size(REQUESTS, **options),
        size({"arrivals": arrivals, "servers": 10, "load": 1.2}, **options),
    )
    assert int(grown[0].value) > 1.4 * int(today[0].value)
    assert any("the traffic stays" in note for note in grown.notes)


def test_a_target_below_the_evidence_of_a_trace_gets_a_note():
    model = replaying(*drawn_log(0))
    assert any("no evidence for a share below 0.05" in note for note in size(model, 0.04).notes)
    assert not any("no evidence" in note for note in size(model, 0.06).notes)


def test_a_sojourn_below_the_durations_is_refused():
    with pytest.raises(InputError, match="no number of servers meets mean_sojourn_time"):
        size(replaying(*drawn_log(0)), target={"mean_sojourn_time": 0.001}, for_="servers")


def test_a_trace_with_drawn_service_times():
    times = np.cumsum(np.random.default_rng(0).exponential(0.2, 3000))
    model = replace(load_model(queue(exponential(1))), arrivals=Trace(times - times[0]))
    found = size(model, target={"waiting_probability": 0.23}, for_="servers", events=1e6)
    assert found[0].value == "8" and len(found) == 4  # Erlang C gives 0.32 and 0.17 for 7 and 8 servers


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (queue(constant(1), poisson(5)), {"target": {"waiting_probability": 0.22}, "for_": "servers"}),
        (queue(constant(0.8)), {"target": {"loss_ratio": 0.03}}),
    ],
)
def test_simulation_finds_the_size_that_a_solver_does(model, options):
    found, solved = size(model, simulate=True, events=2.5e6, **options), size(model, **options)
    assert found[0].value == solved[0].value and not found.notes
    assert abs(float(found[1]) - float(solved[1])) < 2.3 * float(found[1].error)


def test_sizes_that_the_intervals_cannot_tell_apart():
    model = queue(exponential(1), poisson(2), servers=4)
    on_the_edge = {"waiting_probability": float(solve(model, "waiting_probability"))}
    found = size(model, target=on_the_edge, for_="servers", simulate=True, events=5e5)
    assert "cannot tell servers 4 from 5" in found.notes[0]


@pytest.mark.slow
def test_a_target_too_small_to_simulate_is_refused():
    with pytest.raises(QueuebookError, match="too small to simulate"):
        size(queue(constant(0.1)), 1e-12, simulate=True, events=5e5)


def test_every_size_meets_the_same_jobs():
    """So neighbouring sizes differ far less than their intervals are wide, even when different jobs are lost."""
    model, asked = load_model(queue(exponential(2))), questions("mean_sojourn_time")
    small, large = (
        simulated(replace(model, capacity=n), asked, Effort(0, 500_000, None, 1, True))[0] for n in (14, 15)
    )
    assert abs(float(large) - float(small)) < float(small.error) / 5


def test_a_refusal_points_to_simulation():
    with pytest.raises(InputError, match="size --simulate"):
        size(queue({"kind": "uniform", "low": 1, "high": 5}), target="mean_waiting_time=1", for_="servers")
