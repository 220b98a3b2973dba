"""Waits, several servers, patience and whole admission, against closed forms and a Markov chain."""

import math

import numpy as np
import pytest
from scipy.linalg import expm, null_space

from queuebook import InputError, QueuebookError, simulate
from support.reference import cases
from support.simulated import (
    BATCHES,
    LITTLE,
    MMPP,
    TWO_SPEEDS,
    assert_covers,
    constant,
    exponential,
    pareto,
    poisson,
    queue,
)

CHOSEN = (
    "md1-sojourn_time_tail",
    "map-constant-finite-busy",
    "map-packet-mix-waiting_time_quantile",
    "bmap-constant-whole-sojourn",
    "erlang-a-small-waiting_time_tail",
    "map-ph-4-30-sojourn",
    "mmpp-d-3-sojourn",
)


@pytest.mark.parametrize(
    ("model", "question"), [case for case in cases("waits") + cases("servers") if case.id.startswith(CHOSEN)]
)
def test_reference_values(model, question):
    assert_covers(
        simulate(model, question["measure"], at=question["at"], events=1e6), [question["value"]], 0.2
    )


def test_the_waits_and_busy_periods_of_mm1():
    model = queue(exponential(2))
    means = (
        "mean_waiting_time mean_sojourn_time waiting_probability mean_number_waiting utilization throughput"
    )
    assert_covers(simulate(model, f"{means} mean_busy_period", **LITTLE), [0.5, 1, 0.5, 0.5, 0.5, 1, 1], 0.05)
    tails = simulate(model, "waiting_time_tail sojourn_time_tail workload_tail", at="1,0", events=1e6)
    assert_covers(tails, [0.5 / math.e, 0.5, 1 / math.e, 1, 0.5 / math.e, 0.5], 0.05)
    quantiles = simulate(model, "waiting_time_quantile sojourn_time_quantile", at="0.9,0.25", **LITTLE)
    assert_covers(quantiles, [math.log(5), 0, math.log(10), math.log(4 / 3)], 0.05)


@pytest.mark.parametrize("servers", [1, 2])
def test_atoms_of_constant_service(servers):
    """Batches of five that never meet: waits are whole numbers of services, also in doubles."""
    batches = {"kind": "batch_poisson", "rate": 1e-5, "sizes": {5: 1}}
    model, waits = queue(constant(0.3), batches, servers=servers), np.arange(5) // servers
    tails = simulate(model, "waiting_time_tail sojourn_time_tail", at="0,0.3,0.6", events=1e6)
    assert tails.floats() == pytest.approx(
        [np.mean(waits + s > k) for s in (0, 1) for k in range(3)], abs=1e-3
    )
    assert_covers(simulate(model, "sojourn_time_quantile", at=0.7, events=1e6), [0.3 * (waits[3] + 1)], 1e-5)


def generator(servers, capacity, patience, admission):
    """Of the number of jobs, for BATCHES and exponential service of rate 1/2; and the jobs lost in each state."""
    Q, lost = np.zeros((capacity + 1, capacity + 1)), np.zeros(capacity + 1)
    for n in range(capacity + 1):
        Q[n, n - 1] += min(n, servers) / 2 + max(n - servers, 0) * patience
        for size, chance in BATCHES["sizes"].items():
            taken = min(size, capacity - n) if admission == "partial" else size * (n + size <= capacity)
            Q[n, n + taken] += BATCHES["rate"] * chance
            lost[n] += BATCHES["rate"] * chance * (size - taken)
    return Q - np.diag(Q.sum(axis=1)), lost


