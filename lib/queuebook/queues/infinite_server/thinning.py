"""Binomial thinning of the arrivals: a job is kept with the probability S = 1 − F that it is still in service.

The generator is D(F + Sz) = Σ_k D_k (F + Sz)ᵏ. Its series in z gives probabilities, and its series in z − 1
gives factorial moments; `about` is 0 or 1 accordingly.
"""

import math

import numpy as np

from queuebook.models.arrivals import Arrivals, PhaseTypeBatch
from queuebook.numerics.arithmetic import Array, Precision, mp
from queuebook.numerics.markov import fundamental

_LOG_OF_ZERO = -1e30


def band(arrivals: Arrivals, count: int) -> int:
    """Return the highest power, up to `count`, that the series has."""
    return count if arrivals.batches else min(count, max(arrivals.D))


def thinned(arrivals: Arrivals, S: Array, F: Array, count: int, about: int, prec: Precision) -> Array:
    """Return the coefficients of D(F + Sz) − D(1), as [..., power, phase, phase]."""
    m, top = arrivals.phases, band(arrivals, count)
    series = prec.zeros((*S.shape, top + 1, m, m))
    for size, rates in arrivals.D.items():
        if size:
            terms = binomial(size, S, F, min(size, top), about, prec)
            terms[..., 0] = prec.number(0) if about else prec.apply("expm1", size * _log(F, S, prec))
            series[..., : terms.shape[-1], :, :] += terms[..., None, None] * prec.array(rates)
    for batch in arrivals.batches:
        series += _phase_type(batch, S, F, top, about, prec)[..., None, None] * prec.array(batch.rates)
    return series


def binomial(size: int, S: Array, F: Array, count: int, about: int, prec: Precision) -> Array:
    """Return the coefficients of (F + Sz)^size up to the power `count`, which must not exceed `size`."""
    j, ways = np.arange(count + 1), [mp.mpf(1)]
    for k in range(count):
        ways.append(ways[-1] * (size - k) / (k + 1))
    exponent = prec.array([mp.log(way) for way in ways]) + _log(S, F, prec)[..., None] * j
    return prec.exp(exponent if about else exponent + _log(F, S, prec)[..., None] * (size - j))


def _log(x: Array, complement: Array, prec: Precision) -> Array:
    result = np.full(x.shape, prec.number(_LOG_OF_ZERO), prec.dtype)
    near_one = np.asarray(x > 0.5, dtype=bool)
    small = np.asarray(x > 0, dtype=bool) & ~near_one
    result[near_one], result[small] = prec.apply("log1p", -complement[near_one]), prec.log(x[small])
    return result


def _phase_type(batch: PhaseTypeBatch, S: Array, F: Array, count: int, about: int, prec: Precision) -> Array:
    """The coefficients of b(F + Sz) − 1, where b(y) = y α (I − yT)⁻¹ t.

    With M = (I − yT)⁻¹, the jth derivative of b is j! α (MT)ʲ⁻¹ M M t, and 1 − b(y) = (1 − y) α M 1.
    """
    alpha, T, exits = prec.array(batch.alpha), prec.array(batch.T), prec.array(batch.exits)
    gap, y = (S * 0, F * 0 + 1) if about else (S, F)
    M = fundamental(y[..., None, None] * T, gap[..., None] + y[..., None] * exits)
    row, step, last = (alpha @ M)[..., None, :], S[..., None, None] * (T @ M), (M @ exits)[..., None]
    terms = [-gap * row.sum(axis=(-2, -1))]
    for _ in range(count):
        terms.append(S * (row @ last)[..., 0, 0])
        row = row @ step
    return np.stack(terms, axis=-1)


def largest_batch(arrivals: Arrivals, depth: float) -> float:
    """Return a size that a batch exceeds with a probability of about exp(−depth) or less."""
    means = (fundamental(b.T.astype(float), b.exits.astype(float)).sum(axis=1) for b in arrivals.batches)
    return max([*arrivals.D, *(math.ceil(depth * mean.max()) for mean in means)])
