"""Markov regenerative processes: while one generally distributed clock runs, the rest of the system is a Markov chain."""
