"""The solver for one server with a capacity at finite times, with independent service and partial admission.

Each method may drop probabilities below a floor. The first floor suits a mean; it is lowered only if an answer
turns out to be tiny.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from queuebook.models.continuous import Continuous
from queuebook.models.distributions import ZERO
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.inversion import Bounded
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.piecewise import Basis
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.convolution import sum_tails
from queuebook.queues.embedded.embedded_chain import chain_cost
from queuebook.queues.embedded.finite_buffer import BufferSolver, Reader
from queuebook.queues.moments import combination
from queuebook.queues.solver import needs
from queuebook.queues.transient.choice import Method, Plan, Planner
from queuebook.queues.transient.collocation import Collocation
from queuebook.queues.transient.collocation_measures import CollocationTransient
from queuebook.queues.transient.laplace import LaplaceDomain, LaplaceTransient, queue_frequency, unresolved
from queuebook.queues.transient.laplace_workload import LaplaceWorkload
from queuebook.queues.transient.lattice import Lattice, cell_length
from queuebook.queues.transient.lattice_inversion import invert_generating_function
from queuebook.queues.transient.lattice_measures import LatticeTransient
from queuebook.queues.transient.problem import Problem, Time
from queuebook.queues.transient.remaining_work import WorkBeyond
from queuebook.queues.waits import Waits

Rows = dict[Time, Bounded]

_FIRST_FLOOR = 1.5  # the tolerance to this power
_UNDERFLOWING = 1e-200  # a value that lacks digits with so small an error is at the end of double precision


class TransientQueue(BufferSolver):
    """The queue from the model's start. A time of None among the others is the stationary regime."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.service = self._problem(0).service
        self._known: dict[tuple[Any, ...], Rows] = {}

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """Purely stationary questions are left to other solvers."""
        lacking = needs(model, question, "independent", "partial", "any time")
        timed = question.measure == "time_to_overflow_tail" or any(t is not None for t in question.times)
        return lacking if lacking or timed else ["a finite time"]

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Refuse the losses in all time."""
        if question.measure == "mean_losses" and None in question.times:
            return "mean_losses is infinite over all time; give finite times, or ask for loss_ratio"
        return None

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Add the cost of the plans for the question's times, at the first floor, to that of the embedded chain."""
        if (total := chain_cost(model, prec)).seconds(prec) > 300:
            return total
        absorbing, tail = question.measure == "time_to_overflow_tail", question.measure == "workload_tail"
        problem = cls(model, prec)._problem(prec.tolerance**_FIRST_FLOOR, absorbing)
        times = [t for t in (question.at if absorbing else question.times) if t]
        for plan in Planner(problem, max(question.at) if tail else ZERO).plans(times):
            total = total.plus(plan.cost)
        return total

    # The queue length

    def blocking(self, question: Question) -> list[Any]:
        """Return the probability that the buffer is full."""
        return self._read(question, lambda p, possible: [p[-1] if self.N in possible else 0])

    def _read(self, question: Question, read: Reader) -> list[Any]:
        """The error of each result is what the errors of the probabilities can add to it."""
        supports = {t: self._possible(t) for t in question.times}
        moving = tuple(t for t, possible in supports.items() if t and len(possible) > 1)

        def answer(floor: Number) -> list[Any]:
            rows, results = self._lengths(moving, floor), list[Any]()
            for t in question.times:
                inside = np.isin(np.arange(self.N + 1), supports[t]).astype(int)
                if t is None:
                    results += self._read_stationary("time", read)
                elif len(supports[t]) == 1:
                    results += read(inside.astype(object), supports[t])
                else:
                    p, errors = np.maximum(rows[t].values, 0) * inside, rows[t].errors * inside
                    pairs = zip(read(p, supports[t]), read(p + errors, supports[t]), strict=True)
                    results += [a if isinstance(a, int) else Estimate(a, abs(b - a)) for a, b in pairs]
            return results

        return self._deep_enough(answer)

    def _lengths(self, times: tuple[Fraction, ...], floor: Number, absorbing: bool = False) -> Rows:
        if (key := (times, floor, absorbing)) not in self._known:
            planner = Planner(self._problem(floor, absorbing))
            self._known[key] = _rows(planner, times, _lengths, lambda: self.chain.at_any_time)
        return self._known[key]

    def _possible(self, t: Time) -> range:
        """Return the lengths outside which the probability is exactly 0, as no computation could confirm."""
        jobs, service = self.model.start_jobs, self.service
        if t == 0:
            return range(jobs, jobs + 1)
        if t is None or not service.lowest:
            return range(self.N + 1)
        served, into = divmod(t, service.lowest)
        departing = len(service.atoms) == 1 and not into and served <= jobs  # surely, at exactly t
        return range(max(0, jobs - served + (not into and not service.atoms)), self.N + 1 - departing)

    # Overflow and loss

    def time_to_overflow_tail(self, question: Question) -> list[Any]:
        """Return the probability that the buffer has not yet been full."""

        def answer(floor: Number) -> list[Any]:
            rows = self._lengths(tuple(t for t in question.at if t), floor, absorbing=True)
            return [_total(rows[t], slice(-1)) if t else 1 for t in question.at]

        return self._deep_enough(answer) if self.model.start_jobs < self.N else [0] * len(question.at)

    def mean_losses(self, question: Question) -> list[Any]:
        """Return the mean number of jobs lost in (0, t], which is the integral of the rate of loss."""
        rates = self.chain.loss_rates() + self.chain.cut.dropped_by_phase
        times, losing = [t for t in question.times if t], rates.any(axis=1).astype(bool)
        # On this scale the answer is at most 1, so that what the methods drop weighs as it does for a probability.
        scale = rates.max() * self.prec.number(max(times, default=1))

        def answer(floor: Number) -> list[Any]:
            rows = _rows(Planner(self._problem(floor, rewards=rates / scale)), times, _lengths)
            return [_total(rows[t], losing) if t else 0 for t in question.times]

        return [combination([scale], [found]) for found in self._deep_enough(answer)]

    # The workload

    def mean_workload(self, question: Question) -> list[Any]:
        """Return the mean workload, which counts as 0 while the buffer is full."""
        mean, times = self.service.moment(1, self.prec), [t for t in question.times if not self._no_work(t)]

        def stationary() -> list[Any]:
            return [self.chain.mean_workload()]

        def answer(floor: Number) -> list[Any]:
            planner, moving = Planner(self._problem(floor)), [t for t in times if t]
            rows = _rows(planner, moving, _mean_workloads, stationary, self.N * mean)
            found: dict[Time, Any] = {t: _total(row) for t, row in rows.items()}
            for t in {*times} - {*moving}:
                found[t] = stationary()[0] if t is None else mean * self.model.start_jobs
            return [found.get(t, 0) for t in question.times]

        return self._deep_enough(answer, first=1.3)

    def workload_tail(self, question: Question) -> list[Any]:
        """Return P(V > x) for each time and each x."""
        highest, times = self.service.highest, [t for t in question.times if not self._no_work(t)]
        xs = [x for x in question.at if x and (highest is None or x < highest * (self.N - 1))]
        known: dict[Any, Any] = {(0, x): 0 for x in xs if highest and x >= highest * self.model.start_jobs}
        if 0 in question.at and times:
            busy = self._read(Question("workload_tail", tuple(times)), lambda p, _: [p[1:-1].sum()])
            known |= {(t, 0): tail for t, tail in zip(times, busy, strict=True)}

        @cache
        def stationary() -> list[Any]:
            waits = Waits(self.model, self.prec)
            waits.wanted = self.wanted
            return waits.workload_tail(Question("workload_tail", at=tuple(xs)))

        def answer(floor: Number) -> list[Any]:
            planner = Planner(self._problem(floor), max(xs, default=ZERO))
            finite = [t for t in times if t is not None and xs]
            rows, tails = _rows(planner, finite, partial(_workload_tails, planner, xs), stationary), {}
            for t, (i, x) in product(times, enumerate(xs)):
                tails[t, x] = stationary()[i] if t is None else _total(rows[t], slice(i, i + 1))
            return [known.get((t, x), tails.get((t, x), 0)) for t in question.times for x in question.at]

        return self._deep_enough(answer)

    def _no_work(self, t: Time) -> bool:
        """Whether the buffer is surely empty or full."""
        possible = self._possible(t)
        return max(1, possible[0]) > min(self.N - 1, possible[-1])

    # The floor

    def _problem(self, floor: Number, absorbing: bool = False, rewards: Array | None = None) -> Problem:
        return Problem(self.chain.model, self.chain.chain, floor, absorbing, rewards)

    def _deep_enough(self, answer: Callable[[Number], list[Any]], first: float = _FIRST_FLOOR) -> list[Any]:
        """Call `answer(floor)` with lower and lower floors, until what they drop is negligible beside every value."""
        prec, results = self.prec, answer(self.prec.tolerance**first)
        for lower in (prec.tolerance**5, prec.tiny):
            small = (e for e in results if isinstance(e, Estimate) and abs(e.value) < 1e-3)
            if not any(unresolved(*e, prec) for e in small):
                break
            try:
                before, results = results, list(map(_better, results, answer(lower)))
            except OutOfBudget:
                break
            pairs = zip(before, results, strict=True)
            if not any(10 * getattr(new, "error", 0) < getattr(old, "error", 0) for old, new in pairs):
                break  # so the floor is not what limits them
        if isinstance(self.service, Continuous) and not self.service.breaks and prec.dtype == np.float64:
            # In long doubles such integrals cost 20 times as much, so they wait to be asked for.
            errors = [e.error for e in results if isinstance(e, Estimate) and not e.has(10)]
            prec.precision_limited &= not (errors and 0 < max(errors) < _UNDERFLOWING)
        return results


