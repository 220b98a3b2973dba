"""Waits at one server on drawn models: against a dense Markov chain, Little's law, other routes and simulation."""

from fractions import Fraction
from random import Random

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gammaincc

from queuebook import simulate, solve
from queuebook.queues.markovian.solver import MarkovianQueue
from support.queues import MMPP, SERVICES, constant, exponential, random_bmap

TAILS = ["waiting_time_tail", "sojourn_time_tail", "busy_period_tail"]
GEOMETRIC = {
    "kind": "ph_batch",
    "D0": [[-0.5, 0.1], [0.2, -0.3]],
    "batches": [{"rates": [[0.3, 0.1], [0, 0.1]], "alpha": [1], "T": [[0.25]]}],
}


def drawn(seed, service, load=None, **more):
    """Arrivals of up to three phases and batches of up to nine, slowed to a `load`."""
    random = Random(seed)
    model = {"arrivals": random_bmap(random), "service": service, **more}
    scale = Fraction(f"{(load or random.uniform(0.5, 1.5)) / float(solve(model, 'load')):.3g}")
    D = {key: (np.array(Dk) * scale).tolist() for key, Dk in model["arrivals"].items() if key != "kind"}
    return model | {"arrivals": {"kind": "bmap", **D}}


def values(model, measures, **options):
    found = solve(model, measures, **options)
    assert found.complete
    return found.floats()


def dense(model, t):
    """The queue length's law, the loss ratio and TAILS, for exponential service of rate 1."""
    D = {int(key[1:]): np.array(Dk, float) for key, Dk in model["arrivals"].items() if key != "kind"}
    N, m = model["capacity"], len(D[0])
    Q, admitted = np.zeros((N + 1, m, N + 1, m)), {}
    for n in range(N + 1):
        Q[n, :, max(n - 1, 0)] += np.eye(m)
        Q[n, :, n] -= np.eye(m)
        for b, Db in D.items():
            admitted[n, b] = b if n + b <= N else 0 if model["admission"] == "whole" else N - n
            Q[n, :, n + admitted[n, b]] += Db
    Q = Q.reshape(-1, (N + 1) * m)
    p = np.linalg.solve(np.vstack([Q.T[1:], np.ones(len(Q))]), np.eye(len(Q))[-1]).reshape(N + 1, m)
    ahead = np.zeros(N)
    for (n, b), count in admitted.items():
        ahead[n : n + count] += p[n] @ D[b].sum(axis=1)
    offered, erlangs = (
        sum(b * p.sum(axis=0) @ Db.sum(axis=1) for b, Db in D.items()),
        gammaincc(np.arange(1, N + 1), t),
    )
    start = p[0] @ Q[:m, m:]
    tails = [ahead[1:] @ erlangs[:-1] / ahead.sum(), ahead @ erlangs / ahead.sum()]
    return [*p.sum(axis=1), 1 - ahead.sum() / offered], [
        *tails,
        (start @ expm(Q[m:, m:] * t)).sum() / start.sum(),
    ]


