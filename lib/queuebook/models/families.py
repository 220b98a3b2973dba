"""The named families of densities. A new one needs a class here and its keys in `reading/model/service.py`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import gmpy2
import numpy as np

from queuebook.errors import InputError
from queuebook.models.continuous import Continuous
from queuebook.models.distributions import ZERO, Diverges, gamma_damped_moment
from queuebook.numerics.arithmetic import Array, Number, Precision, mp, to_mpf
from queuebook.numerics.poisson import poisson_reach, poisson_terms
from queuebook.numerics.watch import tick


def _power_law_at_zero(shape: Fraction, rate: Fraction, prec: Precision) -> Number:
    if shape < 1:
        raise InputError("the density is infinite at 0, because the service's shape is below 1")
    return prec.number(rate if shape == 1 else 0)


def _from_hazard(hazard: Array, prec: Precision) -> tuple[Array, Array]:
    return prec.exp(-hazard), -prec.apply("expm1", -hazard)


def _in_software(series: Callable[[Array, Precision], Array], s: Array, prec: Precision) -> Array:
    """Return `series(s)`, whose terms cancel and so need software arithmetic, in the arithmetic `prec`."""
    if not prec.hardware:
        return series(s, prec)
    with Precision(prec.digits + 6) as fine:
        found = series(fine.array(s.real) + 1j * fine.array(s.imag), fine)
        return prec.array(fine.real(found)) + 1j * prec.array(fine.imag(found))


@dataclass(frozen=True)
class Uniform(Continuous):
    """The uniform distribution between `low` and `high`."""

    low: Fraction
    high: Fraction

    def __post_init__(self) -> None:
        self.__dict__.update(lowest=self.low, highest=self.high)

    @property
    def typical(self) -> float:
        return float(self.low + self.high) / 2

    def log_density(self, t: Any, prec: Precision) -> Any:
        return t * 0 - prec.log(prec.number(self.high - self.low))

    def density_at_zero(self, prec: Precision) -> Number:
        return prec.number(1 / self.high)

    def density_inside(self, t: Array, prec: Precision) -> Array:
        return t * 0 + prec.number(1 / (self.high - self.low))

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        if prec.hardware:  # which has no guard digits for the subtraction below
            return super().one_minus_lst(s, prec, tilt)
        z = s - prec.number(tilt)
        width = z * prec.number(self.high - self.low)
        return 1 - prec.exp(-z * prec.number(self.low)) * prec.one_minus_exp(width) / width

    def _survival_and_cdf(self, t: Array, prec: Precision) -> tuple[Array, Array]:
        width = prec.number(self.high - self.low)
        return np.maximum(width - t, t * 0) / width, t / width

    def partial_moment(self, order: int, t: Number) -> Number:
        return (to_mpf(self.high) ** (order + 1) - t ** (order + 1)) / to_mpf(
            (order + 1) * (self.high - self.low)
        )

    def sample(self, random: "np.random.Generator", size: int) -> Array:
        return random.uniform(float(self.low), float(self.high), size)

    def damped_moment(self, order: int, s: Any) -> Any:
        from sympy import exp

        low, high = self.low, self.high
        if s == 0:
            return sum(low**j * high ** (order - j) for j in range(order + 1)) / (order + 1)
        ends = [low**j * exp(-s * low) - high**j * exp(-s * high) for j in range(order, -1, -1)]
        return sum(math.perm(order, j) * end / s**j for j, end in enumerate(ends)) / s / (high - low)


@dataclass(frozen=True)
class Gamma(Continuous):
    """The gamma distribution, with f(s) = (1 + s/rate)^−shape."""

    shape: Fraction
    rate: Fraction

    @property
    def typical(self) -> float:
        return float(self.shape / self.rate)

    def log_density(self, t: Any, prec: Precision) -> Any:
        # About the mean, so that a large shape does not cancel.
        x = t * prec.number(self.rate / self.shape)
        if (key := (self, "constant")) not in prec.tables:
            a = to_mpf(self.shape)
            prec.tables[key] = prec.number(a * mp.log(a) - a - mp.loggamma(a))
        constant = prec.tables[key]
        return prec.number(self.shape) * (prec.log(x) - (x - 1)) - prec.log(t) + constant

    def density_at_zero(self, prec: Precision) -> Number:
        return _power_law_at_zero(self.shape, self.rate, prec)

    def _survival_and_cdf(self, t: Array, prec: Precision) -> tuple[Array, Array]:
        if prec.dtype == np.float64:
            from scipy.special import gammainc, gammaincc

            x = t * float(self.rate)
            return gammaincc(float(self.shape), x), gammainc(float(self.shape), x)
        a, rate = to_mpf(self.shape), to_mpf(self.rate)

        def both(x: Number) -> tuple[Number, Number]:
            part = mp.gammainc(a, *((0, x) if x < a else (x, mp.inf)), regularized=True)
            return (1 - part, part) if x < a else (part, 1 - part)

        pairs = prec.array([both(rate * to_mpf(x)) for x in t.flat]).reshape(*t.shape, 2)
        return pairs[..., 0], pairs[..., 1]

    def partial_moment(self, order: int, t: Number) -> Number:
        a, rate = to_mpf(self.shape), to_mpf(self.rate)
        return mp.gammainc(a + order, rate * t) / mp.gamma(a) / rate**order

    def _minus_log_transform(self, s: Array, prec: Precision) -> Array:
        x = s / prec.number(self.rate)
        log = 2 * np.arctanh(x / (2 + x)) if prec.hardware and abs(x).min() < 0.5 else prec.log(1 + x)
        return prec.number(self.shape) * log

    def transform(self, s: Array, prec: Precision) -> Array:
        return prec.exp(-self._minus_log_transform(s, prec))

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        if tilt >= self.rate:
            raise Diverges
        return prec.one_minus_exp(self._minus_log_transform(s - prec.number(tilt), prec))

    def mixed_poisson(self, theta: Fraction, count: int, prec: Precision, after: Fraction = ZERO) -> Array:
        """Return the γ_j, which are negative binomial probabilities, unless their tail is too long to sum."""
        shape, depth, scale = max(float(self.shape), 1), prec.depth + 10, theta / self.rate
        reach = float(min(scale, Fraction(10**9))) * (shape + depth + math.sqrt(2 * shape * depth))
        first = (1 + to_mpf(scale)) ** -to_mpf(self.shape)
        if after or reach > 20 * count + 5000 or (prec.hardware and first < 1e-200):
            return super().mixed_poisson(theta, count, prec, after)
        j = np.arange(1, count + poisson_reach(reach, depth))
        ratios = prec.number(scale / (1 + scale)) * ((prec.number(self.shape) + (j - 1)) / j)
        terms = np.cumprod(np.append(prec.number(first), ratios))
        later = terms[count:]
        return np.append(terms[:count], [later.sum(), later @ np.arange(len(later))])

    def damped_counts(self, theta: Fraction, count: int, s: Array, prec: Precision) -> Array:
        """Return the γ_j(s), which are negative binomial probabilities."""
        if prec.hardware and self.shape > 8:  # a high power would magnify the rounding
            return super().damped_counts(theta, count, s, prec)
        j, z = np.arange(1, count), s[:, None] + prec.number(theta)
        ratios = prec.number(theta) / (z + prec.number(self.rate)) * ((prec.number(self.shape) + (j - 1)) / j)
        return np.cumprod(np.hstack([self.transform(z, prec), ratios]), axis=1)

    def sample(self, random: "np.random.Generator", size: int) -> Array:
        return random.gamma(float(self.shape), float(1 / self.rate), size)

    def damped_moment(self, order: int, s: Any) -> Any:
        return gamma_damped_moment(self.shape, self.rate, order, s)


@dataclass(frozen=True)
class Weibull(Continuous):
    """The Weibull distribution, with P(S > t) = exp(−(t/scale)^shape). Its tail is heavy if shape < 1."""

    shape: Fraction
    scale: Fraction

    def __post_init__(self) -> None:
        self.__dict__.update(heavy_tailed=self.shape < 1)

    @property
    def typical(self) -> float:
        return float(self.scale)

    def log_density(self, t: Any, prec: Precision) -> Any:
        power = prec.number(self.shape) * prec.log(t / prec.number(self.scale))
        return power - prec.exp(power) + prec.log(prec.number(self.shape) / t)

    def density_at_zero(self, prec: Precision) -> Number:
        return _power_law_at_zero(self.shape, 1 / self.scale, prec)

    def _survival_and_cdf(self, t: Array, prec: Precision) -> tuple[Array, Array]:
        power = prec.number(self.shape) * prec.log(t / prec.number(self.scale))
        return _from_hazard(prec.exp(np.minimum(power, prec.number(700))), prec)

    def partial_moment(self, order: int, t: Number) -> Number:
        shape, scale = to_mpf(self.shape), to_mpf(self.scale)
        return scale**order * mp.gammainc(1 + order / shape, (t / scale) ** shape)

    def tilted_rule(self, s: Array, tilt: Fraction, prec: Precision) -> tuple[Array, Array]:
        if tilt * self.scale >= self.shape * 300 ** float(1 - 1 / self.shape):
            raise Diverges  # or the density is below exp(−300) at the tilted peak
        y, weights = _TiltedWeibull(self.shape, self.scale, tilt).rule(ZERO, 1, prec, s=s)
        return y, weights * prec.exp(-prec.number(tilt) * y)

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        if self.shape > 0.95 or prec.dtype == np.float64:  # near 1, the series need too many terms
            return super().one_minus_lst(s, prec, tilt)
        return _in_software(self._series, s, prec)

    def _series(self, s: Array, prec: Precision) -> Array:
        """Return 1 − f(s) for a shape k below 1, from one of two series in z = s·scale.

        The series f(s) = Σ Γ(1 + n/k) (−z)ⁿ/n! diverges, but errs by less than the term at which it stops. Where
        its least term is too large, 1 − f(s) = Σ Γ(1 + nk) (−z⁻ᵏ)ⁿ/n! converges, and its largest term is the
        reciprocal of that least term. So twice the bits always suffice.
        """
        k, found, least = self.shape, s * 0, -prec.bits * math.log(2)
        n, log_gamma = np.arange(1, math.ceil(-5 * least / (1 - k))), np.vectorize(math.lgamma)
        logs = {a: log_gamma(1 + n * float(a)) - log_gamma(1 + n) for a in (k, 1 / k)}
        with gmpy2.context(precision=(bits := 2 * prec.bits + 32)):
            for i, z in enumerate(s * gmpy2.mpq(self.scale)):
                tick()
                size = float(gmpy2.log(abs(z)))
                if near := (small := logs[1 / k] + n * size < least).any():
                    power, x, terms = 1 / k, -z, small.argmax() + 1
                else:
                    large = logs[k] - n * float(k) * size > least
                    power, x, terms = k, -(z ** -gmpy2.mpq(k)), max(np.flatnonzero(large), default=0) + 2
                total = 0
                for coefficient in _gamma_ratios(power, 1 << int(terms).bit_length(), bits)[terms:0:-1]:
                    total = (total + coefficient) * x
                found[i] = -total if near else 1 + total
        return found

    def sample(self, random: "np.random.Generator", size: int) -> Array:
        return float(self.scale) * random.weibull(float(self.shape), size)

    def damped_moment(self, order: int, s: Any) -> Any:
        from sympy import exp, gamma

        if s == 0:
            return self.scale**order * gamma(1 + order / self.shape)
        return self.integral(order, s, lambda t: -exp(-((t / self.scale) ** self.shape)).diff(t))


@dataclass(frozen=True)
class _TiltedWeibull(Weibull):
    """A Weibull density times e^{tilt·t}, so that its Gauss rule follows that product."""

    tilt: Fraction

    def log_density(self, t: Any, prec: Precision) -> Any:
        return super().log_density(t, prec) + prec.number(self.tilt) * t


@lru_cache(maxsize=64)
def _gamma_ratios(power: Fraction, count: int, bits: int) -> list[Number]:
    """Return Γ(1 + n·power)/n! for n below `count`, which is a power of 2."""
    known = _gamma_ratios(power, count // 2, bits) if count > 1 else []
    with gmpy2.context(precision=bits):
        return known + [
            gmpy2.gamma(1 + n * gmpy2.mpq(power)) / gmpy2.fac(n) for n in range(len(known), count)
        ]


@dataclass(frozen=True)
class Lognormal(Continuous):
    """The distribution whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: Fraction
    sigma: Fraction
    heavy_tailed = True

    @property
    def typical(self) -> float:
        return math.exp(self.mu)

    def log_density(self, t: Any, prec: Precision) -> Any:
        z = (prec.log(t) - prec.number(self.mu)) / prec.number(self.sigma)
        return -z * z / 2 - prec.log(t * prec.number(self.sigma)) - prec.log(2 * prec.pi) / 2

    def _survival_and_cdf(self, t: Array, prec: Precision) -> tuple[Array, Array]:
        z = (prec.log(t) - prec.number(self.mu)) / prec.number(to_mpf(self.sigma) * mp.sqrt(2))
        erfc = np.frompyfunc(lambda x: mp.erfc(to_mpf(x)), 1, 1)
        if prec.dtype == np.float64:
            return np.vectorize(math.erfc, "d")(z) / 2, np.vectorize(math.erfc, "d")(-z) / 2
        return prec.array(erfc(z)) / 2, prec.array(erfc(-z)) / 2

    def partial_moment(self, order: int, t: Number) -> Number:
        mu, sigma = to_mpf(self.mu), to_mpf(self.sigma)
        whole = mp.exp(order * mu + (order * sigma) ** 2 / 2)
        return whole * mp.ncdf((mu - mp.log(t)) / sigma + order * sigma) if t else whole

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        if self.sigma < 0.08 or prec.dtype == np.float64:
            return super().one_minus_lst(s, prec, tilt)
        return _in_software(self._trapezoid, s, prec)

    def _trapezoid(self, s: Array, prec: Precision) -> Array:
        """Return 1 − f(s) from f(s) = ∫ exp(−eᵛ) φ((v − μ − log s)/σ) dv/σ, whose integrand does not oscillate.

        The trapezoid rule makes that a polynomial, whose terms reach exp(π²/8σ²).
        """
        with gmpy2.context(precision=prec.bits + int(2 / self.sigma**2)):
            variance, centres = prec.number(self.sigma**2), prec.log(s) + prec.number(self.mu)
            depth = prec.depth + 15 + 5 / float(self.sigma) ** 2
            middles, width = prec.real(centres).astype(float), math.sqrt(2 * depth * float(variance))
            step, top = 9 / depth, min(middles.max() + width, math.log(depth))
            count = math.ceil((top - min(middles.min(), 0) + width) / step)
            v = prec.number(top) - prec.number(step) * np.arange(count)
            ratio, total = prec.exp(-prec.number(step) * centres / variance), s * 0
            for coefficient in prec.exp(-prec.exp(v) - v * v / (2 * variance))[::-1]:
                total = total * ratio + coefficient
            scale = prec.exp(centres * (2 * v[0] - centres) / (2 * variance))
            return 1 - total * scale * prec.number(step) / prec.apply("sqrt", 2 * prec.pi * variance)

    def sample(self, random: "np.random.Generator", size: int) -> Array:
        return random.lognormal(float(self.mu), float(self.sigma), size)

    def damped_moment(self, order: int, s: Any) -> Any:
        from sympy import exp, log, pi, sqrt

        mu, sigma = self.mu, self.sigma
        if s == 0:
            return exp(order * mu + order**2 * sigma**2 / 2)
        return self.integral(
            order, s, lambda t: exp(-(((log(t) - mu) / sigma) ** 2) / 2) / (sigma * t * sqrt(2 * pi))
        )


