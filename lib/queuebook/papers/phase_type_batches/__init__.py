"""Queues with phase-type batches, after Éltető (2006), chapter 3, for the notebook `phase_type_batches`.

The notebook derives and codes the theorems. This package reads its parameters, supplies arithmetic on arrays of
any kind of number, draws the chapter's diagrams, and connects the example to the library's own solver.
"""

from queuebook.papers.phase_type_batches import diagrams, library_solver
from queuebook.papers.phase_type_batches.arrays import floats, inverse, orbit, powers, precise
from queuebook.papers.phase_type_batches.example import BatchChain, example_batch, example_rates
from queuebook.papers.phase_type_batches.truncation import by_transform, decay_rate
from queuebook.queues.phase_type_batches import factor

Chain, witness = BatchChain, library_solver  # their names in the notebook of release 0.2

__all__ = [
    "BatchChain",
    "Chain",
    "by_transform",
    "decay_rate",
    "diagrams",
    "example_batch",
    "example_rates",
    "factor",
    "floats",
    "inverse",
    "library_solver",
    "orbit",
    "powers",
    "precise",
    "witness",
]
