"""Service laws with a density, integrated by Gauss rules."""

import math
from abc import abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np

from queuebook.models.distributions import ZERO, Weighted
from queuebook.numerics.arithmetic import Array, Number, Precision, doubles, mp, to_mpf
from queuebook.numerics.quadrature import Panels, gauss_legendre, nodes_per_panel


class Continuous(Weighted):
    """A law with a density that is analytic between `lowest` and `highest`, and has one peak in log t."""

    lowest = ZERO

    @abstractmethod
    def log_density(self, t: Any, prec: Precision) -> Any:
        """log f(t) for an array of t > 0, by the formula that holds inside the support."""

    @abstractmethod
    def partial_moment(self, order: int, t: Number) -> Number:
        """E[Sᵏ; S > t] for t ≥ 0 in the support, at mpmath's working precision."""

    @property
    @abstractmethod
    def typical(self) -> float:
        """A value near the peak of the density of log S."""

    def moment(self, order: int, prec: Precision) -> Number:
        return prec.number(self.partial_moment(order, to_mpf(self.lowest)))

    def survival(self, t: Fraction, prec: Precision) -> Number:
        if self.highest is not None and t >= self.highest:
            return prec.number(0)
        return prec.number(self.partial_moment(0, to_mpf(max(t, self.lowest))))

    @abstractmethod
    def _survival_and_cdf(self, t: Array, prec: Precision) -> tuple[Array, Array]:
        """1 − F and F at `lowest` + t, by the formula that holds inside the support."""

    def survival_and_cdf(self, origins: Array, offsets: Array, prec: Precision) -> tuple[Array, Array]:
        survival = prec.array([int(origin < self.lowest) for origin in origins])[:, None] + offsets * 0
        cdf = 1 - survival
        inside = [self.lowest <= origin < (self.highest or math.inf) for origin in origins]
        t = prec.array(origins[inside] - self.lowest)[:, None] + offsets[inside]
        survival[inside], cdf[inside] = self._survival_and_cdf(t, prec)
        return survival, cdf

    @property
    def breaks(self) -> list[Fraction]:
        return [end for end in (self.lowest, self.highest) if end]

    def excess(self, t: Fraction, prec: Precision) -> Number:
        start = to_mpf(t)
        return prec.number(self.partial_moment(1, start) - start * self.partial_moment(0, start))

    def density(self, t: Fraction, prec: Precision) -> Number:
        if t < self.lowest or (self.highest is not None and t >= self.highest):
            return prec.number(0)
        return prec.exp(self.log_density(prec.number(t), prec)) if t else self.density_at_zero(prec)

    def density_at_zero(self, prec: Precision) -> Number:
        return prec.number(0)

    def reach(self, depth: float) -> float:
        t = self.typical
        while self.highest is None and mp.log(self.partial_moment(0, mp.mpf(t))) > -depth:
            t *= 1.25
        return float(self.highest or t)

    def symbolic_transform(self, s: Any) -> Any:
        import sympy

        t = sympy.Symbol("t", positive=True)
        return sympy.Integral(sympy.exp(-s * t) * self.symbolic_density(t), (t, self.lowest, sympy.oo))

    def symbolic_density(self, t: Any) -> Any:
        """Needed only where the transform has no closed form."""
        raise NotImplementedError

    def rule(
        self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO, s: Array | None = None
    ) -> tuple[Array, Array]:
        return self.rule_until(self.highest, theta, count, prec, after, s)

    def rule_until(
        self,
        end: Fraction | None,
        theta: Fraction,
        count: int,
        prec: Precision,
        after: Fraction,
        s: Array | None = None,
    ) -> tuple[Array, Array]:
        """`rule` for the services that are no longer than `end`."""
        low, high = max(self.lowest - after, ZERO), None if end is None else end - after
        if high is not None and high <= 0:
            return prec.zeros(0), prec.zeros(0)
        damping, frequency = (0.0, 0.0) if s is None else (float(prec.real(s).min()), float(abs(s).max()))
        guess = max(self.typical - float(after), self.typical / 100)
        origin = max(low, Fraction(min(guess, prec.depth / damping if damping else math.inf)))
        origin = min(origin, high or origin)
        panels = Panels(
            self._log_density_in_doubles(origin, after),
            float(origin),
            float(theta),
            count,
            damping,
            frequency,
            prec,
        )
        edges = [prec.number(mp.log(to_mpf(y / origin))) if y else None for y in (low, high)]
        first, last = (
            sign * math.inf if e is None else float(e) for sign, e in zip((-1, 1), edges, strict=True)
        )
        cuts = panels.cuts(first, last)
        graded = panels.graded(first, cuts[-1]) if cuts[0] == first else []
        graded += panels.graded(last, cuts[0]) if cuts[-1] == last else []
        ends = prec.array(sorted({*cuts, *graded}))
        ends[0], ends[-1] = (
            edges[0] if cuts[0] == first else ends[0],
            edges[1] if cuts[-1] == last else ends[-1],
        )

        nodes, weights = gauss_legendre(nodes_per_panel(prec), prec)
        widths = np.diff(ends)[:, None]
        y = (prec.exp(ends[:-1, None] + widths * nodes) * prec.number(origin)).ravel()
        weights = (widths * weights).ravel() * prec.exp(
            self.log_density(y + prec.number(after), prec) + prec.log(y)
        )
        left, right = (to_mpf(origin) * mp.exp(to_mpf(u)) for u in (ends[0], ends[-1]))
        atoms = [self._near_atom(left)] if not after and cuts[0] < -prec.depth else []
        atoms += [self._far_atom(right, to_mpf(after))] if cuts[-1] != last else []
        extra = prec.array(atoms).reshape(-1, 2)
        return np.concatenate([y, extra[:, 0]]), np.concatenate([weights, extra[:, 1]])

    def _log_density_in_doubles(self, origin: Fraction, after: Fraction) -> Any:
        prec, start, shift = doubles(), math.log(origin), np.float64(after)

        def log_density(u: float) -> float:
            with np.errstate(all="ignore"):
                return float(self.log_density(np.exp(start + u) + shift, prec)) + start + u

        return log_density

    def _near_atom(self, t: Number) -> tuple[Number, Number]:
        """The mass of services too short to see an event: much, when the density is unbounded at 0."""
        return t, max(0, 1 - self.partial_moment(0, t))

    def _far_atom(self, y: Number, after: Number) -> tuple[Number, Number]:
        """The mass past the last panel, at its own mean: exact for a table's tail and excess."""
        mass = self.partial_moment(0, after + y)
        return max(y, self.partial_moment(1, after + y) / mass - after) if mass else y, mass
