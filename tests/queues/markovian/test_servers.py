"""Several servers, against reference values, closed forms, dense linear algebra, other solvers and simulation."""

import itertools
import math
import random
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.linalg import expm, null_space

from queuebook import InputError, load_model, simulate, solve
from queuebook.measures.catalogue import questions
from queuebook.numerics.arithmetic import doubles
from queuebook.numerics.decimals import decimal
from queuebook.numerics.ladder import Ladder
from queuebook.queues.crommelin import Crommelin
from queuebook.queues.erlang import ErlangQueue
from queuebook.queues.markovian.solver import MarkovianQueue
from support.reference import assert_case, assert_right, cases

EXPONENTIAL = {"kind": "exponential", "rate": 1}
COXIAN = {"kind": "phase_type", "alpha": [0.7, 0.3], "T": [[-3, 1], [0.5, -1]]}
BMAP = {
    "kind": "bmap",
    "D0": [[-1.5, 0.2], [0.1, -0.5]],
    "D1": [[0.8, 0.1], [0, 0.3]],
    "D3": [[0.3, 0.1], [0.05, 0.05]],
}
GEOMETRIC = {"kind": "ph_batch", "D0": [[-0.4]], "batches": [{"rates": [[0.4]], "alpha": [1], "T": [[0.5]]}]}
MEANS = [
    "mean_queue_length",
    "sd_queue_length",
    "mean_waiting_time",
    "mean_sojourn_time",
    "waiting_probability",
]
MEANS += ["mean_number_waiting", "utilization", "throughput"]
ASKED = [(name, None) for name in MEANS] + [
    ("queue_length", [0, 3, 40]),
    ("queue_length_cdf", [1, 9]),
    ("factorial_moment", [3]),
    ("waiting_time_tail", [0.7, 25]),
    ("sojourn_time_tail", [0.3, 25]),
    ("sojourn_time_quantile", [0.9]),
]


NEWER = [
    ("service_level", [0, 0.4, 9]),
    ("waiting_time_cdf", [0, 0.7]),
    ("sojourn_time_cdf", [1e-9, 2]),
    ("waiting_time_moment", [1, 2, 7]),
    ("sojourn_time_moment", [1, 3]),
    ("sd_waiting_time", None),
    ("sd_sojourn_time", None),
]


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def pool(arrivals, service, servers, patience=None, **more):
    model = {"arrivals": arrivals, "service": service, "servers": servers, **more}
    return model | ({"patience": {"kind": "exponential", "rate": patience}} if patience else {})


def assert_route_agrees(solver, model, asked):
    """`solve`, by whatever route it takes, is right by the word of another solver."""
    solvers, ladder = cache(lambda prec: solver(load_model(model), prec)), Ladder()
    for measure, at in asked:
        (question,) = questions(measure, at=at)
        found = ladder.adaptive_precision(lambda prec, q=question: getattr(solvers(prec), q.measure)(q))
        for record, other in zip(solve(model, measure, at=at), found, strict=True):
            gap = abs(decimal(record) - decimal(other.value))
            assert other.has(10) and gap <= decimal(record.error) + decimal(other.error), (record, other)
            assert_right(record, record.value)


@pytest.mark.parametrize(
    ("model", "question"), cases("servers") + cases("service-level") + cases("hard-chains")
)
def test_reference_values(model, question):
    assert_case(model, question)


