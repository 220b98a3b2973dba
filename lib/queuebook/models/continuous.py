"""Service-time distributions with a density, whose integrals come from Gauss–Legendre rules in log t.

A new family subclasses `Continuous` and supplies `log_density`, `partial_moment`, `typical`,
`_survival_and_cdf`, `sample` and, for formulas, `damped_moment`. It sets `lowest` and `highest` if its support
has ends, and `heavy_tailed` and `moment_limit` if they apply. If the density is no polynomial and the support has
an end, it also supplies `smooth_length`. A closed form for `one_minus_lst` is optional, and makes waits quicker.

The rules fail for a density with several peaks in log t, or with a kink inside its support.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from queuebook.models.distributions import ZERO, Weighted
from queuebook.numerics.arithmetic import Array, Number, Precision, doubles, mp, to_mpf
from queuebook.numerics.quadrature import LogPanels, gauss_legendre, nodes_per_panel


class Continuous(Weighted):
    """A density that is analytic between `lowest` and `highest`, and has one peak as a density of log S."""

    @abstractmethod
    def log_density(self, t: Any, prec: Precision) -> Any:
        """Return the logarithm of the density at times t > 0, by its formula inside the support."""

    @abstractmethod
    def partial_moment(self, order: int, t: Number) -> Number:
        """Return E[Sᵏ; S > t] for a t in the support, at the working precision of `mp`."""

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
        """Return 1 − F and F at `lowest` + t, by their formulas inside the support."""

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
        if self.highest is not None and t >= self.highest:
            return prec.number(0)
        start = to_mpf(max(t, self.lowest))
        return prec.number(self.partial_moment(1, start) - to_mpf(t) * self.partial_moment(0, start))

    def density_inside(self, t: Array, prec: Precision) -> Array:
        return prec.exp(self.log_density(np.maximum(t, prec.number(self.lowest)), prec))

    def density(self, t: Fraction, prec: Precision) -> Number:
        if t < self.lowest or (self.highest is not None and t >= self.highest):
            return prec.number(0)
        return prec.exp(self.log_density(prec.number(t), prec)) if t else self.density_at_zero(prec)

    def density_at_zero(self, prec: Precision) -> Number:
        """Return the limit of the density at 0, for a support that starts there."""
        return prec.number(0)

    def tail_cutoff(self, depth: float) -> float:
        t = self.typical
        while self.highest is None and mp.log(self.partial_moment(0, mp.mpf(t))) > -depth:
            t *= 1.25
        return float(self.highest or t)

    def integral(self, order: int, s: Any, density: Callable[[Any], Any]) -> Any:
        """Return E Sᵏ e^{−sS} as an unevaluated integral, for a `damped_moment` that has no closed form."""
        import sympy as sp

        t = sp.Symbol("t", positive=True)
        return sp.Integral(t**order * sp.exp(-s * t) * density(t), (t, self.lowest, self.highest or sp.oo))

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
        """Return the `rule` for the services that are no longer than `end`."""
        low, high = max(self.lowest - after, ZERO), None if end is None else end - after
        if high is not None and high <= 0:
            return prec.zeros(0), prec.zeros(0)
        damping, frequency = (0.0, 0.0) if s is None else (float(prec.real(s).min()), float(abs(s).max()))
        guess = max(self.typical - float(after), self.typical / 100)
        origin = max(low, Fraction(min(guess, prec.depth / damping if damping else math.inf)))
        origin = min(origin, high or origin)
        panels = LogPanels(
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
        """Return one atom for the services too short to see an event, as an unbounded density has."""
        return t, max(0, 1 - self.partial_moment(0, t))

    def _far_atom(self, y: Number, after: Number) -> tuple[Number, Number]:
        """Return the mass past the last panel as one atom at its mean, which keeps a table's excess exact."""
        mass = self.partial_moment(0, after + y)
        return max(y, self.partial_moment(1, after + y) / mass - after) if mass else y, mass
