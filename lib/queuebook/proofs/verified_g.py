"""An enclosure of the matrix G, the stochastic solution of G = F(G), from an approximation and its residual.

Let X be any stochastic matrix, and e and r the columns of the absolute row sums of X − G and of F(X) − X. Since
Xᵏ − Gᵏ = Σ_{l<k} Xˡ (X − G) Gᵏ⁻¹⁻ˡ, and a stochastic factor on the right does not raise such a row sum,
e ≤ r + He for a nonnegative matrix H that depends on X alone. If some w > 0 has Hw < w, then
e ≤ w · max_i r_i/(w − Hw)_i. The load must be below 1, so that G is stochastic.
How X was found plays no part in the proof.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

from queuebook.numerics.watch import tick
from queuebook.proofs.balls import Ball, Matrix, arb, arb_mat, filled, identity, largest

_CYCLE = 6  # plain iterations between two extrapolations
_MOST_CYCLES = 300


def powers_and_sums(X: Matrix, most: int) -> tuple[list[Matrix], list[Matrix]]:
    """Return Xᵏ and Σ_{l<k} Xˡ for k = 0 … most."""
    powers, sums = [identity(X.nrows())], [X * 0]
    for _ in range(most):
        sums.append(sums[-1] + powers[-1])
        powers.append(powers[-1] * X)
    return powers, sums


def enclose(X: Matrix, image: Matrix, H: Matrix) -> Matrix:
    """Enclose G, given the stochastic X, its image F(X) and the matrix H of the bound."""
    size = X.nrows()
    w = (identity(size) - H).mid().solve(filled(size, 1, 1), algorithm="approx").mid()
    margins = (w - H * w).entries()
    if not all(entry > 0 for entry in [*w.entries(), *margins]):
        raise ZeroDivisionError("the bound on G does not contract")
    residuals = [sum(map(abs, row)) for row in (image - X).tolist()]
    factor = largest(r / margin for r, margin in zip(residuals, margins, strict=True))
    return X + arb_mat([[arb(0, factor * wi)] * size for wi in w.entries()])


def approximate(step: Callable[[Matrix], Matrix], size: int, cut: Ball) -> Matrix:
    """Find a stochastic X near the fixed point of `step`, by iteration and reduced rank extrapolation."""
    X = _stochastic(filled(size, size, 1))
    for _ in range(_MOST_CYCLES):
        tick()
        iterates = [X]
        for _ in range(_CYCLE):
            iterates.append(_stochastic(step(iterates[-1])))
        X, change = iterates[-1], _distance(*iterates[-2:])
        if not change > cut:
            break
        with suppress(ZeroDivisionError):
            guess = _extrapolated(iterates)
            X = guess if _distance(guess, _stochastic(step(guess))) < change else X
    return X


def _extrapolated(iterates: list[Matrix]) -> Matrix:
    """The weighted sum of the iterates whose differences, weighted alike, are least."""
    differences = arb_mat([(b - a).mid().entries() for a, b in pairwise(iterates)])
    gram = (differences * differences.transpose()).mid()
    ridge = identity(_CYCLE) * (gram[0, 0] * arb(2) ** -40).mid()
    weights = (gram + ridge).solve(filled(_CYCLE, 1, 1), algorithm="approx").mid().entries()
    return _stochastic(
        sum((X * weight for X, weight in zip(iterates[1:], weights, strict=True)), iterates[0] * 0)
    )


def _stochastic(X: Matrix) -> Matrix:
    """Balls that hold an exactly stochastic matrix, near the midpoints of X."""
    rows = [[max(entry, arb(0)) for entry in row] for row in X.mid().tolist()]
    return arb_mat(
        [[entry / whole for entry in row] for row, whole in zip(rows, map(sum, rows), strict=True)]
    )


def _distance(X: Matrix, Y: Matrix) -> Ball:
    return largest(map(abs, (X - Y).mid().entries()))
