"""The search for the least capacity, or the fewest servers, that meet some targets.

It has three stages. Targets that are known to improve steadily give a lower bound, by bisection. Those that only
tend to improve are met by bisection too, and then the sizes below are tried one by one. Last, delays that tend to
grow with the capacity are followed upwards from there, for as long as they improve.

An `excess` is positive where a target is missed: it is the logarithm of the measure over its bound.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from time import process_time

import numpy as np

from queuebook.errors import InputError, QueuebookError
from queuebook.measures.targets import Target, improves_steadily
from queuebook.measures.trials import Solved, Trials
from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.models.trace import Trace
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.decimals import decimal, significant
from queuebook.reading.model.loading import MAX_CAPACITY, MAX_SERVERS

_LONGEST_CLIMB = 2000  # capacities that are tried while a delay keeps improving
_SECONDS = 10.0  # of computing that it is worth to leave no smaller size untried
_ROUNDING = Fraction(1, 10**45)  # of the offered load
SECANTS = 7  # after so many, plain doubling and bisection take over


def least(
    excess: Callable[[int], float], low: int, first: int, most: int, step: int = 1, flat: float = math.inf
) -> int | None:
    """Return the least n above `low`, and up to `most`, with excess(n) ≤ 0, or None if there is none.

    Steps from `first` that begin at `step` and double bracket it. The logarithm of a loss ratio is nearly a
    straight line, so secants close the bracket in a few steps. Beyond the size `flat`, an excess that has not
    fallen while the size doubled is taken to have levelled off.
    """
    if low >= most:
        return None
    start, high, n, secants = low, most + 1, min(max(first, low + 1), most), SECANTS
    tried: list[tuple[int, float]] = []
    while True:
        tried.append((n, value := excess(n)))
        low, high = (n, high) if value > 0 else (low, n)
        if high - low == 1:
            return high if high <= most else None
        if high > most:
            halved = [earlier for size, earlier in tried if 2 * size <= n]
            if n >= flat and halved and value >= halved[-1]:
                return None
            highest = plain = min(low + step, most)
            lowest = low + 1
        elif low == start:
            lowest = plain = max(high - step, low + 1)
            highest = high - 1
        else:
            lowest, plain, highest = low + 1, (low + high) // 2, high - 1
        before, earlier = tried[max(len(tried) - 2, 0)]
        root = n + value * (n - before) / (earlier - value) if (earlier - value) * (n - before) > 0 else None
        n = math.ceil(min(max(root, lowest), highest)) if secants and root is not None else plain
        secants, step = (secants, 2 * step) if n == plain else (secants - 1, step)


def least_by_trial(
    misses: Callable[[int], bool], sizes: range, may_go_on: Callable[[], bool], seconds: float = 0
) -> tuple[int | None, range]:
    """Return the least of `sizes` that does not miss, or None, and the sizes that were left untried.

    They are tried from both ends in turn. Exceptions to a trend are likeliest among the smallest sizes, and just
    below the size at which the trend meets the target. Even when it may not go on, the search does so if its pace
    shows that all the sizes take no more than so many `seconds`.
    """
    found, from_below, count, began = None, False, len(sizes), process_time()
    while sizes and (may_go_on() or (process_time() - began) * count < seconds * (count - len(sizes))):
        n, sizes = (sizes[0], sizes[1:]) if from_below else (sizes[-1], sizes[:-1])
        if not misses(n):
            if from_below:
                return n, range(0)
            found = n
        from_below = not from_below
    return found, sizes


class SizeSearch:
    """The queues of one model at every size, and the search among them."""

    def __init__(self, queue: Model, what: str, goals: list[Target], trials: Trials) -> None:
        if what == "capacity" and queue.infinite_servers:
            raise InputError(
                "servers: with infinitely many servers no job is lost, so there is no buffer to size"
            )
        self.queue, self.what, self.goals, self.trials = queue, what, goals, trials
        self.notes: list[str] = []
        self.seconds = _SECONDS if trials.is_exact else 0  # a seed must always give the same answer
        self.excesses: dict[int, float] = {}  # of the latest bisection
        self.is_trace = isinstance(queue.arrivals, Trace)
        with Precision(60) as prec:
            self.offered = Fraction(*map(int, queue.load(prec).as_integer_ratio())) * queue.servers
        # A model with no place to wait keeps none, and a loss needs a capacity.
        has_loss = any(goal.kind == "loss" for goal in goals)
        self.trunks = queue.capacity == queue.servers or (queue.capacity is None and has_loss)
        self.smallest_batch, self.largest_batch = _batch_sizes(queue)
        if what == "capacity":
            self.first, self.step, self.most = queue.servers, 1, MAX_CAPACITY + queue.servers - 1
            self.flat = 2 * queue.servers + max(510, 4 * self.largest_batch)
        else:  # square-root staffing
            self.step, self.most = (
                math.ceil(math.sqrt(min(self.offered, Fraction(MAX_SERVERS))) / 2),
                MAX_SERVERS,
            )
            self.first, self.flat = math.floor(self.offered) + self.step, max(64, 4 * self.largest_batch)
        if isinstance(queue.arrivals, Trace):  # nothing but the utilization changes once all its jobs fit
            self.flat = 2 * (len(queue.arrivals) + self.first)

    def queue_of(self, n: int) -> Model:
        """Return the queue of size n. As servers are added the capacity stays, unless they need more places."""
        if self.what == "capacity":
            return replace(self.queue, capacity=n)
        capacity = n if self.trunks else self.queue.capacity and max(self.queue.capacity, n)
        return replace(self.queue, servers=n, infinite_servers=False, capacity=capacity)

    def run(self) -> int:
        """Return the least size that meets every goal, or raise an InputError that says why there is none."""
        helped = [goal for goal in self.goals if self.what == "servers" or goal.kind == "loss"]
        smallest = self.queue_of(self.queue.servers if self.what == "capacity" else 1)
        steady = [goal for goal in helped if improves_steadily(goal.measure, self.what, smallest)]
        low = self._lower_bound()
        if steady:
            low = self._bisect(steady, low) or self._refuse(steady)
        high: int | None = low
        if len(steady) < len(helped):
            high = self._bisect(helped, low)
            if smaller := self._least_of(range(low, high or min(low + 64, self.most)), self.goals):
                return smaller
        return self._climb(high or self._refuse(helped))

    def crossing(self, answer: int) -> float:
        """Return about where the goals are first met between the answer and the size below, for a later guess."""
        above, below = self.excesses.get(answer - 1, 0), self.excesses.get(answer, 0)
        return answer + below / (above - below) if above > 0 >= below else answer - 0.5

    def _lower_bound(self) -> int:
        """Return a size below which the queue has no meaning, or some goal cannot be met."""
        queue, low = self.queue, self.queue.servers if self.what == "capacity" else 1
        largest = self.queue_of(self.most)
        if largest.rejects_batches and (
            self.what == "capacity" or (self.queue_of(1).capacity or 0) < self.smallest_batch
        ):
            low = max(low, self.smallest_batch)
        shares = {goal.measure: goal.share_allowed for goal in self.goals}
        lost = min(
            (share for name in ("loss_ratio", "service_level") if (share := shares.get(name))), default=0
        )
        if self.is_trace:
            return low
        if self.what == "servers":
            self._require_reachable_stays()
            if not largest.capacity and not queue.patience:
                return max(low, math.floor(self.offered * (1 + _ROUNDING)) + 1)  # fewer are unstable
            served = 1 - (shares.get("service_level") or 1)  # so many jobs must be served at all
            return max(low, math.floor(self.offered * served))
        load = self.offered / queue.servers
        if lost and not queue.patience and load > 1 + _ROUNDING and lost <= 1 - 1 / (load + _ROUNDING):
            raise InputError(
                f"{'loss_ratio' if shares.get('loss_ratio') == lost else 'service_level'}: no capacity meets the "
                f"target: at load {significant(load, 10)} the loss ratio stays above "
                f"1 - 1/load = {significant(1 - 1 / load, 10)}"
            )
        # No rule of admission loses fewer jobs than taking every one that fits.
        greedy, goal = (
            replace(queue, admission="partial", dropping=None),
            Target("loss_ratio", Fraction(lost)),
        )
        is_other = largest.rejects_batches or queue.dropping or shares.get("loss_ratio") != lost
        if (
            lost
            and is_other
            and isinstance(self.trials, Solved)
            and improves_steadily(goal.measure, self.what, greedy)
        ):
            trials = Solved([goal], self.trials.on_trial, self.trials.quick)
            low = max(low, SizeSearch(greedy, self.what, [goal], trials).run())
        return low

    def _require_reachable_stays(self) -> None:
        """Refuse a target for the sojourn that the service time alone would miss."""
        queue, one = self.queue_of(1), np.array([[Fraction(1)]])
        for goal in self.goals:
            if goal.kind != "stay" or queue.patience or not isinstance(self.trials, Solved):
                continue
            if goal.measure == "mean_queue_length":
                floor, out_of_reach = (
                    significant(self.offered, 10),
                    not queue.capacity and self.offered * (1 + _ROUNDING) >= goal.bound,
                )
            else:
                alone = Model(
                    Arrivals("poisson", {0: -one, 1: one}), queue.service, 1, in_seconds=queue.in_seconds
                )
                trials = Solved([goal], self.trials.on_trial, self.trials.quick)
                floor, excess = trials.result(alone, goal)[0].value, trials.excess(alone, [goal])
                out_of_reach = excess > 0 or (excess == 0 and not queue.capacity and "mean" in goal.measure)
            if out_of_reach:
                raise InputError(f"no number of servers meets {goal}: even if no job waits it is {floor}")

    def _bisect(self, goals: Sequence[Target], low: int) -> int | None:
        """Return the least size from `low` on that meets the goals, if they improve steadily."""
        found = self.excesses = {}

        def excess(n: int) -> float:
            self.last, found[n] = n, self.trials.excess(self.queue_of(n), goals)
            places = n - self.queue.servers + 1
            if self.what == "capacity" and places >= 512 and n - places // 2 in found and not self.is_trace:
                self._require_reachable_loss(places, found[n - places // 2] - found[n], found[n], goals[0])
            return found[n]

        self.last = self.most
        return least(excess, low - 1, self.first, self.most, self.step, self.flat)

    def _require_reachable_loss(self, places: int, fall: float, excess: float, goal: Target) -> None:
        """At load 1 a loss only halves when the buffer doubles. Then skip the long solves."""
        needed = places * decimal(excess).exp()
        at_load_one = self.offered * (1 + _ROUNDING) >= self.queue.servers and not self.queue.patience
        if at_load_one and abs(fall - math.log(2)) < 0.05 and needed > 2 * MAX_CAPACITY:
            raise InputError(
                f"{goal.measure}: at load 1 it only halves when the capacity doubles, so the target needs "
                f"about {significant(needed, 1)} places, above the limit of {MAX_CAPACITY:,}"
            )

    def _least_of(self, sizes: range, goals: Sequence[Target]) -> int | None:
        """Try these sizes one by one, as far as that is affordable, and return the least that meets the goals."""
        found, untried = least_by_trial(
            lambda n: self.trials.misses(self.queue_of(n), goals),
            sizes,
            lambda: self.trials.checks > 0,
            self.seconds,
        )
        if untried:
            self.notes.append(
                f"the measures need not improve with every step in this model, and {self.what} {untried[0]:,} to "
                f"{untried[-1]:,} were not all tried; the sizes on both sides of them were"
            )
        return found

    def _climb(self, first: int) -> int:
        """Return the least size from `first` on that meets every goal, giving up when the worst stops improving."""
        window = (32 if self.queue.patience else 8) + 2 * self.largest_batch
        window = window if isinstance(self.trials, Solved) else 8
        best, last = (math.inf, first), min(first + _LONGEST_CLIMB, self.most)
        for n in range(first, last + 1):
            if (excess := self.trials.excess(self.queue_of(n), self.goals)) <= 0:
                return n
            best = min(best, (excess, n))
            if n - best[1] >= window:
                break
        goal, value = self._worst(best[1], self.goals)
        why = ""
        if first > self.queue.servers:
            why = f"; a capacity below {first:,} loses too many jobs"
        raise InputError(
            f"no capacity meets {goal}: it is {value} at capacity {best[1]:,}, and no better up to {n:,}{why}"
        )

    def _worst(self, n: int, goals: Sequence[Target]) -> tuple[Target, str]:
        goal = max(goals, key=lambda goal: self.trials.excess(self.queue_of(n), [goal]))
        return goal, self.trials.reached(self.queue_of(n), goal)[0].value

    def _refuse(self, goals: Sequence[Target]) -> int:
        sizes = "capacity" if self.what == "capacity" else "number of servers"
        if self.last == self.most:
            raise InputError(
                f"no {sizes} up to the limit of {self.most:,} meets {' and '.join(map(str, goals))}"
            )
        goal, value = self._worst(self.last, goals)
        raise InputError(f"no {sizes} meets {goal}: it levels off at {value}")

    def largest_capacity(self, answer: int) -> int | None:
        """For targets on delay alone, return the capacity up to which they stay met, if there is an end."""
        if self.what != "capacity" or any(goal.kind in ("loss", "service level") for goal in self.goals):
            return None

        def slack(n: int) -> float:
            return -self.trials.excess(self.queue_of(n), self.goals) or 1e-99

        beyond = None
        try:
            unlimited = (
                not self.queue.dropping
                and self.trials.excess(replace(self.queue, capacity=None), self.goals) <= 0
            )
        except QueuebookError:  # with no limit the delay is infinite
            unlimited = False
        if not unlimited:
            beyond = least(slack, answer, answer + 1, self.most, flat=self.flat)
        if beyond is None:
            self.notes.append("a very large capacity meets the targets too; add a target for loss_ratio")
            return None
        self.trials.checks = min(self.trials.checks, 64)
        earlier, _ = least_by_trial(
            lambda n: not self.trials.misses(self.queue_of(n), self.goals),
            range(answer + 1, beyond),
            lambda: self.trials.checks > 0,
        )
        largest = (earlier or beyond) - 1
        self.notes.append(
            f"delays rise with the capacity, and meet the targets up to {largest:,}; add a target for loss_ratio"
        )
        return largest


def _batch_sizes(queue: Model) -> tuple[int, int]:
    """Return the smallest batch, and the largest that is common."""
    sizes: list[int] = []
    for stream in getattr(queue.arrivals, "streams", [queue.arrivals]):
        if isinstance(stream, Trace):
            ties = np.diff(np.flatnonzero(np.r_[True, np.diff(stream.times) > 0, True]))
            sizes += int(ties.min()), int(ties.max())
        elif isinstance(stream, Arrivals):
            sizes += [k for k, Dk in stream.D.items() if k and Dk.any()]
            for batch in stream.batches:  # the first size at which it can end, and some way beyond
                reached, k = batch.alpha != 0, 1
                while not batch.exits[reached].any():
                    reached, k = (batch.T[reached] != 0).any(axis=0), k + 1
                sizes += k, k + 16
        else:
            sizes.append(1)
    return min(sizes), max(sizes)
