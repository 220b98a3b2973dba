"""The stationary law of the chain of `levels`, by elimination from the top level down, without subtraction.

u_n is the rate at which jobs enter and find n others, by the extra state of their batch and the state of the
servers. B_n is the state in which the queue first comes back to level n after that. Then

    u_n = π_n α̂ + u_{n−1} T̂,    π_{n+1} = u_n L_n,    L_n = (t̂ + T̂ B_{n+1}) (−local − α̂ B_{n+1})⁻¹,    B_n = L_n down.
"""

from typing import NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array, Number
from queuebook.numerics.markov import stationary
from queuebook.numerics.qbd import first_passage, sojourn
from queuebook.numerics.watch import tick
from queuebook.queues.lengths import Lengths
from queuebook.queues.markovian.generator import Levels, on_phases
from queuebook.queues.phase_type_batches.chain import geometric_total, passages
from queuebook.queues.phase_type_batches.extension import Extension
from queuebook.queues.phase_type_batches.geometric import Geometric

_LARGE = 2.0**300


class Balance(NamedTuple):
    """Rates are in the unit of time of the levels."""

    lengths: Lengths
    free: Number  # the rate of jobs that find a server free
    waiting: (
        Array  # [jobs waiting ahead, state of the servers]: the rates of the others, if there is a top level
    )
    queued: Geometric | None  # u_c, u_{c+1}, … if there is none
    lost: Number


def balance(levels: Levels, top: int | None) -> Balance:
    """With jobs beyond the level `top` turned away."""
    c, prec, batches = levels.c, levels.prec, levels.batches
    jumps = (
        Extension(*(np.kron(part, prec.eye(levels.width(c))) for part in batches)) if top is None else None
    )
    if jumps:
        back = _return_from_above(levels, jumps)
    else:
        back = np.kron(batches.visits @ batches.t, prec.eye(levels.width(c)))
    landings, back = _eliminate(levels, c + 1 if top is None else top, back)
    empty = stationary(levels.local(0) + on_phases(levels.admitted(0), back))
    masses, entering, lost = _ascend(levels, empty, landings[:c] if jumps else landings)
    prec.roundings = max(prec.roundings, 4 * len(masses))
    whole, free = masses.sum(), sum(u.sum() for u in entering[:c])
    if not jumps:
        waiting = np.array([u.sum(axis=0) for u in entering[c:-1]])
        lost += entering[-1].sum(axis=1) @ batches.visits.sum(axis=1)
        return Balance(Lengths(masses / whole, prec), free / whole, waiting / whole, None, lost / whole)
    total, condition = geometric_total(jumps, landings[c], prec)
    u, columns = entering[c].ravel(), landings[c].sum(axis=1, keepdims=True)
    whole += (u @ total @ columns)[0]
    prec.roundings = max(prec.roundings, int(16 * condition))
    queued = Geometric(u / whole, jumps.T + landings[c] @ jumps.alpha, total, condition, prec)
    return Balance(Lengths(masses / whole, prec, (queued, columns)), free / whole, prec.zeros(0), queued, 0)


def _return_from_above(levels: Levels, jumps: Extension) -> Array:
    """B_n where every level is like the next, from the matrix G."""
    down, local = levels.down(levels.c + 1), levels.local(levels.c + 1)
    if jumps.T.any():
        return passages(down, local, jumps, levels.prec)[1]
    return jumps.t @ first_passage(down, local, jumps.alpha @ jumps.t, levels.prec)


def _eliminate(levels: Levels, top: int, back: Array) -> tuple[list[Array], Array]:
    """L_0 … L_{top−1}, and B_0, from B_top."""
    (_, onward, ending, _), landings, earlier, n = levels.batches, list[Array](), back, top
    while n > 0:
        tick()
        down, same = levels.down(n), levels.prec.eye(levels.width(n))
        stay = sojourn(levels.local(n) + on_phases(levels.admitted(n), back), down.sum(axis=1))
        landing = (np.kron(ending, same) + on_phases(onward, back)) @ stay
        if n <= levels.c:
            landing = (levels.entry(n - 1) @ landing.reshape(len(onward), len(same), -1)).reshape(
                -1, len(stay)
            )
        landings.append(landing)
        back, n = landing @ down, n - 1
        # Far from the top the elimination repeats itself. Doubling the distance confirms it.
        if n > levels.c and not levels.theta and len(landings).bit_count() == 1:
            noise = 200 * max(levels.prec.epsilon, levels.prec.tolerance)
            if (
                len(landings) > 4 * len(onward)
                and (abs(back - earlier) <= noise * back + levels.prec.tiny).all()
            ):
                landings, n = landings + [landing] * (n - levels.c), levels.c
            earlier = back
    return landings[::-1], back


def _ascend(levels: Levels, pi: Array, landings: list[Array]) -> tuple[Array, list[Array], Number]:
    """For each level π_n 1 and u_n as [extra state, servers], and the rate of jobs refused whole, up to one factor."""
    climbing, found, scales = 0, [], [0]
    for n in range(len(landings) + 1):
        tick()
        pi = pi.reshape(len(levels.same_phase), -1)
        u = levels.admitted(n).T @ pi + climbing
        refused = sum(k * pi.sum(axis=1) @ levels.D[k].sum(axis=1) for k in levels.refused(n))
        found.append((pi.sum(), u, refused))
        if n < len(landings):
            large = bool(levels.prec.hardware and u.max() > _LARGE)  # the low levels may underflow instead
            u = u / _LARGE if large else u
            scales.append(scales[-1] + large)
            pi, climbing = u.ravel() @ landings[n], levels.batches.T.T @ u
            climbing = climbing @ levels.entry(n) if n < levels.c else climbing
    factors = levels.prec.number(1 / _LARGE) ** (scales[-1] - np.array(scales))
    masses, entering, refused = zip(*found, strict=True)
    return (
        factors * np.array(masses),
        [f * u for f, u in zip(factors, entering, strict=True)],
        factors @ np.array(refused),
    )