def _rows(
    planner: Planner,
    times: Sequence[Fraction],
    measure: Callable[[Any, Sequence[Fraction]], Bounded],
    stationary: Callable[[], Any] = list,
    largest: Number = 1,
) -> Rows:
    """Return a row for each time: `measure(method, its times)`, or `stationary()` once the queue has settled.

    `largest` is the size of the measure, by which the error of the probabilities is multiplied.
    """
    found, prec = Rows(), planner.prec
    for plan in planner.plans(times):
        if plan.method == Method.SETTLED:
            pairs = np.array([x if isinstance(x, Estimate) else (x, x * 0) for x in stationary()])
            rows = [Bounded(*pairs.T)] * len(plan.times)
        else:
            rows = list(map(Bounded, *measure(_method(planner, plan), plan.times)))
        for t, (values, errors) in zip(plan.times, rows, strict=True):
            remainder = plan.relaxation.error(t, prec) * largest if plan.relaxation else 0
            found[t] = Bounded(values, errors + remainder)
    return found


def _method(planner: Planner, plan: Plan) -> LaplaceTransient | CollocationTransient | LatticeTransient:
    """Set up the method of a plan."""
    problem, prec, service = planner.problem, planner.prec, planner.service
    if plan.method == Method.LAPLACE:
        bound = plan.relaxation if planner.sum_edges or not planner.longest else None
        frequency = (lambda _: bound.frequency) if bound else partial(queue_frequency, problem)
        return LaplaceTransient(LaplaceDomain(problem), frequency, planner.deep)
    if plan.method == Method.COLLOCATION:
        start = prec.zeros((problem.N + 1, problem.m))
        start[problem.model.start_jobs] = problem.model.start_phases(prec)
        return CollocationTransient(Collocation(problem, start, plan.edges, Basis(planner.nodes, prec)))
    if plan.method == Method.LATTICE_INVERSION:
        floor = problem.floor / prec.number(plan.times[-1] / service.span)  # each cell may drop that much
        lattice = Lattice(problem, service.span, floor)
        return LatticeTransient(lattice, partial(invert_generating_function, lattice))
    lattice = Lattice(problem, cell_length(service, problem.chain.rate), problem.floor)
    return LatticeTransient(lattice, partial(lattice.snapshots, most=plan.cells))


def _workload_tails(
    planner: Planner, xs: Sequence[Fraction], method: Any, times: Sequence[Fraction]
) -> Bounded:
    if isinstance(method, LatticeTransient):
        return method.workload_tail(times, xs)
    works, service, prec = [], planner.service, planner.prec
    if planner.sum_edges:
        tails = sum_tails(service, planner.problem.N - 2, planner.sum_edges, planner.nodes, prec)
        works = [WorkBeyond(service, tails, x, Basis(planner.nodes, prec)) for x in xs]
    if isinstance(method, CollocationTransient):
        return method.workload_tail(times, works)
    return LaplaceWorkload(method, xs, works).rows(times)


def _lengths(method: Any, times: Sequence[Fraction]) -> Bounded:
    return method.lengths(times)


def _mean_workloads(method: Any, times: Sequence[Fraction]) -> Bounded:
    return method.mean_workload(times)


def _total(row: Bounded, columns: Any = slice(None)) -> Estimate:
    value = row.values[columns].sum()
    return Estimate(max(value, value * 0), row.errors[columns].sum())


def _better(old: Any, new: Any) -> Any:
    return old if isinstance(old, Estimate) and old.error < new.error else new
