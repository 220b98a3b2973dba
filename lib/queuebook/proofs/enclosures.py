"""The choice of a proof, and the loop that adds bits until the balls are narrow enough."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

from mpmath.libmp import from_man_exp

from queuebook.errors import InputError
from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import mp
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.watch import OutOfBudget, watched
from queuebook.proofs.balls import Ball, arb, rounding_at
from queuebook.proofs.constant_service import ConstantServiceProof
from queuebook.proofs.erlang import ErlangProof
from queuebook.proofs.finite_buffer import FiniteBufferProof
from queuebook.proofs.infinite_buffer import InfiniteBufferProof, TakacsProof
from queuebook.proofs.markov_chain import PoolProof, TransientChainProof
from queuebook.proofs.measures import ArrivalProof, Enclosures, Proof
from queuebook.proofs.service_times import COVERED

PROOFS = (
    ArrivalProof,
    ErlangProof,
    FiniteBufferProof,
    ConstantServiceProof,
    TransientChainProof,
    TakacsProof,
    InfiniteBufferProof,
    PoolProof,
)
_GUARD_BITS = 48  # by which rounding is finer than the cuts of the series
_MOST_EXTRA_BITS = 20_000
_WHAT_HAS_A_PROOF = (
    "proofs need Markovian arrivals in bounded batches, independent service times and partial admission, and cover: "
    "with one server and a capacity, the stationary lengths, loss, mean waits, mean workload and overflow means; "
    "with a capacity, the lengths at a time for constant or phase-type service; Erlang B, C and A; "
    "and with no capacity, the means for one server or phase-type service, and the moments of M/G/1"
)


def proof_for(model: Model, question: Question) -> type[Proof] | None:
    """Return the method of proof for a question at one kind of time, finite or stationary, if there is one."""
    arrivals = model.arrivals
    if not isinstance(arrivals, Arrivals) or arrivals.batches or not isinstance(model.service, COVERED):
        return None
    methods = PROOFS[:1] if model.infinite_servers else PROOFS
    return next(
        (each for each in methods if hasattr(each, question.measure) and each.covers(model, question)), None
    )


def seconds(method: type[Proof], model: Model, question: Question, bits: int) -> float:
    """Estimate the time of one run, by a formula, so that a slow machine refuses what a fast one does."""
    return method.operations(model, question, bits) * 1e-7 * (1 + (bits / 700) ** 1.5)


def enclosures(method: type[Proof], model: Model, question: Question, bits: int, rounding: int) -> Enclosures:
    """Run a proof once, with its series cut at 2^−bits and its operations rounded to `rounding` bits."""
    with rounding_at(rounding):
        try:
            return list(
                getattr(_prepared(cast(Any, method), model, bits, rounding), question.measure)(question)
            )
        except ZeroDivisionError:  # a ball held 0, or a matrix could not be proved to be invertible
            return [arb("nan")] * (len(question.times) * len(question.at))


@lru_cache(maxsize=4)
def _prepared(method: Any, model: Model, bits: int, rounding: int) -> Any:
    """Several measures of one model share its matrices."""
    return method(model, bits)


def prove(
    model: Model, question: Question, digits: int, limit: float, update: Callable[[], object] = lambda: None
) -> list[Estimate]:
    """Return each value of a question with a rigorous bound on its error, aiming at so many digits.

    A run that is estimated to take more than `limit` seconds does not start.
    If it is the first, the question is refused.
    """
    parts = [replace(question, times=(time,)) for time in question.times]
    methods = [method for part in parts if (method := proof_for(model, part))]
    if len(methods) < len(parts):
        raise InputError(
            f"no proof here covers {question.measure} for the {model.kendall} queue; {_WHAT_HAS_A_PROOF}"
        )
    wanted = math.ceil(digits * math.log2(10)) + 4
    bits = wanted + 24
    pending = dict(enumerate(zip(methods, parts, strict=True)))
    found: dict[int, Enclosures] = {}
    while pending and bits < wanted + _MOST_EXTRA_BITS:
        if sum(seconds(method, model, part, bits) for method, part in pending.values()) > limit:
            break
        try:
            with watched(3 * limit, update):
                for place, (method, part) in pending.items():
                    found[place] = enclosures(method, model, part, bits, bits + _GUARD_BITS)
        except OutOfBudget:
            break
        good = {place: min(map(_good_bits, found[place])) for place in pending}
        pending = {place: pending[place] for place in pending if good[place] < wanted}
        bits += wanted - least + 16 if (least := min(good.values())) > 0 else bits
    best = [value for place in sorted(found) for value in found[place]]
    if len(found) < len(parts) or not all(arb(value).is_finite() for value in best):
        raise InputError(
            f"a proof of {question.measure} for the {model.kendall} queue would take more than about {limit:.0f} s; "
            "try a smaller capacity, a shorter time or fewer digits, or name --digits to let it work longer"
        )
    return [_estimate(value) for value in best]


def _good_bits(value: Any) -> int:
    if not isinstance(value, arb) or value.is_exact() and value.is_finite():
        return _MOST_EXTRA_BITS
    return int(value.rel_accuracy_bits()) if value.is_finite() else 0


def _estimate(value: Ball) -> Estimate:
    """The midpoint and the radius, exactly. The radius then grows to cover their conversion to decimals."""
    if isinstance(value, int) or value.is_zero():
        return Estimate(int(value) if isinstance(value, int) else 0, 0)
    middle, radius = (
        mp.make_mpf(from_man_exp(*map(int, part.man_exp()))) for part in (value.mid(), value.rad())
    )
    return Estimate(middle, radius * 1.001 + abs(middle) * mp.mpf("1e-1000"))
