"""The Markov engine on drawn models, against dense chains that name each server and are solved by SciPy."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.linalg import expm, null_space

from queuebook import load_model, solve
from support.reference import assert_right

ALPHA, T = np.array([0.7, 0.3]), np.array([[-3, 1], [0.5, -1]])
BMAP = {"D0": [[-1.5, 0.2], [0.1, -0.5]], "D1": [[0.8, 0.1], [0, 0.3]], "D3": [[0.3, 0.1], [0.05, 0.05]]}
BATCH = {"rates": [[0.4, 0.1], [0, 0.2]], "alpha": [0.7, 0.3], "T": [[0.2, 0.3], [0, 0.4]]}
ARRIVALS = [
    {"kind": "bmap", **BMAP},
    {"kind": "bmap", "D0": BMAP["D0"], "D1": BMAP["D1"], "D9": BMAP["D3"]},
    {"kind": "ph_batch", "D0": [[-0.6, 0.1], [0.2, -0.4]], "batches": [BATCH]},
]


def drawn_model(seed):
    draw = random.Random(seed)
    servers = draw.randint(1, 3)
    model = {
        "arrivals": ARRIVALS[seed % 3],
        "service": {"kind": "phase_type", "alpha": ALPHA.tolist(), "T": T.tolist()},
        "servers": servers,
        "capacity": servers + draw.randint(2, 4),
        "start": {"jobs": draw.randint(0, 3), "phase": 2},
    }
    model |= [{}, {"admission": "whole"}, {"dropping": {0: 0.1, 2: 0.2, 5: 0.7}}, {"dropping": [0, 0, 0.5]}][
        seed % 4
    ]
    return model | ({"patience": {"kind": "exponential", "rate": 0.3}} if draw.random() < 0.5 else {})


def batch_rates(arrivals):
    D = {size: rates.astype(float) for size, rates in arrivals.D.items()}
    for batch in arrivals.batches:
        for size in range(1, 60):
            chance = batch.alpha @ np.linalg.matrix_power(batch.T.astype(float), size - 1) @ batch.exits
            D[size] = batch.rates.astype(float) * chance
    return D


def starts(phases, busy):
    """The ways for new services to start until `busy` servers are, each with its probability."""
    for new in itertools.product((0, 1), repeat=busy - len(phases)):
        yield phases + new, math.prod(ALPHA[list(new)])


def services(phases):
    """The moves of the servers: their phases afterwards, the rate, and whether a service has ended."""
    for server, phase in enumerate(phases):
        yield (*phases[:server], 1 - phase, *phases[server + 1 :]), T[phase, 1 - phase], False
        yield phases[:server] + phases[server + 1 :], -T[phase].sum(), True


def admissions(model, n, size):
    """The probability of each length after a batch, and the mean number of its jobs that enter at each length."""
    K, entering = model.capacity, np.zeros(model.capacity + 1)
    after = np.eye(K + 1)[n]
    admit = np.array([1 - float(model.dropping(j) if model.dropping else 0) for j in range(K)] + [0])
    for _ in range(size if model.admission == "partial" or n + size <= K else 0):
        entering += after * admit
        after = after * (1 - admit) + np.roll(after * admit, 1)
    return after, entering


class DenseQueue:
    def __init__(self, model):
        c, K, D = model.servers, model.capacity, batch_rates(model.arrivals)
        self.c, self.K, self.theta = c, K, float(model.patience or 0)
        states = [(n, i, x) for n in range(K + 1) for i in (0, 1) for x, _ in starts((), min(n, c))]
        place = {state: row for row, state in enumerate(states)}
        Q, self.lost = np.zeros((len(states),) * 2), np.zeros(len(states))
        outcomes = {(n, size): admissions(model, n, size) for n in range(K + 1) for size in D}
        for (n, i, x), row in place.items():
            moves = [(n - ended, i, y, rate) for y, rate, ended in services(x)]
            moves += [(n - 1, i, x, (n - c) * self.theta)] if n > c else []
            for size, j in itertools.product(D, (0, 1)):
                (after, entering), rate = outcomes[n, size], max(D[size][i, j], 0)
                moves += [(level, j, x, rate * after[level]) for level in range(n, K + 1)]
                self.lost[row] += rate * (size - entering.sum())
            for level, j, y, rate in moves:
                for z, chance in starts(y, min(level, c)):
                    Q[row, place[level, j, z]] += rate * chance
        self.Q = Q - np.diag(Q.sum(axis=1))
        self.pi = (pi := null_space(self.Q.T)[:, 0]) / pi.sum()
        self.lengths = np.array([n for n, _, _ in states])
        self.start = np.array(
            [(n, i) == (model.start_jobs, 1) and math.prod(ALPHA[list(x)]) for n, i, x in states]
        )
        self.batches = np.array([sum(D[size][i].sum() for size in D if size) for _, i, _ in states])
        self.found = {}  # the rate of admitted jobs, by the number that they find and the servers' phases
        for ((n, i, x), p), size in itertools.product(zip(states, self.pi, strict=True), set(D) - {0}):
            for ahead in range(n, K):
                for y, chance in starts(x, min(ahead, c)):
                    rate = p * D[size][i].sum() * outcomes[n, size][1][ahead] * chance
                    self.found[ahead, y] = self.found.get((ahead, y), 0) + rate

    def tagged(self):
        """An admitted job's start and generator. The last states are its two service phases, served and abandoned."""
        line = {state: row for row, state in enumerate(s for s in self.found if s[0] >= self.c)}
        start, Q = np.zeros(len(line) + 4), np.zeros((len(line) + 4,) * 2)
        Q[-4:-2, -4:-1] = np.column_stack([T, -T.sum(axis=1)])
        start[-4:-2] = ALPHA * sum(rate for (n, _), rate in self.found.items() if n < self.c)
        for (n, x), row in line.items():
            start[row], Q[row, -1] = self.found[n, x], self.theta
            moves = [(n - ended, y, rate) for y, rate, ended in services(x)]
            for level, y, rate in moves + ([(n - 1, x, (n - self.c) * self.theta)] if n > self.c else []):
                if level < self.c:
                    Q[row, -4:-2] += rate * ALPHA
                for z, chance in starts(y, self.c) if level >= self.c else ():
                    Q[row, line[level, z]] += rate * chance
        return start / start.sum(), Q - np.diag(Q.sum(axis=1))


