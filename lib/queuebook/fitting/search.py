"""The search for the process whose loss is closest to a trace's. It adds one state at a time, while that pays."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from queuebook.fitting.family import Shape
from queuebook.fitting.target import LossTarget
from queuebook.models.trace import Trace

MOST_PHASES = 12  # unless more are asked for
MOST_STATES = 7
_LEAST_STATES = 3  # that are searched for in full, whatever they cost

_WORTH = 0.002  # decades that a further state must gain
_CLOSE = 0.025  # decades; a closer fit is not worth a second try
_LARGE_BATCH = 100  # beyond it `solve` is slow on many phases, so there are half as many
_WIDEST = 48  # rows of the matrices behind a loss ratio; their cube is the cost of the search
_WORK = 1e6  # for each unit of effort, after which no state is added; the same on every machine
_STEP = 1e-5  # of the differences that stand for derivatives


class Candidate(NamedTuple):
    """A point of a shape, and by how much its loss misses the trace's."""

    misfit: float
    shape: Shape
    x: np.ndarray


class Process(NamedTuple):
    """A BMAP with D_k = batches[k] D1, whose jobs come at the mean rate 1."""

    D0: np.ndarray
    D1: np.ndarray
    batches: dict[int, float]


def regularity(times: np.ndarray) -> float:
    """Return about the k for which Erlang-k gaps are as regular as the trace, at the short scale where it is most so.

    For neighbouring sums a and b of w such gaps, E((a − b)/(a + b))² = 1/(2wk + 1), whatever the local rate.
    """
    epochs, found = times[np.r_[True, times[1:] > times[:-1]]], []
    for width in (1, 2, 4, 8, 16):
        spans = np.diff(epochs[::width])
        if width == 1 or len(spans) > 100:
            contrast = np.mean((np.diff(spans) / (spans[1:] + spans[:-1])) ** 2)
            found.append((1 / (contrast + 1e-9) - 1) / (2 * width))
    return max(found)


def search(
    trace: Trace, phases: int | None = None, effort: int = 3, tick: Callable[[], object] = lambda: None
) -> Process:
    """Return the best process found, with just so many `phases` if they are given.

    `effort` is the number of guesses at a new state that are followed up; `tick` is called at each step.
    """
    k = regularity(trace.times)
    searcher = _Searcher(LossTarget(trace, regular=k > 2.5), effort, tick)
    stages = sorted({max(1, math.floor(k + 0.15)), max(1, math.ceil(k - 0.15))})
    best = min(
        searcher.growing(stages) if phases is None else searcher.of_size(phases, stages[-1]), key=_price
    )
    if len(searcher.target.distribution) > 1 and k > 2 * best.shape.stages:
        best = searcher.with_smaller_batches(best)
    batches = searcher.target.distribution
    D0, D1 = (D[0] / sum(size * p for size, p in batches.items()) for D in best.shape.matrices(best.x[None]))
    return Process(D0, D1, batches)


def _price(candidate: Candidate) -> float:
    return candidate.misfit + _WORTH * candidate.shape.states


