"""Chains of M/G/1 type with phase-type jumps, and the queue that is one (Éltető's dissertation, chapter 3)."""

from queuebook.queues.phase_type_batches.chain import JumpChain, Level
from queuebook.queues.phase_type_batches.extension import factor
from queuebook.queues.phase_type_batches.queue import PhaseTypeBatchQueue

__all__ = ["JumpChain", "Level", "PhaseTypeBatchQueue", "factor"]