@pytest.mark.parametrize(("servers", "digits"), [(3, 60), (10**6, 10), (10**6, 40)])
def test_erlang_b_and_c_against_the_incomplete_gamma_integral(servers, digits):
    a = servers - math.isqrt(servers)
    with mpmath.workdps(digits + 15):
        cuts = [k * math.isqrt(servers) for k in (0, 2, 5, 10, 20, 40)]
        B = 1 / mpmath.quad(lambda x: mpmath.exp(servers * mpmath.log1p(x / a) - x), [*cuts, mpmath.inf])
        C = servers * B / (servers - a * (1 - B))
        tail = C * mpmath.exp(-(servers - a) * mpmath.mpf(2))
    waiting, trunks = (
        pool(poisson(a), EXPONENTIAL, servers),
        pool(poisson(a), EXPONENTIAL, servers, capacity=servers),
    )
    for model, measure, at, truth in [
        (trunks, "loss_ratio", None, B),
        (waiting, "waiting_probability", None, C),
        (waiting, "waiting_time_tail", 2, tail),
    ]:
        assert_right(solve(model, measure, at=at, digits=digits)[0], truth, digits, digits + 8)


def test_patience_as_short_as_service_gives_a_poisson_law():
    model = pool(poisson(10**6), EXPONENTIAL, 999_000, patience=1)
    mean, sd = solve(model, ["mean_queue_length", "sd_queue_length"])
    assert (mean.value, sd.value) == ("1000000.000", "1000.000000")
    with mpmath.workdps(30):  # every job leaves at rate 1, whether it waits or is served
        assert_right(solve(model, "sojourn_time_tail", at=0.002)[0], mpmath.exp(-mpmath.mpf("0.002")))
        assert_right(solve(model, "sojourn_time_quantile", at=0.99)[0], mpmath.log(100))


@pytest.mark.parametrize(
    "model",
    [
        pool(poisson(3), EXPONENTIAL, 4),
        pool(poisson(5), EXPONENTIAL, 4, capacity=45),
        pool(poisson(2), EXPONENTIAL, 1, patience=3),
        pool(poisson(6), EXPONENTIAL, 3, patience=0.4, capacity=12),
        pool(poisson(4), COXIAN, 3, capacity=3),
    ],
    ids=lambda model: load_model(model).kendall,
)
def test_the_levels_agree_with_erlang(model):
    assert_route_agrees(MarkovianQueue, model, ASKED + NEWER)


@pytest.mark.parametrize(
    ("solver", "model"),
    [
        (ErlangQueue, pool(poisson(0.8), EXPONENTIAL, 1)),
        (MarkovianQueue, pool(BMAP, {**COXIAN, "T": [[-6, 2], [1, -2]]}, 1)),
        (MarkovianQueue, pool(BMAP, COXIAN, 1, capacity=9)),
        (MarkovianQueue, pool(BMAP, COXIAN, 1, capacity=9, admission="whole")),
        (MarkovianQueue, pool(GEOMETRIC, COXIAN, 1)),
        (MarkovianQueue, pool(GEOMETRIC, COXIAN, 1, capacity=9, admission="whole")),
        (Crommelin, pool(BMAP, {"kind": "deterministic", "value": 0.5}, 1)),
    ],
)
def test_one_server_agrees_with_the_solvers_for_one(solver, model):
    loss = [("loss_ratio", None), ("blocking", None)] * ("capacity" in model)
    assert_route_agrees(solver, model, ASKED + loss + [("waiting_time_quantile", [0.3, 0.5])])


@pytest.mark.parametrize(
    ("service", "servers", "time"),
    [(EXPONENTIAL, 60, None), (EXPONENTIAL, 60, 2), ({"kind": "deterministic", "value": 1}, 50, None)],
)
def test_many_servers_are_as_good_as_infinitely_many(service, servers, time):
    asked = {"measures": ["queue_length", "sd_queue_length"], "at": [0, 4, 9], "time": time}
    truths = solve(pool(BMAP, service, "infinite"), **asked, digits=12)
    for record, truth in zip(solve(pool(BMAP, service, servers), **asked), truths, strict=True):
        assert_right(record, truth.value, truth_digits=12)


