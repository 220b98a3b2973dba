"""1 − f(s) for a service law, quickly with many digits and also to the left of 0, where a light tail allows it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np

from queuebook.models.distributions import ZERO, Law, Weighted
from queuebook.models.families import Gamma, Lognormal, Pareto, Uniform, Weibull
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.poisson import poisson_terms
from queuebook.numerics.watch import tick

_WEIBULL_SERIES = Fraction(19, 20)  # the largest shape; nearer to 1 they need too many terms


class Diverges(FloatingPointError):
    """A transform was asked for beyond its first singularity."""


def lost(law: Law, s: Array, prec: Precision, tilt: Fraction = ZERO) -> Array:
    """1 − f(s − tilt), for s with a positive real part. With many digits, the guard digits let it cancel."""
    z = s - prec.number(tilt)
    if isinstance(law, Gamma):
        if tilt >= law.rate:
            raise Diverges
        x = z / prec.number(law.rate)
        log = 2 * np.arctanh(x / (2 + x)) if prec.hardware and abs(x).min() < 0.5 else prec.log(1 + x)
        return _one_less(-prec.number(law.shape) * log, prec)
    if isinstance(law, PhaseType):
        require_positive(law.resolvent(-prec.number(tilt), prec))
        return law.resolvent(z, prec).sum(axis=-1) @ prec.array(law.alpha) * z
    if isinstance(law, Uniform) and not prec.hardware:
        half = z * prec.number((law.high - law.low) / 2)
        return 1 - prec.exp(-z * prec.number(law.low) - half) * prec.apply("sinh", half) / half
    if isinstance(law, Pareto) and not prec.hardware:
        return _pareto(law, z, prec)
    if isinstance(law, Lognormal) and not prec.hardware and law.sigma >= 0.08:
        with gmpy2.context(precision=prec.bits + int(2 / law.sigma**2)):  # its terms reach exp(π²/8σ²)
            return 1 - _lognormal(law, z, prec)
    if isinstance(law, Weibull) and not prec.hardware and law.shape <= _WEIBULL_SERIES:
        return _weibull(law, z, prec)
    if not tilt:
        return law.discounted(ZERO, 1, s, prec)[1] * s
    y, weights = _tilted_rule(law, s, tilt, prec)
    return _one_less(-np.outer(z, y), prec) @ weights


def discounted_counts(law: Law, theta: Fraction, count: int, s: Array, prec: Precision) -> Array:
    """[s, j]: ∫ e^{−st} Poisson(j; θt) dF(t) for j below `count`. For a gamma law they are negative binomial."""
    if not isinstance(law, Gamma) or (
        prec.hardware and law.shape > 8
    ):  # a high power would magnify the rounding
        return law.discounted(theta, count, s, prec)[0][:, :-1]
    j, z = np.arange(1, count), s[:, None] + prec.number(theta)
    first = prec.exp(-prec.number(law.shape) * prec.log(1 + z / prec.number(law.rate)))
    ratios = prec.number(theta) / (z + prec.number(law.rate)) * ((prec.number(law.shape) + (j - 1)) / j)
    return np.cumprod(np.hstack([first, ratios]), axis=1)


def require_positive(inverse: Array) -> None:
    """An inverse of a matrix with no positive entry off its diagonal is a convergent series just if this holds."""
    if not inverse.sum(axis=-1).min() > 0:
        raise Diverges


def _one_less(x: Array, prec: Precision) -> Array:
    return -np.expm1(x) if prec.hardware else 1 - prec.exp(x)


@dataclass(frozen=True)
class _TiltedWeibull(Weibull):
    """Its rule follows the density times e^{tilt·t}."""

    tilt: Fraction

    def log_density(self, t: Any, prec: Precision) -> Any:
        return super().log_density(t, prec) + prec.number(self.tilt) * t


def _tilted_rule(law: Law, s: Array, tilt: Fraction, prec: Precision) -> tuple[Array, Array]:
    assert isinstance(law, Weighted)
    if not isinstance(law, Weibull):  # a bounded law
        return law.rule(ZERO, 1, prec, s=np.append(s, s[0] + 1j * prec.number(tilt)))
    if tilt * law.scale >= law.shape * 300 ** float(1 - 1 / law.shape):
        raise Diverges  # or the density is below exp(−300) at the tilted peak
    y, weights = _TiltedWeibull(law.shape, law.scale, tilt).rule(ZERO, 1, prec, s=s)
    return y, weights * prec.exp(-prec.number(tilt) * y)


def _lognormal(law: Lognormal, s: Array, prec: Precision) -> Array:
    """f(s) = ∫ exp(−eᵛ) φ((v − μ − log s)/σ) dv/σ, which has no waves, by the trapezoid rule: a polynomial."""
    variance, centres = prec.number(law.sigma**2), prec.log(s) + prec.number(law.mu)
    depth = prec.depth + 15 + 5 / float(law.sigma) ** 2
    middles, reach = prec.real(centres).astype(float), math.sqrt(2 * depth * float(variance))
    step, top = 9 / depth, min(middles.max() + reach, math.log(depth))
    count = math.ceil((top - min(middles.min(), 0) + reach) / step)
    v = prec.number(top) - prec.number(step) * np.arange(count)
    ratio, total = prec.exp(-prec.number(step) * centres / variance), s * 0
    for coefficient in prec.exp(-prec.exp(v) - v * v / (2 * variance))[::-1]:
        total = total * ratio + coefficient
    scale = prec.exp(centres * (2 * v[0] - centres) / (2 * variance)) / prec.apply(
        "sqrt", 2 * prec.pi * variance
    )
    return total * scale * prec.number(step)


def _pareto(law: Pareto, s: Array, prec: Precision) -> Array:
    """1 − f(s) = Γ(1 − α) zᵅ + α Σ_{k≥1} (−z)ᵏ/(k! (k − α)) with z = s·scale. A whole α is moved off its pole."""
    size = float(abs(s).max() * prec.number(law.scale))
    with gmpy2.context(precision=2 * prec.bits + int(3 * size)):
        z, alpha = s * gmpy2.mpq(law.scale), gmpy2.mpq(law.shape) + gmpy2.exp2(-prec.bits)
        total = z * 0
        for k in range(poisson_terms(size, prec.bits + size) + math.ceil(law.shape), 0, -1):
            total = (total + alpha / (k - alpha)) * z / -k
        return total + gmpy2.gamma(1 - alpha) * z**alpha


def _weibull(law: Weibull, s: Array, prec: Precision) -> Array:
    """With z = s·scale and a shape k below 1, f(s) is Σ Γ(1 + n/k) (−z)ⁿ/n!, and 1 − f(s) is Σ Γ(1 + nk) (−z⁻ᵏ)ⁿ/n!.

    The first series diverges, but errs by less than the term it stops at. Where its least term is too large, the
    second converges, and its largest term is the reciprocal of that: so twice the bits always suffice.
    """
    k, found, least = law.shape, s * 0, -prec.bits * math.log(2)
    n, log_gamma = np.arange(1, math.ceil(-5 * least / (1 - k))), np.vectorize(math.lgamma)
    logs = {a: log_gamma(1 + n * float(a)) - log_gamma(1 + n) for a in (k, 1 / k)}
    with gmpy2.context(precision=2 * prec.bits + 32):
        for i, z in enumerate(s * gmpy2.mpq(law.scale)):
            tick()
            size = float(gmpy2.log(abs(z)))
            if near := (small := logs[1 / k] + n * size < least).any():
                power, x, terms = 1 / k, -z, small.argmax() + 1
            else:
                large = logs[k] - n * float(k) * size > least
                power, x, terms = k, -(z ** -gmpy2.mpq(k)), max(np.flatnonzero(large), default=0) + 2
            total = 0
            for coefficient in _weibull_series(power, int(terms), prec)[terms:0:-1]:
                total = (total + coefficient) * x
            found[i] = -total if near else 1 + total
    return found


def _weibull_series(power: Fraction, terms: int, prec: Precision) -> Array:
    """Γ(1 + n·power)/n! for n from 0 to at least `terms`, in the current context."""
    known = prec.tables.get(key := ("weibull", power), prec.zeros(0))
    more = [gmpy2.gamma(1 + n * gmpy2.mpq(power)) / gmpy2.fac(n) for n in range(len(known), terms + 1)]
    prec.tables[key] = np.append(known, more) if more else known
    return prec.tables[key]
