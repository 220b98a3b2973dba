"""Poisson probabilities and their mixtures, each to full relative accuracy.

A table is an array of `count` + 2 entries: the probabilities P(M = j) for j below `count`, then the tail P(M
≥ count), and then the excess E(M − count)⁺.
"""

import math
from collections.abc import Iterator

import gmpy2
import numpy as np

from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.watch import tick

_CHUNK = 1_000_000  # entries of a table held at once
_SAFE_MEAN = 500  # exp(−mean) does not underflow below this
_LOG_OF_ZERO = -1e10  # finite, so that it can be multiplied by 0


def poisson_reach(mean: float, depth: float) -> int:
    """Return a count that a Poisson variable exceeds with probability below exp(−depth), by Bernstein's bound."""
    return math.ceil(mean + depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * mean))


def poisson_terms(mean: float, depth: float) -> int:
    """Return the least such count that Chernoff's bound allows, which is tighter for a small mean."""
    count = math.floor(mean) + 1
    while mean and count * math.log(count / mean) - count + mean < depth:
        count += 1 + count // 200
    return count


def poisson_table(means: Array, count: int, prec: Precision) -> Array:
    """Return one table for each mean."""
    table = prec.zeros((len(means), count + 2))
    for rows, first, probabilities, rest in _bands(means, count, prec):
        table[rows, first : first + probabilities.shape[1]] = probabilities
        table[rows, count:] = rest
    return table


def poisson_mixture(weights: Array, means: Array, count: int, prec: Precision) -> Array:
    """Return `weights @ poisson_table(means)`, without holding the whole table."""
    if np.iscomplexobj(weights):  # two real products cost half of a complex one
        real, imaginary = poisson_mixture(np.stack([weights.real, weights.imag]), means, count, prec)
        return real + 1j * imaginary
    mixture = prec.zeros((*weights.shape[:-1], count + 2))
    needed = None if prec.dtype == np.float64 else _needed_columns(weights, means, count, prec)
    for rows, first, probabilities, rest in _bands(means, count, prec, needed):
        mixture[..., first : first + probabilities.shape[1]] += weights[..., rows] @ probabilities
        mixture[..., count:] += weights[..., rows] @ rest
    return mixture


def _needed_columns(weights: Array, means: Array, count: int, prec: Precision) -> Array | None:
    """Return how many columns each mean adds to noticeably. Finding out is far cheaper than adding."""
    if not 100 < len(means) < 30 * _CHUNK / count:
        return None
    sizes = abs(weights.reshape(-1, len(means))[:: max(1, weights.size // len(means) - 1)]).max(axis=0)
    log_size, log_mean = (
        np.maximum(prec.log(np.maximum(v, prec.tiny)).astype(float), _LOG_OF_ZERO)[:, None]
        for v in (sizes, means)
    )
    terms = log_size + np.arange(count + 1) * log_mean - np.exp(np.minimum(log_mean, 600))
    noticeable = terms > terms.max(axis=0) - prec.depth - 10
    needed = count + 1 - np.argmax(noticeable[:, ::-1], axis=1)
    return np.where(noticeable.any(axis=1), needed, 1) + count * (log_mean[:, 0] > math.log(count / 2))


def _bands(
    means: Array, count: int, prec: Precision, needed: Array | None = None
) -> Iterator[tuple[slice, int, Array, Array]]:
    """Yield the table in pieces, leaving out the columns that underflow or are not `needed`."""
    width = poisson_reach(count, prec.depth + 5)
    underflow = float(-np.log(np.finfo(prec.dtype).tiny)) if prec.hardware else math.inf
    size = max(1, min(_CHUNK // width, len(means) if needed is None else 100))
    for start in range(0, len(means), size):
        tick()
        x = means[start : start + size]
        first, last = 0, width
        if prec.hardware:
            low, high = (float(min(bound, 1e100)) for bound in (x.min(), x.max()))
            first = int(min(max(0, low - math.sqrt(2 * underflow * low)), count - 1))
            last = min(width, poisson_reach(high, underflow))
        if needed is not None and (most := int(needed[start : start + size].max())) <= count:
            last = min(last, most)
        p, j = _probabilities(x, first, last, prec), np.arange(first, last)
        inside = j < count
        tail, excess = p[:, ~inside].sum(axis=1) + x * 0, p[:, ~inside] @ (j[~inside] - count) + x * 0
        # With the mean past the table, the complement is the large part and loses nothing.
        past = np.asarray(x >= count, dtype=bool)
        tail[past] = 1 - p[past][:, inside].sum(axis=1)
        excess[past] = x[past] - count + p[past][:, inside] @ (count - j[inside])
        yield slice(start, start + size), first, p[:, inside], np.stack([tail, excess], axis=1)


def _probabilities(means: Array, first: int, last: int, prec: Precision) -> Array:
    """Return P(M = j) for first ≤ j < last, by the ratio mean/j outwards from one exact value."""
    j, x = np.arange(first, last), means[:, None]
    if not prec.hardware or (first == 0 and means.max() < _SAFE_MEAN):
        return np.cumprod(np.concatenate([prec.exp(-x), x / j[1:]], axis=1), axis=1)
    mode = np.clip(means, first, last - 1).astype(int)
    peak = prec.array([_exact(gmpy2.mpfr(str(mean)), int(k)) for mean, k in zip(means, mode, strict=True)])
    above = np.where(j > mode[:, None], x / np.maximum(j, 1), 1)
    below = np.where(j < mode[:, None], (j + 1) / np.maximum(x, 1), 1)
    return peak[:, None] * np.cumprod(above, axis=1) * np.cumprod(below[:, ::-1], axis=1)[:, ::-1]


def _exact(mean: gmpy2.mpfr, k: int) -> gmpy2.mpfr:
    return gmpy2.exp(k * gmpy2.log(mean) - mean - gmpy2.lgamma(k + 1)[0] if k else -mean)
