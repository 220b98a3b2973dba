"""Phase-type service-time distributions, for which P(S > t) = α e^{Tt} 1.

They include the exponential, Erlang and hyperexponential distributions. Every integral is a product of
resolvents (sI − T)⁻¹, so none needs quadrature.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.distributions import ZERO, Distribution, gamma_damped_moment, require_positive
from queuebook.numerics.arithmetic import Array, Number, Precision, doubles, freeze
from queuebook.numerics.markov import fundamental
from queuebook.numerics.poisson import poisson_terms
from queuebook.numerics.uniformization import uniformization_rate


@dataclass(frozen=True, eq=False)
class PhaseType(Distribution):
    """The time to absorption of a Markov chain with the initial vector `alpha` and the subgenerator `T`."""

    alpha: Array
    T: Array
    letter: str = "PH"

    def __post_init__(self) -> None:
        freeze(self.alpha, self.T)

    @cached_property
    def exits(self) -> Array:
        """The rate of absorption from each phase, t = −T1."""
        return -self.T.sum(axis=1)

    def resolvent(self, s: Any, prec: Precision) -> Array:
        """Return (sI − T)⁻¹, for one s or an array of them."""
        exits = prec.array(self.exits) + np.asarray(s)[..., None]
        return fundamental(prec.array(self.T) + exits[..., None] * 0, exits)

    def phase_after(self, t: Fraction, prec: Precision) -> Array:
        """Return α e^{Tt}: the probability that a service is in each phase at the age t."""
        return self._states_at(prec.array([t]), prec)[0, :-1] if t else prec.array(self.alpha)

    def moment(self, order: int, prec: Precision) -> Number:
        """Return k! α (−T)⁻ᵏ 1."""
        vector, times = prec.array(self.alpha), self.resolvent(prec.number(0), prec)
        for k in range(1, order + 1):
            vector = k * vector @ times
        return vector.sum()

    def survival(self, t: Fraction, prec: Precision) -> Number:
        return self.phase_after(t, prec).sum()

    def survival_and_cdf(self, origins: Array, offsets: Array, prec: Precision) -> tuple[Array, Array]:
        t = prec.array(origins)[:, None] + offsets
        if np.count_nonzero(self.T) == len(self.T):  # a mixture of exponentials
            exponent, alpha = -t[..., None] * prec.array(self.exits), prec.array(self.alpha)
            return prec.exp(exponent) @ alpha, -prec.apply("expm1", exponent) @ alpha
        states = self._states_at(t.ravel(), prec)
        return states[:, :-1].sum(axis=1).reshape(t.shape), states[:, -1].reshape(t.shape)

    def _states_at(self, t: Array, prec: Precision) -> Array:
        """Return the distribution of the phase as [time, phase], with absorption last.

        The fractional part of θt takes a short uniformization series, and its binary digits take repeated
        squaring.
        """
        rate, size = uniformization_rate(self.T, prec), len(self.T) + 1
        generator = np.vstack([np.column_stack([self.T, self.exits]), np.zeros(size, dtype=int)])
        stay = prec.array(generator / rate + np.eye(size, dtype=int))
        means = t * prec.number(rate)
        whole = np.array([int(mean // 1) for mean in means], dtype=object)
        bits, terms = max(whole).bit_length(), poisson_terms(1, prec.depth) + size
        powers = [prec.eye(size)]
        for j in range(1, terms):
            powers.append(powers[-1] @ stay / j)
        part = (means - prec.array(whole))[:, None]
        states = (
            prec.exp(-part) * part ** np.arange(terms) @ (prec.array([*self.alpha, 0]) @ np.array(powers))
        )
        power = np.sum(powers, axis=0)
        for bit in range(bits):
            power = power / power.sum(axis=1, keepdims=True)  # or rounding would double at each squaring
            chosen = (whole >> bit & 1).astype(bool)
            states[chosen], power = states[chosen] @ power, power @ power
        return states

    def excess(self, t: Fraction, prec: Precision) -> Number:
        return (self.phase_after(t, prec) @ self.resolvent(prec.number(0), prec)).sum()

    def density(self, t: Fraction, prec: Precision) -> Number:
        return self.phase_after(t, prec) @ prec.array(self.exits)

    def _geometric(
        self, start: Array, theta: Number, count: int, s: Array, prec: Precision
    ) -> tuple[Array, Array]:
        """Return γ_j = α (θR)ʲ R t with R = ((θ + s)I − T)⁻¹, and the vector α (θR)^count that is left."""
        R, exits = self.resolvent(s + theta, prec), prec.array(self.exits)
        vector, table = start + s[:, None, None] * 0, []
        for _ in range(count):
            vector = vector @ R
            table.append(vector[:, 0] @ exits)
            vector = vector * theta
        return np.stack(table, axis=1), vector

    def mixed_poisson(self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO) -> Array:
        rate = prec.number(theta)
        table, left = self._geometric(self.phase_after(after, prec), rate, count, prec.zeros(1), prec)
        return np.append(table[0], [left.sum(), rate * (left @ self.resolvent(rate * 0, prec)).sum()])

    def mixed_poisson_transform(
        self, theta: Fraction, count: int, s: Array, prec: Precision
    ) -> tuple[Array, Array]:
        alpha, R = prec.array(self.alpha), self.resolvent(s, prec)
        table, left = self._geometric(alpha, prec.number(theta), count, s, prec)
        return np.concatenate([table, left @ R @ prec.array(self.exits)], axis=1), R.sum(axis=2) @ alpha

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        require_positive(self.resolvent(-prec.number(tilt), prec))
        z = s - prec.number(tilt)
        return self.resolvent(z, prec).sum(axis=-1) @ prec.array(self.alpha) * z

    def tail_cutoff(self, depth: float) -> float:
        with doubles() as prec:
            longest = self.resolvent(0.0, prec).sum(axis=1).max()
        slowest = max(-np.linalg.eigvals(self.T.astype(float)).real.max(), 1 / longest)
        return float(2 * longest + depth / slowest)

    def sample(self, random: "np.random.Generator", size: int) -> Array:
        rates = -self.T.diagonal().astype(float)
        moves = np.column_stack([self.T.astype(float) + np.diag(rates), self.exits.astype(float)])
        thresholds = np.cumsum(moves / rates[:, None], axis=1)[:, :-1]
        times, alive = np.zeros(size), np.arange(size)
        phase = random.choice(len(rates), size, p=self.alpha.astype(float))
        while alive.size:
            times[alive] += random.exponential(1 / rates[phase])
            phase = (random.random(alive.size)[:, None] >= thresholds[phase]).sum(axis=1)
            alive, phase = alive[phase < len(rates)], phase[phase < len(rates)]
        return times

    def damped_moment(self, order: int, s: Any) -> Any:
        """Differentiate f(x) = α (xI − T)⁻¹ t, unless the distribution is Erlang or hyperexponential."""
        import sympy as sp
        from sympy.polys.matrices import DomainMatrix

        if self.letter[0] in "ME":
            return gamma_damped_moment(len(self.T), self.exits[-1], order, s)
        if self.letter[0] == "H":
            return self.alpha @ [gamma_damped_moment(1, rate, order, s) for rate in self.exits]
        x, T = sp.Dummy("x"), sp.Matrix(self.T)
        system = DomainMatrix.from_Matrix((x * sp.eye(T.rows) - T).row_join(sp.Matrix(self.exits)))
        solution, determinant = system[:, :-1].solve_den(system[:, -1:])
        above: Any = sp.Poly(sp.Matrix(self.alpha).dot(solution.to_Matrix()), x)
        below = sp.Poly(system.domain.to_sympy(determinant), x)
        for j in range(1, order + 1):  # the quotient rule, over the power j + 1 of the denominator
            above = j * above * below.diff() - above.diff() * below
        return above.as_expr().subs(x, s) / below.as_expr().subs(x, s) ** (order + 1)
