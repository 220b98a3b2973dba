"""Each time answered by the method that `plans` chose, and how small a probability that must still follow."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from queuebook.models.continuous import Continuous
from queuebook.models.distributions import ZERO, Discrete
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Number, Precision
from queuebook.numerics.inversion import Bounded, exact
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.piecewise import Basis
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.convolution import PiecewiseAnalytic, sum_basis, sum_tails
from queuebook.queues.embedded.embedded_chain import EmbeddedChain
from queuebook.queues.transient.chain import ChainTransient
from queuebook.queues.transient.choice import Method, Plan, Planner
from queuebook.queues.transient.collocation import Collocation
from queuebook.queues.transient.collocation_measures import CollocationTransient
from queuebook.queues.transient.laplace import LaplaceTransient, frequency, unresolved
from queuebook.queues.transient.laplace_domain import LaplaceDomain
from queuebook.queues.transient.laplace_workload import LaplaceWorkload
from queuebook.queues.transient.lattice import Lattice, cell_length, common_step
from queuebook.queues.transient.lattice_inversion import leap
from queuebook.queues.transient.lattice_measures import LatticeTransient
from queuebook.queues.transient.remaining_work import WorkBeyond

Time = Fraction | None
FIRST_FLOOR = 1.5  # the tolerance to this power is dropped, unless the answer turns out to be tiny
_UNDERFLOWING = (
    1e-200  # a value that lacks digits with so small an error is at the end of the range of doubles
)


class Transients:
    """A row of values for each time. The methods may drop what is below `floor`."""

    def __init__(self, model: Model, long_run: EmbeddedChain, prec: Precision) -> None:
        self.model, self.long_run, self.prec = model, long_run, prec
        self._laws: dict[tuple[Any, ...], dict[Time, Bounded]] = {}

    def laws(self, times: tuple[Time, ...], floor: Number, absorbing: bool = False) -> dict[Time, Bounded]:
        def rows(planner: Planner, plan: Plan) -> Bounded:
            if plan.method == Method.SETTLED:
                return exact(self.long_run.law[None])
            return self._method(planner, plan).law(plan.times)

        if (key := (times, floor, absorbing)) not in self._laws:
            self._laws[key] = self._by_plan(rows, times, floor, absorbing)
        return self._laws[key]

    def mean_workloads(self, times: Sequence[Time], floor: Number) -> dict[Time, Bounded]:
        def rows(planner: Planner, plan: Plan) -> Bounded:
            if plan.method == Method.SETTLED:
                return exact(np.array([[self.long_run.mean_workload()]]))
            return self._method(planner, plan).mean_workload(plan.times)

        largest = self.long_run.N * self.model.service.moment(1, self.prec)
        return self._by_plan(rows, times, floor, largest=largest)

    def workload_tails(
        self, times: Sequence[Time], xs: Sequence[Fraction], floor: Number
    ) -> dict[Time, Bounded]:
        def rows(planner: Planner, plan: Plan) -> Bounded:
            if plan.method == Method.SETTLED:
                return rows(planner, *planner.plans([None]))
            method = self._method(planner, plan)
            if isinstance(method, LaplaceTransient):
                return LaplaceWorkload(method, self.long_run, xs, self._works(planner, xs)).rows(plan.times)
            if isinstance(method, CollocationTransient):
                finite = [t for t in plan.times if t is not None]  # as all of this method's are
                return method.workload_tail(finite, self._works(planner, xs))
            return method.workload_tail(plan.times, xs)

        return self._by_plan(rows, times, floor, longest=max(xs))

    def _by_plan(
        self,
        rows: Callable[[Planner, Plan], Bounded],
        times: Sequence[Time],
        floor: Number,
        absorbing: bool = False,
        longest: Fraction = ZERO,
        largest: Number = 1,
    ) -> dict[Time, Bounded]:
        """`longest` is the largest workload asked about, and `largest` the size of the measure."""
        if not times:
            return {}
        planner, found = Planner(self.model, self.prec, floor, absorbing, longest), {}
        for plan in planner.plans(times):
            values, errors = (np.broadcast_to(a, (len(plan.times), a.shape[1])) for a in rows(planner, plan))
            for t, row, error in zip(plan.times, values, errors, strict=True):
                remainder = plan.fading.error(t, self.prec) * largest if plan.fading and t else 0
                found[t] = Bounded(row, error + remainder)
        return found

    def _method(self, planner: Planner, plan: Plan) -> Any:
        model, prec, chain, law = self.model, self.prec, self.long_run.chain, planner.law
        floor, absorbing = planner.floor, planner.absorbing
        if plan.method == Method.CHAIN:
            return ChainTransient(model, self.long_run, floor, absorbing)
        if plan.method == Method.LAPLACE:
            faded = plan.fading if plan.fading and not (planner.longest and not planner.sum_edges) else None
            highest = (lambda _: faded.frequency) if faded else partial(frequency, model, prec=prec)
            return LaplaceTransient(LaplaceDomain(model, chain, floor, absorbing), highest, planner.deep)
        if plan.method == Method.COLLOCATION:
            assert isinstance(law, PiecewiseAnalytic)
            start = prec.zeros((planner.N + 1, chain.phases))
            start[model.start_jobs] = model.start_phases(prec)
            basis = Basis(planner.nodes, prec)
            return CollocationTransient(Collocation(law, chain, start, plan.edges, basis, floor, absorbing))
        return self._on_lattice(planner, plan)

    def _on_lattice(self, planner: Planner, plan: Plan) -> LatticeTransient:
        assert isinstance(law := planner.law, Discrete)
        chain, floor, last = self.long_run.chain, planner.floor, plan.times[-1]
        if plan.method == Method.LEAP and last:
            floor = floor / self.prec.number(last / common_step(law))  # each cell may drop that much
            lattice = Lattice(self.model, chain, common_step(law), floor, planner.absorbing)
            return LatticeTransient(lattice, partial(leap, lattice))
        lattice = Lattice(self.model, chain, cell_length(law, chain.rate), floor, planner.absorbing)
        if last is None:
            steady = lattice.steady(self.long_run.rates.v, self.long_run.law[0])
            return LatticeTransient(lattice, lambda _: [(None, steady)])
        return LatticeTransient(lattice, partial(lattice.moments, most=plan.cells))

    def _works(self, planner: Planner, xs: Sequence[Fraction]) -> list[WorkBeyond]:
        if not (planner.sum_edges and isinstance(law := planner.law, PiecewiseAnalytic)):
            return []
        tails = sum_tails(
            law, planner.N - 2, planner.sum_edges, sum_basis(law, self.prec, planner.extra_nodes)
        )
        return [WorkBeyond(law, tails, x, Basis(planner.nodes, self.prec)) for x in xs]

    def deep_enough(self, answer: Callable[[Number], list[Any]], first: float = FIRST_FLOOR) -> list[Any]:
        """`answer(floor)` for lower and lower floors, until what they drop is negligible beside every value.

        A mean is content with the cheapest floor, the tolerance to the power `first`; a probability of 1e-200 is not.
        """
        prec, results = self.prec, answer(self.prec.tolerance**first)
        for lower in (prec.tolerance**5, prec.tiny):
            if not any(
                isinstance(e, Estimate) and abs(e.value) < 1e-3 and unresolved(*e, prec) for e in results
            ):
                break
            try:
                before, results = results, list(map(_better, results, answer(lower)))
            except OutOfBudget:
                break
            pairs = zip(before, results, strict=True)
            if not any(10 * getattr(new, "error", 0) < getattr(old, "error", 0) for old, new in pairs):
                break  # so the floor is not what limits them
        if isinstance(law := self.model.service, Continuous) and not law.breaks:
            # Past the range of doubles such a law's integrals are 20 times as dear, so they wait to be asked for.
            errors = [e.error for e in results if isinstance(e, Estimate) and not e.has(10)]
            prec.helps &= not (prec.dtype == np.float64 and errors and 0 < max(errors) < _UNDERFLOWING)
        return results


def _better(old: Any, new: Any) -> Any:
    return old if isinstance(old, Estimate) and old.error < new.error else new
