"""Block floating-point arithmetic: stacks of many-digit matrices, multiplied at the speed of double precision.

Each number is cut into limbs of 20 bits, which BLAS multiplies with no rounding at all. A matrix has one scale, so
its errors are small beside its largest entries, and not beside each entry.
"""

import math
from dataclasses import dataclass
from typing import Any

import gmpy2
import numpy as np

from queuebook.numerics.arithmetic import Array, Precision

_BITS = 20
_BASE = 2.0**_BITS
_SPARE = 4  # limbs: a leading one may hold a single bit, and the rest are guard digits
_OF_ZERO = -(2**50)  # the exponent of a matrix of zeros


def fits(inner: int, prec: Precision) -> bool:
    """Say whether sums over so many columns, and over the limbs, are still exact in double precision."""
    return inner * _count(prec) < 2 ** (55 - 2 * _BITS)


def _count(prec: Precision) -> int:
    return int(prec.depth / math.log(_BASE)) + _SPARE


@dataclass
class Fixed:
    """Matrix k is Σ_l limbs[l, k] B^(exponents[k] − l), with B = 2²⁰ and whole limbs of either sign."""

    limbs: Array
    exponents: Array

    @classmethod
    def of(cls, matrices: Array, prec: Precision) -> "Fixed":
        """Cut a stack of matrices into as many limbs as the precision needs."""
        count, used = _count(prec), np.nonzero(matrices)
        exponents = np.array([gmpy2.get_exp(prec.number(max(m.max(), -m.min()))) // _BITS for m in matrices])
        whole = np.array([int(x) for x in matrices[used] * _powers(count - 1 - exponents)[used[0]]], object)
        limbs = np.zeros((count + 1, *matrices.shape))
        for l in range(count, 0, -1):
            if (count - l) % 3 == 0:  # three limbs fit in a machine word
                word = (whole & 2 ** (_BITS * min(l, 3)) - 1).astype(np.int64)
                whole = whole >> _BITS * min(l, 3)
            limbs[l][used], word = word & 2**_BITS - 1, word >> _BITS
        limbs[0][used] = whole
        return _carried(limbs, exponents + 1, count)

    def numbers(self) -> Array:
        """Return the matrices as gmpy2 numbers."""
        whole: Any = 0
        for limb in self.limbs.astype(np.int64):
            whole = (whole << _BITS) + limb.astype(object)
        lowest = np.where(self.exponents == _OF_ZERO, 0, self.exponents + 1 - len(self.limbs))
        return whole * _powers(lowest)[:, None, None]

    def __getitem__(self, which: slice | Array) -> "Fixed":
        return Fixed(self.limbs[:, which], self.exponents[which])

    def __setitem__(self, which: slice, other: "Fixed") -> None:
        self.limbs[:, which], self.exponents[which] = other.limbs, other.exponents

    def last_rows(self, rows: int) -> "Fixed":
        """Return the last rows of each matrix."""
        return Fixed(self.limbs[:, :, -rows:], self.exponents)

    def __neg__(self) -> "Fixed":
        return Fixed(-self.limbs, self.exponents)

    def __add__(self, other: "Fixed") -> "Fixed":
        count, top = len(self.limbs), np.maximum(self.exponents, other.exponents) + 1
        first, second = (_shifted(x.limbs, x.exponents - top, count + 1) for x in (self, other))
        return _carried(first + second, top, count)

    def __matmul__(self, other: "Fixed") -> "Fixed":
        """Formed as its transpose, with the limbs of `other` as more rows: BLAS is slow on few columns."""
        count, stack, inner, columns = other.limbs.shape
        right = other.limbs.transpose(1, 0, 3, 2).reshape(stack, -1, inner)
        # Two more limbs take the carries.
        total = np.zeros((count + 2, stack, columns, self.limbs.shape[2]))
        for l, left in enumerate(self.limbs):
            product = right[:, : (count - l) * columns] @ left.swapaxes(1, 2)
            total[l + 2 :] += product.reshape(stack, count - l, columns, -1).swapaxes(0, 1)
        return _carried(total.swapaxes(2, 3), self.exponents + other.exponents + 2, count)


class Combination:
    """The sum Σ_i K_i v_i as one product, in which the K_i stand side by side and their scales go to the v_i."""

    def __init__(self, matrices: list[Fixed]) -> None:
        self.scales = np.array([K.exponents for K in matrices])
        limbs = np.concatenate([K.limbs.swapaxes(2, 3) for K in matrices], axis=2)
        self.abreast = Fixed(np.ascontiguousarray(limbs).swapaxes(2, 3), self.scales[0] * 0)

    def __call__(self, vectors: list[Fixed], which: slice) -> Fixed:
        scales = self.scales[:, which] + [v.exponents[which] for v in vectors]
        top, count = scales.max(axis=0), len(self.abreast.limbs)
        parts = [_shifted(v.limbs[:, which], by, count) for v, by in zip(vectors, scales - top, strict=True)]
        return self.abreast[which] @ Fixed(np.concatenate(parts, axis=2), top)


def inverse(matrices: Array, rough: Array, prec: Precision) -> Fixed:
    """Refine `rough` inverses by Newton's iteration X ← X + X (I − AX), which squares the error at each step."""
    A, X = Fixed.of(matrices, prec), Fixed.of(rough, prec)
    eye = Fixed.of(np.eye(rough.shape[1])[None], prec)[np.zeros(len(rough), int)]
    for _ in range(prec.digits.bit_length() + 4):
        residual = eye + -(A @ X)
        X = X + X @ residual
        error = math.log(_BASE) * residual.exponents + np.log(abs(residual.limbs[0]).max(axis=(1, 2)) + 1)
        if 2 * error.max() < -prec.depth - 14:
            return X
    raise FloatingPointError("Newton's iteration for an inverse did not converge")


def _carried(limbs: Array, exponents: Array, count: int) -> Fixed:
    """Carry, so that every limb is within half the base and the leading one of each matrix is not all zero."""
    for l in range(len(limbs) - 1, 0, -1):
        carry = np.rint(limbs[l] * (1 / _BASE))
        limbs[l] -= carry * _BASE
        limbs[l - 1] += carry
    used = limbs.any(axis=(2, 3))
    lead = used.argmax(axis=0)
    return Fixed(_shifted(limbs, lead, count), np.where(used.any(axis=0), exponents - lead, _OF_ZERO))


def _shifted(limbs: Array, by: Array, count: int) -> Array:
    places = np.arange(count)[:, None] + by
    inside = (places >= 0) & (places < len(limbs))
    shifted: Array = limbs[places * inside, np.arange(len(by))]
    shifted[~inside] = 0
    return shifted


def _powers(exponents: Array) -> Array:
    return np.array([gmpy2.mpfr(2) ** (_BITS * int(exponent)) for exponent in exponents])
