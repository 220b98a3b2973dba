"""The BMAP/G/1/N queue.

`system` solves the first-departure equations, and `long_run` reads the measures that need no clock from them.
`transients` chooses among `lattice` (constant or discrete service), `chain` (phase-type) and `laplace` (any other).
"""

from queuebook.queues.finite.queue import FiniteQueue

__all__ = ["FiniteQueue"]
