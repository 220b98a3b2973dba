"""The method behind `solve`, on a chain that no model file can describe: its server's speed follows the phase."""

from collections.abc import Sequence

from queuebook.models.arrivals import PhaseTypeBatch
from queuebook.numerics.arithmetic import Precision, doubles
from queuebook.numerics.ladder import Estimate, adaptive_precision
from queuebook.papers.phase_type_batches.example import Chain
from queuebook.queues.phase_type_batches import JumpChain, Level


def probabilities(chain: Chain, levels: Sequence[int], digits: int = 10) -> list[Estimate]:
    return adaptive_precision(lambda prec: _solved(chain, prec).probabilities(levels), digits)


def tails(chain: Chain, levels: Sequence[int]) -> list[Estimate]:
    return adaptive_precision(lambda prec: _solved(chain, prec).tails(levels))


def mean(chain: Chain) -> Estimate:
    return adaptive_precision(lambda prec: _solved(chain, prec).factorial_moments(1))[0]


def in_doubles(chain: Chain, levels: Sequence[int]) -> list[float]:
    """The probabilities, with no move to a longer type of number."""
    with doubles() as prec:
        return [float(p) for p in _solved(chain, prec).probabilities(levels)]


def _solved(chain: Chain, prec: Precision) -> JumpChain:
    return JumpChain(Level(chain.C0, chain.C1, [PhaseTypeBatch(chain.M, chain.alpha, chain.T)]), prec)
