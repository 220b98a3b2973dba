"""Waits, sojourns, the workload's tail and the busy period of one server, with or without a capacity.

`steady` reads the rates at which services start from the solvers of the queue length, and `backlog` turns them
into the law of the work ahead of a job. `tails` chooses among `stages` (phase-type service), `sums` (constant or
discrete), `pieces` (uniform or Pareto) and `inverse` of `transforms` (any other, and far times).
`busy` does the same for the busy period.
"""

from queuebook.queues.waits.delay import Waits

__all__ = ["Waits"]
