"""What every transient method is asked to compute."""

from fractions import Fraction

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number
from queuebook.numerics.uniformization import CountingChain


class Problem:
    """The probabilities p(t) [level, phase] of a model with bounded batches, whose arrivals `chain` uniformizes.

    Probabilities below `floor` may be dropped. If `absorbing`, so is a queue that has once been full.

    With `rewards` [level, phase], each method finds ∫ p(u) du over (0, t] times those rewards instead. The queue's
    equations are linear, so that integral is their response to a steady inflow of the start, at the rate 1.
    """

    def __init__(
        self,
        model: Model,
        chain: CountingChain,
        floor: Number,
        absorbing: bool = False,
        rewards: Array | None = None,
    ) -> None:
        assert model.capacity is not None and isinstance(model.service, Distribution)
        self.model, self.service, self.N = model, model.service, model.capacity
        self.chain, self.prec, self.m = chain, chain.prec, chain.phases
        self.floor = floor
        self.absorbing = absorbing
        self.rewards = rewards
        self.cumulative = rewards is not None

    def total(self, x: Array, levels: int | slice = slice(None)) -> Array:
        """Sum x [..., phase] over the phases, with the rewards of these levels if there are any."""
        return (x if self.rewards is None else x * self.rewards[levels]).sum(axis=-1)


Time = Fraction | None  # None is the stationary regime
