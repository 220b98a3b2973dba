"""Service times that follow a Markov chain."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from queuebook.models.distributions import Law
from queuebook.numerics.arithmetic import Array, Number, Precision, freeze
from queuebook.numerics.markov import stationary


@dataclass(frozen=True, eq=False)
class SemiMarkov:
    """From state a the next state is b with probability `transitions[a, b]`, after a time from `times[a][b]`."""

    transitions: Array
    times: tuple[tuple[Law, ...], ...]
    letter = "SM"

    def __post_init__(self) -> None:
        freeze(self.transitions)

    @classmethod
    def of(cls, service: "Law | SemiMarkov") -> "SemiMarkov":
        """Independent service is the case of one state."""
        return service if isinstance(service, SemiMarkov) else cls(np.array([[Fraction(1)]]), ((service,),))

    @property
    def moves(self) -> list[tuple[int, int, Fraction, Law]]:
        """Each possible move as (a, b, probability, law)."""
        return [(a, b, p, self.times[a][b]) for (a, b), p in np.ndenumerate(self.transitions) if p]

    def state_law(self, prec: Precision) -> Array:
        return stationary(prec.array(self.transitions))

    def moment(self, order: int, prec: Precision) -> Number:
        """Of the time of a typical service."""
        states = self.state_law(prec)
        return sum(states[a] * prec.number(p) * law.moment(order, prec) for a, _, p, law in self.moves)
