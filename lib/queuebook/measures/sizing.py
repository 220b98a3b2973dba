"""`size`: the smallest buffer that meets a loss target."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from queuebook.errors import InputError
from queuebook.measures.results import Record, Results
from queuebook.measures.solving import solve
from queuebook.models.model import MAX_CAPACITY, Model, ModelSource, load_model
from queuebook.models.values import number
from queuebook.numerics.decimals import decimal, significant

_MAX_EXPONENT = 4000
_TIE_DIGITS = 40  # a loss ratio that agrees with the target this far counts as equal to it


def size(model: ModelSource, loss_ratio: Any, *, progress: bool = False) -> Results:
    """The least `capacity` with at most this `loss_ratio`, and the loss ratio and `mean_workload` there.

    The model's own capacity and start are ignored. Loss never rises with the capacity, so doubling and
    then bisecting takes about 2 log₂(capacity) solves.
    """
    queue, target = load_model(model), number(loss_ratio, "loss_ratio", _MAX_EXPONENT)
    if not 0 < target < 1:
        raise InputError(f"loss_ratio: the target must lie between 0 and 1, but is {significant(target, 4)}")
    if queue.infinite_servers:
        raise InputError(
            "servers: with infinitely many servers no job is lost, so there is no buffer to size"
        )
    _refuse_overload(queue, target)
    too_small, enough = 0, 1
    while not _meets(queue, enough, target, progress):
        if enough == MAX_CAPACITY:
            raise InputError(f"loss_ratio: no capacity up to the limit of {MAX_CAPACITY:,} meets the target")
        too_small, enough = enough, min(2 * enough, MAX_CAPACITY)
    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        too_small, enough = (
            (too_small, middle) if _meets(queue, middle, target, progress) else (middle, enough)
        )
    results = solve(_with_capacity(queue, enough), ["loss_ratio", "mean_workload"], progress=progress)
    return Results(
        [Record("capacity", None, None, str(enough), "0"), *results], results.notes, results.complete
    )


def _with_capacity(queue: Model, capacity: int) -> Model:
    return replace(queue, capacity=capacity, start_jobs=0)


def _refuse_overload(queue: Model, target: Fraction) -> None:
    (record,) = solve(queue, "load", digits=_TIE_DIGITS)
    load, error = Fraction(record.value), Fraction(record.error)
    if load - error > 1 and target <= 1 - 1 / (load + error):
        raise InputError(
            f"loss_ratio: no capacity meets the target: at load {significant(load, 10)} "
            f"the loss ratio stays above 1 - 1/load = {significant(1 - 1 / load, 10)}"
        )


def _meets(queue: Model, capacity: int, target: Fraction, progress: bool) -> bool:
    for digits in (4, 11, _TIE_DIGITS):
        try:
            (loss,) = solve(_with_capacity(queue, capacity), "loss_ratio", digits=digits, progress=progress)
        except InputError as error:
            raise InputError(f"capacity {capacity:,}: {error}" if capacity > 1 else str(error)) from None
        gap = decimal(Fraction(loss.value) - target)
        if gap.copy_abs() > decimal(loss.error):
            return gap < 0
    return True
