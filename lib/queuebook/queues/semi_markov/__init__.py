"""The BMAP/SM/1 queue with no capacity."""

from queuebook.queues.semi_markov.queue import SemiMarkovQueue

__all__ = ["SemiMarkovQueue"]