@dataclass(frozen=True)
class Pareto(Continuous):
    """The Pareto distribution, with P(S > t) = (scale/t)^shape for t ≥ scale."""

    shape: Fraction
    scale: Fraction
    heavy_tailed = True

    def __post_init__(self) -> None:
        self.__dict__.update(lowest=self.scale, moment_limit=self.shape)

    @property
    def typical(self) -> float:
        return float(self.scale)

    def log_density(self, t: Any, prec: Precision) -> Any:
        shape = prec.number(self.shape)
        return prec.log(shape / t) - shape * prec.log(t / prec.number(self.scale))

    def _survival_and_cdf(self, t: Array, prec: Precision) -> tuple[Array, Array]:
        return _from_hazard(prec.number(self.shape) * prec.apply("log1p", t / prec.number(self.scale)), prec)

    def partial_moment(self, order: int, t: Number) -> Number:
        return (
            to_mpf(self.shape / (self.shape - order))
            * t**order
            * (to_mpf(self.scale) / t) ** to_mpf(self.shape)
        )

    def smooth_length(self, t: Fraction) -> float:
        return float(max(t, self.scale) / (2 + self.shape / 4))

    def one_minus_lst(self, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
        # The series takes about 3|z| terms, and quadrature takes longer the smaller |z| is.
        if prec.hardware and abs(s).max() * float(self.scale) > (1 if prec.dtype == np.float64 else 100):
            return super().one_minus_lst(s, prec, tilt)
        return _in_software(self._series, s, prec)

    def _series(self, s: Array, prec: Precision) -> Array:
        """Return 1 − f(s) = Γ(1 − α) zᵅ + α Σ_{k≥1} (−z)ᵏ/(k! (k − α)), where z = s·scale.

        A whole shape α is moved off its pole by one unit of rounding.
        """
        size = float(abs(s).max() * prec.number(self.scale))
        with gmpy2.context(precision=2 * prec.bits + int(3 * size)):
            z, alpha = s * gmpy2.mpq(self.scale), gmpy2.mpq(self.shape) + gmpy2.exp2(-prec.bits)
            total = z * 0
            for k in range(poisson_terms(size, prec.bits + size) + math.ceil(self.shape), 0, -1):
                total = (total + alpha / (k - alpha)) * z / -k
            return total + gmpy2.gamma(1 - alpha) * z**alpha

    def sample(self, random: "np.random.Generator", size: int) -> Array:
        return float(self.scale) * (1 + random.pareto(float(self.shape), size))

    def damped_moment(self, order: int, s: Any) -> Any:
        from sympy import expint

        shape, scale = self.shape, self.scale
        integral = 1 / (shape - order) if s == 0 else expint(shape + 1 - order, scale * s, evaluate=False)
        return shape * scale**order * integral
