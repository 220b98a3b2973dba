"""Enclosures of a service time's moments, and of the distribution of the Poisson events that it holds.

With events at the rate θ, γ_j = ∫ e^{−θt} (θt)ʲ/j! dF(t) is the probability of j of them in one service. Most
distributions have a recurrence in j. The lognormal and Weibull ones are integrated by the trapezoidal rule.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import singledispatch
from itertools import accumulate
from operator import mul
from typing import Any

from queuebook.models.distributions import Discrete
from queuebook.models.families import Gamma, Lognormal, Pareto, Uniform, Weibull
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.watch import tick
from queuebook.proofs.balls import Ball, arb, arb_mat, ball, identity, matrix, row_sums, total, up_to

COVERED = (Discrete, PhaseType, Gamma, Uniform, Pareto, Lognormal, Weibull)


def moment(service: Any, k: int) -> Ball:
    """Enclose E Sᵏ, which must be finite."""
    match service:
        case Discrete():
            return ball(
                sum(p * value**k for value, p in zip(service.values, service.probabilities, strict=True))
            )
        case PhaseType():
            return math.factorial(k) * total(matrix([service.alpha]) * matrix(-service.T).inv() ** k)
        case Gamma():
            return ball(math.prod(service.shape + i for i in range(k)) / service.rate**k)
        case Uniform():
            return ball(
                (service.high ** (k + 1) - service.low ** (k + 1)) / (service.high - service.low) / (k + 1)
            )
        case Pareto():
            return ball(service.shape * service.scale**k / (service.shape - k))
        case Lognormal():
            return ball(k * service.mu + (k * service.sigma) ** 2 / 2).exp()
    return ball(service.scale**k) * ball(1 + k / service.shape).gamma()


def poisson(mean: Ball, count: int) -> list[Ball]:
    """Enclose the first `count` probabilities of a Poisson distribution."""
    return list(accumulate(range(1, count), lambda term, j: term * mean / j, initial=(-mean).exp()))


@singledispatch
def event_counts(service: Any, theta: Fraction, count: int, bits: int) -> list[Ball]:
    """Enclose γ_0 … γ_{count−1}. A quadrature aims at an error of 2^−bits in each."""
    tables = [poisson(ball(theta * value), count) for value in service.values]
    return (matrix([service.probabilities]) * matrix(tables)).entries()


@event_counts.register
def _(service: PhaseType, theta: Fraction, count: int, bits: int) -> list[Ball]:
    """γ_j = α (θR)ʲ R (−T1), with R = (θI − T)⁻¹."""
    R = (identity(len(service.T)) * ball(theta) - matrix(service.T)).inv()
    step, ending = R * ball(theta), R * row_sums(matrix(-service.T))
    rows = accumulate(range(1, count), lambda row, _: row * step, initial=matrix([service.alpha]))
    return [(row * ending)[0, 0] for row in rows]


@event_counts.register
def _(service: Gamma, theta: Fraction, count: int, bits: int) -> list[Ball]:
    """The negative binomial distribution."""
    a, p = ball(service.shape), ball(theta / (theta + service.rate))
    first = ball(service.rate / (theta + service.rate)) ** a
    return list(accumulate(range(1, count), lambda term, j: term * p * (a + j - 1) / j, initial=first))


@event_counts.register
def _(service: Uniform, theta: Fraction, count: int, bits: int) -> list[Ball]:
    """The difference of two Poisson distribution functions, over θ times the width."""
    low, high = (accumulate(poisson(ball(theta * end), count)) for end in (service.low, service.high))
    width = ball(theta * (service.high - service.low))
    return [(a - b) / width for a, b in zip(low, high, strict=True)]


@event_counts.register
def _(service: Pareto, theta: Fraction, count: int, bits: int) -> list[Ball]:
    """γ_j = a xᵃ Γ(j − a, x)/j! with x = θ · scale, by the recurrence of the incomplete gamma function."""
    a, x = ball(service.shape), ball(theta * service.scale)
    counts = [a * x**a * x.gamma_upper(-a)]
    for j, probability in enumerate(poisson(x, count)[:-1]):
        counts.append(((j - a) * counts[-1] + a * probability) / (j + 1))
    return counts


@event_counts.register
def _(service: Lognormal, theta: Fraction, count: int, bits: int) -> list[Ball]:
    """log S = μ + σY with Y standard normal, whose density grows by exp(b²/2) at the distance b from the real line."""
    scale = ball(theta) * ball(service.mu).exp()
    return _trapezoidal(
        scale,
        service.sigma,
        count,
        bits,
        density=lambda y: (-y * y / 2).exp() / (2 * arb.pi()).sqrt(),
        beyond=lambda y: (abs(y) / arb(2).sqrt()).erfc() / 2,
        growth=lambda b: b * b / 2,
        widest=math.sqrt(2 * bits),
    )


@event_counts.register
def _(service: Weibull, theta: Fraction, count: int, bits: int) -> list[Ball]:
    """log S = log(scale) + Y/shape, where Y has the density exp(y − eʸ), whose integral grows by 1/cos b."""
    return _trapezoidal(
        ball(theta * service.scale),
        1 / service.shape,
        count,
        bits,
        density=lambda y: (y - y.exp()).exp(),
        beyond=lambda y: (-y.exp()).exp() if y > 0 else y.exp(),
        growth=lambda b: -b.cos().log(),
        widest=1.5,
    )


def _trapezoidal(
    scale: Ball,
    width: Fraction,
    count: int,
    bits: int,
    density: Callable[[Ball], Ball],
    beyond: Callable[[Ball], Ball],
    growth: Callable[[Ball], Ball],
    widest: float,
) -> list[Ball]:
    """Enclose γ_j = ∫ density(y) Poisson(j; scale · exp(width · y)) dy.

    The integrand is analytic in the strip |Im y| ≤ b. On each line there, its absolute integral is at most
    M = exp(growth(b)) / cos(width · b)ʲ, so the rule with step h errs by at most 2M / (exp(2πb/h) − 1). The density
    falls on both sides of 0, so the nodes that are left out weigh at most the probability `beyond` the last ones.
    """

    def log_bound(b: Ball) -> Ball:
        return growth(b) - count * (ball(width) * b).cos().log()

    def step(b: Ball) -> Ball:
        return (2 * arb.pi() * b / (log_bound(b) + 0.7 * bits + 1)).mid()

    b = max((arb(min(widest, 1.5 / float(width)) * 0.8**k) for k in range(40)), key=step)
    h, least = step(b), arb(2) ** -bits
    ends = [next(n for n in range(sign, sign * 10**9, sign) if not beyond(n * h) > least) for sign in (-1, 1)]
    error = arb(0, 2 * log_bound(b).exp() / (2 * arb.pi() * b / h).expm1())
    error += up_to(sum(beyond(n * h) for n in ends))
    # With j = qr + i, the sums of weight · meanʲ over the nodes are one matrix product, which Arb does quickly.
    r, coarse, fine = math.isqrt(count) + 1, [], []
    for n in range(ends[0], ends[1] + 1):
        tick()
        mean = scale * (ball(width) * n * h).exp()
        if mean > 2 * (count + bits):  # each of its Poisson probabilities is then below the last one
            error += up_to(h * density(n * h) * (-mean).exp() * mean**count / arb.fac_ui(count))
            continue
        fine.append(list(accumulate([mean] * (r - 1), mul, initial=arb(1))))
        first = h * density(n * h) * (-mean).exp()
        coarse.append(list(accumulate([fine[-1][-1] * mean] * (r - 1), mul, initial=first)))
    sums = (arb_mat(coarse).transpose() * arb_mat(fine)).entries() if fine else [arb(0)] * count
    return [sums[j] / arb.fac_ui(j) + error for j in range(count)]
