"""One general clock: the integrals and the stationary distribution of a Markov regenerative process."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import mpmath
import numpy as np

from queuebook.errors import InputError
from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.queues.regenerative.clock import Timer, integrals, stationary_rates
from queuebook.reading.model.loading import load_distribution
from queuebook.recursions.matrices import arithmetic, real_array, to_mpmath

_ROUNDING = 1e-12  # of a row's largest entry: a sum that misses by less was typed in double precision


class ClockIntegrals(NamedTuple):
    """The two matrices that `clock_integrals` returns. Row i is for a start in state i.

    Attributes
    ----------
    at_ring : mpmath.matrix
        ∫ exp(Qt) dF(t), the distribution of the state just before the clock rings.
    time_spent : mpmath.matrix
        ∫ exp(Qt) (1 − F(t)) dt, the mean time in each state until it rings.
    """

    at_ring: mpmath.matrix
    time_spent: mpmath.matrix


class Clock(NamedTuple):
    """A generally distributed time, such as a service or a gap between arrivals, for `regenerative_stationary`.

    Attributes
    ----------
    distribution : mapping
        Written like the `service` of a model file, such as ``{"kind": "deterministic", "value": 0.9}``.
    jump : matrix or function
        What happens when the clock rings: a stochastic matrix over all the states, or a function from the number of
        the state to the number of the next one.
    states : iterable of int, optional
        The states in which the clock runs, counted from 0. The default is all of them.
    """

    distribution: Any
    jump: Any
    states: Iterable[int] | None = None


class TimeAverages(NamedTuple):
    """What `regenerative_stationary` returns: two lists with an entry for each state.

    Attributes
    ----------
    probabilities : list of mpmath.mpf
        The share of time that the process spends in the state.
    rings : list of mpmath.mpf
        How often in a unit of time a clock rings while the process is in the state.
    """

    probabilities: list[mpmath.mpf]
    rings: list[mpmath.mpf]


def clock_integrals(Q: Any, distribution: Any, digits: int | None = None) -> ClockIntegrals:
    """Compute ∫ exp(Qt) dF(t) and ∫ exp(Qt) (1 − F(t)) dt, by uniformization.

    No term is negative, so every entry keeps its relative accuracy, however small it is.

    Parameters
    ----------
    Q : matrix
        A generator, as a SymPy or mpmath matrix, an array or a list of rows. A row may sum to less than zero: the
        process then ends at that rate.
    distribution : mapping
        The distribution F, written like the `service` of a model file.
    digits : int, optional
        Replaces the precision that the caller has set in mpmath. Up to 14 digits, it is far quicker.

    Returns
    -------
    ClockIntegrals
        The matrices `at_ring` and `time_spent`.

    Examples
    --------
    >>> from queuebook.recursions import clock_integrals
    >>> at_ring, time_spent = clock_integrals([[-1, 1], [0, 0]], {"kind": "exponential", "rate": 3})
    >>> round(float(at_ring[0, 1]), 10), round(float(time_spent[0, 0]), 10)
    (0.25, 0.25)
    """
    with arithmetic(digits) as prec:
        rates, ending = _generator(Q, prec)
        n = len(rates)
        if ending.any():
            rates = np.vstack([np.column_stack([rates, ending]), prec.zeros(n + 1)])
        found = integrals(rates, _distribution(distribution), prec)
        return ClockIntegrals(*(to_mpmath(part[:n, :n]) for part in found))


def regenerative_stationary(Q: Any, *clocks: Clock, digits: int | None = None) -> TimeAverages:
    """Compute the stationary distribution of a Markov regenerative process, without subtraction.

    Between the rings of its clocks the process moves with the generator `Q`. At most one clock runs in each state. A
    clock starts afresh after a ring and when the process enters its states, and is cancelled if the process leaves
    them. The work grows as the square of the number of states if the moves are short, and otherwise as the cube.

    Parameters
    ----------
    Q : matrix
        The generator of the exponential events, whose rows sum to zero.
    *clocks : Clock
        The generally distributed times.
    digits : int, optional
        Replaces the precision that the caller has set in mpmath. Up to 14 digits, it is far quicker.

    Returns
    -------
    TimeAverages
        The lists `probabilities` and `rings`.

    Examples
    --------
    M/D/1/2, with arrivals at rate 1 and services that last 1:

    >>> from queuebook.recursions import Clock, regenerative_stationary
    >>> arrivals = [[-1, 1, 0], [0, -1, 1], [0, 0, 0]]
    >>> service = Clock({"kind": "deterministic", "value": 1}, jump=lambda n: n - 1, states=[1, 2])
    >>> [round(float(p), 6) for p in regenerative_stationary(arrivals, service).probabilities]
    [0.268941, 0.462117, 0.268941]
    """
    with arithmetic(digits) as prec:
        rates, ending = _generator(Q, prec)
        if ending.any():
            raise InputError(f"Q: the row of state {np.flatnonzero(ending)[0]} does not sum to zero")
        timers = [_timer(clock, len(rates), prec) for clock in clocks]
        running = [state for timer in timers for state in timer.states.tolist()]
        if len(set(running)) < len(running):
            raise InputError("clocks: a state is given twice, but at most one clock can run in it")
        return TimeAverages(*([to_mpmath(x) for x in part] for part in stationary_rates(rates, timers, prec)))


def _distribution(value: Any) -> Distribution:
    return value if isinstance(value, Distribution) else load_distribution(value)


def _generator(Q: Any, prec: Precision) -> tuple[Array, Array]:
    """The rates between states, and the rate at which the process ends from each."""
    Q = real_array(Q, "Q", prec)
    rates = Q * (1 - np.eye(len(Q), dtype=int))
    ending, rounding = -Q.sum(axis=1), _ROUNDING * abs(Q).max(axis=1)
    if (rates < 0).any() or (ending < -rounding).any():
        raise InputError(
            "Q: a generator has no negative entry off its diagonal, and no row that sums to more than 0"
        )
    return rates, np.where(ending > rounding, ending, ending * 0)


def _timer(clock: Clock, n: int, prec: Precision) -> Timer:
    states = list(range(n) if clock.states is None else clock.states)
    if not states or not set(states) <= set(range(n)):
        raise InputError(f"states: a clock runs in at least one of the states 0 to {n - 1}, and in no others")
    return Timer(
        _distribution(clock.distribution), np.array(states, dtype=int), _jump(clock.jump, states, n, prec)
    )


def _jump(jump: Any, states: list[int], n: int, prec: Precision) -> Callable[[Array], Array]:
    if callable(jump):
        jump = {state: jump(state) for state in states}
        if wrong := [state for state in states if jump[state] not in range(n)]:
            raise InputError(
                f"jump: leads from state {wrong[0]} to {jump[wrong[0]]}, but the states are 0 to {n - 1}"
            )
        jump = [[int(jump.get(i) == j) for j in range(n)] for i in range(n)]
    J = real_array(jump, "jump", prec)
    if len(J) != n or (J[states] < 0).any() or (abs(J[states].sum(axis=1) - 1) > _ROUNDING).any():
        raise InputError(
            f"jump: must be {n} by {n}, with a row of probabilities that sum to 1 wherever the clock runs"
        )

    def after(before: Array) -> Array:
        found = prec.zeros((len(before), n))
        for i, j in zip(*np.nonzero(J[states]), strict=True):
            found[:, j] += before[:, i] * J[states[i], j]
        return found

    return after
