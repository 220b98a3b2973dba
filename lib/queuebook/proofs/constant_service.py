"""Proofs of the queue length of BMAP/D/1/N at a time t, by stepping through the service periods.

Write t = kd + r, and cut time into pieces of lengths r, d − r, r, …, r. On each, the density of the starts of service
is θ Σ F_j π_j(u) and the idle probabilities are Σ p_j π_j(u), where π_j(u) = Poisson(j; θu). With F′ from the piece one
period earlier, and W for the arrivals in one service followed by its departure:

    p_{j+1} = p_j (I + D_0/θ) + (F′_j W at level 0)      F_j = (F′_j W above level 0) + p_j D_b/θ at level b

The first busy period is an atom of starts at the multiples of d. No term is negative, so cutting a series only loses
probability, and what the distribution lacks of 1 bounds the error of each entry. The work is linear in t.
"""

from fractions import Fraction
from typing import Any

from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.watch import tick
from queuebook.proofs.balls import Ball, Matrix, arb_mat, ball, filled, up_to
from queuebook.proofs.blocks import ServiceMatrices, Traffic
from queuebook.proofs.finite_buffer import events_in_a_service, single_server
from queuebook.proofs.measures import LengthProof
from queuebook.proofs.service_times import poisson


def poisson_until(mean: Ball, cut: Ball) -> list[Ball]:
    """Return Poisson probabilities from 0 until, past twice the mean, they fall below `cut`."""
    terms = poisson(mean, 2 * int(float(mean)) + 2)
    while terms[-1] > cut:
        terms.append(terms[-1] * mean / len(terms))
    while len(terms) > float(mean) + 2 and terms[-2] < cut:
        terms.pop()
    return terms


def with_missing_mass(lower: dict[int, Ball]) -> dict[int, Ball]:
    """Turn lower bounds on all the probabilities of a distribution into enclosures."""
    missing = up_to(1 - sum(lower.values()))
    return {n: p + missing for n, p in lower.items()}


class ConstantServiceProof(LengthProof):
    """The distribution of the queue length at a finite time. A row is over (level from 1, phase)."""

    def __init__(self, model: Model, bits: int) -> None:
        super().__init__(model, bits)
        traffic, N = self.traffic, model.capacity or 0
        self.d: Fraction = model.service.values[0]  # type: ignore[union-attr]
        blocks, busy = ServiceMatrices(traffic, N), range(1, N + 1)
        steps = {b: Db / traffic.theta + traffic.I * (b == 0) for b, Db in traffic.D.items()}

        def service(n: int, left: int) -> Matrix | None:
            return (
                None
                if not n - 1 <= left < N
                else blocks.tail(N - n)
                if left == N - 1
                else blocks.block(left + 1 - n)
            )

        def step(n: int, to: int) -> Matrix | None:
            return (
                sum((K for b, K in steps.items() if min(n + b, N) == to), traffic.zero) if to >= n else None
            )

        self.W, self.emptying = (
            _assemble(traffic, busy, busy, service),
            _assemble(traffic, busy, [0], service),
        )
        self.K, self.starting = _assemble(traffic, busy, busy, step), _assemble(traffic, [0], busy, step)
        self.staying_idle, self.N = steps[0], N

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """It needs one server, a capacity and a constant service time."""
        constant = isinstance(model.service, Discrete) and len(model.service.values) == 1
        return constant and single_server(model) and model.capacity is not None and None not in question.times

    @staticmethod
    def operations(model: Model, question: Question, bits: int) -> float:
        """Count one dense product for each piece of time."""
        states = (model.capacity or 0) * model.arrivals.phases
        periods = float(sum(filter(None, question.times)) / model.service.lowest) + 3  # type: ignore[union-attr]
        return periods * events_in_a_service(model, bits) * (states**2 / 4 + 50) + 20 * states**2

    def distribution(self, time: Any, epoch: str) -> dict[int, Ball]:
        """Enclose the distribution, without the lengths that the first busy period rules out."""
        periods, rest = divmod(time, self.d)
        jobs, m = self.model.start_jobs, self.traffic.m
        if not time:
            return {jobs: ball(1)}
        idle, busy = self._lower_bounds(periods, rest)
        by_level = [sum(idle), *(sum(busy[n : n + m]) for n in range(0, len(busy), m))]
        departure = not rest and periods <= jobs
        return with_missing_mass(
            {n: by_level[n] for n in range(max(jobs - periods, 0), self.N + 1 - departure)}
        )

    def _lower_bounds(self, periods: int, rest: Fraction) -> tuple[list[Ball], list[Ball]]:
        """The probabilities of the idle states and of the busy ones."""
        traffic, jobs, m = self.traffic, self.model.start_jobs, self.traffic.m
        first, second = (poisson_until(traffic.theta * ball(h), traffic.cut) for h in (rest, self.d - rest))
        atom, idle = filled(1, self.N * m, 0), traffic.start_phases * (jobs == 0)
        for i in range(m if jobs else 0):
            atom[0, (jobs - 1) * m + i] = traffic.start_phases[0, i]
        early, late = (filled(len(weights), self.N * m, 0) for weights in (first, second))
        for _ in range(periods):
            tick()
            early, idle = self._piece(early, idle, first) if rest else (early, idle)
            late, idle = self._piece(late, idle, second)
            atom, idle = atom * self.W, idle + atom * self.emptying
        early, idle = self._piece(early, idle, first)
        under_way = self._carried(self._carried(atom * 0, late, second) + atom, early, first)
        return idle.entries(), under_way.entries()

    def _piece(self, before: Matrix, idle: Matrix, weights: list[Ball]) -> tuple[Matrix, Matrix]:
        """The coefficients F_j on one piece, as rows, and the idle probabilities at its end."""
        p = [idle]
        for emptied in (before * self.emptying).tolist()[:-1]:
            p.append(p[-1] * self.staying_idle + arb_mat([emptied]))
        coefficients = arb_mat([row.entries() for row in p])
        return before * self.W + coefficients * self.starting, arb_mat([weights]) * coefficients

    def _carried(self, y: Matrix, starts: Matrix, weights: list[Ball]) -> Matrix:
        """Carry the services under way through a piece: Σ π_j y_j, where y_{j+1} = y_j K + F_j."""
        found = y * 0
        for weight, started in zip(weights, starts.tolist(), strict=True):
            found, y = found + y * weight, y * self.K + arb_mat([started])
        return found


def _assemble(traffic: Traffic, sources: Any, targets: Any, block: Any) -> Matrix:
    """One matrix from the block for each pair of levels, where None stands for zeros."""
    rows = []
    for n in sources:
        tick()
        blocks = [(traffic.zero if (found := block(n, to)) is None else found).tolist() for to in targets]
        rows += [[entry for each in blocks for entry in each[i]] for i in range(traffic.m)]
    return arb_mat(rows)
