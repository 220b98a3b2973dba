"""With phase-type service the queue is a finite Markov chain. Dense linear algebra on it is the witness here."""

import itertools
import random
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm, null_space

from queuebook import load_model, solve
from queuebook.models.families import Gamma
from queuebook.queues.transient import choice
from support.queues import MMPP, SERVICES, constant, exponential, poisson, queue, random_bmap
from support.reference import assert_right


class DenseChain:
    """States (jobs, arrival phase, service phase). `renewal[a, b]` is the rate of ending in a and starting in b."""

    def __init__(self, arrivals, T, renewal, N):
        D = {int(key[1:]): np.array(value, float) for key, value in arrivals.items() if key != "kind"}
        self.D, self.N, self.m, self.p, self.T, self.renewal = D, N, len(D[0]), len(T), np.array(T), renewal
        self.size = self.m * self.p
        self.jobs = np.repeat(np.arange(N + 1), self.size)
        self.Q, self.departures = self.generator(N)
        with mpmath.workdps(40):  # a rare overflow makes this matrix too ill-conditioned for doubles
            below = mpmath.matrix(self.Q[: N * self.size, : N * self.size])
            self.sojourn = np.array(((-below) ** -1).tolist(), float)

    def generator(self, top):
        up = sum(np.kron(self.shift(k, top), np.kron(Dk, np.eye(self.p))) for k, Dk in self.D.items())
        busy = np.kron(np.diag(np.arange(top + 1) > 0), np.kron(np.eye(self.m), self.T))
        down = np.kron(np.eye(top + 1, k=-1), np.kron(np.eye(self.m), self.renewal))
        return up + busy + down, down

    @staticmethod
    def shift(k, top):
        return np.eye(top + 1)[np.minimum(np.arange(top + 1) + k, top)]

    def stationary(self):
        vector = null_space(self.Q.T)[:, 0]
        return vector / vector.sum()

    def by_level(self, vector):
        return vector.reshape(-1, self.size).sum(axis=1)

    def loss_ratio(self):
        p = self.stationary().reshape(self.N + 1, self.m, self.p).sum(axis=2)
        pairs = itertools.product(range(self.N + 1), self.D)
        flows = np.array([np.array([max(0, n + k - self.N), k]) * (p[n] @ self.D[k]).sum() for n, k in pairs])
        return flows[:, 0].sum() / flows[:, 1].sum()

    def workload(self, vector, x):
        """The mean and the tail of the time to drain, counted only while the buffer is not full."""
        drain = np.kron(np.eye(self.N - 1), self.T) + np.kron(np.eye(self.N - 1, k=-1), self.renewal)
        mass = vector.reshape(self.N + 1, self.m, self.p).sum(axis=1)[1:-1].ravel()
        return (mass @ np.linalg.inv(-drain)).sum(), (mass @ expm(drain * x)).sum()

    def overflow(self, vector, excess):
        """From `vector`: the time spent in each state below the top, and the entry by (jobs lost, phases)."""
        below = self.N * self.size
        time = vector[:below] @ self.sojourn
        return time, (time @ self.generator(self.N + excess)[0][:below, below:]).reshape(-1, self.size)


def agree(model, measure, truths, **options):
    records = solve(model, measure, **options)
    assert len(records) == len(np.atleast_1d(truths))
    for record, truth in zip(records, np.atleast_1d(truths), strict=True):
        assert abs(float(record) - truth) <= float(record.error) + 1e-12 * (1 + abs(truth)), (record, truth)
    assert records.complete


