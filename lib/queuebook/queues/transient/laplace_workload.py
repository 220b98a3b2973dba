"""The tail P(V(t) > x) of the workload, by inverting its Laplace transform in t.

With a smooth service-time distribution, the double transform (5.3) of the unified method is inverted in x
too. With kinks, the transform in t is an integral over the age of the service under way, against the
`WorkBeyond` of each x. Below, s2 is the transform variable of t, and s1 is that of x.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise

import numpy as np

from queuebook.models.distributions import ZERO
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.inversion import Bounded, exact, invert, octaves
from queuebook.numerics.piecewise import refined
from queuebook.numerics.poisson import poisson_reach, poisson_table
from queuebook.numerics.watch import tick
from queuebook.queues.residuals import residual_terms, residual_weights
from queuebook.queues.transient.laplace import LaplaceTransient, Transformed
from queuebook.queues.transient.remaining_work import WorkBeyond

_HELD = 4_000_000  # complex numbers in one array
_RADIANS = 6  # that e^{−sy} turns in a piece
_ENOUGH = 400  # terms, when one inversion runs inside another


class LaplaceWorkload:
    """The workload's tail at the points `xs`. A distribution with kinks brings its `works`, one for each x."""

    def __init__(
        self, inverse: LaplaceTransient, xs: Sequence[Fraction], works: Sequence[WorkBeyond]
    ) -> None:
        self.inverse, self.xs, self.works = inverse, xs, works
        self.queue, self.prec, self.N = inverse.queue, inverse.prec, inverse.N
        self.service, self.chain = self.queue.service, self.queue.chain
        self.weights = cache(self._weights)

    def rows(self, times: Sequence[Fraction]) -> Bounded:
        """Return the tails as [time, x]."""
        rows: dict[Fraction, Sequence[Array]] = {}
        for group in octaves(t for t in times if t):
            transform = partial(self._transform, oldest=2 * group[-1])
            inverse = self.inverse.in_time(transform, group, enough=1500 if self.works else _ENOUGH)
            rows |= zip(group, zip(*inverse, strict=True), strict=True)
        if ZERO in times:
            with self.prec.tightened():
                rows[ZERO] = [part.ravel() for part in self._at_start()]
        return Bounded(np.stack([rows[t][0] for t in times]), np.stack([rows[t][1] for t in times]))

    def _in_x(self, transform: Callable[[Array], Array], batch: int = 256, enough: int = 3000) -> Bounded:
        return invert(
            lambda s: exact(transform(s)), self.xs, self.prec, self.inverse.frequency, batch, enough
        )

    def _at_start(self) -> Bounded:
        jobs = self.queue.model.start_jobs
        if self.works:
            return exact(np.array([work.at(ZERO)[jobs - 1] for work in self.works]))
        return self._in_x(lambda s: ((1 - self.service.transform(s, self.prec) ** jobs) / s)[:, None])

    def _transform(self, s2: Array, oldest: Fraction) -> Bounded:
        """Return the transform as [s2, x]. It is complex, so its two parts are inverted in x side by side."""
        system = self.queue.solve(s2)
        if self.works:
            return exact(self._over_ages(s2, system, oldest))
        tail, batch = self._double_transform(s2, system)

        def parts(s1: Array) -> Array:
            above, below = np.split(tail(s1), 2)
            return np.hstack([(above + np.conj(below)) / 2, (above - np.conj(below)) / 2j])

        values, errors = self._in_x(parts, batch, _ENOUGH)
        (real, imaginary), (first, second) = np.split(values.T, 2), np.split(errors.T, 2)
        return Bounded(real + 1j * imaginary, first + second)

    def _masses(self, s: Array, system: Transformed) -> Array:
        """Return H_{j,n} as [j, s, n − 1]: the mass at a level 0 < n < N after j steps of a service."""
        x, masses = system.starts, list[Array]()
        terms = self.queue.terms(system.blocks.D_bar.shape[-3] - 1, self.prec.real(s[0]))
        negligible = self.prec.tolerance * abs(x).sum() / len(s)
        while len(masses) < terms and (not masses or abs(masses[-1]).max() > negligible):
            tick()
            masses.append(x[:, 1:-1].sum(axis=-1))
            x = self.chain.step(x)
        return np.stack(masses)

    def _over_ages(self, s: Array, system: Transformed, oldest: Fraction) -> Array:
        """Return ∫ e^{−sy} Σ_j Poisson(j; θy) Σ_n H_{j,n} P(work > x, S > y) dy as [s, x], up to `oldest`."""
        prec, H, theta, basis = self.prec, self._masses(s, system), self.chain.rate, self.works[0].basis
        oldest = min(oldest, self.service.highest or oldest, poisson_reach(len(H), prec.depth) / theta)
        edges, weights = self.weights(oldest, 2 ** math.ceil(math.log2(abs(s).max())))
        total = 0
        for (left, right), piece in zip(pairwise(edges), weights, strict=True):
            ages = prec.number(left) + basis.nodes * prec.number(right - left)
            mass = np.tensordot(poisson_table(ages * prec.number(theta), len(H), prec)[:, :-2], H, axes=1)
            total = total + ((mass * prec.exp(-ages[:, None] * s)[..., None]) @ piece).sum(axis=0)
        return np.asarray(total)

    def _weights(self, oldest: Fraction, fastest: float) -> tuple[list[Fraction], Array]:
        """Return edges for the ages, and the weights [piece, node, n, x]."""
        theta, wave = float(self.chain.rate), _RADIANS / fastest
        edges = list(refined((), oldest, lambda y: min((2.5 + 1.5 * math.sqrt(theta * y)) / theta, wave)))
        return edges, np.stack([work.weights(edges) for work in self.works], axis=-1)

    def _double_transform(self, s2: Array, system: Transformed) -> tuple[Callable[[Array], Array], int]:
        """Return w(s1, s2) of (5.3) as a function of s1, and how many s1 to give it at once.

        Its rows are the s1 and then their conjugates. It is (P(0 < X < N) − Σ_n Σ_j H_{j,n} c_j f(s1)ⁿ⁻¹)/s1,
        with the c_j of `residuals`.
        """
        prec, H, theta = self.prec, self._masses(s2, system), self.chain.rate
        busy = system.levels(system.blocks.D_bar)[:, 1:-1].sum(axis=1)
        count = residual_terms(len(H), self.service.mixed_poisson(theta, len(H), prec)[len(H)], prec)
        gamma = self.service.mixed_poisson_transform(theta, count, s2, prec)[0][:, :count]

        def tail(s1: Array) -> Array:
            f = self.service.transform(s1, prec)
            s1, f = np.append(s1, np.conj(s1)), np.append(f, np.conj(f))
            powers = np.cumprod(np.vstack([f * 0 + 1, np.tile(f, (self.N - 2, 1))]), axis=0)
            weights = residual_weights(gamma, f, s2[:, None] - s1, len(H), prec.number(theta))
            return ((busy[:, None] - (np.tensordot(H, powers, axes=1) * weights).sum(axis=0)) / s1).T

        return tail, max(1, min(256, _HELD // max(len(s2) * len(H), self.N)))
