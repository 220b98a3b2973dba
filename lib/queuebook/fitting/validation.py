"""How far to trust a fit: its loss beside the trace's, at loads and capacities that the fit did not use."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from queuebook.fitting.replay import replayed
from queuebook.measures.solving import solve
from queuebook.models.model import Model
from queuebook.models.trace import Trace
from queuebook.reading.model.service import read_service

LOADS = (0.5, 0.8)
CAPACITIES = (3, 10, 30, 100, 300, 1000)
EVIDENCE = 30  # lost jobs; fewer say little about a loss ratio
_ON_AVERAGE, _AT_WORST = 2, 4  # the factors by which losses may differ without a warning


class LossCheck(NamedTuple):
    """Loss ratios at one server. The halves meet the same server as the whole trace."""

    load: float
    capacity: int
    lost: int
    trace: float
    model: float
    first_half: float
    second_half: float
    predicted: float | None  # by a model of the first half alone, where there is evidence


def checks(
    trace: Trace, model: Model, early: Model | None, tick: Callable[[], object]
) -> Iterator[LossCheck]:
    """Compare the losses at each load, up to the first capacity at which the trace loses too few jobs to tell."""
    own, (first, second) = trace.link_load, trace.halves()
    for load in LOADS if own is None else sorted([own, own * 2 if own < 0.45 else own / 2]):
        speed = _mean_size(trace) / (load * trace.mean_gap)
        lost, lost_early, lost_late = (_lost(part, speed) for part in (trace, first, second))
        telling = sum(count >= EVIDENCE for count in lost)
        for j, N in list(enumerate(CAPACITIES))[telling > 2 : telling + 1]:
            tick()
            whole = lost[j] / len(trace), _loss(model, trace, speed, N)
            halves = lost_early[j] / len(first), lost_late[j] / len(second)
            predicted = _loss(early, first, speed, N) if early and j < telling else None
            yield LossCheck(load, N, lost[j], *whole, *halves, predicted)


def _mean_size(trace: Trace) -> float:
    return 1.0 if trace.link is None or trace.sizes is None else float(trace.sizes.mean())


def _lost(trace: Trace, speed: float) -> list[int]:
    return replayed(trace, np.array([_mean_size(trace) / speed]), np.array(CAPACITIES))[0].tolist()


def _loss(model: Model, trace: Trace, speed: float, capacity: int) -> float:
    """`speed` is in bytes a second on a link, and otherwise in jobs."""
    own = trace.service_law() or {"kind": "discrete", "values": [1], "probabilities": [1]}
    scale = _mean_size(trace) / speed / np.dot(own["values"], own["probabilities"])
    service = read_service(own | {"values": [f"{x * scale:.9g}" for x in own["values"]]}, [])
    return float(solve(replace(model, service=service, capacity=capacity), "loss_ratio", digits=4)[0].value)


class Factor(NamedTuple):
    """The larger of two losses over the smaller: 1 is agreement."""

    mean: float
    worst: float

    def __str__(self) -> str:
        return f"a factor of {self.mean:,.1f} on average, and {self.worst:,.1f} at worst"


class Trust(NamedTuple):
    """How well the losses agree. A factor is None where the trace loses too little to tell."""

    model: Factor | None  # between the model's loss and the trace's
    halves: Factor | None  # the first half's and the second's
    prediction: Factor | None  # the first half's model's and the second half's
    floor: float  # the loss ratio below which the trace is no evidence


def trust(found: Sequence[LossCheck], jobs: int) -> Trust:
    """Sum up the checks of a trace with so many jobs."""
    floor = EVIDENCE / jobs
    return Trust(
        _factor([(c.model, c.trace) for c in found if c.lost >= EVIDENCE], floor / 1e6),
        _factor([(c.first_half, c.second_half) for c in found], 2 * floor),
        _factor([(c.predicted, c.second_half) for c in found if c.predicted is not None], 2 * floor),
        floor,
    )


def _factor(pairs: list[tuple[float, float]], floor: float) -> Factor | None:
    """A loss below the floor counts as the floor, since chance decides how far below it is."""
    ratios = [max(pair) / max(min(pair), floor) for pair in pairs if max(pair) >= floor]
    return Factor(geometric_mean(ratios), max(ratios)) if ratios else None


def warnings(trace: Trace, found: Trust) -> Iterator[str]:
    """Yield the reasons to doubt the model."""
    if found.model is None:
        yield "the trace loses too few jobs to check the model against; every loss from it is extrapolation"
    elif found.model.mean > _ON_AVERAGE:
        yield f"the model misses the trace's loss by {found.model}; prefer to replay the trace"
    if found.halves and (found.halves.mean > _ON_AVERAGE or found.halves.worst > _AT_WORST):
        yield (
            f"the halves of the trace disagree: their losses differ by {found.halves}. "
            "The traffic changes, or the trace is too short for its bursts; no model mends that"
        )
    if (load := trace.link_load) is not None and load >= 1:
        yield f"the link is overloaded: its load is {load:.3g}, and no buffer makes up for that"
