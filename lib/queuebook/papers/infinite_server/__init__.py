"""The MAP/G/∞ queue of Éltető (2006), chapter 4, for the notebook `infinite_server`.

The notebook derives the ordered product and codes it plainly. This package evaluates it on many thousands of
steps, builds the staircases, simulates the calls, and draws the chapter's diagrams.
"""

from queuebook.papers.infinite_server import diagrams
from queuebook.papers.infinite_server.calls import simulated_distribution
from queuebook.papers.infinite_server.product import distribution, factorial_moments, ordered_product
from queuebook.papers.infinite_server.staircases import Staircase, bounds, mean_staircase, merged

simulated_law = simulated_distribution  # the name in the notebook of release 0.2

__all__ = [
    "Staircase",
    "bounds",
    "diagrams",
    "distribution",
    "factorial_moments",
    "mean_staircase",
    "merged",
    "ordered_product",
    "simulated_distribution",
    "simulated_law",
]
