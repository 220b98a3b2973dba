"""Service-time distributions: what a solver may ask of any of them, and the discrete ones.

S is the service time, F its distribution function and f(s) = E e^{−sS} its Laplace–Stieltjes transform.
Parameters are exact fractions. Each method works in the arithmetic `prec` that it is given, and must run
inside `with prec`. For `formula` the parameters may be SymPy expressions; it calls only `damped_moment`.

A distribution is of one of three kinds: `Discrete`, `PhaseType`, or a subclass of `Continuous`, which is
where a new family belongs. Solvers choose their methods from its attributes (`atoms`, `breaks`,
`heavy_tailed`, `lowest` and `highest`), and never from its family.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from numbers import Rational
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.poisson import poisson_mixture

ZERO = Fraction(0)


class Diverges(FloatingPointError):
    """A transform was asked for to the left of its first singularity."""


def require_positive(inverse: Array) -> None:
    """Raise Diverges unless this inverse of an M-matrix is a convergent series, as positive row sums show."""
    if not inverse.sum(axis=-1).min() > 0:
        raise Diverges


def gamma_damped_moment(shape: Any, rate: Any, order: int, s: Any) -> Any:
    """Return E Sᵏ e^{−sS} for a gamma distribution, which includes the exponential and Erlang ones."""
    transform = rate / (rate + s) if shape == 1 else (1 + s / rate) ** -shape
    return math.prod((shape + j) / (rate + s) for j in range(order)) * transform


class Distribution(ABC):
    """The distribution of a positive service time with a finite mean."""

    letter = "G"  # in Kendall's notation
    heavy_tailed = False  # whether 1 − F falls more slowly than every exponential
    moment_limit: Fraction | float = math.inf  # moments of this order and above are infinite
    lowest = ZERO  # the least value
    highest: Fraction | None = None  # the largest value, if there is one
    atoms: Sequence[tuple[Fraction, Fraction]] = ()  # (value, probability), if the distribution is discrete
    span = ZERO  # of its lattice: the greatest common divisor of those values

    @abstractmethod
    def moment(self, order: int, prec: Precision) -> Number:
        """Return E Sᵏ, for an order k below `moment_limit`."""

    @abstractmethod
    def survival(self, t: Fraction, prec: Precision) -> Number:
        """Return P(S > t)."""

    @abstractmethod
    def survival_and_cdf(self, origins: Array, offsets: Array, prec: Precision) -> tuple[Array, Array]:
        """Return 1 − F and F, each to full relative accuracy, as [row, point].

        The times of a row are its exact origin plus its positive `offsets`. A row may reach the next of the
        `breaks`, where it gets the limit from the left, but it must not pass it.
        """

    @property
    def breaks(self) -> list[Fraction]:
        """The positive times at which F has a jump or a kink, in order."""
        return []

    def smooth_length(self, t: Fraction) -> float:
        """Return a length over which a polynomial follows the density from t on, gaining a digit for each degree.

        Only a density with `breaks` is asked.
        """
        return math.inf

    def density_inside(self, t: Array, prec: Precision) -> Array:
        """Return the density at many times, by the formula that holds inside the support.

        Only a density with `breaks` is asked.
        """
        raise NotImplementedError

    @abstractmethod
    def excess(self, t: Fraction, prec: Precision) -> Number:
        """Return E (S − t)⁺, which is the integral of 1 − F from t onwards."""

    @abstractmethod
    def density(self, t: Fraction, prec: Precision) -> Number:
        """Return the density just to the right of t. Atoms do not count."""

    @abstractmethod
    def mixed_poisson(self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO) -> Array:
        """Return the probabilities of j events of a Poisson process of rate θ during one service.

        They are γ_j = ∫ e^{−θy} (θy)ʲ/j! dF(after + y) over y > 0, equation (4.17) of the unified method. The
        array holds γ_0 … γ_{count−1}, then their tail and their excess, as `numerics.poisson` describes.
        """

    @abstractmethod
    def mixed_poisson_transform(
        self, theta: Fraction, count: int, s: Array, prec: Precision
    ) -> tuple[Array, Array]:
        """Return the γ_j with a factor e^{−sy} under the integral, and (1 − f(s))/s.

        The first array is [s, count + 1], with the sum of the further γ_j(s) last. Each s has a positive real
        part.
        """

    @abstractmethod
    def tail_cutoff(self, depth: float) -> float:
        """Return a time that each component of a light tail exceeds with probability exp(−depth)."""

    def reach(self, depth: float) -> float:
        """Return `tail_cutoff`, under the name that released notebooks use."""
        return self.tail_cutoff(depth)

    @abstractmethod
    def sample(self, random: "np.random.Generator", size: int) -> Array:
        """Return independent draws, in double precision."""

    def damped_moment(self, order: int, s: Any) -> Any:
        """Return E Sᵏ e^{−sS} = (−1)ᵏ f⁽ᵏ⁾(s) in closed form, for a SymPy expression s.

        It is the transform at k = 0, and a moment at s = 0. Where there is no closed form, it may be an integral.
        """
        raise InputError(f"service: no method here gives formulas for a {type(self).__name__} distribution")

    def symbolic_transform(self, s: Any) -> Any:
        """Return f(s) as a SymPy expression, under the name that released notebooks use."""
        return self.damped_moment(0, s)

    def transform(self, s: Array, prec: Precision) -> Array:
        """Return f(s) for an array of complex s with a positive real part."""
        return self.mixed_poisson_transform(ZERO, 1, s, prec)[0][:, 0]

    @abstractmethod
    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        """Return 1 − f(s − tilt) for complex s with a positive real part, without cancellation where s is small.

        A positive `tilt` moves the argument to the left of 0, which only a light tail allows. Beyond the first
        singularity of f, this raises Diverges.
        """

    def damped_counts(self, theta: Fraction, count: int, s: Array, prec: Precision) -> Array:
        """Return the γ_j(s) of `mixed_poisson_transform` as [s, j], without their tail, which may be quicker."""
        return self.mixed_poisson_transform(theta, count, s, prec)[0][:, :-1]


Law = Distribution  # the name in releases 0.1 and 0.2


class Weighted(Distribution):
    """A distribution whose integrals are sums over weighted points: its atoms, or a Gauss rule."""

    @abstractmethod
    def rule(
        self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO, s: Array | None = None
    ) -> tuple[Array, Array]:
        """Return points y and weights for dF(after + y) that suit Poisson(j; θy) e^{−sy} for j ≤ count."""

    def mixed_poisson(self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO) -> Array:
        if (key := (self, theta, count, after, prec.digits)) not in prec.tables:
            y, weights = self.rule(theta, count, prec, after)
            table = poisson_mixture(weights, y * prec.number(theta), count, prec)
            if after:  # seldom asked twice
                return table
            prec.tables[key] = table
        return prec.tables[key].copy()

    def mixed_poisson_transform(
        self, theta: Fraction, count: int, s: Array, prec: Precision
    ) -> tuple[Array, Array]:
        y, weights = self.rule(theta, count, prec, s=s)
        table = poisson_mixture(_decays(s, y, prec) * weights, y * prec.number(theta), count, prec)[:, :-1]
        complement = 1 - table.sum(axis=1)
        for i in np.flatnonzero(
            np.asarray(abs(complement) < 0.1, dtype=bool)
        ):  # where that difference cancels
            complement[i] = prec.one_minus_exp(s[i] * y) @ weights
        return table, complement / s

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        if not tilt:
            return self.mixed_poisson_transform(ZERO, 1, s, prec)[1] * s
        y, weights = self.tilted_rule(s, tilt, prec)
        return prec.one_minus_exp(np.outer(s - prec.number(tilt), y)) @ weights

    def tilted_rule(self, s: Array, tilt: Fraction, prec: Precision) -> tuple[Array, Array]:
        """Return points and weights for dF(y) that also suit the factor e^{(tilt − s)y}.

        This rule is for a bounded distribution. An unbounded one is not tilted unless it has a rule of its own.
        """
        if self.highest is None:
            raise Diverges
        return self.rule(ZERO, 1, prec, s=np.append(s, s[0] + 1j * prec.number(tilt)))


def _decays(s: Array, y: Array, prec: Precision) -> Array:
    """Return e^{−sy} as [s, y]. For the evenly spaced s of an inversion, most exponentials become products."""
    rows = math.isqrt(len(s))
    if rows < 3 or abs(np.diff(s, 2)).max() > 8 * prec.epsilon * abs(s).max():
        return prec.exp(-s[:, None] * y)
    coarse, fine = prec.exp(-s[::rows, None] * y), prec.exp((s[0] - s[:rows, None]) * y)
    return (coarse[:, None] * fine).reshape(-1, len(y))[: len(s)]


@dataclass(frozen=True)
class Discrete(Weighted):
    """A distribution on finitely many values. With one value, service is deterministic."""

    values: tuple[Fraction, ...]
    probabilities: tuple[Fraction, ...]

    def __post_init__(self) -> None:
        values, atoms = self.values, list(zip(self.values, self.probabilities, strict=True))
        self.__dict__.update(letter="D" if len(values) == 1 else "G", atoms=atoms)
        if all(isinstance(value, Rational) for value in values):  # symbols have no order
            above, below = zip(*((value.numerator, value.denominator) for value in values), strict=True)
            span = Fraction(math.gcd(*above), math.lcm(*below))
            self.__dict__.update(lowest=min(values), highest=max(values), span=span)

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

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        y, weights = self.rule(ZERO, 1, prec)
        return prec.one_minus_exp(np.outer(s - prec.number(tilt), y)) @ weights

    def tail_cutoff(self, depth: float) -> float:
        return float(max(self.values))

    def sample(self, random: "np.random.Generator", size: int) -> Array:
        if len(self.values) == 1:
            return np.full(size, float(self.values[0]))
        return random.choice(np.array(self.values, float), size, p=np.array(self.probabilities, float))

    def damped_moment(self, order: int, s: Any) -> Any:
        from sympy import exp

        return sum(p * value**order * exp(-s * value) for value, p in self.atoms)
