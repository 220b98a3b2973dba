"""Which method answers at which times, and at what cost. All of it is decided before the work starts.

Stepping in time is exact beside kinks and jumps and for tiny probabilities, but its work grows with t.
An inversion costs the same at every t, and is sound once the kinks and jumps have faded.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from queuebook.models.distributions import ZERO, Discrete, Distribution
from queuebook.models.families import Pareto
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Number, Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.inversion import first_terms, octaves
from queuebook.numerics.piecewise import nodes_per_piece
from queuebook.numerics.poisson import poisson_reach, poisson_terms
from queuebook.numerics.uniformization import uniformization_rate
from queuebook.queues.convolution import PiecewiseAnalytic, sum_mesh
from queuebook.queues.embedded.level_reduction import arrival_reach, first_band
from queuebook.queues.transient.collocation import EVENTS_PER_PIECE, time_mesh
from queuebook.queues.transient.laplace import frequency
from queuebook.queues.transient.lattice import cell_length, common_step
from queuebook.queues.transient.lattice_inversion import smooth_from
from queuebook.queues.transient.stationarity import RelaxationBound, fading

# Estimated seconds that stepping may take: when an inversion would do; to follow a tiny value; when none would do.
_QUICK, _DEEP, _NEEDED = 0.1, 3, 60
_MAX_CELLS = 20_000  # in the longest service
_MAX_PIECES = 10_000
_FEW_TIMES = 20  # that become edges of the mesh


class Method(Enum):
    CHAIN = auto()
    LATTICE = auto()
    COLLOCATION = auto()
    LEAP = auto()
    LAPLACE = auto()
    SETTLED = auto()


class Plan(NamedTuple):
    method: Method
    times: Sequence[Fraction | None]
    cost: Cost
    edges: Sequence[Fraction] = ()  # of collocation
    cells: float = math.inf  # within which the lattice must repeat itself
    fading: RelaxationBound | None = None


class Planner:
    """For probabilities down to `floor`, and workloads up to `longest`."""

    def __init__(
        self, model: Model, prec: Precision, floor: Number, absorbing: bool = False, longest: Fraction = ZERO
    ) -> None:
        assert model.capacity is not None and isinstance(model.service, Distribution)
        self.model = model
        self.prec = prec
        self.floor = floor
        self.absorbing = absorbing
        self.longest = longest
        self.N, self.m, self.law = model.capacity, model.arrivals.phases, model.service
        self.rate, self.sizes = uniformization_rate(model.arrivals.D[0], prec), len(model.arrivals.D)
        self.depth = -float(prec.log(floor)) if floor else 20 * prec.depth
        self.deep = self.depth > 2 * prec.depth
        # Level n begins like tⁿ, which takes a degree of its own to follow.
        self.extra_nodes = min(self.N, int(self.depth / 7), 60) if self.deep else 0
        self.nodes = nodes_per_piece(prec) + self.extra_nodes
        self.on_lattice = isinstance(law := self.law, Discrete) and max(
            law.values
        ) <= _MAX_CELLS * common_step(law)
        self.sum_edges = None
        if longest and isinstance(law, PiecewiseAnalytic) and not self.on_lattice:
            most = 400 if isinstance(law, Pareto) else _MAX_PIECES // 2
            self.sum_edges = sum_mesh(law, self.N - 2, longest, self.nodes, most)

    def plans(self, times: Iterable[Fraction | None]) -> Iterator[Plan]:
        """From the latest time down. Stepping passes all the earlier ones on its way."""
        if None in (asked := set(times)):
            yield self._without_clock(None)
        finite = sorted(t for t in asked if t)
        for group in octaves(finite):
            yield (plan := self._best(group, [t for t in finite if t <= group[-1]]))
            if finite[0] in plan.times:
                break
        if ZERO in asked:
            yield self._without_clock(ZERO)

    def _without_clock(self, t: Fraction | None) -> Plan:
        """The workload's tail at the start or in the long run."""
        if self.on_lattice:
            return self._lattice([t])
        if isinstance(self.law, PhaseType) and self._seconds(chain := self._chain([t])) < _DEEP:
            return chain
        return Plan(Method.LAPLACE, [t], Cost())

    def _best(self, group: list[Fraction], so_far: list[Fraction]) -> Plan:
        stepping = min(self._steppings(so_far), key=self._seconds, default=None)
        if stepping and self._seconds(stepping) <= _QUICK:
            return stepping
        inversion, sound = self._inversion(group)
        limit = max(_DEEP if self.deep else _QUICK, 2 * self._seconds(inversion)) if sound else _NEEDED
        if stepping and inversion.method != Method.SETTLED and self._seconds(stepping) <= limit:
            return stepping
        if (
            self.deep and self.absorbing and self.on_lattice
        ):  # a tail that decays for ever, and soon at one rate
            whole = self._lattice(so_far)
            return whole._replace(cells=float(so_far[-1] / self._cell) * _DEEP / 4 / self._seconds(whole))
        return inversion

    def _inversion(self, times: list[Fraction]) -> tuple[Plan, bool]:
        """And whether it gives every digit."""
        law, prec, t = self.law, self.prec, times[0]
        if not isinstance(law, Discrete):
            sound = not law.breaks or t > max(law.breaks) * prec.digits
            return self._laplace(times, frequency(self.model, float(t), prec)), sound
        depths = (min(self.depth, 600), prec.depth, 0.7 * prec.depth)
        faded = fading(self.model, t, depths, self.absorbing)
        sound = bool(
            faded
            and prec.log(faded.error(t, prec) + prec.tiny) < -(self.depth - 5 if self.deep else prec.depth)
        )
        if faded and faded.settled and sound:
            return Plan(Method.SETTLED, times, Cost(), fading=faded), True
        if self.on_lattice and (t >= smooth_from(law, prec.depth) or (sound and self.longest)):
            return self._leap(law, times), True
        plan = self._laplace(times, faded.frequency if faded else frequency(self.model, float(t), prec))
        return plan._replace(fading=faded), bool(faded) and (sound or self.deep)

    def _steppings(self, times: list[Fraction]) -> Iterator[Plan]:
        if isinstance(self.law, PhaseType):
            yield self._chain(times)
        if self.on_lattice:
            yield (lattice := self._lattice(times))
            if self._seconds(lattice) <= _QUICK or self.law.letter == "D":
                return
        if isinstance(self.law, PiecewiseAnalytic) and (self.sum_edges or not self.longest):
            yield from self._collocation(self.law, times)

    def _seconds(self, plan: Plan) -> float:
        return plan.cost.seconds(self.prec) if plan.cost.bytes(self.prec) < 2e9 else math.inf

    def _band(self, time: float) -> int:
        return min(self.N, arrival_reach(self.model, time, self.depth))

    def _chain(self, times: Sequence[Fraction | None]) -> Plan:
        assert isinstance(self.law, PhaseType)
        horizon, size = max(times[-1] or ZERO, self.longest), self.m * len(self.law.T)
        steps = poisson_reach(float(horizon * (self.rate - min(self.law.T.diagonal()))), self.prec.depth)
        each = self.N * size * ((size + 4) * (1 + self.sizes) + 2 * len(times))
        numbers = 10 * size**2 * self.sizes + self.N * size * (60 + 3 * len(times)) + 4 * steps * len(times)
        return Plan(Method.CHAIN, times, Cost(steps * each, steps * (12 + 5 * self.sizes), numbers))

    @property
    def _cell(self) -> Fraction:
        assert isinstance(self.law, Discrete)
        return cell_length(self.law, self.rate)

    def _lattice(self, times: Sequence[Fraction | None]) -> Plan:
        assert isinstance(law := self.law, Discrete)
        cells, terms = float((times[-1] or 0) / self._cell), self._terms(self._cell)
        each = (
            len(law.values) * terms * self.N * self.m * (self._band(float(max(law.values))) * self.m / 2 + 8)
        )
        together = max(1.0, min(float(min(law.values) / self._cell), 12_000 / (terms * self.N * self.m)))
        calls = 8 + 3 * self.sizes + 20 * len(law.values) / together
        steps = Cost(cells * (each + (terms * self.m) ** 2), cells * calls)
        return Plan(Method.LATTICE, times, steps.plus(self._reading(self._cell, len(times))))

    def _leap(self, law: Discrete, times: list[Fraction]) -> Plan:
        """Every coefficient is inverted, in each cell that a service can reach back to from each time."""
        h, spread = common_step(law), float(times[-1] / times[0])
        inverted = len(times) * (1 + max(law.values) // h) * self._terms(h) * self.N * self.m
        sums = Cost(4 * spread * first_terms(self.prec) * inverted)
        return Plan(Method.LEAP, times, self._transforms(0, spread).plus(sums).plus(self._reading(h, 2)))

    def _terms(self, time: Fraction) -> int:
        return poisson_terms(float(self.rate * time), self.prec.depth) + self.m

    def _reading(self, cell: Fraction, count: int) -> Cost:
        """Of a lattice's moments."""
        assert isinstance(self.law, Discrete)
        held = float(max(self.law.values) / cell) * self._terms(cell) * self.N * self.m
        return Cost(count * held * (self._terms(cell) + 30 * self.m * self.sizes), 0, 12 * held)

    def _collocation(self, law: PiecewiseAnalytic, times: list[Fraction]) -> Iterator[Plan]:
        through = times if self.deep or len(times) <= _FEW_TIMES else []
        if self.deep and not isinstance(law, Discrete) and len(times) <= _FEW_TIMES:
            # The lowest levels need every service to be nearly as short as can be.
            through = [t - k * law.lowest for t in times for k in range(self.model.start_jobs + 1)]
        if not (edges := time_mesh(law, self.rate, times[-1], self.nodes, _MAX_PIECES, through)):
            return
        pieces, states = len(edges), self.nodes * self.N * self.m
        if isinstance(law, Discrete):
            sources, band = len(law.values), self._band(float(max(law.values)))
        else:
            sources = math.ceil(pieces * min(Fraction(1, 2), (law.highest or times[-1]) / times[-1]))
            sources += 30 * (law.lowest < times[-1] / pieces)  # services that start and end in one piece
            band = self._band(EVENTS_PER_PIECE / float(self.rate))
        each = (sources + 3) * states * (band * self.m / 2 + self.nodes) + 4 * self.nodes**3
        yield Plan(
            Method.COLLOCATION,
            times,
            Cost(pieces * each, pieces * (300 + 15 * sources), 3 * pieces * states),
            edges,
        )

    def _laplace(self, times: list[Fraction], highest: float) -> Plan:
        cost = self._transforms(highest * float(times[0]), float(times[-1] / times[0]))
        terms = first_terms(self.prec)
        if isinstance(self.law, PhaseType):
            return Plan(Method.LAPLACE, times, cost.plus(Cost(20 * terms * (self.m * len(self.law.T)) ** 3)))
        steps = self._terms(Fraction(float(self.law.moment(1, self.prec))))
        quadrature = (
            terms * steps * (4 * terms * (not isinstance(self.law, Discrete)) + 8 * self.N * self.m**2)
        )
        inner = 8 * terms**2 * steps * (self.N + 8) if self.longest and not self.sum_edges else 0
        return Plan(Method.LAPLACE, times, cost.plus(Cost(4 * quadrature + inner, 10_000)))

    def _transforms(self, waves: float, spread: float) -> Cost:
        """Of the first-departure system, at every s of one inversion, whose last time is `spread` times its first."""
        terms, band = spread * first_terms(self.prec, waves), first_band(self.model, self.prec.depth)
        each = self.N * band * self.m**2 * (self.m + 3) * (12 if self.prec.hardware else 2)
        return Cost(terms * each, (1 + terms / 512) * 40 * self.N, 8 * terms * self.N)
