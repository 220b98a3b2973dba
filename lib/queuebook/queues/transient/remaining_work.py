"""The work that a busy server still has, given the age y of its service, for a distribution with kinks or
jumps.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.piecewise import Basis, Piecewise, refined
from queuebook.numerics.watch import tick
from queuebook.queues.convolution import Convolution, survival


class WorkBeyond:
    """H_n(y) = P(S > y, and S − y with n more services exceeds x), from the `tails` G_n of sums of services.

    It is 1 − F(x + y) + ∫ G_n(x + y − s) dF(s) over s > y: a convolution with G_n cut off at x.
    """

    def __init__(self, service: Distribution, tails: Piecewise, x: Fraction, basis: Basis) -> None:
        self.service, self.tails, self.x, self.basis = service, tails.until(x), x, basis
        self.convolve = Convolution(service, basis)

    def at(self, age: Fraction) -> Array:
        """Return H_n at one age, as [n]."""
        return self.convolve(self.tails, self.x + age, Fraction(0))[0] + self.service.survival(
            self.x + age, self.basis.prec
        )

    def _smooth_length(self, start: Fraction, y: Fraction) -> float:
        return self.service.smooth_length(start + y)

    def weights(self, edges: Sequence[Fraction]) -> Array:
        """Return the weights [piece, node, n] with ∫ g(y) H_n(y) dy = Σ weights × g, for a g held on `edges`."""
        x, basis, number = self.x, self.basis, self.basis.prec.number
        kinks, pieces = [e + end - x for e in self.tails.edges for end in self.service.breaks], []
        for left, right in pairwise(edges):
            tick()
            width, total = right - left, 0
            cuts = refined((k - left for k in kinks), width, partial(self._smooth_length, left))
            for a, b in pairwise(cuts):
                beyond = self.convolve(self.tails, x + left + a, b - a)
                beyond += survival(self.service, x + left + a, x + left + b, basis)[:, None]
                polynomials = basis.at(number(a / width) + basis.nodes * number((b - a) / width))
                total = total + (polynomials.T * basis.weights * number(b - a)) @ beyond
            pieces.append(total)
        return np.stack(pieces)