@pytest.mark.parametrize("admission", ["partial", "whole"])
def test_against_a_dense_chain_that_names_each_server(admission):
    c, K, theta = 2, 5, 0.3
    alpha, T = np.array(COXIAN["alpha"]), np.array(COXIAN["T"])
    states = [
        (n, i, x) for n in range(K + 1) for i in (0, 1) for x in itertools.product((0, 1), repeat=min(n, c))
    ]
    Q, lost = np.zeros((len(states),) * 2), np.zeros(len(states))

    def add(row, n, i, x, rate):
        for new in itertools.product((0, 1), repeat=min(n, c) - len(x)):
            Q[row, states.index((n, i, x + new))] += rate * math.prod(alpha[list(new)])

    for row, (n, i, x) in enumerate(states):
        for k, j in itertools.product((0, 1, 3), (0, 1)):
            taken = min(k, K - n) if admission == "partial" or n + k <= K else 0
            add(row, n + taken, j, x, max(BMAP[f"D{k}"][i][j], 0))
            lost[row] += (k - taken) * BMAP[f"D{k}"][i][j]
        for s, phase in enumerate(x):
            add(row, n, i, (*x[:s], 1 - phase, *x[s + 1 :]), T[phase, 1 - phase])
            add(row, n - 1, i, x[:s] + x[s + 1 :], -T[phase].sum())
        if n > c:
            add(row, n - 1, i, x, (n - c) * theta)
    Q -= np.diag(Q.sum(axis=1))
    pi, lengths = null_space(Q.T)[:, 0], np.array([n for n, _, _ in states])
    pi /= pi.sum()
    later = (
        np.array([(n, i) == (3, 1) and math.prod(alpha[list(x)]) for n, i, x in states])
        @ expm(1.5 * Q)
        @ lengths
    )
    model = pool(BMAP, COXIAN, c, theta, capacity=K, admission=admission, start={"jobs": 3, "phase": 2})
    rate, waiting = float(solve(model, "arrival_rate", digits=15)), pi @ np.maximum(lengths - c, 0)
    truths = [later, pi @ lengths, pi @ lost / rate, theta * waiting / (rate - pi @ lost)]
    records = solve(model, ["mean_queue_length", "loss_ratio", "abandonment_ratio"], time=[1.5, "inf"])
    for record, truth in zip(records, truths, strict=True):
        assert_right(record, truth, truth_digits=13)


@pytest.mark.parametrize(("arrivals", "servers"), [(poisson(0.8), 1), (BMAP, 1), (BMAP, 3)])
@pytest.mark.slow
def test_moments_with_constant_service_are_the_integrals_of_the_tail(arrivals, servers):
    """The tail is analytic between multiples of the service time, so Gauss's rule integrates it there."""
    d = Fraction(servers, 4)
    model, (nodes, weights) = (
        load_model(pool(arrivals, {"kind": "deterministic", "value": d}, servers)),
        leggauss(8),
    )
    times = (np.arange(70 // servers)[:, None] + (nodes + 1) / 2) * float(d)
    with doubles() as prec:
        queue = Crommelin(model, prec)
        tails = np.array([[float(queue.delay_tail(Fraction(t), False)) for t in row] for row in times])
        for order, moment in enumerate(queue.wait_moments(3)[0][1:], 1):
            integral = (order * times ** (order - 1) * tails @ weights).sum() * float(d) / 2
            assert float(moment) == pytest.approx(integral, rel=1e-7)


def test_constant_service_has_a_service_level_and_a_sojourn_no_shorter():
    model = pool(poisson(1.5), {"kind": "deterministic", "value": 1}, 2)
    level, tail = solve(model, ["service_level", "waiting_time_tail"], at=0.3).floats()
    assert level + tail == pytest.approx(1, abs=1e-10)
    assert [r.value for r in solve(model, "sojourn_time_cdf", at=[0.9, 1.3])] == ["0", f"{level:.10f}"]
    assert len({r.value for r in solve(model, ["sd_waiting_time", "sd_sojourn_time"])}) == 1


@pytest.mark.parametrize("service", [COXIAN, EXPONENTIAL, {"kind": "deterministic", "value": 1}])
def test_arrivals_find_as_many_jobs_at_many_servers_as_at_infinitely_many(service):
    arrivals = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.3, -0.3]], "rates": [1.5, 0.1]}
    asked = {
        "measures": ["queue_length", "mean_queue_length", "sd_queue_length"],
        "at": [0, 4],
        "epoch": "arrival",
    }
    truths = solve(pool(arrivals, service, "infinite"), **asked, digits=12)
    for record, truth in zip(solve(pool(arrivals, service, 25), **asked), truths, strict=True):
        assert_right(record, truth.value, truth_digits=12)