@pytest.mark.parametrize("seed", range(8))
def test_random_queues_agree_with_the_dense_chain(seed):
    draw = random.Random(seed)
    arrivals, N, speed = random_bmap(draw), draw.randint(2, 7), draw.randint(2, 12)
    alpha, T = np.array([0.25, 0.75]), np.array([[-3, 1], [1, -2]]) * speed
    chain = DenseChain(arrivals, T, np.outer(-T.sum(axis=1), alpha), N)
    jobs, phase = draw.randint(0, N - 1), draw.randint(1, chain.m)
    model = queue(arrivals, {"kind": "phase_type", "alpha": alpha, "T": T}, N, jobs, phase=phase)
    start = np.kron(np.kron(np.eye(N + 1)[jobs], np.eye(chain.m)[phase - 1]), alpha)

    for time, vector in (("inf", chain.stationary()), (0.7, start @ expm(0.7 * chain.Q))):
        agree(model, "queue_length", chain.by_level(vector), time=time)
        agree(model, "factorial_moment", vector @ (chain.jobs * (chain.jobs - 1)), time=time, at=2)
        agree(model, "mean_workload", chain.workload(vector, 0.2)[0], time=time)
        agree(
            model, "workload_tail", [chain.workload(vector, x)[1] for x in (0, 0.2)], time=time, at=[0, 0.2]
        )
    flow = chain.by_level(chain.stationary() @ chain.departures)[:-1]
    agree(model, "queue_length", flow / flow.sum(), epoch="departure")
    agree(model, "loss_ratio", chain.loss_ratio())

    below, top = N * chain.size, slice(N * chain.size, None)
    agree(model, "mean_time_to_overflow", chain.overflow(start, 0)[0].sum())
    agree(model, "time_to_overflow_tail", (start[:below] @ expm(1.5 * chain.Q[:below, :below])).sum(), at=1.5)
    full, counting = chain.Q[top, top], (chain.generator(N + 12)[0] - chain.generator(N + 12)[1])[top, top]
    for which in range(1, 60):
        entry = chain.overflow(start, 12)[1]
        if which in (1, 2, 3, 59):
            option = {"overflow": which if which < 59 else "stationary"}
            agree(model, "mean_overflow_period", (entry.sum(axis=0) @ np.linalg.inv(-full)).sum(), **option)
            later = entry.sum(axis=0) @ expm(0.1 * full)
            agree(model, "overflow_period_tail", later.sum(), at=0.1, **option)
            agree(model, "overflow_period_density", -(later @ full).sum(), at=0.1, **option)
            ends = entry.ravel() @ np.linalg.inv(-counting) * -counting.sum(axis=1)
            agree(model, "overflow_losses", chain.by_level(ends)[:12], at="0:11", **option)
        start = entry.sum(axis=0) @ np.linalg.inv(-full) @ chain.departures[top]


@pytest.mark.parametrize("transitions", [[[0.7, 0.3], [0.4, 0.6]], [[0, 1], [1, 0]]])
def test_semi_markov_service_agrees_with_the_dense_chain(transitions):
    arrivals, rates = random_bmap(random.Random(5)), np.array([20, 4])
    service = {
        "kind": "semi_markov",
        "transitions": transitions,
        "times": [exponential(rate) for rate in rates],
    }
    chain = DenseChain(arrivals, -np.diag(rates), rates[:, None] * np.array(transitions), 6)
    model = queue(arrivals, service, 6)
    agree(model, "queue_length", chain.by_level(chain.stationary()))
    agree(model, "loss_ratio", chain.loss_ratio())
    agree(model, "mean_workload", chain.workload(chain.stationary(), 0)[0])


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("loss_ratio", {"digits": 30}),
        ("mean_workload", {"time": "0,2,inf"}),
        ("mean_queue_length", {"time": "0.01,6,1e4"}),
        ("workload_tail", {"time": "0,2,inf", "at": 3}),
        ("time_to_overflow_tail", {"at": 30}),
        ("overflow_period_density", {"at": "0.4,50"}),
    ],
)
def test_quadrature_and_laplace_inversion_agree_with_uniformization(measure, options):
    erlang = load_model(queue(MMPP, SERVICES["erlang"], 6, 4, phase=2))
    as_density = replace(erlang, service=Gamma(Fraction(3), Fraction(4)))
    digits = options.get("digits", 10)
    truths = solve(erlang, measure, **options | {"digits": digits + 3})
    for record, truth in zip(solve(as_density, measure, **options), truths, strict=True):
        assert_right(record, truth.value, digits, truth_digits=digits + 3)


def test_inversion_in_many_digits(monkeypatch):
    model = queue(poisson(1), SERVICES["erlang"], 3, 2)
    (truth,) = solve(model, "blocking", time=2, digits=23)
    monkeypatch.setattr(choice.Planner, "_steppings", lambda *_: [])
    assert_right(solve(model, "blocking", time=2, digits=20)[0], truth.value, 20, truth_digits=23)


def test_inversion_does_not_smooth_away_the_oscillation_of_nearly_constant_service():
    # In overload, the queue keeps the rhythm of its services for hundreds of them.
    model = load_model(queue(poisson(3), SERVICES["erlang"] | {"shape": 50, "rate": 50}, 4, 4))
    as_density = replace(model, service=Gamma(Fraction(50), Fraction(50)))
    (truth,) = solve(model, "blocking", time=40.25, digits=12)
    assert abs(float(truth) - float(solve(model, "blocking"))) > 1e-9
    assert_right(solve(as_density, "blocking", time=40.25)[0], truth.value, truth_digits=12)


def test_a_narrow_uniform_law_behaves_like_a_constant_between_the_jumps():
    narrow = solve(
        queue(poisson(1), {"kind": "uniform", "low": 0.89, "high": 0.91}, 5, 5), "blocking", time=4.05
    )
    assert float(narrow) == pytest.approx(
        float(solve(queue(poisson(1), constant(0.9), 5, 5), "blocking", time=4.05)), rel=3e-3
    )
