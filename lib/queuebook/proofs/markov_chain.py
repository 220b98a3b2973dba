"""Proofs for phase-type service and any number of servers, where the queue is a Markov chain with exact rates.

A state is (jobs, phase of the arrivals, servers in each stage of service). At a finite time, uniformization gives lower
bounds, or Arb's matrix exponential gives enclosures. With no capacity, the chain is watched only while nobody waits:
the verified matrix G says where an excursion above c jobs ends, and two linear systems give its length and its area.
"""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.watch import tick
from queuebook.proofs import verified_g
from queuebook.proofs.balls import Ball, Matrix, arb, ball, filled, identity, stationary, total
from queuebook.proofs.constant_service import poisson_until, with_missing_mass
from queuebook.proofs.measures import LengthProof, MeanProof

State = tuple[int, int, tuple[int, ...]]  # the stages of the busy servers are in order


class _Chain:
    def __init__(self, model: Model) -> None:
        self.model, self.c = model, model.servers
        self.service: Any = model.service

    def states(self, levels: range) -> dict[State, int]:
        stages, phases = range(len(self.service.T)), range(self.model.arrivals.phases)
        found = [
            (n, i, s)
            for n in levels
            for i in phases
            for s in combinations_with_replacement(stages, min(n, self.c))
        ]
        return {state: place for place, state in enumerate(found)}

    def started(
        self, jobs: int, phase: int, stages: tuple[int, ...], rate: Any
    ) -> Iterator[tuple[State, Any]]:
        """Share a rate among the states in which the free servers have taken their jobs."""
        first = [k for k, share in enumerate(self.service.alpha) if share]
        for new in combinations_with_replacement(first, min(jobs, self.c) - len(stages)):
            ways = math.factorial(len(new)) // math.prod(map(math.factorial, Counter(new).values()))
            yield (
                (jobs, phase, tuple(sorted(stages + new))),
                rate * ways * math.prod(self.service.alpha[k] for k in new),
            )

    def moves(self, state: State) -> Iterator[tuple[State, Fraction]]:
        """Each row of the generator, whose diagonal entry comes in several negative parts."""
        tick()
        n, i, stages = state
        for b, Db in self.model.arrivals.D.items():
            for j in Db[i].nonzero()[0].tolist():
                yield from self.started(min(n + b, self.model.capacity or n + b), j, stages, Db[i, j])
        for k, busy in Counter(stages).items():
            others = stages[: stages.index(k)] + stages[stages.index(k) + 1 :]
            for l in self.service.T[k].nonzero()[0].tolist():
                yield (n, i, tuple(sorted((*others, l)))), busy * self.service.T[k, l]
            yield from self.started(n - 1, i, others, -busy * self.service.T[k].sum())
        if self.model.patience and n > self.c:
            yield from (
                ((n - 1, i, stages), (n - self.c) * self.model.patience),
                (state, (self.c - n) * self.model.patience),
            )

    def block(self, sources: dict[State, int], targets: dict[State, int]) -> Matrix:
        rates = filled(len(sources), len(targets), 0)
        for state, row in sources.items():
            for target, rate in self.moves(state):
                if target in targets:
                    rates[row, targets[target]] += ball(rate)
        return rates


def _applies(model: Model) -> bool:
    return isinstance(model.service, PhaseType) and not (model.dropping or model.rejects_batches)


def _states(model: Model, top: int) -> tuple[float, float]:
    """The states on one level with every server busy, and on all the levels up to `top`."""
    c, p, m = model.servers, len(model.service.T), model.arrivals.phases  # type: ignore[union-attr]
    width = float(min(m * math.comb(c + p - 1, c), 10**30))
    return width, width * ((c + p) / p + top - c)


def _ways_to_a_time(model: Model, time: Fraction, bits: int) -> tuple[float, float]:
    """The operations of uniformization, and of the matrix exponential."""
    states = _states(model, model.capacity or 0)[1]
    fastest = -model.arrivals.D[0].min() - model.servers * model.service.T.min()  # type: ignore[union-attr]
    steps = float(min((fastest + (model.capacity or 0) * (model.patience or 0)) * time, 10**100)) + bits
    moves = model.arrivals.phases * len(model.arrivals.D) + 2
    return 5 * steps * states * moves, states**3 * (math.log2(steps) + math.sqrt(bits)) / 5


