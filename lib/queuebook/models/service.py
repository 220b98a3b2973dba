"""Semi-Markov service: successive service times depend on a Markov chain of service states."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Number, Precision, freeze
from queuebook.numerics.markov import stationary


@dataclass(frozen=True, eq=False)
class SemiMarkov:
    """From state a the next state is b with probability `transitions[a, b]`, after a time from `times[a][b]`."""

    transitions: Array
    times: tuple[tuple[Distribution, ...], ...]
    letter = "SM"

    def __post_init__(self) -> None:
        freeze(self.transitions)

    @classmethod
    def of(cls, service: "Distribution | SemiMarkov") -> "SemiMarkov":
        """Return the service as a semi-Markov one. Independent service is the case of one state."""
        return service if isinstance(service, SemiMarkov) else cls(np.array([[Fraction(1)]]), ((service,),))

    @property
    def moves(self) -> list[tuple[int, int, Fraction, Distribution]]:
        """Each possible move, as (a, b, probability, distribution)."""
        return [(a, b, p, self.times[a][b]) for (a, b), p in np.ndenumerate(self.transitions) if p]

    @property
    def distributions(self) -> list[Distribution]:
        """The distributions of the possible moves, each once."""
        return list(dict.fromkeys(move[3] for move in self.moves))

    def kernel(self, blocks_of: Callable[[Distribution], Array], prec: Precision) -> Array:
        """Return the arrays whose block (a, b) is the probability of that move times `blocks_of` its distribution.

        The blocks are [..., m, m], and the result is [..., states × m, states × m].
        """
        blocks, states = {time: blocks_of(time) for time in self.distributions}, len(self.transitions)
        *batch, m, _ = next(iter(blocks.values())).shape
        whole = prec.zeros((*batch, states, m, states, m))
        for a, b, p, time in self.moves:
            whole[..., a, :, b, :] = blocks[time] * prec.number(p)
        return whole.reshape(*batch, states * m, states * m)

    def state_probabilities(self, prec: Precision) -> Array:
        """Return the stationary distribution of the state in which a service starts."""
        return stationary(prec.array(self.transitions))

    state_law = state_probabilities  # the name in release 0.2

    def moment(self, order: int, prec: Precision) -> Number:
        """Return a moment of the time of a typical service."""
        states = self.state_probabilities(prec)
        return sum(states[a] * prec.number(p) * time.moment(order, prec) for a, _, p, time in self.moves)
