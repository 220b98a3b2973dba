"""The BMAP/G/∞ queue, by the ordered product of Éltető's dissertation (Theorem 9)."""

from queuebook.queues.infinite_server.solver import InfiniteServerQueue

__all__ = ["InfiniteServerQueue"]
