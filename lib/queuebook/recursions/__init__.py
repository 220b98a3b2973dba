"""The recursions that the notebooks share.

| To get | Call |
|---|---|
| Lemma 2.1's R_k, and the sums that use them | `potential`, `convolution`, `tails` |
| a queue's matrices D_k, Y_k(s) and A_k(s) | `arrival_blocks`, `next_move`, `service_blocks`, `service_moment` |
| a queue that they fit, or the same with other D_k | `single_server`, `with_arrivals` |
| G, and a stationary vector | `first_passage`, `qbd_first_passage`, `stationary` |
| the first-departure system, for any right-hand side | `solve_first_departure` |
| a queue with one general clock | `clock_integrals`, `Clock`, `regenerative_stationary` |
| a function from its Laplace transform | `invert`, `euler_rule`, `invert_curve` |
| enough precision for a formula that cancels | `digits_lost`, `settled` |
| algebra for every buffer size at once | `Sequence`, `z`, `generating`, `linear` |
| the numbers in the result of that algebra | `Evaluator` |

A `model` is what `load_model` takes or returns. Numbers and matrices are mpmath's, at the precision that the
caller has set, as by `with mpmath.workdps(50):`; exact ones are SymPy's.
"""

from queuebook.recursions.blocks import (
    ServiceBlocks,
    arrival_blocks,
    first_passage,
    next_move,
    qbd_first_passage,
    service_blocks,
    service_moment,
    single_server,
    solve_first_departure,
    stationary,
    with_arrivals,
)
from queuebook.recursions.clocks import (
    Clock,
    ClockIntegrals,
    TimeAverages,
    clock_integrals,
    regenerative_stationary,
)
from queuebook.recursions.evaluator import Evaluator
from queuebook.recursions.inversion import euler_rule, invert, invert_curve, settled
from queuebook.recursions.lemma import convolution, digits_lost, potential, tails
from queuebook.recursions.sequences import Sequence, generating, linear, z

__all__ = [
    "Clock",
    "ClockIntegrals",
    "Evaluator",
    "Sequence",
    "ServiceBlocks",
    "TimeAverages",
    "arrival_blocks",
    "clock_integrals",
    "convolution",
    "digits_lost",
    "euler_rule",
    "first_passage",
    "generating",
    "invert",
    "invert_curve",
    "linear",
    "next_move",
    "potential",
    "qbd_first_passage",
    "regenerative_stationary",
    "service_blocks",
    "service_moment",
    "settled",
    "single_server",
    "solve_first_departure",
    "stationary",
    "tails",
    "with_arrivals",
    "z",
]
