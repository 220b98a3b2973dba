"""Finite Markov chains by the GTH algorithm (Grassmann, Taksar and Heyman), in any arithmetic, exact ones too.

It is Gaussian elimination in which each pivot is the sum of the other rates out of its state. Nothing is subtracted,
so every result keeps its relative accuracy unless it underflows.
"""

import math
from collections.abc import Iterator

import numpy as np

from queuebook.errors import InputError
from queuebook.numerics.arithmetic import Array

_LARGEST_BLOCK = 24  # states that are eliminated one at a time


def fundamental(moves: Array, exits: Array) -> Array:
    """Return (I − P)⁻¹ for a substochastic P, or (−T)⁻¹ for a subgenerator T. Leading axes are a batch.

    The diagonal of `moves` is not read: each pivot is rebuilt as the row's `exits` plus its other entries,
    so every entry of the result keeps its relative accuracy however nearly singular the matrix is.
    """
    m = moves.shape[-1]
    if m > _LARGEST_BLOCK:
        return _by_halves(moves, exits[..., None], m // 2)
    zero = moves * 0
    work = np.concatenate([moves, exits[..., None] + zero[..., :1], zero + np.eye(m, dtype=int)], axis=-1)
    for k in range(m):
        work[..., k, k] *= 0
        row = work[..., k, :] / work[..., k, : m + 1].sum(axis=-1, keepdims=True)
        column = work[..., :, k].copy()
        work[..., :, k] *= 0
        work += column[..., :, None] * row[..., None, :]
        work[..., k, :] = row
    return work[..., m + 1 :]


def _by_halves(moves: Array, exits: Array, half: int) -> Array:
    """Eliminate the first half of the states at once, so that matrix products do most of the work."""
    out, back = moves[..., :half, half:], moves[..., half:, :half]
    first = fundamental(moves[..., :half, :half], exits[..., :half, 0] + out.sum(axis=-1))
    onward, visits = first @ out, back @ first
    leaving = exits[..., half:, :] + visits @ exits[..., :half, :]
    second = fundamental(moves[..., half:, half:] + back @ onward, leaving[..., 0])
    returns = second @ visits
    return np.block([[first + onward @ returns, onward @ second], [returns, second]])


def reachable(moves: Array) -> Array:
    """Return a matrix whose entry (i, j) says whether state j can be reached from state i, in no steps or more."""
    reach = np.asarray(moves != 0, dtype=float) + np.eye(len(moves))
    for _ in range(len(moves).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return reach > 0


def stationary(moves: Array) -> Array:
    """Return the π with πP = π, or πQ = 0, and π1 = 1. The diagonal is not read; transient states get 0."""
    recurrent = np.flatnonzero(reachable(moves).all(axis=0))
    if not recurrent.size:
        if moves.dtype != object:
            raise FloatingPointError("underflow may have cut the chain apart")
        raise InputError(
            "the chain has several closed classes, so its stationary distribution depends on the start"
        )
    pivot, rest = recurrent[0], np.delete(np.arange(len(moves)), recurrent[0])
    visits = moves[pivot] * 0 + 1
    if rest.size:
        visits[rest] = moves[pivot, rest] @ fundamental(moves[np.ix_(rest, rest)], moves[rest, pivot])
    return visits / visits.sum()


def period(moves: list[tuple[int, int, int]]) -> int:
    """Return the greatest common divisor of the lengths of all cycles, for connected moves (from, to, length)."""
    distance = {0: 0}
    while fresh := {j: distance[i] + k for i, j, k in moves if i in distance and j not in distance}:
        distance |= fresh
    return math.gcd(*(distance[i] + k - distance[j] for i, j, k in moves))


def tail_sums(terms: Array, axis: int = -1) -> Array:
    """Return the sum of the entries from k on, for each k. A tail is summed directly, never as 1 minus a sum."""
    return np.flip(np.cumsum(np.flip(terms, axis), axis), axis)


def splits(total: int, parts: int) -> Iterator[tuple[int, ...]]:
    """Yield the ways to split `total` into `parts`, those with more in the earlier parts first."""
    if parts == 1:
        yield (total,)
        return
    for first in range(total, -1, -1):
        yield from ((first, *rest) for rest in splits(total - first, parts - 1))