class _Searcher:
    def __init__(self, target: LossTarget, effort: int, tick: Callable[[], object]) -> None:
        self.target, self.effort, self.tick = target, effort, tick
        self.work_left = effort * _WORK
        # Bursts much faster than the fastest server change the loss little, and slow `solve` down.
        self.low, self.high = math.log(0.1 / target.jobs), math.log(max(50, 7.5 / target.loads[0]))

    def growing(self, stages: list[int]) -> Iterator[Candidate]:
        """Ever more states. They take their phases from the stages; two states decide between the `stages`."""
        most = MOST_PHASES if self.target.batches.mean < _LARGE_BATCH else MOST_PHASES // 2
        yield (now := min((self.renewal(min(k, most)) for k in stages), key=_price))
        width = len(self.target.batches.ones) * len(self.target.service.alpha)
        for states in range(2, min(MOST_STATES, max(_LEAST_STATES, _WIDEST // width)) + 1):
            options = sorted({min(k, max(1, most // states)) for k in stages})
            new = min((self.grown(now, k) for k in options), key=_price)
            # It may have been bad luck.
            if _price(new) > _price(now) and now.misfit > _CLOSE and self.work_left > _WORK:
                new = self.grown(now, new.shape.stages, seed=1)
            if _price(new) > _price(now):
                return
            yield (now := new)
            if self.work_left < 0:
                return
            stages = [now.shape.stages]

    def of_size(self, phases: int, most_stages: int) -> Iterator[Candidate]:
        """The likeliest ways to split so many phases into states and stages."""
        divisors = [d for d in range(1, phases + 1) if phases % d == 0]
        enough = next((k for k, d in enumerate(divisors, 1) if d >= most_stages), None)
        for stages in divisors[:enough][-3:]:
            now = self.renewal(stages)
            for _ in range(phases // stages - 1):
                now = self.grown(now, stages)
            yield self.improved(now, 5) if self.work_left < 0 else now

    def with_smaller_batches(self, old: Candidate) -> Candidate:
        """Few stages are less regular than a clock. Batches that are smaller or more alike make up for it."""
        base, corners = self.target, [[0, 0], [-1, 0], [0, 1]]
        found = minimize(
            lambda tilt: base.tilted(*tilt).misfits(old.shape, old.x[None])[0],
            corners[0],
            method="Nelder-Mead",
            bounds=[(-6, 2), (0, 8)],
            options={"initial_simplex": corners, "maxfev": 40},
        )
        self.target = base.tilted(*found.x)
        return self.improved(old, 10)

    def renewal(self, stages: int) -> Candidate:
        shape, x = Shape((), stages), np.zeros(1)
        return Candidate(self.target.misfits(shape, x[None])[0], shape, x)

    def grown(self, old: Candidate, stages: int, seed: int = 0) -> Candidate:
        """With one more state: many are tried, and the most promising are improved while there is work left."""
        starts = sorted(self.with_new_state(old, stages, seed), key=_price)
        if self.work_left < 0 and old.shape.states >= _LEAST_STATES:
            return starts[0]
        best = min((self.improved(start, 7) for start in starts[: self.effort]), key=_price)
        return self.improved(best, 7 * self.effort)

    def with_new_state(self, old: Candidate, stages: int, seed: int) -> Iterator[Candidate]:
        """Bursts and lulls of every length, from every state. The seed is fixed, so the fit is repeatable."""
        random = np.random.default_rng([old.shape.states, seed])
        for parent in range(old.shape.states):
            shape = Shape((*old.shape.parents, parent), stages)
            length, height, rarity, kind = random.random((4, 64 // old.shape.states))
            rate = (self.high - 1) * height**2 * np.where(kind < 0.2, -1, 1)
            rate += (kind < 0.5) * old.x[max(0, 3 * parent - 2)]
            leave = np.maximum(rate - 1, 0) - length * math.log(self.target.jobs / 5)
            enter = leave + 0.5 - (self.high + 2) * rarity**1.5
            x = np.hstack([np.tile(old.x, (len(rate), 1)), np.c_[rate, enter, leave]])
            x = np.clip(shape.normalised(x), self.low + 0.01, self.high - 0.01)
            yield from map(Candidate, self.target.misfits(shape, x), [shape] * len(x), x)

    def improved(self, start: Candidate, steps: int) -> Candidate:
        def slopes(x: np.ndarray) -> np.ndarray:
            self.tick()
            self.work_left -= self.target.work(start.shape) * (len(x) + 8)
            residuals = self.target.residuals(start.shape, np.vstack([x, x + _STEP * np.eye(len(x))]))
            return (residuals[1:] - residuals[0]).T / _STEP

        def residuals(x: np.ndarray) -> np.ndarray:
            return self.target.residuals(start.shape, x[None])[0]

        found = least_squares(residuals, start.x, slopes, (self.low, self.high), ftol=2e-3, max_nfev=steps)
        return Candidate(2 * found.cost, start.shape, found.x)
