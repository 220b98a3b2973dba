"""Laws of a service time S with distribution function F: what the solvers need from any of them."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.poisson import poisson_mixture

ZERO = Fraction(0)


class Law(ABC):
    letter = "G"  # in Kendall's notation
    heavy_tailed = False  # whether 1 − F falls more slowly than every exponential
    moment_limit: Fraction | float = math.inf  # moments of this order and above are infinite
    highest: Fraction | None = None  # the largest value, if there is one

    @abstractmethod
    def moment(self, order: int, prec: Precision) -> Number:
        """E Sᵏ, for an order below `moment_limit`."""

    @abstractmethod
    def survival(self, t: Fraction, prec: Precision) -> Number:
        """P(S > t)."""

    @abstractmethod
    def survival_and_cdf(self, origins: Array, offsets: Array, prec: Precision) -> tuple[Array, Array]:
        """1 − F and F, each to full relative accuracy, at exact `origins` plus the rows of positive `offsets`.

        A row may reach the next of the `breaks`, and gets the limit from the left there, but must not pass it.
        """

    @property
    def breaks(self) -> list[Fraction]:
        """The positive times at which F has a jump or a kink, in order."""
        return []

    @abstractmethod
    def excess(self, t: Fraction, prec: Precision) -> Number:
        """E (S − t)⁺, the integral of 1 − F from a t in the support onwards."""

    @abstractmethod
    def density(self, t: Fraction, prec: Precision) -> Number:
        """The density just to the right of t, atoms aside."""

    @abstractmethod
    def mixed_poisson(self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO) -> Array:
        """γ_j = ∫ e^{−θy} (θy)ʲ/j! dF(after + y) over y > 0, as a table of `numerics.poisson`: (4.17)."""

    @abstractmethod
    def discounted(self, theta: Fraction, count: int, s: Array, prec: Precision) -> tuple[Array, Array]:
        """For each complex s: γ_j(s), the same with a factor e^{−sy}, then their tail; and (1 − f(s))/s."""

    @abstractmethod
    def reach(self, depth: float) -> float:
        """A time that every component of a light-tailed law exceeds with probability about exp(−depth)."""

    @abstractmethod
    def sample(self, random: np.random.Generator, size: int) -> Array:
        """Independent draws, as doubles."""

    @abstractmethod
    def symbolic_transform(self, s: Any) -> Any:
        """f(s) = E e^{−sS} as a SymPy expression."""

    def transform(self, s: Array, prec: Precision) -> Array:
        """f(s) for complex s with a positive real part."""
        return self.discounted(ZERO, 1, s, prec)[0][:, 0]


class Weighted(Law):
    """A law that is integrated as a sum over weighted points."""

    @abstractmethod
    def rule(
        self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO, s: Array | None = None
    ) -> tuple[Array, Array]:
        """Points y and weights for dF(after + y), good for the integrals of `mixed_poisson` and `discounted`."""

    def mixed_poisson(self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO) -> Array:
        if (key := (self, theta, count, after, prec.digits)) not in prec.tables:
            y, weights = self.rule(theta, count, prec, after)
            table = poisson_mixture(weights, y * prec.number(theta), count, prec)
            if after:  # seldom asked twice
                return table
            prec.tables[key] = table
        return prec.tables[key].copy()

    def discounted(self, theta: Fraction, count: int, s: Array, prec: Precision) -> tuple[Array, Array]:
        y, weights = self.rule(theta, count, prec, s=s)
        table = poisson_mixture(_decays(s, y, prec) * weights, y * prec.number(theta), count, prec)[:, :-1]
        lost = 1 - table.sum(axis=1)
        # For a small s that difference cancels; 1 − e^{−z} = 2 e^{−z/2} sinh(z/2) does not.
        for i in np.flatnonzero(np.asarray(abs(lost) < 0.1, dtype=bool)):
            z = s[i] * y
            small = np.asarray(abs(z) < 1, dtype=bool)
            lost[i] = (1 - prec.exp(-z[~small])) @ weights[~small]
            lost[i] += (2 * prec.exp(-z[small] / 2) * prec.apply("sinh", z[small] / 2)) @ weights[small]
        return table, lost / s


def _decays(s: Array, y: Array, prec: Precision) -> Array:
    """e^{−sy} as [s, y]. Inversion asks for evenly spaced s, where most exponentials become products."""
    rows = math.isqrt(len(s))
    if rows < 3 or abs(np.diff(s, 2)).max() > 8 * prec.epsilon * abs(s).max():
        return prec.exp(-s[:, None] * y)
    coarse, fine = prec.exp(-s[::rows, None] * y), prec.exp((s[0] - s[:rows, None]) * y)
    return (coarse[:, None] * fine).reshape(-1, len(y))[: len(s)]


@dataclass(frozen=True)
class Discrete(Weighted):
    """Finitely many values; one value is constant service."""

    values: tuple[Fraction, ...]
    probabilities: tuple[Fraction, ...]

    def __post_init__(self) -> None:
        self.__dict__.update(highest=max(self.values), letter="D" if len(self.values) == 1 else "G")

    @property
    def atoms(self) -> list[tuple[Fraction, Fraction]]:
        return list(zip(self.values, self.probabilities, strict=True))

    def moment(self, order: int, prec: Precision) -> Number:
        return prec.number(sum(p * value**order for value, p in self.atoms))

    def survival(self, t: Fraction, prec: Precision) -> Number:
        return prec.number(sum(p for value, p in self.atoms if value > t))

    @cached_property
    def _steps(self) -> Array:
        return np.array([ZERO, *accumulate(p for _, p in sorted(self.atoms))])

    def survival_and_cdf(self, origins: Array, offsets: Array, prec: Precision) -> tuple[Array, Array]:
        cdf = self._steps[[bisect_right(self.breaks, origin) for origin in origins], None]
        return prec.array(1 - cdf) + offsets * 0, prec.array(cdf) + offsets * 0

    @cached_property
    def breaks(self) -> list[Fraction]:
        return sorted(self.values)

    def excess(self, t: Fraction, prec: Precision) -> Number:
        return prec.number(sum(p * (value - t) for value, p in self.atoms if value > t))

    def density(self, t: Fraction, prec: Precision) -> Number:
        return prec.number(0)

    def rule(
        self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO, s: Array | None = None
    ) -> tuple[Array, Array]:
        atoms = prec.array([(value - after, p) for value, p in self.atoms if value > after]).reshape(-1, 2)
        return atoms[:, 0], atoms[:, 1]

    def reach(self, depth: float) -> float:
        return float(max(self.values))

    def sample(self, random: np.random.Generator, size: int) -> Array:
        if len(self.values) == 1:
            return np.full(size, float(self.values[0]))
        return random.choice(np.array(self.values, float), size, p=np.array(self.probabilities, float))

    def symbolic_transform(self, s: Any) -> Any:
        import sympy

        return sum(p * sympy.exp(-value * s) for value, p in self.atoms)