@pytest.mark.parametrize("seed", range(6))
def test_either_admission_agrees_with_a_dense_chain(seed, monkeypatch):
    service = exponential(1)
    monkeypatch.setattr(MarkovianQueue, "is_quick", lambda *_: False)  # so that the tails come from inversion
    model = drawn(
        seed, service, capacity=[10, 9, 3, 40, 12, 9][seed], admission=["whole", "partial"][seed in (1, 5)]
    )
    lengths, tails = dense(model, 3)
    assert values(model, "queue_length loss_ratio") == pytest.approx(lengths, rel=1e-8, abs=1e-13)
    assert values(model, TAILS, at=3) == pytest.approx(tails, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_integrates_to_the_mean_of_littles_law(seed):
    service = [
        constant(0.5),
        {"kind": "uniform", "low": 0.5, "high": 1},
        SERVICES["discrete"] | {"values": [0.5, 1, 1.5]},
    ]
    model = drawn(seed + 10, service[seed], capacity=9, admission=["whole", "partial"][seed % 2])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    times = (np.arange(9 * (seed + 1))[:, None] + (nodes + 1) / 2).ravel() / 2
    tails = np.reshape(solve(model, "sojourn_time_tail", at=list(times), digits=8).floats(), (-1, 8))
    jobs, throughput, sojourn = values(model, "mean_queue_length throughput mean_sojourn_time")
    assert (tails @ weights).sum() / 4 == pytest.approx(jobs / throughput, rel=1e-7)
    assert sojourn == pytest.approx(jobs / throughput, rel=2e-9)


@pytest.mark.parametrize(
    ("arrivals", "kind", "capacity", "times"),
    [
        pytest.param(MMPP, "gamma", 400, [3, 60], marks=pytest.mark.slow),
        (MMPP, "uniform", 400, [1.3, 150]),
        (GEOMETRIC, "erlang", 90, [2, 20]),
        (GEOMETRIC, "deterministic", 110, [0.9, 1.6]),
    ],
)
def test_no_capacity_agrees_with_one_that_is_never_reached(arrivals, kind, capacity, times):
    model = {"arrivals": arrivals, "service": SERVICES[kind]}
    for measures, at in (
        ["mean_waiting_time waiting_probability sojourn_time_tail", times],
        ["busy_period_tail", times[0]],
    ):
        limited = values(model | {"capacity": capacity}, measures, at=at)
        assert values(model, measures, at=at) == pytest.approx(limited, rel=2e-9, abs=0)


SEMI_MARKOV = {
    "kind": "semi_markov",
    "transitions": [[0.9, 0.1], [0.3, 0.7]],
    "times": [constant(0.4), exponential(0.8)],
}


@pytest.mark.parametrize(
    ("seed", "service", "capacity"),
    [
        (20, SERVICES["uniform"], 10),
        (21, SERVICES["pareto"] | {"shape": 2.5}, 9),
        (22, SERVICES["discrete"], 12),
    ]
    + [(23, SERVICES["phase_type"], None), (24, SEMI_MARKOV, None), (25, SEMI_MARKOV, 11)],
)
def test_simulation_agrees(seed, service, capacity):
    model = drawn(
        seed,
        service,
        0.9 if capacity else 0.5,
        **({"capacity": capacity, "admission": "whole"} if capacity else {}),
    )
    measures = ["mean_waiting_time", "waiting_probability", "throughput", "mean_busy_period"]
    options = {} if service is SEMI_MARKOV else {"at": 2.5}
    measures += TAILS * bool(options) + ["loss_ratio"] * bool(capacity)
    simulated = simulate(model, measures, seed=seed, events=600_000, **options)
    for exact, estimate in zip(values(model, measures, **options), simulated, strict=True):
        assert abs(exact - float(estimate)) <= 2.5 * float(estimate.error) < 0.2 * exact, estimate


@pytest.mark.parametrize("seed", range(30, 36))
def test_inversion_and_series_agree_with_the_markov_chain(seed, monkeypatch):
    random = Random(seed)
    service = SERVICES[random.choice(["erlang", "hyperexponential", "phase_type"])]
    room = [{}, {"capacity": 9}, {"capacity": 30, "admission": "whole"}][seed % 3]
    model = drawn(seed, service, random.choice([0.05, 0.9, 3] if room else [0.05, 0.9]), **room)
    questions = {
        "waiting_time_cdf sojourn_time_cdf service_level": {"at": "1e-4,2"},
        "waiting_time_moment sojourn_time_moment sd_waiting_time": {"at": "1,5"},
        "sojourn_time_quantile": {"at": "1e-3"},
    } | ({"mean_losses": {"time": "0.01,7"}} if seed % 3 == 1 else {})
    by_chain = [values(model, measures, **options) for measures, options in questions.items()]
    monkeypatch.setattr(MarkovianQueue, "is_quick", lambda *_: False)
    for (measures, options), truth in zip(questions.items(), by_chain, strict=True):
        assert values(model, measures, **options) == pytest.approx(truth, rel=2e-9, abs=0)
