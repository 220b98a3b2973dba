"""The recursions that the notebooks share.

| To get | Call |
|---|---|
| Lemma 2.1's R_k, and the sums that use them | `potential`, `convolution`, `tails` |
| a queue's matrices D_k, Y_k(s) and A_k(s) | `arrival_blocks`, `next_move`, `service_blocks`, `service_moment` |
| a queue that they fit, or the same with other D_k | `single_server`, `with_arrivals` |
| G, and a stationary vector | `first_passage`, `qbd_first_passage`, `stationary` |
| a function from its Laplace transform | `invert`, `euler_rule`, `invert_curve` |
| enough precision for a formula that cancels | `digits_lost`, `settled` |
| algebra for every buffer size at once | `Sequence`, `z`, `generating`, `linear` |
| the numbers in the result of that algebra | `Evaluator` |

A `model` is what `load_model` takes or returns. Numbers and matrices are mpmath's, at the precision that the
caller has set, as by `with mpmath.workdps(50):`; exact ones are SymPy's.
"""

from collections import abc
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from math import comb
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from queuebook.errors import InputError, QueuebookError
from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Law
from queuebook.models.model import Model
from queuebook.numerics import markov, qbd
from queuebook.numerics.arithmetic import Precision, doubles
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded import service_blocks as blocks
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.reading.model.loading import load_model
from queuebook.recursions.evaluator import Evaluator
from queuebook.recursions.matrices import callers_precision, from_array, to_array, to_mpmath
from queuebook.recursions.sequences import Sequence, generating, linear, z

__all__ = [
    "Evaluator",
    "Sequence",
    "ServiceBlocks",
    "arrival_blocks",
    "convolution",
    "digits_lost",
    "euler_rule",
    "first_passage",
    "generating",
    "invert",
    "invert_curve",
    "linear",
    "next_move",
    "potential",
    "qbd_first_passage",
    "service_blocks",
    "service_moment",
    "settled",
    "single_server",
    "stationary",
    "tails",
    "with_arrivals",
    "z",
]
_DAMPING = 6  # of `invert_curve`: the next period of the series adds e^−12
_MOST_DIGITS = 10_000
_SPAN = 4000  # bits: enough to add numbers of very different sizes without rounding


def potential(A: abc.Sequence[Any], count: int) -> list[Any]:
    """R_0 … R_count of Lemma 2.1: R_0 = 0, R_1 = A_0⁻¹, R_{k+1} = R_1 (R_k − Σ_{i=1}^{k} A_i R_{k+1−i}).

    The A_k are numbers, symbols or matrices; those not given count as 0. The R_k grow geometrically and
    cancel in the formulas that use them, so the precision must grow with `count`: see `settled`.
    """
    blocks = Sequence("A")
    value, R_over_z = Evaluator({blocks: list(A)}), (blocks(z) - z) ** -1
    return [0 * A[0], *(value(R_over_z, k) for k in range(count))]


def digits_lost(A: abc.Sequence[mpmath.matrix], count: int) -> int:
    """A generous estimate of the digits that cancel in a closed form with R_0 … R_count.

    The R_k grow by up to 2‖A_0⁻¹‖ a level, which counts twice: in inverting a sum of them, and in the
    difference that gives the answer. And an overflow can get rarer by up to ‖Ā_2‖ a level.
    """
    growth = 2 * settled(lambda: mpmath.mnorm(A[0] ** -1, "inf"), digits=2)
    climb = mpmath.mnorm(sum(A[2:], 0 * A[0]), "inf") or 1
    return int(count * mpmath.log10(growth**2 / climb)) + 1


def convolution(left: abc.Sequence[Any], right: abc.Sequence[Any], n: int) -> Any:
    """Σ_{k=0}^{n} left_{n−k} right_k, the sum in the lemma's solution; terms that are not given count as 0."""
    terms = (left[n - k] * right[k] for k in range(max(0, n - len(left) + 1), min(n + 1, len(right))))
    return sum(terms, left[0] * right[0] * 0)


def tails(terms: abc.Sequence[Any]) -> list[Any]:
    """Ā_k = Σ_{i≥k} A_i, unrounded: added up from the far end, and never as a total less a sum."""
    with mpmath.workprec(mpmath.mp.prec + _SPAN):
        return list(accumulate(reversed(terms)))[::-1]


def single_server(model: Any, finite: bool) -> Model:
    """The model, if these recursions describe it. A `finite` one also needs independent service times."""
    model = _bounded(model)
    needs = {
        "one server": model.servers == 1 and not model.infinite_servers,
        "jobs that do not give up": not model.patience,
        "a capacity" if finite else "no capacity": finite == (model.capacity is not None),
        "batches that are admitted in part": not model.rejects_batches,
        "independent service times": isinstance(model.service, Law) or not finite,
    }
    if unmet := [need for need, met in needs.items() if not met]:
        raise InputError(f"model: this notebook needs {' and '.join(unmet)}")
    return model