def assert_answers(model, measure, truths, **options):
    for record, truth in zip(solve(model, measure, **options), truths, strict=True):
        assert_right(record, truth, truth_digits=12)


@pytest.mark.parametrize("seed", range(12))
def test_lengths_and_losses(seed):
    queue = DenseQueue(model := load_model(drawn_model(seed)))
    pi, n, rate = queue.pi, queue.lengths, float(solve(model, "arrival_rate", digits=15))
    later = [queue.start @ expm(t * queue.Q) for t in (0.8, 30)] + [pi]
    assert_answers(model, "mean_queue_length", [x @ n for x in later], time=[0.8, 30, "inf"])
    assert_answers(
        model, "sd_queue_length", [math.sqrt(x @ n**2 - (x @ n) ** 2) for x in later], time="0.8,30,1e7"
    )
    assert_answers(model, "loss_ratio", [pi @ queue.lost / rate])
    arrivals = pi * queue.batches / (pi @ queue.batches)
    assert_answers(model, "queue_length", np.bincount(n, arrivals), epoch="arrival")
    with_counter = np.block([[queue.Q, queue.lost[:, None]], [np.zeros(len(n) + 1)]])
    losses = [queue.start @ expm(t * with_counter)[:-1, -1] for t in (2, 100)]
    assert_answers(model, "mean_losses", losses, time=[2, 100])


@pytest.mark.parametrize("seed", range(12))
def test_waits(seed):
    queue = DenseQueue(model := load_model(drawn_model(seed)))
    start, Q = queue.tagged()
    x, admitted = (
        start @ expm(0.6 * Q),
        sum(queue.found.values()) / float(solve(model, "arrival_rate", digits=15)),
    )
    tails = [
        "waiting_time_tail",
        "sojourn_time_tail",
        "waiting_time_cdf",
        "sojourn_time_cdf",
        "service_level",
    ]
    truths = [x[:-4].sum(), x[:-2].sum(), x[-4:].sum(), x[-2:].sum(), admitted * x[-4:-1].sum()]
    assert_answers(model, tails, truths, at=0.6)
    for name, end in (("waiting_time", -4), ("sojourn_time", -2)):
        times = np.linalg.inv(-Q[:end, :end])
        moments = [
            math.factorial(k) * (start[:end] @ np.linalg.matrix_power(times, k)).sum() for k in (1, 2, 5)
        ]
        assert_answers(model, f"{name}_moment", moments, at=[1, 2, 5])
        assert_answers(
            model, [f"mean_{name}", f"sd_{name}"], [moments[0], math.sqrt(moments[1] - moments[0] ** 2)]
        )
