"""`size`: the smallest buffer, or the fewest servers, that meet some targets."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from tqdm import tqdm

from queuebook.errors import InputError
from queuebook.measures.results import Record, Results
from queuebook.measures.search import least
from queuebook.measures.solving import solve
from queuebook.measures.targets import LOSSES, STAYS, TIE_DIGITS, Target, targets
from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.numerics.decimals import decimal, significant
from queuebook.numerics.ladder import pace
from queuebook.reading.model.loading import MAX_CAPACITY, MAX_SERVERS, ModelSource, load_model
from queuebook.reading.values.checked import word

Excess = Callable[[Model, Iterable[Target]], float]  # the largest ln(value / target)


def size(
    model: ModelSource,
    loss_ratio: Any = None,
    *,
    target: Mapping[str, Any] | Iterable[str] | str | None = None,
    for_: str = "capacity",
    at: Any = None,
    progress: bool = False,
) -> Results:
    """The least `capacity`, or `servers`, that keeps each measure in `target` at or below its value, and the measures.

    `at` is the point of a tail or a quantile. `loss_ratio` is a target too, and also gets the delay that it costs.
    The model's own value of what is sized, and its start, are ignored.
    """
    queue = replace(load_model(model), start_jobs=0)
    what = word(for_, "for", "choice", ("capacity", "servers"))
    goals = (
        targets({"loss_ratio": loss_ratio}, None if target else at, queue) if loss_ratio is not None else []
    )
    if not (goals := goals + (targets(target, at, queue) if target else [])):
        raise InputError("size needs a target: --loss-ratio P, or --target MEASURE=MOST")
    with tqdm(bar_format="sizing{postfix} {elapsed}", leave=False, disable=not progress, **pace()) as bar:

        def excess(trial: Model, some: Iterable[Target]) -> float:
            bar.set_postfix_str(trial.kendall, refresh=False)
            bar.update()
            try:
                return max(goal.excess(trial, progress)[1] for goal in some)
            except InputError as error:
                if (count := getattr(trial, what)) is None:
                    raise
                raise InputError(f"{what} {count:,}: {error}") from None

        sized, notes, more = (_for_capacity if what == "capacity" else _for_servers)(queue, goals, excess)
    parts = [goal.reached(sized, progress=progress) for goal in goals]
    if loss_ratio is not None and what == "capacity":
        delay = "mean_workload" if sized.servers == 1 and not sized.patience else "mean_waiting_time"
        parts += [solve(sized, delay, progress=progress)] * all(goal.measure != delay for goal in goals)
    records = [_whole(what, getattr(sized, what)), *(record for part in parts for record in part), *more]
    notes = list(dict.fromkeys([*(note for part in parts for note in part.notes), *notes]))
    return Results(records, notes, all(part.complete for part in parts), in_seconds=queue.in_seconds)


def _whole(name: str, value: int) -> Record:
    return Record(name, None, None, str(value), "0")


def _load(queue: Model) -> tuple[Fraction, Fraction]:
    (record,) = solve(queue, "load", digits=TIE_DIGITS)
    return Fraction(record.value), Fraction(record.error)


def _for_capacity(queue: Model, goals: list[Target], excess: Excess) -> tuple[Model, list[str], list[Record]]:
    """Losses fall as the buffer grows, and delays rise."""
    if queue.infinite_servers:
        raise InputError(
            "servers: with infinitely many servers no job is lost, so there is no buffer to size"
        )
    losses, delays = ([goal for goal in goals if (goal.measure in LOSSES) == side] for side in (True, False))
    capacity = _least_capacity(queue, losses, excess) if losses else queue.servers
    sized = replace(queue, capacity=capacity)
    for goal in delays:
        if excess(sized, [goal]) > 0:
            why = "the least that meets the loss target" if losses else "the least there can be"
            raise InputError(
                f"no capacity meets {goal}: it is {goal.reached(sized)[0].value} at capacity {capacity:,}, {why}"
            )
    if losses:
        return sized, [], []
    if (largest := _largest_capacity(queue, delays, excess)) is None:
        return sized, ["every capacity meets the targets; add a target for loss_ratio"], []
    note = (
        f"delays rise with the capacity, and meet the targets up to {largest:,}; add a target for loss_ratio"
    )
    return sized, [note], [_whole("largest_capacity", largest)]


def _least_capacity(queue: Model, losses: list[Target], excess: Excess) -> int:
    (load, error), most = _load(queue), MAX_CAPACITY + queue.servers - 1
    for goal in losses:
        if (
            goal.measure == "loss_ratio"
            and not queue.patience
            and load - error > 1
            and goal.most <= 1 - 1 / (load + error)
        ):
            raise InputError(
                f"loss_ratio: no capacity meets the target: at load {significant(load, 10)} "
                f"the loss ratio stays above 1 - 1/load = {significant(1 - 1 / load, 10)}"
            )
    found: dict[int, float] = {}

    def at(places: int) -> float:
        found[places] = excess(replace(queue, capacity=queue.servers - 1 + places), losses)
        if places >= 512 and places // 2 in found and load + error >= 1 and not queue.patience:
            _refuse_out_of_reach(places, found[places // 2] - found[places], found[places], losses)
        return found[places]

    if (places := least(at, 0, 1, MAX_CAPACITY)) is None:
        raise InputError(f"{losses[0].measure}: no capacity up to the limit of {most:,} meets the target")
    # Under whole admission one more place can let a large batch crowd out small ones, so the loss may rise a little.
    reach = max(queue.arrivals.D) if replace(queue, capacity=most).rejects_batches else 0
    while smaller := [
        n for n in range(max(1, places - reach), places) if (found[n] if n in found else at(n)) <= 0
    ]:
        places = smaller[0]
    return queue.servers - 1 + places


def _refuse_out_of_reach(places: int, fall: float, excess: float, losses: list[Target]) -> None:
    """At load 1 a loss halves when the buffer doubles, and above it it levels off. Then skip the long solves."""
    needed = places * decimal(excess).exp()
    if abs(fall - math.log(2)) < 0.05 and needed > 2 * MAX_CAPACITY:
        raise InputError(
            f"{losses[0].measure}: at load 1 it only halves when the capacity doubles, so the target needs "
            f"about {significant(needed, 1)} places, above the limit of {MAX_CAPACITY:,}"
        )
    if fall == 0 < excess and any(goal.measure == "blocking" for goal in losses):
        raise InputError("blocking: in overload it levels off above the target, whatever the capacity")


def _largest_capacity(queue: Model, delays: list[Target], excess: Excess) -> int | None:
    try:
        if excess(replace(queue, capacity=None), delays) <= 0:
            return None
    except InputError:  # with no limit the delay is infinite
        pass
    shift = queue.servers - 1
    beyond = least(
        lambda places: -excess(replace(queue, capacity=shift + places), delays) or 1e-99, 1, 2, MAX_CAPACITY
    )
    return None if beyond is None else shift + beyond - 1


def _for_servers(queue: Model, goals: list[Target], excess: Excess) -> tuple[Model, list[str], list[Record]]:
    """The capacity stays, unless the servers need more places; a model with no place to wait keeps none."""
    trunks = queue.capacity == queue.servers or (
        queue.capacity is None and any(g.measure in LOSSES for g in goals)
    )
    queue = replace(queue, servers=1, infinite_servers=False)

    def pool(servers: int) -> Model:
        capacity = servers if trunks else queue.capacity and max(queue.capacity, servers)
        return replace(queue, servers=servers, capacity=capacity)

    offered = sum(_load(queue), Fraction(0))
    for goal in goals:
        _require_falling(goal, pool(1), offered)
    unstable = 0 if pool(1).capacity or queue.patience else math.floor(offered)
    trial = cache(lambda servers: excess(pool(servers), goals))
    first = min(math.floor(offered) + 1, MAX_SERVERS)
    if unstable >= MAX_SERVERS or (servers := least(trial, unstable, first, MAX_SERVERS)) is None:
        raise InputError(f"servers: no number up to the limit of {MAX_SERVERS:,} meets the targets")
    note = (
        "no job waits: the capacity is the number of servers"
        if trunks
        else f"the capacity is {pool(servers).capacity}"
    )
    return pool(servers), [note] * (pool(servers).capacity is not None), []


def _require_falling(goal: Target, queue: Model, offered: Fraction) -> None:
    """More servers shorten a stay down to the service time; but they lengthen it for a job that would have left."""
    if goal.measure not in STAYS:
        return
    if queue.patience or (goal.measure == "mean_queue_length" and queue.capacity):
        raise InputError(
            f"{goal.measure}: more servers can raise it in this model, so set a target for the wait"
        )
    if goal.measure == "mean_queue_length":
        floor, out_of_reach = significant(offered, 10), offered >= goal.most
    else:
        one = np.array([[Fraction(1)]])
        record, excess = goal.excess(
            replace(queue, arrivals=Arrivals("poisson", {0: -one, 1: one}), capacity=1)
        )
        floor = record.value
        out_of_reach = excess > 0 or (excess == 0 and not queue.capacity and "mean" in goal.measure)
    if out_of_reach:
        raise InputError(f"no number of servers meets {goal}: even if no job waits it is {floor}")