@pytest.mark.parametrize(
    ("servers", "patience", "admission"), [(1, 0, "whole"), (1, 0.3, "partial"), (3, 0.4, "whole")]
)
def test_against_the_markov_chain(servers, patience, admission):
    model = queue(
        exponential(0.5), BATCHES, servers=servers, capacity=7, admission=admission, start={"jobs": 4}
    )
    model["patience"] = {"kind": "exponential", "rate": patience} if patience else None
    (Q, lost), n = generator(servers, 7, patience, admission), np.arange(8)
    law = null_space(Q.T)[:, 0] / null_space(Q.T).sum()
    waiting, busy, admitted = law @ np.maximum(n - servers, 0), law @ np.minimum(n, servers), 1 - law @ lost
    truths = {
        "blocking": law[-1],
        "loss_ratio": law @ lost,
        "mean_number_waiting": waiting,
        "utilization": busy / servers,
        "throughput": busy / 2,
        "mean_waiting_time": waiting / admitted,
        "mean_sojourn_time": law @ n / admitted,
        "abandonment_ratio": patience * waiting / admitted,
        "load": 2 / servers,
    }
    assert_covers(simulate(model, truths, events=1e6), truths.values(), 0.1)
    assert_covers(simulate(model, "queue_length", time=2, runs=4096), expm(2 * Q)[4])
    (passage,) = np.linalg.solve(-Q[:7, :7], np.ones(7))[4:5]
    period = 1 / (servers / 2 + (7 - servers) * patience)
    assert_covers(
        simulate(model, "mean_time_to_overflow mean_overflow_period", runs=1024), [passage, period], 0.2
    )


def test_overflow_periods_with_whole_admission():
    """A period is exponential, and loses only the batches that come during it."""
    model = queue(exponential(1), BATCHES, capacity=6, admission="whole")
    results = simulate(
        model, "overflow_losses overflow_period_density", at=0, overflow="stationary", events=1e6
    )
    assert_covers(results, [1 / 1.4, 1])


def test_the_workload_of_several_servers_is_their_unfinished_work():
    model = queue(exponential(1), servers=2, start={"jobs": 3})  # each job present has a mean of 1 left
    assert_covers(simulate(model, "mean_workload", time="0,inf", events=1e6), [3, 4 / 3], 0.05)


def test_erlang_b_with_a_thousand_servers():
    loss = 1
    for servers in range(1, 1001):
        loss = 1050 * loss / (servers + 1050 * loss)
    model = queue(exponential(1), poisson(1050), servers=1000, capacity=1000)
    results = simulate(model, "loss_ratio utilization mean_waiting_time", events=3e6)
    assert_covers(results, [loss, 1.05 * (1 - loss), 0], 0.1)


def test_a_semi_markov_server_is_the_same_at_a_station():
    model, measures = queue(TWO_SPEEDS, MMPP, capacity=5), "mean_waiting_time loss_ratio mean_busy_period"
    patient = model | {"patience": {"kind": "exponential", "rate": 1e-12}}
    assert_covers(simulate(patient, measures, events=1e6), simulate(model, measures, events=2e6))


def test_nobody_waits_for_infinitely_many_servers():
    model = queue(exponential(0.5), servers="infinite")
    measures = "mean_waiting_time waiting_time_quantile mean_number_waiting abandonment_ratio"
    results = simulate(model, f"{measures} sojourn_time_quantile throughput", at=0.5, **LITTLE)
    assert {(record.value, record.error) for record in results[:4]} == {("0", "0")}
    assert_covers(results[4:], [2 * math.log(2), 1], 0.05)


def test_a_quantile_beyond_the_evidence_is_not_guessed():
    with pytest.raises(QueuebookError, match="too few jobs"):
        simulate(queue(exponential(2)), "waiting_time_quantile", at="0.9999999", **LITTLE)


@pytest.mark.parametrize(
    ("model", "measure", "message"),
    [
        (queue(constant(2), servers=2), "mean_waiting_time", "unstable"),
        (queue(constant(1), servers=2), "mean_busy_period", "one server"),
        (queue(constant(1), servers="infinite"), "utilization", "no meaning"),
        (queue(pareto(2)), "mean_sojourn_time", "infinite"),
        (queue(pareto(1.5), poisson(2), servers=2), "mean_waiting_time", "infinite"),
        (queue(pareto(1.5), servers=2, capacity=5), "mean_workload", "infinite"),
    ],
)
def test_refusals(model, measure, message):
    with pytest.raises(InputError, match=message):
        simulate(model, measure)


def test_spare_servers_make_a_mean_wait_finite():
    results = simulate(queue(pareto(1.5), servers=4), "mean_waiting_time", **LITTLE)
    assert 0 < float(results) < 0.1 and "infinite variance" in results.notes[-1]
