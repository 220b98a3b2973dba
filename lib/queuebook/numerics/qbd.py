"""The matrix G of a quasi-birth-death process (QBD), by Latouche and Ramaswami's logarithmic reduction.

G is the least solution of 0 = down + local G + up G², for square blocks with one row for each phase. No step
subtracts, so tiny entries keep their digits. It fails, and says so, if the level does not drift downwards.
"""

import numpy as np

from queuebook.errors import QueuebookError
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental
from queuebook.numerics.watch import tick

_LAPACK_FROM = 16  # phases; below this the elimination in NumPy is as quick
_FEW_MOVES = 64  # LAPACK's pivots lose about this many units of rounding


class NotConverged(QueuebookError, FloatingPointError):
    """An iteration ran out of steps. Rounding can be the cause, so a `Ladder` tries a finer precision."""


def first_passage(down: Array, local: Array, up: Array, prec: Precision) -> Array:
    """Return G, the distribution of the phase on first reaching the level below.

    The blocks are rates or probabilities in the arithmetic of `prec`; the diagonal of `local` is not read.
    Step k of the reduction watches only every 2ᵏ-th level. Each entry of G keeps its
    relative accuracy. A process that does not drift down raises NotConverged.
    """
    phases, entered = len(local), np.asarray((down != 0).any(axis=0), dtype=bool)
    ends = slice(None) if entered.all() else entered  # the columns of G that are not zero; a slice is no copy
    down, up = _next_level(down[:, ends], local, up)
    G, climb, known = down, up, -1
    for _ in range(prec.bits + 64):
        tick()
        down, up = _every_second_level(down, up, ends, prec)
        G, rises = G + climb @ down, up.sum(axis=1)
        missing, reached = climb @ rises, int(np.count_nonzero(G))
        if reached == known and _drifts_down(down, up, ends):  # zeros are final once a step fills none
            landing, doubt = _far_landing(down, ends)
            # Two runs can stop at the same step and would not see a cut, so none is made above rounding.
            near = missing.min() * doubt.max() <= 8 * prec.epsilon
            if near and (np.outer(missing, doubt) * (G != 0) <= 8 * prec.epsilon * G + prec.tiny).all():
                whole = prec.zeros((phases, phases))
                whole[:, ends] = G + np.outer(missing, landing) * (G != 0)
                return whole
        climb, known = climb @ up, reached
    raise NotConverged("logarithmic reduction did not converge: the level does not drift down")


def _drifts_down(down: Array, up: Array, ends: slice | Array) -> bool:
    """A proof of the drift: from every phase a fall can come next, and the third move is likelier to be one."""
    falls = down.sum(axis=1)
    lead = falls - up.sum(axis=1)
    for _ in range(2):
        lead = down @ lead[ends] + up @ lead
    return bool(falls.min() > 0 and lead.min() > 0)


def _far_landing(down: Array, ends: slice | Array) -> tuple[Array, Array]:
    """The distribution of the phase two levels down, whatever the start, and a bound on the error of each entry.

    Every descent ends with a step `down`, so it lands as some mixture of those rows does. The second descent
    shrinks their spread by Dobrushin's coefficient, which is at most the sum of the spreads.
    """
    landings = down / down.sum(axis=1, keepdims=True)
    spread, second = landings.max(axis=0) - landings.min(axis=0), landings[0] @ down[ends]
    return second / second.sum(), spread * min(1, 4 * spread.sum())


def _every_second_level(down: Array, up: Array, ends: slice | Array, prec: Precision) -> tuple[Array, Array]:
    """One step of the reduction: two moves either come back, or make one move of twice the length."""
    twice_down, twice_up = down @ down[ends], up @ up
    if 4 * down.shape[1] > len(up):
        back = down @ up[ends]
        back[:, ends] += up @ down
        return _next_level(twice_down, back, twice_up)
    # A way back passes through one of the few `ends`, so the returns form a small chain of their own.
    into, out_of = np.hstack([down, up @ down]), np.vstack([up[ends], prec.eye(len(up))[ends]])
    mass = out_of.sum(axis=1)
    used = np.asarray(mass != 0, dtype=bool)
    into, out_of = into[:, used] * mass[used], out_of[used] / mass[used, None]
    visits = into @ fundamental_lapack(
        out_of @ into, out_of @ (twice_down.sum(axis=1) + twice_up.sum(axis=1))
    )
    down, up = (moves + visits @ (out_of @ moves) for moves in (twice_down, twice_up))
    total = (down.sum(axis=1) + up.sum(axis=1))[:, None]  # 1 but for rounding, which squaring would double
    return down / total, up / total


def _next_level(down: Array, local: Array, up: Array) -> tuple[Array, Array]:
    """The chances that the next change of level is down, or up, with the phase after it."""
    stay = fundamental_lapack(local, down.sum(axis=1) + up.sum(axis=1))
    return stay @ down, stay @ up


def fundamental_lapack(moves: Array, exits: Array) -> Array:
    """Return `fundamental`, through LAPACK where the chain leaves too soon for the pivots to cancel."""
    if moves.dtype == np.float64 and moves.ndim == 2 and len(moves) >= _LAPACK_FROM:
        from scipy.linalg.lapack import dgetrf, dgetri

        system = -moves
        np.fill_diagonal(system, 0)
        np.fill_diagonal(system, leaving := exits - system.sum(axis=1))
        # The transpose is dominant by columns, so no rows are swapped and only the pivots are differences.
        factors, pivots, singular = dgetrf(system.T, overwrite_a=True)
        if not singular and (pivots == np.arange(len(moves))).all():
            times = dgetri(factors, pivots, lwork=64 * len(moves), overwrite_lu=True)[0].T
            if times.min() >= 0 and (times @ leaving).max() < _FEW_MOVES:
                return times
    return fundamental(moves, exits)


def m_matrix_inverse(gains: Array, losses: Array | int, prec: Precision) -> tuple[Array, Number]:
    """Return the inverse of diag(losses) − gains, a nonsingular M-matrix, and the units of rounding that it may lose.

    The rows of `gains` may sum to more than their losses, so the elimination subtracts. Where it would lose nearly
    every digit, as for a queue at a load near 1, this raises FloatingPointError.
    """
    inverse = fundamental_lapack(gains, losses - gains.sum(axis=1))
    condition = inverse.diagonal() @ (losses + gains.sum(axis=1))
    if not (inverse.min() >= 0 and condition * prec.epsilon < 1e-4):
        raise FloatingPointError("the load is too close to 1 for this precision")
    return inverse, condition