def arrival_blocks(model: Any) -> list[sp.Matrix]:
    """D_0, D_1, … up to the largest batch, exactly: the rates of the phase's moves that bring k jobs."""
    D = _bounded(model).arrivals.D
    return [sp.Matrix(D.get(k, 0 * D[0])) for k in range(max(D) + 1)]


def with_arrivals(model: Any, D: abc.Sequence[sp.Matrix]) -> Model:
    """The same queue with the arrivals D_0, D_1, …; the starting phase is kept if there are as many phases."""
    model, blocks = load_model(model), {f"D{k}": Dk.tolist() for k, Dk in enumerate(D) if any(Dk)}
    arrivals = load_model(
        {"arrivals": {"kind": "bmap", **blocks}, "service": {"kind": "exponential", "rate": 1}}
    ).arrivals
    phase = model.start_phase if arrivals.phases == model.arrivals.phases else None
    return replace(model, arrivals=arrivals, start_phase=phase, notes=())


def next_move(model: Any, s: Any = 0) -> list[mpmath.matrix]:
    """Y_0(s), Y_1(s), …: the transform of the time to the phase's next move, if that move brings k jobs."""
    D = _bounded(model).arrivals.D
    leaving = -D[0].diagonal()
    wait = mpmath.diag([1 / (s + to_mpmath(rate)) for rate in leaving])
    moves, none = {**D, 0: D[0] + np.diag(leaving)}, mpmath.zeros(len(leaving))
    return [wait * to_mpmath(moves[k]) if k in D else none.copy() for k in range(max(D) + 1)]


class ServiceBlocks(NamedTuple):
    """Lists of matrices, by the number k of arrivals; P(k, t) is the chance of k arrivals in a time t."""

    A: list[mpmath.matrix]  # ∫ e^{−st} P(k, t) dF(t): the service ends after k arrivals
    D_bar: list[mpmath.matrix]  # ∫ e^{−st} P(k, t) (1 − F(t)) dt: the time that it runs with k arrivals
    E: list[mpmath.matrix]  # ∫ e^{−st} P(k, t) E(S − t)⁺ dt: that time, weighted by the service still to go


def service_blocks(
    model: Any, top: int, s: Any = 0, after: Any = 0, digits: int | None = None
) -> ServiceBlocks:
    """The blocks for k = 0 … top, by uniformization. In `A` and `D_bar`, `top` stands for that many or more.

    The last of `E` is incomplete. s is 0 or has a positive real part. With `after`, the blocks are those of the
    time by which a service outlasts it. `digits` replaces the caller's precision; up to 14, it is far quicker.
    """
    model, s = _bounded(model), mpmath.mpmathify(s)
    if s and (s.real <= 0 or after or not isinstance(model.service, Law)):
        raise InputError("an s other than 0 needs a positive real part, independent service and no `after`")
    with _arithmetic(digits) as prec:
        chain = CountingChain(model.arrivals.D, prec)
        if s and isinstance(model.service, Law):
            point = np.array([prec.number(s.real) + (1j * prec.number(s.imag) if s.imag else 0)])
            terms = blocks.discounted_terms(chain, model.service, top, prec.number(s.real))
            found = [part[0] for part in blocks.discounted_blocks(chain, model.service, top, point, terms)[0]]
        else:
            found = list(blocks.service_blocks(chain, model.service, top, Fraction(after)))
        result = ServiceBlocks(*([to_mpmath(block) for block in part] for part in found))
    if not (s or after):
        _make_stochastic(result.A)
    return result


def _make_stochastic(A: list[mpmath.matrix]) -> None:
    """With rows that sum to exactly 1, rounded blocks describe a slightly different queue, and not one that leaks."""
    with mpmath.workprec(mpmath.mp.prec + _SPAN):
        for i in range(A[0].rows):
            entries = [(block[i, j], k, j) for k, block in enumerate(A) for j in range(block.cols)]
            _, k, j = max(entries)
            A[k][i, j] += 1 - mpmath.fsum(entry for entry, _, _ in entries)


def service_moment(model: Any, order: int = 1) -> mpmath.mpf:
    """E Sᵏ of the service time S, which may be infinite."""
    service = load_model(model).service
    laws = [service] if isinstance(service, Law) else [law for *_, law in service.moves]
    if any(order >= law.moment_limit for law in laws):
        return mpmath.inf
    with Precision(mpmath.mp.dps) as prec:
        return +to_mpmath(service.moment(order, prec))


def first_passage(model: Any, digits: int | None = None) -> mpmath.matrix:
    """G = Σ A_k Gᵏ: the law of the phase when the queue of one server first gets a job shorter.

    The buffer has no limit and the load is below 1. With semi-Markov service a row is (service state, phase).
    """
    with _arithmetic(digits) as prec:
        if (model := _bounded(model)).load(prec) >= 1:
            raise InputError("the matrix G needs a load below 1")
        return to_mpmath(DepartureChain(model, prec).G)


def qbd_first_passage(down: Any, local: Any, up: Any, digits: int | None = None) -> mpmath.matrix:
    """G = Σ A_k Gᵏ for a process that moves one level at a time, from its three blocks of rates or chances."""
    with _arithmetic(digits) as prec:
        down, local, up = (prec.array(block.tolist()) for block in (down, local, up))
        return to_mpmath(qbd.first_passage(down, local, up, prec))