def test_a_loss_system_has_the_sojourn_of_its_service():
    model = pool(poisson(2), {"kind": "pareto", "shape": 2.5, "scale": 1}, 3, capacity=3)
    assert [r.value for r in solve(model, ["sojourn_time_moment", "waiting_time_moment"], at=2)] == [
        "5.000000000",
        "0",
    ]
    assert sum(solve(model, ["service_level", "loss_ratio"], at=0).floats()) == pytest.approx(1, abs=1e-10)
    with pytest.raises(InputError, match="is infinite"):
        solve(model, "sojourn_time_moment", at=3)


def test_overload_with_a_long_buffer_keeps_a_tiny_probability():
    arrivals = {"kind": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [20, 20]}
    (truth,) = solve(pool(poisson(20), EXPONENTIAL, 2, capacity=400), "queue_length", at=0, digits=20)
    assert_right(
        solve(pool(arrivals, EXPONENTIAL, 2, capacity=400), "queue_length", at=0)[0], truth.value, 10, 20
    )
    assert Fraction(truth.value) < Fraction(1, 10**400)


@pytest.mark.parametrize("seed", range(6))
def test_drawn_models_agree_with_simulation(seed):
    draw = random.Random(seed)
    servers, constant = draw.randint(2, 4), seed % 3 == 0
    service = (
        {"kind": "deterministic", "value": 0.7 * servers}
        if constant
        else {**COXIAN, "T": [[-1, 0.3], [0, -0.6]]}
    )
    model = pool(draw.choice([BMAP, GEOMETRIC][: 2 - constant]), service, servers)
    if not constant:
        model = pool(**model, patience=draw.choice([None, 0.5]), capacity=servers + draw.randint(3, 6))
        model["admission"] = draw.choice(["partial", "whole"])
    asked = {"measures": [*MEANS, "waiting_time_tail", "sojourn_time_tail"], "at": [0.5, 3]}
    for exact, seen in zip(
        solve(model, **asked), simulate(model, **asked, seed=seed, events=500_000), strict=True
    ):
        assert abs(float(exact) - float(seen)) <= 2.5 * float(seen.error) + 1e-9 < float("inf"), (exact, seen)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pool(poisson(1), {"kind": "lognormal", "mu": 0, "sigma": 1}, 3), "simulate"),
        (pool(poisson(1), {"kind": "deterministic", "value": 1}, 3, capacity=9), "simulate"),
        (pool(poisson(3), EXPONENTIAL, 3), "the load is 1,"),
        (pool(BMAP, {"kind": "erlang", "shape": 5, "rate": 5}, 100), "9,196,252 of them on a level"),
        (pool(BMAP, {"kind": "erlang", "shape": 50, "rate": 5}, 10**6), "past the limits"),
        (pool(poisson(10**5), {"kind": "deterministic", "value": 1}, 10**6), "blocks of 1,000,001 states"),
        (
            pool(
                {"kind": "batch_poisson", "rate": 1, "sizes": {5: 1}},
                EXPONENTIAL,
                2,
                capacity=4,
                admission="whole",
            ),
            "all jobs are lost",
        ),
    ],
)
def test_refusals(model, message):
    with pytest.raises(InputError, match=message):
        solve(model, "mean_waiting_time")
