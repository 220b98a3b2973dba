"""The solver behind `solve`, run on the notebook's chain as an independent check.

No model file can describe that chain, because the speed of its server follows the phase of its arrivals.
"""

from collections.abc import Sequence

from queuebook.models.arrivals import PhaseTypeBatch
from queuebook.numerics.arithmetic import Precision, doubles
from queuebook.numerics.ladder import Estimate, adaptive_precision
from queuebook.papers.phase_type_batches.example import BatchChain
from queuebook.queues.phase_type_batches import JumpChain, Level


def probabilities(chain: BatchChain, levels: Sequence[int], digits: int = 10) -> list[Estimate]:
    """Return P(L = n) for each of the levels, to so many digits."""
    return adaptive_precision(lambda prec: _solved(chain, prec).probabilities(levels), digits)


def tails(chain: BatchChain, levels: Sequence[int]) -> list[Estimate]:
    """Return P(L > n) for each of the levels."""
    return adaptive_precision(lambda prec: _solved(chain, prec).tails(levels))


def mean(chain: BatchChain) -> Estimate:
    """Return the mean number of jobs."""
    return adaptive_precision(lambda prec: _solved(chain, prec).factorial_moments(1))[0]


def in_doubles(chain: BatchChain, levels: Sequence[int]) -> list[float]:
    """Return P(L = n) for each of the levels, computed in double precision whatever that loses."""
    with doubles() as prec:
        return [float(p) for p in _solved(chain, prec).probabilities(levels)]


def _solved(chain: BatchChain, prec: Precision) -> JumpChain:
    return JumpChain(Level(chain.C0, chain.C1, [PhaseTypeBatch(chain.M, chain.alpha, chain.T)]), prec)
