"""The queue length and the workload from a `Collocation`, as integrals over the age of the service under way.

For example, p(t) = ∫ u(t − y) P(y) (1 − F(y)) dy for the busy levels, where u is the rate at which services
start.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from queuebook.models.distributions import ZERO
from queuebook.numerics.arithmetic import Array, Number
from queuebook.numerics.inversion import Bounded
from queuebook.numerics.uniformization import evolve
from queuebook.queues.convolution import survival
from queuebook.queues.transient.collocation import Collocation
from queuebook.queues.transient.remaining_work import WorkBeyond


class Ages(NamedTuple):
    """The level now, had the service that began y ago not ended."""

    edges: list[Fraction]
    density: Array  # in y, as [piece, node, level]
    atoms: dict[Fraction, Array]


class CollocationTransient:
    """The measures, as `Bounded` rows [time, column]."""

    def __init__(self, queue: Collocation) -> None:
        self.queue, self.service, self.basis, self.prec = queue, queue.service, queue.basis, queue.prec

    def lengths(self, times: Sequence[Fraction]) -> Bounded:
        """Return P(N = n) as [time, level]."""
        return self._bounded([self._probabilities(t, self._ages(t)) for t in times])

    def mean_workload(self, times: Sequence[Fraction]) -> Bounded:
        """Return the mean workload as [time, 1]."""
        levels, mean, rows = self.queue.levels, self.service.moment(1, self.prec), []
        for t in times:
            ages = self._ages(t)
            waiting = self._probabilities(t, ages)[1:-1] @ np.arange(levels - 2) * mean
            rests = self._integral(ages, self._excess, partial(self.service.excess, prec=self.prec))
            rows.append([waiting + rests[1:-1].sum()])
        return self._bounded(rows, levels * mean)

    def workload_tail(self, times: Sequence[Fraction], works: Sequence[WorkBeyond]) -> Bounded:
        """Return P(V > x) as [time, x], with one of the `works` for each x."""

        def tail(ages: Ages, work: WorkBeyond) -> Number:
            atoms = sum(mass[1:-1] @ work.at(age) for age, mass in ages.atoms.items())
            return atoms + (work.weights(ages.edges) * ages.density[..., 1:-1]).sum()

        return self._bounded([[tail(ages, work) for work in works] for ages in map(self._ages, times)])

    def _bounded(self, rows: list, largest: Number = 1) -> Bounded:
        values = np.array(rows)
        return Bounded(values, values * 0 + 10 * len(self.queue.starts.edges) * self.queue.floor * largest)

    def _probabilities(self, t: Fraction, ages: Ages) -> Array:
        queue, service, prec = self.queue, self.service, self.prec
        p = self._integral(
            ages, lambda a, b: survival(service, a, b, self.basis), lambda y: service.survival(y, prec)
        )
        p[0] = queue.problem.total(
            queue.idle_at_edges[t] if t in queue.idle_at_edges else queue.idle.at(t, prec.zeros(1))[0], 0
        )
        return p

    def _integral(
        self, ages: Ages, on_piece: Callable[[Fraction, Fraction], Array], at: Callable[[Fraction], Number]
    ) -> Array:
        """Integrate against a function of the age, given on the pieces and at the atoms; return [level]."""
        weights = [
            on_piece(a, b) * self.basis.weights * self.prec.number(b - a) for a, b in pairwise(ages.edges)
        ]
        return sum((at(y) * mass for y, mass in ages.atoms.items()), np.tensordot(weights, ages.density))

    def _excess(self, left: Fraction, right: Fraction) -> Array:
        """Return E (S − y)⁺ at the nodes, whose symmetry turns integrals from the left into ones to the right."""
        within = self.queue.partial_sums[::-1, ::-1] @ survival(self.service, left, right, self.basis)
        return self.service.excess(right, self.prec) + within * self.prec.number(right - left)

    def _ages(self, t: Fraction) -> Ages:
        queue, prec, nodes = self.queue, self.prec, self.basis.nodes
        oldest = min(t, self.service.highest or t)
        recent = queue.starts.edges[
            bisect_left(queue.starts.edges, t - oldest) : bisect_left(queue.starts.edges, t)
        ]
        edges = sorted(
            {ZERO, oldest, *(t - e for e in recent), *(b for b in self.service.breaks if b < oldest)}
        )
        atoms = [e for e in (*recent, t) if e in queue.atoms]
        starts = [queue.starts.at(t - b, nodes * prec.number(b - a))[::-1] for a, b in pairwise(edges)]
        ages = [prec.number(a) + nodes * prec.number(b - a) for a, b in pairwise(edges)]
        begun = np.concatenate([*starts, *(queue.atoms[e][None] for e in atoms)])
        means = np.concatenate([*ages, prec.array([t - e for e in atoms])]) * prec.number(queue.chain.rate)
        begun = np.maximum(begun, prec.number(0))  # a polynomial may dip below 0 where the rate vanishes
        now = queue.problem.total(evolve(queue.chain.step, begun, means, prec, queue.floor))
        density, masses = np.split(now, [len(ages) * len(nodes)])
        by_age = {t - e: mass for e, mass in zip(atoms, masses, strict=True)}
        return Ages(edges, density.reshape(len(ages), len(nodes), -1), by_age)
