"""The BMAP/G/1/N queue.

`system` solves the first-departure equations, and `long_run` reads the measures that need no clock from them.
Transients come from `lattice` (constant or discrete service), `chain` (phase-type) or `laplace` (any other).
"""

from queuebook.queues.finite.queue import FiniteQueue

__all__ = ["FiniteQueue"]