def stationary(moves: Any) -> Any:
    """The row π with πP = π, or πQ = 0, and π1 = 1, in the kind of matrix given: SymPy, mpmath or NumPy."""
    if isinstance(moves, np.ndarray):
        return markov.stationary(moves)
    with callers_precision():
        return from_array(markov.stationary(to_array(moves))[None])


def euler_rule(t: Any, terms: int | None = None, digits: int = 8) -> tuple[list[Any], list[Any]]:
    """Points s_k and weights w_k with x(t) ≈ Σ w_k Re x̃(s_k): the Euler method of Abate and Whitt.

    It is a Fourier series, cut after `terms` terms and then faded out. The transform needs 1.5 times the
    `digits` wanted. Those are reached only if x is smooth and bounded by about 1: beside a jump or a kink the
    sum can settle on a wrong value, with no warning.
    """
    t, A = mpmath.mpmathify(t), digits * mpmath.log(10)
    n, m = 2 * digits if terms is None else terms, round(1.4 * digits)
    fading = [mpmath.mpf(sum(comb(m, j) for j in range(k, m + 1))) / 2**m for k in range(1, m + 1)]
    scale, shares = mpmath.exp(A / 2) / t, [0.5, *[1] * n, *fading]
    points = [mpmath.mpc(A / 2, k * mpmath.pi) / t for k in range(len(shares))]
    return points, [(-1) ** k * share * scale for k, share in enumerate(shares)]


def invert(transform: Callable[[Any], Any], t: Any, terms: int | None = None, digits: int = 8) -> Any:
    """x(t) by `euler_rule`, from a transform whose values are numbers or matrices."""
    with mpmath.workdps(max(mpmath.mp.dps, 2 * digits)):
        total = sum(weight * transform(s) for s, weight in zip(*euler_rule(t, terms, digits), strict=True))
        return total.apply(mpmath.re) if isinstance(total, mpmath.matrix) else mpmath.re(total)


def invert_curve(transform: Callable[[Any], Any], times: abc.Sequence[Any], terms: int = 21) -> np.ndarray:
    """x(t) as [time, entry], at all `times` from one set of points s: the method of de Hoog, Knight and Stokes.

    The Fourier series is summed as a Padé approximant. It is meant for figures: a smooth x comes out to about
    1e-4 of its size from a fifteenth of the last time onwards, and teeth or jumps are smoothed away.
    """
    half_period = 1.25 * float(max(times))
    points = [mpmath.mpc(_DAMPING, k * mpmath.pi) / half_period for k in range(terms)]
    series = np.array([_numbers(transform(s)) for s in points], dtype=object).T
    series[:, 0] /= 2
    phases = np.array(times, dtype=float) / half_period
    sums = [_pade_sum(list(each), np.exp(1j * np.pi * phases)).real for each in series]
    return np.transpose(sums * np.exp(_DAMPING * phases)) / half_period


def _pade_sum(series: list[Any], at: np.ndarray) -> np.ndarray:
    if not series[0]:
        return 0 * at
    with mpmath.workdps(40):
        above, below = mpmath.pade([term / series[0] for term in series], *[(len(series) - 1) // 2] * 2)
        return np.array(
            [series[0] * mpmath.polyval(above[::-1], x) / mpmath.polyval(below[::-1], x) for x in at], complex
        )


def settled(compute: Callable[[], Any], digits: int = 15, start: int | None = None) -> Any:
    """What `compute()` returns, once runs at two precisions agree on so many digits of every number in it.

    The result may be a number, a matrix, or lists and dicts of them. The first run has `start` digits. A number
    that is 0 only by cancellation never settles. Errors that do not depend on the precision are not seen.
    """
    working, before = start or digits + 10, None
    while working < _MOST_DIGITS:
        with mpmath.workdps(working):
            try:
                now = _numbers(result := compute())
            except ZeroDivisionError:  # a denominator cancelled completely
                now = None
            if (
                now
                and before
                and all(abs(a - b) * 10**digits <= abs(a) for a, b in zip(now, before, strict=True))
            ):
                return result
        working, before = working + max(20, working // 2), now
    raise QueuebookError(
        f"the formula did not settle to {digits} digits, even with {_MOST_DIGITS:,} to work in"
    )


def _numbers(result: Any) -> list[Any]:
    if isinstance(result, dict):
        return _numbers(list(result.values()))
    if isinstance(result, list | tuple | mpmath.matrix | np.ndarray):
        return [number for part in result for number in _numbers(part)]
    return [result]


def _arithmetic(digits: int | None) -> Precision:
    return doubles() if digits and digits <= 14 else Precision(digits or mpmath.mp.dps)


def _bounded(model: Any) -> Model:
    model = load_model(model)
    if not isinstance(model.arrivals, Arrivals) or model.arrivals.batches:
        raise InputError("model: these recursions need Markovian arrivals in batches of bounded size")
    return model
