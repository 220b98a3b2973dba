"""The choice of a transient method for each time, made from estimates of cost before the work starts.

Stepping in time is exact beside kinks and jumps and for tiny probabilities, but its work grows with t. An
inversion costs the same at every t, and is sound once the kinks and jumps have faded.

| Method              | Valid for                                        | Cost                            |
|---------------------|--------------------------------------------------|---------------------------------|
| `LATTICE`           | Discrete service of up to `_MAX_CELLS` cells     | Cells up to t                   |
| `COLLOCATION`       | Kinks or jumps, in up to `_MAX_PIECES` pieces    | Pieces up to t, or their square |
| `SETTLED`           | Discrete service, once `stationarity` shows it   | None                            |
| `LATTICE_INVERSION` | The lattice, from the time `smooth_from`         | Cells in a service              |
| `LAPLACE`           | No kinks; or a kink for each digit of precision  | Waves up to t                   |

Stepping is chosen if it takes less than `_QUICK` seconds, or twice the time of a sound inversion. It gets
`_DEEP` seconds to follow a tiny value, and `_NEEDED` seconds where no inversion is sound.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from queuebook.models.distributions import ZERO
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.cost import MAX_PART_BYTES, Cost
from queuebook.numerics.inversion import first_terms, octaves
from queuebook.numerics.piecewise import nodes_per_piece
from queuebook.numerics.poisson import poisson_terms
from queuebook.queues.convolution import sum_mesh
from queuebook.queues.embedded.batches import arrival_reach, first_band
from queuebook.queues.transient.collocation import EVENTS_PER_PIECE, time_mesh
from queuebook.queues.transient.laplace import queue_frequency
from queuebook.queues.transient.lattice import cell_length
from queuebook.queues.transient.lattice_inversion import smooth_from
from queuebook.queues.transient.problem import Problem
from queuebook.queues.transient.stationarity import RelaxationBound, relaxation_bound

# Estimated seconds that stepping may take: when an inversion would do; to follow a tiny value; when none would do.
_QUICK, _DEEP, _NEEDED = 0.1, 3, 60
_MAX_CELLS = 20_000  # in the longest service
_MAX_PIECES = 10_000
_FEW_TIMES = 20  # that become edges of the mesh


class Method(Enum):
    """The five ways to the queue at a time."""

    LATTICE = auto()
    COLLOCATION = auto()
    LATTICE_INVERSION = auto()
    LAPLACE = auto()
    SETTLED = auto()


class Plan(NamedTuple):
    """A method, and the times that it is to answer."""

    method: Method
    times: Sequence[Fraction]
    cost: Cost
    edges: Sequence[Fraction] = ()  # of collocation
    cells: float = math.inf  # within which the lattice must repeat itself
    relaxation: RelaxationBound | None = None


class Planner:
    """The plans for a problem, with workloads up to `longest` if their tail is asked for."""

    def __init__(self, problem: Problem, longest: Fraction = ZERO) -> None:
        self.problem, self.longest, self.model, self.prec = problem, longest, problem.model, problem.prec
        self.N, self.m, self.service, self.rate = problem.N, problem.m, problem.service, problem.chain.rate
        self.sizes, service, prec = len(self.model.arrivals.D), self.service, self.prec
        self.depth = -float(prec.log(problem.floor)) if problem.floor else 20 * prec.depth
        self.deep = self.depth > 2 * prec.depth
        # Level n begins like tⁿ, which takes a degree of its own to follow.
        self.nodes = nodes_per_piece(prec) + (min(self.N, int(self.depth / 7), 60) if self.deep else 0)
        self.on_lattice = bool(service.atoms) and service.breaks[-1] <= _MAX_CELLS * service.span
        self.sum_edges = None
        if longest and service.breaks and not self.on_lattice:
            most = _MAX_PIECES // 2 if service.highest else 400  # else each piece feeds all later ones
            self.sum_edges = sum_mesh(service, self.N - 2, longest, self.nodes, most)

    def plans(self, times: Iterable[Fraction]) -> Iterator[Plan]:
        """Yield the plans from the latest time down. Stepping passes all the earlier times on its way."""
        asked = set(times)
        positive = sorted(asked - {ZERO})
        for group in octaves(positive):
            yield (plan := self._best(group, [t for t in positive if t <= group[-1]]))
            if positive[0] in plan.times:
                break
        if ZERO in asked:  # for the workload's tail
            yield self._lattice([ZERO]) if self.on_lattice else Plan(Method.LAPLACE, [ZERO], Cost())

    def _best(self, group: list[Fraction], so_far: list[Fraction]) -> Plan:
        """Return the plan for one octave of times, which takes all the times `so_far` if it steps."""
        stepping = min(self._steppings(so_far), key=self._seconds, default=None)
        if stepping and self._seconds(stepping) <= _QUICK:
            return stepping
        inversion, sound = self._inversion(group)
        limit = max(_DEEP if self.deep else _QUICK, 2 * self._seconds(inversion)) if sound else _NEEDED
        if stepping and inversion.method != Method.SETTLED and self._seconds(stepping) <= limit:
            return stepping
        if self.deep and self.problem.absorbing and self.on_lattice:  # a tail that soon decays at one rate
            whole = self._lattice(so_far)
            return whole._replace(cells=float(so_far[-1] / self._cell) * _DEEP / 4 / self._seconds(whole))
        return inversion

    def _inversion(self, times: list[Fraction]) -> tuple[Plan, bool]:
        """Return the best plan that does not step, and whether it gives every digit."""
        problem, service, prec, t = self.problem, self.service, self.prec, times[0]
        if not service.atoms:
            sound = not service.breaks or t > service.breaks[-1] * prec.digits
            return self._laplace(times, queue_frequency(problem, float(t))), sound
        depths = (min(self.depth, 600), prec.depth, 0.7 * prec.depth)
        bound = relaxation_bound(self.model, t, depths, problem.absorbing)
        depth = self.depth - 5 if self.deep else prec.depth
        sound = bool(bound and prec.log(bound.error(t, prec) + prec.tiny) < -depth)
        if bound and bound.settled and sound and not problem.cumulative:
            return Plan(Method.SETTLED, times, Cost(), relaxation=bound), True
        if self.on_lattice and (t >= smooth_from(service, prec.depth) or (sound and self.longest)):
            return self._lattice_inversion(times), True
        plan = self._laplace(times, bound.frequency if bound else queue_frequency(problem, float(t)))
        return plan._replace(relaxation=bound), bool(bound) and (sound or self.deep)

    def _steppings(self, times: list[Fraction]) -> Iterator[Plan]:
        if self.on_lattice:
            yield (lattice := self._lattice(times))
            if self._seconds(lattice) <= _QUICK or len(self.service.atoms) == 1:
                return
        if self.service.breaks and (self.sum_edges or not self.longest):
            yield from self._collocation(times)

    def _seconds(self, plan: Plan) -> float:
        return plan.cost.seconds(self.prec) if plan.cost.bytes(self.prec) < MAX_PART_BYTES else math.inf

    def _band(self, time: float) -> int:
        return min(self.N, arrival_reach(self.model, time, self.depth))

    @property
    def _cell(self) -> Fraction:
        return cell_length(self.service, self.rate)

    def _lattice(self, times: Sequence[Fraction]) -> Plan:
        cells, terms, values = float(times[-1] / self._cell), self._terms(self._cell), len(self.service.atoms)
        held, band = terms * self.N * self.m, self._band(float(self.service.breaks[-1]))
        together = max(1.0, min(float(self.service.lowest / self._cell), 12_000 / held))
        each = values * held * (band * self.m / 2 + 8) + (terms * self.m) ** 2
        steps = Cost(cells * each, cells * (8 + 3 * self.sizes + 20 * values / together))
        return Plan(Method.LATTICE, times, steps.plus(self._reading(self._cell, len(times))))

    def _lattice_inversion(self, times: list[Fraction]) -> Plan:
        """Every coefficient is inverted, in each cell that a service can reach back to from each time."""
        h, spread = self.service.span, float(times[-1] / times[0])
        inverted = len(times) * (1 + self.service.breaks[-1] // h) * self._terms(h) * self.N * self.m
        sums = Cost(4 * spread * first_terms(self.prec) * inverted)
        cost = self._transforms(0, spread).plus(sums).plus(self._reading(h, 2))
        return Plan(Method.LATTICE_INVERSION, times, cost)

    def _terms(self, time: Fraction) -> int:
        return poisson_terms(float(self.rate * time), self.prec.depth) + self.m

    def _reading(self, cell: Fraction, count: int) -> Cost:
        """Estimate the cost of reading a measure from so many snapshots of the lattice."""
        held = float(self.service.breaks[-1] / cell) * self._terms(cell) * self.N * self.m
        return Cost(count * held * (self._terms(cell) + 30 * self.m * self.sizes), 0, 12 * held)

    def _collocation(self, times: list[Fraction]) -> Iterator[Plan]:
        through = times if self.deep or len(times) <= _FEW_TIMES else []
        if self.deep and not self.service.atoms and len(times) <= _FEW_TIMES:
            # The lowest levels need every service to be nearly as short as can be.
            through = [t - k * self.service.lowest for t in times for k in range(self.model.start_jobs + 1)]
        if not (edges := time_mesh(self.service, self.rate, times[-1], self.nodes, _MAX_PIECES, through)):
            return
        pieces, states = len(edges), self.nodes * self.N * self.m
        if self.service.atoms:
            sources, band = len(self.service.atoms), self._band(float(self.service.breaks[-1]))
        else:
            sources = math.ceil(pieces * min(Fraction(1, 2), (self.service.highest or times[-1]) / times[-1]))
            if self.service.lowest < times[-1] / pieces:  # a service may start and end in one piece
                sources += 30
            band = self._band(EVENTS_PER_PIECE / float(self.rate))
        each = (sources + 3) * states * (band * self.m / 2 + self.nodes) + 4 * self.nodes**3
        cost = Cost(pieces * each, pieces * (300 + 15 * sources), 3 * pieces * states)
        yield Plan(Method.COLLOCATION, times, cost, edges)

    def _laplace(self, times: list[Fraction], highest: float) -> Plan:
        cost = self._transforms(highest * float(times[0]), float(times[-1] / times[0]))
        terms = first_terms(self.prec)
        if isinstance(self.service, PhaseType):
            states = self.m * len(self.service.T)
            return Plan(Method.LAPLACE, times, cost.plus(Cost(20 * terms * states**3)))
        steps = self._terms(Fraction(float(self.service.moment(1, self.prec))))
        quadrature = terms * steps * (4 * terms * (not self.service.atoms) + 8 * self.N * self.m**2)
        inner = 8 * terms**2 * steps * (self.N + 8) if self.longest and not self.sum_edges else 0
        size = f"{steps:,} changes of phase in a service" if steps > 10_000 else ""
        own = Cost(4 * quadrature + inner, 10_000, 12 * terms * steps, size)
        return Plan(Method.LAPLACE, times, cost.plus(own))

    def _transforms(self, waves: float, spread: float) -> Cost:
        """Estimate the level reductions for one inversion, whose last time is `spread` times its first."""
        terms, band = spread * first_terms(self.prec, waves), first_band(self.model, self.prec.depth)
        each = self.N * band * self.m**2 * (self.m + 3) * (12 if self.prec.hardware else 2)
        return Cost(terms * each, (1 + terms / 512) * 40 * self.N, 8 * terms * self.N)
