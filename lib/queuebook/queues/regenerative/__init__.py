"""Queues that are Markov chains while one generally distributed clock runs: Markov regenerative processes."""