class TransientChainProof(LengthProof):
    """The distribution of the queue length of BMAP/PH/c/K at a finite time."""

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """It needs phase-type service and a capacity."""
        return _applies(model) and model.capacity is not None and None not in question.times

    @staticmethod
    def operations(model: Model, question: Question, bits: int) -> float:
        """Count the cheaper of the two ways, for each time."""
        return sum(min(_ways_to_a_time(model, time or Fraction(0), bits)) for time in question.times)

    def distribution(self, time: Any, epoch: str) -> dict[int, Ball]:
        """Enclose the distribution at a time."""
        if not time:
            return {self.model.start_jobs: ball(1)}
        chain = _Chain(self.model)
        states = chain.states(levels := range((self.model.capacity or 0) + 1))
        start = filled(1, len(states), 0)
        for i, share in enumerate(self.traffic.start_phases.entries()):
            for state, part in chain.started(self.model.start_jobs, i, (), 1):
                start[0, states[state]] = share * ball(part)
        stepping, squaring = _ways_to_a_time(self.model, time, self.traffic.bits)
        if squaring < stepping:
            found = (start * (chain.block(states, states) * ball(time)).exp()).entries()
        else:
            found = self._uniformized(chain, states, start.entries(), time)
        lengths = dict.fromkeys(levels, arb(0))
        for (n, _, _), probability in zip(states, found, strict=True):
            lengths[n] += probability
        return with_missing_mass(lengths)

    def _uniformized(
        self, chain: _Chain, states: dict[State, int], x: list[Ball], time: Fraction
    ) -> list[Ball]:
        rates: Counter[tuple[int, int]] = Counter()
        for state, row in states.items():
            for target, rate in chain.moves(state):
                rates[row, states[target]] += rate  # type: ignore[assignment]
        theta = -Fraction(min(rates.values()))
        steps = [(i, j, ball(rate / theta + (i == j))) for (i, j), rate in rates.items() if rate or i == j]
        found = [arb(0)] * len(x)
        for weight in poisson_until(ball(theta * time), self.traffic.cut):
            tick()
            found, following = [a + weight * b for a, b in zip(found, x, strict=True)], [arb(0)] * len(x)
            for i, j, probability in steps:
                following[j] += x[i] * probability
            x = following
        return found


class PoolProof(MeanProof):
    """The stationary means of BMAP/PH/c with no capacity."""

    def __init__(self, model: Model, bits: int) -> None:
        super().__init__(model, bits)
        self.chain, c, self.largest = _Chain(model), model.servers, max(model.arrivals.D)
        self.level = {k: self.chain.states(range(c + k, c + k + 1)) for k in range(self.largest + 2)}
        # Where jobs wait, `blocks[k]` holds the rates of going k − 1 levels up.
        self.blocks = {
            k: self.chain.block(self.level[1], self.level[k]) for k in (0, *(b + 1 for b in model.arrivals.D))
        }
        self.busy = self.traffic.stable_load()
        self.waiting, self.delayed = self._means()

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """It needs phase-type service, and neither a capacity nor patience."""
        stationary_means = set(question.times) == {None} and question.epoch == "time"
        return _applies(model) and model.capacity is None and not model.patience and stationary_means

    @staticmethod
    def operations(model: Model, question: Question, bits: int) -> float:
        """Count the iterations towards G, and one dense solve."""
        width, states = _states(model, model.servers)
        return 2 * bits * max(model.arrivals.D) * (width**3 / 6 + 10 * width**2) + states**3

    def _series(self, terms: list[Matrix]) -> Matrix:
        return sum((block * terms[k] for k, block in self.blocks.items()), self.blocks[0] * terms[0] * 0)

    @cached_property
    def _G(self) -> Matrix:
        """G solves Σ_k blocks_k Gᵏ = 0. Divided by the rate of the fastest state and added to G, that is G = F(G)."""
        size = self.blocks[0].nrows()

        def step(X: Matrix) -> Matrix:
            powers = verified_g.powers_and_sums(X.mid(), self.largest)[0]
            return (-self._series([X * 0, *powers])).mid().solve(self.blocks[0].mid(), algorithm="approx")

        X = verified_g.approximate(step, size, self.traffic.cut)
        powers, sums = verified_g.powers_and_sums(X, self.largest + 1)
        theta = max(abs(self.blocks[1][i, i]).upper() for i in range(size))
        return verified_g.enclose(
            X, X + self._series(powers) / theta, identity(size) + self._series(sums) / theta
        )

    def _means(self) -> tuple[Ball, Ball]:
        powers, sums = verified_g.powers_and_sums(self._G, self.largest + 1)
        # From k jobs waiting until none is, the mean time is sums_k τ and the area sums_k a + Σ_{l<k} sums_l τ.
        solve, ones = (-self._series(sums)).solve, filled(self._G.nrows(), 1, 1)
        time = solve(ones)
        beneath = [time * 0]
        for each in sums[:-1]:
            beneath.append(beneath[-1] + each * time)
        area = solve(ones + self._series(beneath))
        states = self.chain.states(range(self.model.servers + 1))
        Q, above = (
            self.chain.block(states, states),
            {k: self.chain.block(states, self.level[k]) for k in range(1, self.largest + 1)},
        )
        returning = sum((rates * powers[k] for k, rates in above.items()), above[1] * 0)
        for row in range(len(states)):
            for state, column in self.level[0].items():
                Q[row, states[state]] += returning[row, column]
        x = stationary(Q)
        whole = 1 + sum(total(x * rates * sums[k] * time) for k, rates in above.items())
        waiting = sum(total(x * rates * (sums[k] * area + beneath[k])) for k, rates in above.items())
        c, D = self.model.servers, self.model.arrivals.D
        at_once = sum(
            x[0, place] * ball(sum(min(b, c - n) * Db[i].sum() for b, Db in D.items()))
            for (n, i, _), place in states.items()
        )
        return waiting / whole, 1 - at_once / whole / self.traffic.rate
